//! The folder in which one program is compiled.
//!
//! Where cargo compiles incrementally, so do we. That changes only how long rustc takes: it still
//! reads every source, and decides for itself what it can reuse.

use std::fs;
use std::path::{Path, PathBuf};

use crate::compile::builder::Builder;
use crate::compile::cache::Lock;
use crate::compile::error::Result;
use crate::compile::paths::link_all;
use crate::os::{self, Digest};

/// The kind of the cache's folders that hold incremental state.
pub(crate) const WORKSHOP: &str = "batch";

/// How many parts of one batch keep their own state. People edit only a few scripts at a time.
const KEPT_PARTS: usize = 8;

#[derive(Clone, Copy)]
pub(crate) struct WorkshopKey {
    pub(crate) home: Digest,
    /// Given if only some scripts of the workshop's batch are built, as after an edit to one.
    pub(crate) part: Option<Digest>,
}

pub(crate) struct Workshop {
    /// It is emptied when the value is dropped.
    pub(crate) path: PathBuf,
    /// Where rustc keeps its state from one build to the next.
    pub(super) state: Option<PathBuf>,
    _lock: Option<Lock>,
}

impl Workshop {
    /// One with a key lasts, unless another runner is using it.
    pub(crate) fn open(key: Option<WorkshopKey>, builder: &Builder<'_>) -> Result<Self> {
        let lasting = key.and_then(|key| {
            let home = builder.cache.shared(WORKSHOP, key.home);
            let _lock = Some(Lock::if_free(&home)?);
            // rustc reuses its state only if the sources have the same paths as before.
            let (path, state) = (home.join("work"), Some(state_of(key.part, &home)));
            // A runner that was killed may have left it.
            let _ = fs::remove_dir_all(&path);
            fs::create_dir(&path).ok()?;
            Some(Self { path, state, _lock })
        });
        if let Some(lasting) = lasting {
            return Ok(lasting);
        }
        let (path, state, _lock) = (builder.cache.work()?.keep(), None, None);
        Ok(Self { path, state, _lock })
    }

    /// The folder that rustc writes to.
    pub(super) fn out(&self) -> PathBuf {
        self.path.join("out")
    }
}

/// A part of a batch has its own state, so that it does not spoil the state of the whole batch.
/// It starts as a copy of that, so the first edit to a script does not compile everything anew.
fn state_of(part: Option<Digest>, home: &Path) -> PathBuf {
    let (whole, parts) = (home.join("incremental"), home.join("parts"));
    let Some(own) = part.map(|it| parts.join(it.to_string())) else {
        return whole;
    };
    if !own.exists() {
        let mut others = Vec::from_iter(os::entries(&parts));
        // rustc adds a folder inside the crate's folder for each build.
        let last_used = |part: &PathBuf| {
            let crates = os::entries(part).filter_map(|it| it.metadata().ok()?.modified().ok());
            crates.max()
        };
        others.sort_by_cached_key(last_used);
        for old in others.iter().rev().skip(KEPT_PARTS - 1) {
            let _ = fs::remove_dir_all(old);
        }
        // rustc never changes a file of its state, so links are as good as copies.
        if link_all(&whole, &own).is_err() {
            let _ = fs::remove_dir_all(&own);
        }
    }
    own
}

impl Drop for Workshop {
    fn drop(&mut self) {
        let _ = fs::remove_dir_all(&self.path);
    }
}
