//! Deletes what is superseded, unused or over the size bound, and everything for `--clean`.
//!
//! All of it happens under the exclusive lock, and spares what is leased.

use std::collections::HashSet;
use std::fs::{self, File};
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

use super::lease::LEASES;
use super::lock::Lock;
use super::{cached, lease};
use crate::compile::error::{Error, Result};
use crate::os::cache_folder::{HISTORY, builds_dir, cache_dir};
use crate::os::{Digest, entries};

pub(super) const PROGRAMS: &str = "programs";
pub(super) const WORK: &str = "work";
/// How the name of each folder in there starts.
pub(super) const WORK_PREFIX: &str = "runtests-";

const DEFAULT_LIMIT: u64 = 2 << 30;
const UNUSED_FOR: Duration = Duration::from_secs(30 * 24 * 3600);
/// The user is told if the size limit takes a build that was used within this time.
const RECENT: Duration = Duration::from_secs(7 * 24 * 3600);
/// Measuring a large cache would be felt after every edit, so small builds do it only this often.
const SWEEP_EVERY: Duration = Duration::from_secs(600);
const CLEAN_PATIENCE: Duration = Duration::from_secs(10);

/// The size bound, in bytes.
pub(super) fn limit() -> Result<u64> {
    let Some(text) = std::env::var_os("RUNTESTS_CACHE_LIMIT").filter(|it| !it.is_empty()) else {
        return Ok(DEFAULT_LIMIT);
    };
    (text.to_str().and_then(parse_size)).ok_or(Error::CacheLimit(text))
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

/// `programs` are the folders of the new programs. Returns a warning for the user, if there is one.
pub(super) fn after_build(
    root: &Path,
    programs: &[PathBuf],
    written: u64,
    limit: u64,
) -> Option<String> {
    let swept = root.join("swept");
    let Some(_lock) = Lock::if_free(root) else {
        // Another runner is building. Whoever gets the lock next does the whole job.
        let _ = fs::remove_file(swept);
        return None;
    };
    let leased = lease::leased(root);
    for abandoned in entries(&root.join(WORK)).filter(|it| is_work_folder(it)) {
        let _ = fs::remove_dir_all(abandoned);
    }
    // The marker adds up what has been written since the last sweep.
    let earlier = fs::read_to_string(&swept)
        .ok()
        .and_then(|text| text.parse::<u64>().ok());
    let since_sweep = earlier.unwrap_or(limit).saturating_add(written);
    if since_sweep >= limit / 20 || age(&swept) > SWEEP_EVERY {
        let _ = fs::write(swept, "0");
        return sweep(root, &leased, limit);
    }
    let slots = programs.iter().filter_map(|it| it.parent());
    slots.for_each(|slot| drop_superseded(slot, &leased));
    let time = fs::metadata(&swept).and_then(|metadata| metadata.modified());
    let _ = fs::write(&swept, since_sweep.to_string());
    let _ = time.and_then(|time| File::open(&swept)?.set_modified(time));
    None
}

/// Keeps the slot's newest program.
fn drop_superseded(slot: &Path, leased: &HashSet<PathBuf>) {
    let mut programs = Vec::from_iter(entries(slot).filter(|it| !it.ends_with(cached::NAME)));
    programs.sort_by_cached_key(|it| (leased.contains(it), std::cmp::Reverse(age(it))));
    programs.pop();
    for folder in programs.iter().filter(|it| !leased.contains(*it)) {
        let _ = remove(folder);
    }
}

/// Drops superseded programs, then whole folders, the longest unused first.
fn sweep(root: &Path, leased: &HashSet<PathBuf>, limit: u64) -> Option<String> {
    let mut folders = Vec::from_iter(builds(root).map(|folder| {
        let unused = age(&folder.join(cached::NAME)).min(age(&folder));
        if folder.starts_with(root.join(PROGRAMS)) {
            drop_superseded(&folder, leased);
        }
        (unused, size(&folder), folder)
    }));
    folders.sort();
    let (mut total, mut recent) = (folders.iter().map(|it| it.1).sum::<u64>(), 0);
    for (unused, size, folder) in folders.iter().rev() {
        let is_spare = (total > limit || *unused > UNUSED_FOR) && !leased.contains(folder);
        if is_spare && remove(folder).is_ok() {
            total -= size;
            recent += if *unused < RECENT { *size } else { 0 };
        }
    }
    let [limit, lost] = [limit, recent].map(|bytes| bytes as f64 / f64::from(1 << 20));
    (recent > 0).then(|| {
        format!(
            "the build cache grew over its limit of {limit:.1} MiB, so {lost:.1} MiB of this week's \
             builds were deleted; set RUNTESTS_CACHE_LIMIT to raise the limit"
        )
    })
}

/// Every folder that holds a build, including those that another version of the runner made.
fn builds(root: &Path) -> impl Iterator<Item = PathBuf> {
    let parts = entries(root).filter(|part| !part.ends_with(LEASES) && !part.is_symlink());
    let all = parts.flat_map(|part| entries(&part));
    all.filter(|it| ends_in_a_digest(it) || is_work_folder(it))
}

/// The cache's folder may hold the user's files too. Only a name of this form is the runner's.
fn ends_in_a_digest(path: &Path) -> bool {
    let name = path.file_name().unwrap_or_default().as_encoded_bytes();
    let last_word = name.rsplit(|&byte| byte == b'-').next();
    last_word.and_then(Digest::parse).is_some()
}

fn is_work_folder(path: &Path) -> bool {
    let name = path.file_name().unwrap_or_default().to_string_lossy();
    name.starts_with(WORK_PREFIX) && path.parent().is_some_and(|it| it.ends_with(WORK))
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
pub(crate) fn clean() -> Result<String> {
    let (cache, root) = (cache_dir()?, builds_dir()?);
    let start = Instant::now();
    let patient = || match start.elapsed() < CLEAN_PATIENCE {
        true => Ok(()),
        false => Err(Error::CacheBusy(cache.clone())),
    };
    let lock = Lock::wait(&root, File::try_lock, patient)?;
    let leased = lease::leased(&root);
    let (kept, mut unused): (Vec<_>, Vec<_>) =
        builds(&root).partition(|folder| leased.contains(folder));
    unused.extend(entries(&cache.join(HISTORY)).filter(|it| it.is_file() && ends_in_a_digest(it)));
    let megabytes = unused.iter().map(|folder| size(folder)).sum::<u64>() as f64 / 1e6;
    for folder in &unused {
        remove(folder).map_err(Error::cache(folder))?;
    }
    let _ = fs::remove_file(root.join("swept"));
    // This fails if anything else is in it.
    let _ = fs::remove_dir(cache.join(HISTORY));
    drop(lock);
    let removed = format!("Removed {megabytes:.1} MB from {}", cache.display());
    Ok(match kept.is_empty() {
        true => format!("{removed}."),
        false => format!("{removed}, and kept what a running runtests is using."),
    })
}

#[test]
fn sizes_are_read_with_or_without_a_unit() {
    let sizes = ["7", "3k", "500M", "2 GiB"].map(parse_size);
    assert_eq!(sizes, [7, 3 << 10, 500 << 20, 2 << 30].map(Some));
    assert_eq!(["lots", "-1", "99999999999T"].map(parse_size), [None; 3]);
}
