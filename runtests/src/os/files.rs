//! Real paths, named pipes, and files that are replaced whole.

use std::ffi::CString;
use std::fs::{self, File};
use std::io;
use std::os::unix::ffi::OsStrExt;
use std::os::unix::fs::OpenOptionsExt;
use std::path::{Path, PathBuf};

use super::destination::replace_file;

/// The same file, in a folder with no `..` or symbolic link above it.
pub(crate) fn in_real_folder(file: &Path) -> PathBuf {
    let real = || Some(file.parent()?.canonicalize().ok()?.join(file.file_name()?));
    real().unwrap_or_else(|| file.to_owned())
}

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

/// Leaves a file that is already right alone, so that no tool sees a reason to rebuild.
pub(crate) fn write_if_changed(file: &Path, bytes: &[u8]) -> io::Result<()> {
    match fs::read(file).is_ok_and(|present| present == bytes) {
        true => Ok(()),
        false => replace_file(file, bytes),
    }
}

/// What is in a folder, if it exists.
pub(crate) fn entries(folder: &Path) -> impl Iterator<Item = PathBuf> + use<> {
    let entries = fs::read_dir(folder).into_iter().flatten().flatten();
    entries.map(|entry| entry.path())
}

/// Whether a folder is marked as one of installed packages, or as a cache.
pub(crate) fn holds_packages(folder: &Path) -> bool {
    let marks = ["pyvenv.cfg", "conda-meta", "CACHEDIR.TAG"];
    marks.iter().any(|mark| folder.join(mark).exists())
}

/// A temporary folder that only its owner can enter. It is removed even if the runner is killed.
pub(crate) fn private_folder(prefix: &str) -> std::io::Result<tempfile::TempDir> {
    let private = std::os::unix::fs::PermissionsExt::from_mode(0o700);
    let mut builder = tempfile::Builder::new();
    let folder = builder.permissions(private).prefix(prefix).tempdir()?;
    super::remove_if_killed(folder.path());
    Ok(folder)
}
