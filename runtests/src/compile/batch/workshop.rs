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
use crate::compile::mirror::Reach;
use crate::compile::rustc::OUT;
use crate::compile::unit::Unit;

pub(super) enum Workshop {
    Temporary(TempDir),
    /// rustc reuses its state only if the sources have the same paths as before.
    Lasting {
        work: PathBuf,
        state: PathBuf,
        /// All that is not kept for the next build.
        litter: PathBuf,
        _lock: Lock,
    },
}

impl Workshop {
    pub(super) fn open(
        units: &[&Unit],
        reach: Reach,
        builder: &Builder<'_>,
    ) -> Result<Self, String> {
        // Saving the state takes time, which a first build may never get back.
        let is_worthwhile = |unit: &&Unit| unit.build_env.is_incremental && unit.was_built_before();
        let lasting =
            (units.iter().all(is_worthwhile)).then(|| Self::lasting(units, reach, builder));
        match lasting.flatten() {
            Some(workshop) => Ok(workshop),
            None => builder.cache.work().map(Self::Temporary),
        }
    }

    /// `None` if another runner is using the folder, or it cannot be made ready.
    fn lasting(units: &[&Unit], reach: Reach, builder: &Builder<'_>) -> Option<Self> {
        let paths = Vec::from_iter(units.iter().map(|unit| unit.script.path.as_os_str()));
        let flags = builder.context.flags;
        let has_links = reach != Reach::Nowhere;
        let key = Digest::of(&(paths, flags.release, flags.inspector, has_links));
        let home = builder.cache.shared("batch", key);
        let _lock = Lock::folder_if_free(&home)?;
        let (work, state) = (home.join("work"), home.join("incremental"));
        // The record tells when the folder was last used.
        if Cached::<()>::load(&home).is_none() {
            let _ = fs::remove_dir_all(&state);
            Cached::<()>::default().save(&home).ok()?;
            builder.cache.grew_much();
        }
        // The scripts' copies stay, since making files is slow. Links do not: an archive may turn
        // one into an old copy of what it pointed to.
        let litter = if has_links {
            work.clone()
        } else {
            work.join(OUT)
        };
        // A runner that was killed may have left it.
        let _ = fs::remove_dir_all(&litter);
        fs::create_dir_all(litter.parent()?).ok()?;
        fs::create_dir(&litter).ok()?;
        Some(Self::Lasting {
            work,
            state,
            litter,
            _lock,
        })
    }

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
        if let Self::Lasting { litter, .. } = self {
            let _ = fs::remove_dir_all(litter);
        }
    }
}
