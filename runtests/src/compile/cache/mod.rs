//! The folder in which programs and dependencies are kept between runs.
//!
//! | under `rust-scripts/` | holds |
//! | --- | --- |
//! | `programs/SLOT/` | one script's record, and each of its builds in a folder that never changes |
//! | `shared/KEY/` | what scripts compile against: a toolchain's facts, the library, dependencies |
//! | `work/` | builds under way |
//! | `leases/` | what each live runner may still start |
//! | `lock` | shared while building, exclusive while deleting |

mod cached;
mod inputs;
mod lease;
mod lock;
mod prune;

use std::fs::{self, File};
use std::os::unix::fs::PermissionsExt;
use std::path::{Path, PathBuf};
use std::sync::{Mutex, MutexGuard, PoisonError};

pub(super) use cached::Cached;
pub(super) use cached::write_if_changed;
pub(super) use inputs::BuildInputs;
pub(crate) use lease::Lease;
pub(super) use lock::Lock;
pub(crate) use prune::clean;

use super::error::{Error, Result};
use crate::os::cache_folder::{CacheError, HISTORY, builds_dir, cache_dir};
use crate::os::{self, Digest, Interrupts};
use prune::{PROGRAMS, WORK};

/// Makes sure that a program in the cache can be started.
pub(super) fn check_executable(program: &Path) -> Result<()> {
    // Some archives lose permissions.
    let restore = || fs::set_permissions(program, fs::Permissions::from_mode(0o700));
    if os::may_execute(program) || (restore().is_ok() && os::may_execute(program)) {
        return Ok(());
    }
    let why = "programs cannot be started from there, as on a file system that is mounted noexec";
    Err(CacheError::at(&cache_dir()?, why).into())
}

/// The cache, open for one build. Nothing is deleted from it until every build has finished.
pub(super) struct Cache<'a> {
    root: PathBuf,
    limit: u64,
    lock: Lock,
    interrupts: &'a Interrupts,
    notes: Mutex<Activity>,
}

/// What a build has done to the cache.
#[derive(Default)]
struct Activity {
    shared_used: Vec<PathBuf>,
    /// The folder of each new program, which supersedes any other in its slot.
    programs: Vec<PathBuf>,
    bytes: u64,
}

fn check_interrupt(interrupts: &Interrupts) -> Result<()> {
    (!interrupts.seen()).then_some(()).ok_or(Error::Interrupted)
}

impl<'a> Cache<'a> {
    pub(super) fn open(interrupts: &'a Interrupts) -> Result<Self> {
        let root = builds_dir()?;
        Ok(Self {
            lock: Lock::wait(&root, File::try_lock_shared, || check_interrupt(interrupts))?,
            root,
            limit: prune::limit()?,
            interrupts,
            notes: Mutex::default(),
        })
    }

    fn notes(&self) -> MutexGuard<'_, Activity> {
        self.notes.lock().unwrap_or_else(PoisonError::into_inner)
    }

    pub(super) fn check_interrupt(&self) -> Result<()> {
        check_interrupt(self.interrupts)
    }

    /// Keeps other runners from building in this folder.
    pub(super) fn lock(&self, folder: &Path) -> Result<Lock> {
        Lock::wait(folder, File::try_lock, || self.check_interrupt())
    }

    /// The folder for one script's programs.
    pub(super) fn slot(&self, key: Digest) -> PathBuf {
        self.root.join(format!("{PROGRAMS}/{key}"))
    }

    /// The folder for something that scripts compile against.
    pub(super) fn shared(&self, kind: &str, key: Digest) -> PathBuf {
        let folder = self.root.join(format!("shared/{kind}-{key}"));
        self.notes().shared_used.push(folder.clone());
        folder
    }

    pub(super) fn holds(&self, path: &Path) -> bool {
        path.starts_with(&self.root)
    }

    /// The folders that the runner keeps in the cache. The cache may hold other things too.
    pub(super) fn folders(&self) -> [PathBuf; 2] {
        [self.root.clone(), self.root.with_file_name(HISTORY)]
    }

    /// Cargo takes a new file in a package for an edit, unless git ignores it.
    pub(super) fn hide_from_git(&self, workspace: &Path) {
        for folder in self.folders().iter().filter(|it| it.starts_with(workspace)) {
            let _ = write_if_changed(&folder.join(".gitignore"), b"*\n");
        }
    }

    /// A folder that goes when the value does.
    pub(super) fn work(&self) -> Result<tempfile::TempDir> {
        let parent = self.root.join(WORK);
        let make = |()| tempfile::TempDir::with_prefix_in(prune::WORK_PREFIX, &parent);
        (fs::create_dir_all(&parent).and_then(make)).map_err(Error::cache(&parent))
    }

    /// Notes a new program's folder, which supersedes any other in its slot.
    pub(super) fn added_program(&self, folder: &Path) {
        self.notes().programs.push(folder.to_owned());
    }

    /// Notes growth, which decides how soon the whole cache is measured.
    pub(super) fn grew(&self, bytes: u64) {
        let mut notes = self.notes();
        notes.bytes = notes.bytes.saturating_add(bytes.max(1));
    }

    /// Leases these programs' folders and every shared one that was used, then tidies up after any
    /// build. Also returns a warning if the size limit has cost a recent build.
    pub(super) fn finish<'p>(
        &self,
        programs: impl Iterator<Item = &'p Path>,
    ) -> Result<(Lease, Option<String>)> {
        let notes = self.notes();
        let mut folders: Vec<&Path> = programs.collect();
        folders.extend(notes.shared_used.iter().map(PathBuf::as_path));
        let lease = Lease::take(&self.root, &folders).map_err(Error::cache(&self.root))?;
        self.lock.release();
        let tidy = || prune::after_build(&self.root, &notes.programs, notes.bytes, self.limit);
        Ok((lease, (notes.bytes > 0).then(tidy).flatten()))
    }
}
