//! The folder in which one program is compiled.
//!
//! Where cargo compiles incrementally, so do we. That changes only how long rustc takes: it still
//! reads every source, and decides for itself what it can reuse.

use std::fs;
use std::path::PathBuf;

use crate::compile::builder::Builder;
use crate::compile::cache::Lock;
use crate::compile::error::Result;
use crate::os::Digest;

/// The kind of the cache's folders that hold incremental state.
pub(crate) const WORKSHOP: &str = "batch";

pub(crate) struct Workshop {
    /// It is emptied when the value is dropped.
    pub(crate) path: PathBuf,
    /// Where rustc keeps its state from one build to the next.
    pub(super) state: Option<PathBuf>,
    _lock: Option<Lock>,
}

impl Workshop {
    /// One with a key lasts, unless another runner is using it.
    pub(crate) fn open(key: Option<Digest>, builder: &Builder<'_>) -> Result<Self> {
        let lasting = key.and_then(|key| {
            let home = builder.cache.shared(WORKSHOP, key);
            let _lock = Some(Lock::if_free(&home)?);
            // rustc reuses its state only if the sources have the same paths as before.
            let (path, state) = (home.join("work"), Some(home.join("incremental")));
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

impl Drop for Workshop {
    fn drop(&mut self) {
        let _ = fs::remove_dir_all(&self.path);
    }
}
