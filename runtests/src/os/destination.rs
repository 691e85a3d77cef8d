//! Where a report goes. A file is replaced in one step, so that nobody ever sees half a report and
//! a failed write leaves the old one whole.

use std::fs::{self, File, OpenOptions};
use std::io::{self, ErrorKind, Seek, Write};
use std::path::{Path, PathBuf};
use std::sync::mpsc;
use std::time::Duration;

use tempfile::NamedTempFile;

/// How long a named pipe may go without a reader.
const READER_WAIT: Duration = Duration::from_secs(10);
/// As many links as Linux follows.
const MAX_LINKS: usize = 40;

/// Two paths that lead to one place give equal values.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) enum Destination {
    Stdout,
    /// A pipe, a device or an inherited descriptor, which must not be renamed over.
    Stream(PathBuf),
    /// A regular file, which may not exist yet. No part of the path is a link.
    File(PathBuf),
}

impl Destination {
    /// Makes the folder, if it is missing.
    pub(crate) fn of(path: &Path) -> io::Result<Self> {
        let own = PathBuf::from(format!("/proc/{}/fd", std::process::id()));
        if path == Path::new("-") {
            return Ok(Self::Stdout);
        }
        if path.is_dir() || path.as_os_str().as_encoded_bytes().ends_with(b"/") {
            return Err(io::Error::other("it is a folder; give the name of a file"));
        }
        // Links are followed one at a time: the last may dangle, and a descriptor's must be kept.
        let mut path = std::path::absolute(path)?;
        for _ in 0..MAX_LINKS {
            let (Some(folder), Some(name)) = (path.parent(), path.file_name()) else {
                return Err(io::Error::other("it does not name a file"));
            };
            if folder.try_exists().is_ok_and(|exists| !exists) {
                fs::create_dir_all(folder)?;
            }
            let folder = folder.canonicalize()?;
            let here = folder.join(name);
            if folder == own || folder == Path::new("/dev/fd") {
                return Ok(if name == "1" {
                    Self::Stdout
                } else {
                    Self::Stream(here)
                });
            }
            match fs::symlink_metadata(&here) {
                Ok(found) if found.is_symlink() => path = folder.join(fs::read_link(&here)?),
                Ok(found) if !found.is_file() => return Ok(Self::Stream(here)),
                // `--json run.json > run.json`: a rename would orphan the shell's file.
                Ok(_) if fs::read_link(own.join("1")).is_ok_and(|stdout| stdout == here) => {
                    return Ok(Self::Stdout);
                }
                Err(error) if error.kind() != ErrorKind::NotFound => return Err(error),
                _ => return Ok(Self::File(here)),
            }
        }
        Err(io::Error::other("its symbolic links form a loop"))
    }

    /// Finds out whether a write could begin, and changes nothing.
    pub(crate) fn probe(&self) -> io::Result<()> {
        match self {
            Self::Stdout => Ok(()),
            // To open and close a pipe would tell its reader that the report was over.
            Self::Stream(path) => fs::metadata(path).map(drop),
            Self::File(path) => draft_for(path).map(drop),
        }
    }

    pub(crate) fn write(
        &self,
        stdout: &mut dyn Write,
        report: impl FnOnce(&mut dyn Write) -> io::Result<()>,
    ) -> io::Result<()> {
        match self {
            Self::Stdout => report(stdout).and_then(|()| stdout.flush()),
            Self::Stream(path) => report(&mut open_stream(path)?),
            Self::File(path) => replace(path, true, report),
        }
    }
}

/// Opening a named pipe waits for a reader, who may never come.
pub(super) fn open_stream(path: &Path) -> io::Result<File> {
    let (opened, result) = mpsc::channel();
    let path = path.to_owned();
    std::thread::Builder::new()
        .spawn(move || opened.send(OpenOptions::new().append(true).open(path)))?;
    result.recv_timeout(READER_WAIT).unwrap_or_else(|_| {
        let seconds = READER_WAIT.as_secs();
        Err(io::Error::other(format!(
            "nothing opened the pipe to read it in {seconds} s"
        )))
    })
}

/// A temporary file to be renamed to `path`, with the permissions of the file that is there or
/// else those of any new file. `None` if the file can be written but its folder cannot.
fn draft_for(path: &Path) -> io::Result<Option<NamedTempFile>> {
    // A rename would replace a read-only file, which a plain write refuses to do.
    let old = match OpenOptions::new().write(true).open(path) {
        Ok(file) => Some(file.metadata()?.permissions()),
        Err(error) if error.kind() == ErrorKind::NotFound => None,
        Err(error) => return Err(error),
    };
    let folder = path.parent().unwrap_or(path);
    // A script may have cleaned the folder away.
    fs::create_dir_all(folder)?;
    let made = tempfile::Builder::new()
        .prefix(".runtests-")
        .make_in(folder, |path| File::create_new(path));
    match (made, old) {
        (Ok(draft), Some(permissions)) => {
            // File systems without permissions refuse this, and lose nothing by it.
            let _ = draft.as_file().set_permissions(permissions);
            Ok(Some(draft))
        }
        (Err(error), Some(_))
            if matches!(
                error.kind(),
                ErrorKind::PermissionDenied | ErrorKind::ReadOnlyFilesystem
            ) =>
        {
            Ok(None)
        }
        (made, _) => made.map(Some),
    }
}

/// For a file that is no report, and need not be on the disk before the run goes on.
pub(crate) fn replace_file(path: &Path, bytes: &[u8]) -> io::Result<()> {
    replace(path, false, |file| file.write_all(bytes))
}

/// By rename, so that no reader and no crash finds half a file. The permissions stay.
fn replace(
    path: &Path,
    syncs: bool,
    report: impl FnOnce(&mut dyn Write) -> io::Result<()>,
) -> io::Result<()> {
    let Some(mut draft) = draft_for(path)? else {
        let mut whole = Vec::new();
        report(&mut whole)?;
        return fs::write(path, whole);
    };
    report(draft.as_file_mut())?;
    if syncs {
        // Network file systems only tell of a full disk now.
        draft.as_file().sync_data()?;
    }
    match draft.persist(path) {
        Ok(_) => Ok(()),
        // A file that is mounted into a container, or is another user's in a sticky folder.
        Err(mut refused)
            if matches!(
                refused.error.kind(),
                ErrorKind::ResourceBusy | ErrorKind::PermissionDenied
            ) =>
        {
            refused.file.rewind()?;
            io::copy(&mut refused.file, &mut File::create(path)?).map(drop)
        }
        Err(refused) => Err(refused.error),
    }
}
