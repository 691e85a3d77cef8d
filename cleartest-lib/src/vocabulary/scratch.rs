//! Folders that do not outlast the script.

use std::path::{Path, PathBuf};
use std::sync::OnceLock;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::time::UNIX_EPOCH;
use std::{env, fs, io, process};

use crate::os;

/// The folder that holds all the others, and the process that made it.
static HOME: OnceLock<io::Result<(PathBuf, u32)>> = OnceLock::new();
static MADE: AtomicU64 = AtomicU64::new(0);

/// Makes a new, empty folder, which is removed when the script ends.
///
/// Under `runtests` that happens even after a crash or a time-out. It panics if the
/// folder cannot be made.
///
/// ```
/// # use cleartest::*;
/// let file = scratch_dir().join("notes.txt");
/// ok!(std::fs::write(&file, "milk"));
/// ```
#[track_caller]
pub fn scratch_dir() -> PathBuf {
    let home = match HOME.get_or_init(make_home) {
        Ok((home, _)) => home,
        Err(error) => panic!("cannot make a scratch folder in the temporary folder: {error}"),
    };
    loop {
        let folder = home.join((MADE.fetch_add(1, Relaxed) + 1).to_string());
        match fs::create_dir(&folder) {
            Ok(()) => return folder,
            // A forked child counts on from the same number as its parent.
            Err(error) if error.kind() == io::ErrorKind::AlreadyExists => {}
            Err(error) => panic!("cannot make {}: {error}", folder.display()),
        }
    }
}

fn make_home() -> io::Result<(PathBuf, u32)> {
    let runners = env::var_os("RUNTESTS_SCRATCH").filter(|it| Path::new(it).is_dir());
    let base = std::path::absolute(runners.map_or_else(env::temp_dir, PathBuf::from))?;
    let id = process::id();
    loop {
        // By the id, the runner knows the folder of a script that was killed.
        let nanos = UNIX_EPOCH.elapsed().unwrap_or_default().subsec_nanos();
        let home = base.join(format!("cleartest-{id}-{nanos:x}"));
        match os::create_private_dir(&home) {
            Err(error) if error.kind() == io::ErrorKind::AlreadyExists => {}
            Err(error) => return Err(error),
            Ok(()) => {
                os::also_at_exit(remove_home);
                return Ok((home, id));
            }
        }
    }
}

extern "C" fn remove_home() {
    match HOME.get() {
        Some(Ok((home, owner))) if *owner == process::id() => _ = fs::remove_dir_all(home),
        _ => {}
    }
}
