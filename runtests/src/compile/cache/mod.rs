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
mod lease;
mod location;
mod prune;

use std::fs::{self, File, TryLockError};
use std::io;
use std::os::unix::fs::PermissionsExt;
use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::sync::{Mutex, PoisonError};
use std::time::Duration;

pub(crate) use cached::write_if_changed;
pub(super) use cached::{Cached, replace};
pub(crate) use lease::Lease;
pub(super) use location::LIBRARY_COPY;
pub(crate) use location::cache_dir;
pub(crate) use prune::clean;

use super::inputs::Digest;
use crate::os::{self, Interrupts};

const PROGRAMS: &str = "programs";
const SHARED: &str = "shared";
const WORK: &str = "work";
const LEASES: &str = "leases";

/// The message for a failure to use the cache.
pub(super) fn cache_error(path: &Path) -> impl Fn(io::Error) -> String {
    move |error| {
        let path = path.display();
        format!("cannot use the build cache at {path}: {error}; RUNTESTS_CACHE_DIR can move it")
    }
}

/// Makes sure that a program in the cache can be started.
pub(super) fn check_executable(program: &Path) -> Result<(), String> {
    // Some archives lose permissions.
    let restore = || fs::set_permissions(program, fs::Permissions::from_mode(0o700));
    if os::may_execute(program) || (restore().is_ok() && os::may_execute(program)) {
        return Ok(());
    }
    let why = "programs cannot be started from there, as on a file system that is mounted noexec";
    Err(cache_error(&cache_dir().unwrap_or_default())(
        io::Error::other(why),
    ))
}

/// A lock on a file, which the system gives up if the runner is killed.
pub(super) struct Lock(File);

impl Lock {
    fn open(path: &Path) -> io::Result<Self> {
        File::options()
            .append(true)
            .create(true)
            .open(path)
            .map(Self)
    }

    /// Polls, since a blocking call would not notice Ctrl-C.
    fn wait(
        path: &Path,
        attempt: fn(&File) -> Result<(), TryLockError>,
        mut check_interrupt: impl FnMut() -> Result<(), String>,
    ) -> Result<Self, String> {
        let lock = Self::open(path).map_err(cache_error(path))?;
        loop {
            match attempt(&lock.0) {
                Ok(()) => return Ok(lock),
                Err(TryLockError::WouldBlock) => check_interrupt()?,
                Err(TryLockError::Error(error)) => return Err(cache_error(path)(error)),
            }
            std::thread::sleep(Duration::from_millis(10));
        }
    }

    /// Keeps other runners from building in this folder.
    pub(super) fn folder(folder: &Path, interrupts: &Interrupts) -> Result<Self, String> {
        fs::create_dir_all(folder).map_err(cache_error(folder))?;
        Self::wait(&folder.join("lock"), File::try_lock, || {
            super::check_interrupt(interrupts)
        })
    }

    /// The same, without waiting.
    pub(super) fn folder_if_free(folder: &Path) -> Option<Self> {
        fs::create_dir_all(folder).ok()?;
        let lock = Self::open(&folder.join("lock")).ok()?;
        lock.0.try_lock().is_ok().then_some(lock)
    }
}

impl Drop for Lock {
    fn drop(&mut self) {
        // Closing is not enough while a child that another thread has forked shares the file.
        let _ = self.0.unlock();
    }
}

/// The cache, open for one build. Nothing is deleted from it until every build has finished.
pub(super) struct Cache {
    root: PathBuf,
    limit: u64,
    lock: Lock,
    shared_used: Mutex<Vec<PathBuf>>,
    slots_written: Mutex<Vec<PathBuf>>,
    bytes_written: AtomicU64,
}

impl Cache {
    pub(super) fn open(interrupts: &Interrupts) -> Result<Self, String> {
        let root = location::builds_dir().map_err(|error| error.to_string())?;
        let lock = Lock::wait(&root.join("lock"), File::try_lock_shared, || {
            super::check_interrupt(interrupts)
        })?;
        Ok(Self {
            root,
            limit: prune::limit()?,
            lock,
            shared_used: Mutex::default(),
            slots_written: Mutex::default(),
            bytes_written: AtomicU64::new(0),
        })
    }

    /// The folder for one script's programs.
    pub(super) fn slot(&self, key: Digest) -> PathBuf {
        self.root.join(format!("{PROGRAMS}/{key}"))
    }

    /// The folder for something that scripts compile against.
    pub(super) fn shared(&self, kind: &str, key: Digest) -> PathBuf {
        let folder = self.root.join(format!("{SHARED}/{kind}-{key}"));
        self.shared_used
            .lock()
            .unwrap_or_else(PoisonError::into_inner)
            .push(folder.clone());
        folder
    }

    pub(super) fn holds(&self, path: &Path) -> bool {
        path.starts_with(&self.root)
    }

    /// The folders that the runner keeps in the cache. The cache may hold other things too.
    pub(super) fn folders(&self) -> [PathBuf; 2] {
        [
            self.root.clone(),
            self.root.with_file_name(location::HISTORY),
        ]
    }

    /// Cargo takes a new file in a package for an edit, unless git ignores it.
    pub(super) fn hide_from_git(&self, workspace: &Path) {
        for folder in self.folders().iter().filter(|it| it.starts_with(workspace)) {
            let _ = write_if_changed(&folder.join(".gitignore"), b"*\n");
        }
    }

    /// A folder that goes when the value does.
    pub(super) fn work(&self) -> Result<tempfile::TempDir, String> {
        let parent = self.root.join(WORK);
        fs::create_dir_all(&parent)
            .and_then(|()| {
                tempfile::Builder::new()
                    .prefix("")
                    .rand_bytes(12)
                    .tempdir_in(&parent)
            })
            .map_err(cache_error(&parent))
    }

    /// Notes that a slot has a new program, which supersedes any other in it.
    pub(super) fn wrote_slot(&self, slot: &Path) {
        self.slots_written
            .lock()
            .unwrap_or_else(PoisonError::into_inner)
            .push(slot.to_owned());
    }

    /// Notes growth, which decides how soon the whole cache is measured.
    pub(super) fn grew(&self, bytes: u64) {
        self.bytes_written.fetch_max(1, Relaxed);
        self.bytes_written.fetch_add(bytes, Relaxed);
    }

    /// Notes growth by an amount that only measuring can tell.
    pub(super) fn grew_much(&self) {
        self.bytes_written.fetch_max(self.limit, Relaxed);
    }

    /// Leases these programs' folders and every shared one that was used, then tidies up after any build.
    pub(super) fn finish<'a>(
        &self,
        programs: impl Iterator<Item = &'a Path>,
    ) -> Result<Lease, String> {
        let shared = self
            .shared_used
            .lock()
            .unwrap_or_else(PoisonError::into_inner);
        let mut folders: Vec<&Path> = programs.collect();
        folders.extend(shared.iter().map(PathBuf::as_path));
        let lease = Lease::take(&self.root, &folders).map_err(cache_error(&self.root))?;
        let _ = self.lock.0.unlock();
        let written = self.bytes_written.load(Relaxed);
        if written > 0 {
            let slots = self
                .slots_written
                .lock()
                .unwrap_or_else(PoisonError::into_inner);
            prune::after_build(&self.root, &slots, written, self.limit);
        }
        Ok(lease)
    }
}

/// What is in a folder, if it exists.
fn entries(folder: &Path) -> impl Iterator<Item = PathBuf> + use<> {
    fs::read_dir(folder)
        .into_iter()
        .flatten()
        .flatten()
        .map(|entry| entry.path())
}
