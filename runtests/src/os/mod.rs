//! Everything that depends on the operating system, and all `unsafe` code.
#![allow(unsafe_code)]

pub(crate) mod cache_folder;
mod child;
mod clock;
#[cfg(target_os = "linux")]
mod clone;
mod destination;
mod files;
mod filter;
mod foreground;
mod group;
mod keeper;
mod leftovers;
mod limits;
mod live;
mod loader;
mod orphans;
mod output;
mod poll;
mod port;
mod program;
mod signals;
mod snapshot;
mod spawn;
mod strays;
mod suspend;
mod tree;

use std::ffi::{OsStr, OsString};
use std::os::unix::ffi::{OsStrExt, OsStringExt};
use std::os::unix::fs::{MetadataExt, PermissionsExt};
use std::path::{Path, PathBuf};

use rustix::process::Pid;

pub(crate) use child::{Child, Exit, Signal, signal_name};
pub(crate) use clock::Clock;
pub(crate) use destination::{Destination, replace_file};
pub(crate) use files::{
    entries, holds_packages, in_real_folder, join_named_pipe, make_named_pipe, open_named_pipe,
    private_folder, write_if_changed,
};
pub(crate) use filter::filter;
pub(crate) use foreground::run_in_foreground;
pub(crate) use group::Tool;
pub(crate) use limits::{
    Busy, CpuClock, Reserve, allow_more_files, is_out_of_resources, make_room_for,
    room_for_processes, switch_less_often,
};
pub(crate) use loader::{LOADER_PATH, loader_path};
pub(crate) use orphans::reap_orphans;
pub(crate) use output::{Output, SharedWriter};
pub(crate) use poll::{Pipe, Poll, blocking};
pub(crate) use port::Port;
pub(crate) use program::{Environment, Program};
#[cfg(feature = "slack")]
pub(crate) use signals::sleep_unless_interrupted;
pub(crate) use signals::{Interrupts, remove_if_killed};
pub(crate) use snapshot::{Digest, FileStamp, Snapshot, change_time, touched_since};
pub(crate) use spawn::{Spawner, Stdin};
pub(crate) use strays::Stray;
pub(crate) use suspend::{now, time_stopped};
pub(crate) use tree::{Tree, wait_readable};

/// Holds a secret, so no child process inherits it.
pub(crate) const SLACK_URL_VARIABLE: &str = "SLACK_WEBHOOK_URL";

/// How many processors this process may use.
pub(crate) fn cores() -> usize {
    std::thread::available_parallelism().map_or(1, usize::from)
}

/// The effective user's id.
pub(crate) fn user_id() -> u32 {
    rustix::process::geteuid().as_raw()
}

/// Whether no process has this id.
pub(crate) fn has_ended(id: u32) -> bool {
    let pid = Pid::from_raw(id.try_into().unwrap_or(0));
    pid.is_some_and(|pid| rustix::process::test_kill_process(pid) == Err(rustix::io::Errno::SRCH))
}

/// Whether anyone may write in the file's folder, and the file, or a link to it, is neither this
/// user's nor root's.
pub(crate) fn may_be_planted(file: &Path) -> bool {
    let folder = file.parent().and_then(|folder| folder.metadata().ok());
    let mut both = file.symlink_metadata().into_iter().chain(file.metadata());
    folder.is_some_and(|folder| folder.mode() & 0o002 != 0)
        && both.any(|file| ![0, user_id()].contains(&file.uid()))
}

/// The controlling terminal, if there is one.
pub(crate) fn terminal() -> std::io::Result<std::fs::File> {
    std::fs::File::options()
        .read(true)
        .write(true)
        .open("/dev/tty")
}

pub(crate) fn is_executable(metadata: &std::fs::Metadata) -> bool {
    metadata.is_file() && metadata.permissions().mode() & 0o111 != 0
}

/// Whether the system would let this user start the file. That also goes by how it is mounted.
pub(crate) fn may_execute(path: &Path) -> bool {
    rustix::fs::access(path, rustix::fs::Access::EXEC_OK).is_ok()
}

/// Where a program is: a name is looked up in `search`, and a path is taken as it is.
pub(crate) fn find_program(name: &OsStr, search: &OsStr) -> Option<PathBuf> {
    if name.as_bytes().contains(&b'/') {
        return Some(PathBuf::from(name)).filter(|it| it.is_file() && may_execute(it));
    }
    which::which_in_global(name, Some(search)).ok()?.next()
}

/// `cat`, which copies a recording to the runner, and drains the pipes that it leaves behind.
pub(crate) fn cat() -> PathBuf {
    let search = std::env::var_os("PATH").unwrap_or_default();
    find_program("cat".as_ref(), &search).unwrap_or_else(|| "/bin/cat".into())
}

/// The inverse of [`OsStr::as_encoded_bytes`].
pub(crate) fn string_from_bytes(bytes: &[u8]) -> OsString {
    OsString::from_vec(bytes.to_vec())
}

/// Where this thread's `errno` is.
fn errno() -> *mut libc::c_int {
    // SAFETY: both only return the address of a thread-local.
    unsafe {
        #[cfg(target_os = "linux")]
        return libc::__errno_location();
        #[cfg(not(target_os = "linux"))]
        return libc::__error();
    }
}
