//! The folder in which a batch is compiled.
//!
//! An edit to a package's library has all of its scripts compiled again, in the same batches. For
//! such a batch rustc keeps its incremental state. That changes only how long rustc takes: it still
//! reads every source, and decides for itself what it can reuse.

use std::fs;
use std::path::{Path, PathBuf};

use tempfile::TempDir;

use crate::compile::Builder;
use crate::compile::cache::{Cached, Lock};
use crate::compile::inputs::Digest;
use crate::compile::unit::Unit;

pub(super) enum Workshop {
    Temporary(TempDir),
    /// rustc reuses its state only if the sources have the same paths as before.
    Lasting {
        work: PathBuf,
        state: PathBuf,
        _lock: Lock,
    },
}

impl Workshop {
    pub(super) fn open(units: &[&Unit], builder: &Builder<'_>) -> Result<Self, String> {
        // Saving the state takes time, which a first build may never get back.
        let is_worthwhile = |unit: &&Unit| unit.build_env.is_incremental && unit.was_built_before();
        let lasting = (units.iter().all(is_worthwhile)).then(|| Self::lasting(units, builder));
        match lasting.flatten() {
            Some(workshop) => Ok(workshop),
            None => builder.cache.work().map(Self::Temporary),
        }
    }

    /// `None` if another runner is using the folder, or it cannot be made ready.
    fn lasting(units: &[&Unit], builder: &Builder<'_>) -> Option<Self> {
        let paths = Vec::from_iter(units.iter().map(|unit| unit.script.path.as_os_str()));
        let flags = builder.context.flags;
        let key = Digest::of(&(paths, flags.release, flags.inspector));
        let home = builder.cache.shared("batch", key);
        let _lock = Lock::folder_if_free(&home)?;
        let (work, state) = (home.join("work"), home.join("incremental"));
        // The record tells when the folder was last used.
        if Cached::<()>::load(&home).is_none() {
            let _ = fs::remove_dir_all(&state);
            Cached::<()>::default().save(&home).ok()?;
            builder.cache.grew_much();
        }
        // A runner that was killed may have left its files.
        let _ = fs::remove_dir_all(&work);
        fs::create_dir(&work).ok()?;
        Some(Self::Lasting { work, state, _lock })
    }

    /// An empty folder.
    pub(super) fn path(&self) -> &Path {
        match self {
            Self::Temporary(folder) => folder.path(),
            Self::Lasting { work, .. } => work,
        }
    }

    pub(super) fn state(&self) -> Option<&Path> {
        match self {
            Self::Temporary(_) => None,
            Self::Lasting { state, .. } => Some(state),
        }
    }
}

impl Drop for Workshop {
    fn drop(&mut self) {
        if let Self::Lasting { work, .. } = self {
            let _ = fs::remove_dir_all(work);
        }
    }
}
