//! Files that only the runner and its scripts use.

use std::ffi::CString;
use std::fs::File;
use std::io;
use std::os::unix::ffi::OsStrExt;
use std::os::unix::fs::OpenOptionsExt;
use std::path::Path;

/// It may be there already.
pub(crate) fn make_named_pipe(path: &Path) -> io::Result<()> {
    let path = CString::new(path.as_os_str().as_bytes())?;
    // SAFETY: the pointer is to a live string that ends in a NUL.
    let failed = unsafe { libc::mkfifo(path.as_ptr(), 0o600) } != 0;
    let error = failed.then(io::Error::last_os_error);
    error
        .filter(|error| error.kind() != io::ErrorKind::AlreadyExists)
        .map_or(Ok(()), Err)
}

/// Opens the writing end, if some process has the other end open or is waiting to open it.
pub(crate) fn join_named_pipe(path: &Path) -> Option<File> {
    let mut options = File::options();
    options.write(true).custom_flags(libc::O_NONBLOCK);
    options.open(path).ok()
}

/// Opens both ends, so that neither this nor a write waits for a reader, and what is written stays
/// until one comes.
pub(crate) fn open_named_pipe(path: &Path) -> io::Result<File> {
    File::options()
        .read(true)
        .write(true)
        .custom_flags(libc::O_NONBLOCK)
        .open(path)
}
