//! Deletes what is superseded, unused or over the size bound, and everything for `--clean`.
//!
//! All of it happens under the exclusive lock, and spares what is leased.

use std::collections::HashSet;
use std::fs::{self, File};
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

use super::{LEASES, Lock, PROGRAMS, WORK, cache_error, cached, entries, lease, location};
use crate::compile::unit;
use crate::error::Error;

const DEFAULT_LIMIT: u64 = 2 << 30;
const UNUSED_FOR: Duration = Duration::from_secs(30 * 24 * 3600);
/// Measuring a large cache would be felt after every edit, so small builds do it only this often.
const SWEEP_EVERY: Duration = Duration::from_secs(600);
const CLEAN_PATIENCE: Duration = Duration::from_secs(10);

/// The size bound, in bytes.
pub(super) fn limit() -> Result<u64, String> {
    let Some(text) = std::env::var_os("RUNTESTS_CACHE_LIMIT").filter(|it| !it.is_empty()) else {
        return Ok(DEFAULT_LIMIT);
    };
    text.to_str().and_then(parse_size).ok_or_else(|| {
        format!("RUNTESTS_CACHE_LIMIT is {text:?}, which is not a size such as 500M or 2G")
    })
}

fn parse_size(text: &str) -> Option<u64> {
    let text = text.trim().to_ascii_uppercase();
    let (number, unit) = text.split_at(
        text.find(|c: char| !c.is_ascii_digit())
            .unwrap_or(text.len()),
    );
    let unit = unit.trim_start().trim_end_matches(['I', 'B']);
    let power = ["", "K", "M", "G", "T"]
        .iter()
        .position(|known| *known == unit)?;
    number.parse::<u64>().ok()?.checked_mul(1 << (10 * power))
}

pub(super) fn after_build(root: &Path, slots: &[PathBuf], written: u64, limit: u64) {
    let swept = root.join("swept");
    let Some(_lock) = Lock::open(&root.join("lock"))
        .ok()
        .filter(|it| it.0.try_lock().is_ok())
    else {
        // Another runner is building. Whoever gets the lock next does the whole job.
        let _ = fs::remove_file(swept);
        return;
    };
    let leased = lease::leased(root);
    for abandoned in entries(&root.join(WORK)) {
        let _ = fs::remove_dir_all(abandoned);
    }
    // The marker adds up what has been written since the last sweep.
    let earlier = fs::read_to_string(&swept)
        .ok()
        .and_then(|text| text.parse::<u64>().ok());
    let since_sweep = earlier.unwrap_or(limit).saturating_add(written);
    if since_sweep >= limit / 20 || age(&swept) > SWEEP_EVERY {
        sweep(root, &leased, limit);
        let _ = fs::write(swept, "0");
    } else {
        slots.iter().for_each(|slot| drop_superseded(slot, &leased));
        let time = fs::metadata(&swept).and_then(|metadata| metadata.modified());
        let _ = fs::write(&swept, since_sweep.to_string());
        let _ = time.and_then(|time| File::open(&swept)?.set_modified(time));
    }
}

fn drop_superseded(slot: &Path, leased: &HashSet<PathBuf>) {
    let others: Vec<_> = (entries(slot))
        .filter(|entry| !entry.ends_with(cached::NAME) && !leased.contains(entry))
        .collect();
    if others.is_empty() {
        return;
    }
    let current = unit::current_folder(slot);
    for entry in others
        .iter()
        .filter(|entry| Some(*entry) != current.as_ref())
    {
        let _ = fs::remove_dir_all(entry).or_else(|_| fs::remove_file(entry));
    }
}

/// Drops superseded programs, then whole folders, the longest unused first.
fn sweep(root: &Path, leased: &HashSet<PathBuf>, limit: u64) {
    let mut folders: Vec<_> = builds(root)
        .map(|folder| {
            // First, since reading a record counts as using it.
            let unused = age(&folder.join(cached::NAME)).min(age(&folder));
            if folder.starts_with(root.join(PROGRAMS)) && entries(&folder).count() > 2 {
                drop_superseded(&folder, leased);
            }
            (unused, size(&folder), folder)
        })
        .collect();
    folders.sort();
    let mut total: u64 = folders.iter().map(|(_, size, _)| size).sum();
    for (unused, size, folder) in folders.iter().rev() {
        if (total > limit || *unused > UNUSED_FOR)
            && !leased.contains(folder)
            && remove(folder).is_ok()
        {
            total -= size;
        }
    }
}

/// Every folder that holds a build, including those that another version of the runner made.
fn builds(root: &Path) -> impl Iterator<Item = PathBuf> {
    let parts = entries(root).filter(|part| !part.ends_with(LEASES));
    parts.flat_map(|part| entries(&part))
}

/// The record goes first, so that a runner killed halfway leaves nothing that looks whole.
fn remove(folder: &Path) -> std::io::Result<()> {
    let _ = fs::remove_file(folder.join(cached::NAME));
    fs::remove_dir_all(folder).or_else(|_| fs::remove_file(folder))
}

fn age(path: &Path) -> Duration {
    let modified = fs::metadata(path).and_then(|metadata| metadata.modified());
    modified.map_or(Duration::MAX, |time| time.elapsed().unwrap_or_default())
}

/// A file with several names, as a batch's program has, is split evenly between them.
fn size(path: &Path) -> u64 {
    match fs::symlink_metadata(path) {
        Ok(metadata) if metadata.is_dir() => entries(path).map(|entry| size(&entry)).sum(),
        Ok(metadata) => metadata.len() / metadata.nlink().max(1),
        Err(_) => 0,
    }
}

/// Empties the cache, and says what it did.
pub(crate) fn clean() -> Result<String, Error> {
    let (cache, root) = (location::cache_dir()?, location::builds_dir()?);
    let start = Instant::now();
    let patient = || match start.elapsed() < CLEAN_PATIENCE {
        true => Ok(()),
        false => Err(format!(
            "another runtests is building in {}; try again later",
            cache.display()
        )),
    };
    let lock = Lock::wait(&root.join("lock"), File::try_lock, patient).map_err(Error::usage)?;
    let leased = lease::leased(&root);
    let (kept, mut unused): (Vec<_>, Vec<_>) =
        builds(&root).partition(|folder| leased.contains(folder));
    unused.extend(Some(cache.join(location::HISTORY)).filter(|history| history.exists()));
    let megabytes = unused.iter().map(|folder| size(folder)).sum::<u64>() as f64 / 1e6;
    for folder in &unused {
        remove(folder)
            .map_err(cache_error(folder))
            .map_err(Error::usage)?;
    }
    let _ = fs::remove_file(root.join("swept"));
    drop(lock);
    let removed = format!("Removed {megabytes:.1} MB from {}", cache.display());
    Ok(match kept.is_empty() {
        true => format!("{removed}."),
        false => format!("{removed}, and kept what a running runtests is using."),
    })
}

#[cfg(test)]
mod tests {
    use super::parse_size;

    #[test]
    fn sizes_are_read_with_or_without_a_unit() {
        let sizes = ["7", "3k", "500M", "2 GiB", "lots", "-1", "99999999999T"].map(parse_size);
        assert_eq!(
            sizes,
            [
                Some(7),
                Some(3 << 10),
                Some(500 << 20),
                Some(2 << 30),
                None,
                None,
                None
            ]
        );
    }
}
