//! Finds what cargo takes for fresh although a source was put back with an old time.
//!
//! Cargo rebuilds when a source is newer than its last build, so it misses `mv` and `cp -p`. Two
//! checkouts that share a target folder look the same to it: the one with the older files gets the
//! other's code. So each product has a record here, of the content that its sources last had.

use std::collections::{BTreeMap, BTreeSet, HashMap};
use std::ffi::OsString;
use std::path::Path;
use std::time::SystemTime;

use super::products::Product;
use crate::compile::builder::Builder;
use crate::compile::cache::Cached;
use crate::compile::error::Result;
use crate::os::{Digest, Snapshot, change_time};

/// When the sources were read, and each by its path from the workspace.
type LastRead = Cached<Option<(SystemTime, BTreeMap<OsString, Snapshot>)>>;

/// The times of a file.
#[derive(Clone, Copy)]
struct Times {
    /// What cargo goes by.
    modified: SystemTime,
    /// When it was last written or moved. No program can put this back.
    placed: SystemTime,
}

impl Times {
    fn of(path: &Path) -> Option<Self> {
        let metadata = path.metadata().ok()?;
        let (modified, placed) = (metadata.modified().ok()?, change_time(&metadata));
        Some(Self { modified, placed })
    }

    /// Whether it got here after the other did, with an earlier time.
    fn was_put_back_after(self, other: Self) -> bool {
        self.modified < other.modified && self.placed > other.placed
    }

    /// Whether an output cannot be trusted to hold this source. `known` is when we last read the
    /// source, and whether its content has changed since. That says nothing of a later build.
    fn is_missed(self, known: Option<(SystemTime, bool)>, output: Self) -> bool {
        known.is_some_and(|(read, has_changed)| has_changed && self.modified < read)
            || (known.is_none_or(|(read, _)| output.modified > read)
                && self.was_put_back_after(output))
    }
}

/// The ids of the packages to clean. If there are none, the records are brought up to date.
/// `started` is a moment before cargo did.
pub(super) fn packages<'a>(
    products: &[Product<'a>],
    workspace: &Path,
    started: SystemTime,
    has_cleaned: bool,
    builder: &Builder<'_>,
) -> Result<BTreeSet<&'a str>> {
    let (mut stale, mut records, mut states) = (BTreeSet::new(), Vec::new(), HashMap::new());
    let started = Times {
        modified: started,
        placed: started,
    };
    for Product { artifact, sources } in products {
        let profile = format!("{:?}", artifact.profile);
        let key = (&artifact.filenames, &artifact.features, profile);
        let home = builder.cache.shared("sources", Digest::of(&key));
        let before = LastRead::load(&home).and_then(|it| it.value);
        let outputs = (artifact.filenames.iter()).filter_map(|it| Times::of(it.as_ref()));
        let output = outputs.min_by_key(|it| it.placed).unwrap_or(started);
        let mut now = BTreeMap::new();
        for path in sources {
            let name = path.strip_prefix(workspace).unwrap_or(path).as_os_str();
            let earlier = before.as_ref().and_then(|it| Some((it.0, it.1.get(name)?)));
            let read = || (Snapshot::of(path, earlier.map(|it| it.1)), Times::of(path));
            let (state, Some(times)) = *states.entry(path).or_insert_with(read) else {
                continue;
            };
            let known = earlier.map(|(read, old)| (read, old.content != state.content));
            if artifact.fresh && !has_cleaned && times.is_missed(known, output) {
                stale.insert(&*artifact.package_id.repr);
            }
            // Nobody knows whether the compiler read a file before or after it was put back.
            let state = Some(state).filter(|_| !times.was_put_back_after(started));
            now.insert(name.to_owned(), state.unwrap_or_default());
        }
        if before.is_none_or(|(read, old)| old != now || output.modified > read) {
            records.push((home, now));
        }
    }
    for (home, sources) in records.into_iter().filter(|_| stale.is_empty()) {
        LastRead::new(Some((SystemTime::now(), sources))).save(&home)?;
    }
    Ok(stale)
}

#[test]
fn only_a_source_that_was_put_back_is_missed() {
    let at = |second| SystemTime::UNIX_EPOCH + std::time::Duration::from_secs(second);
    let times = |[modified, placed]: [u64; 2]| Times {
        modified: at(modified),
        placed: at(placed),
    };
    // If we know the source, we last read it at second 10.
    for (case, has_changed, source, output, is_missed) in [
        ("untouched", Some(false), [1, 1], [9, 9], false),
        ("copied with its time", Some(false), [1, 20], [9, 9], false),
        ("put back", Some(true), [1, 20], [9, 9], true),
        ("edited, and built", Some(true), [20, 20], [30, 30], false),
        ("built, and put back", Some(false), [1, 40], [30, 30], true),
        ("edited, and no input", Some(true), [20, 20], [9, 9], false),
        ("new, and put back", None, [1, 20], [9, 9], true),
        ("new, from an archive", None, [1, 20], [9, 21], false),
    ] {
        let known = has_changed.map(|it| (at(10), it));
        let found = times(source).is_missed(known, times(output));
        assert_eq!(found, is_missed, "{case}");
    }
}
