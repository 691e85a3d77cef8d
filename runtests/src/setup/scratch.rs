//! `RUNTESTS_SCRATCH`: a folder that lasts as long as the run.

use std::fs::{self, Permissions};
use std::io;
use std::os::unix::fs::PermissionsExt;
use std::path::{Path, PathBuf};

use crate::{os, text};

/// Stands in for a folder that could not be made, and nothing can be written there. With no value,
/// `rm -r $RUNTESTS_SCRATCH/*` would start at the root.
const NOWHERE: &str = "/dev/null/scratch";

/// The library's `scratch_dir()` names its folders with this, its process id and a dash.
const SCRIPTS_OWN: &str = "cleartest-";

pub(super) struct Scratch(io::Result<PathBuf>);

impl Scratch {
    pub(super) fn new() -> Self {
        let mut builder = tempfile::Builder::new();
        let private = Permissions::from_mode(0o700);
        let folder = builder.prefix("runtests-").permissions(private).tempdir();
        let folder = folder.map(tempfile::TempDir::keep);
        Self(folder.inspect(|folder| os::remove_if_killed(folder)))
    }

    pub(super) fn path(&self) -> &Path {
        self.0.as_deref().unwrap_or(Path::new(NOWHERE))
    }

    /// Why there is no folder, if there is none.
    pub(super) fn lack(&self) -> Option<String> {
        let cause = text::cause(self.0.as_ref().err()?);
        Some(format!(
            "RUNTESTS_SCRATCH cannot be made: {cause}. Set TMPDIR to a folder that can be written"
        ))
    }

    /// Removes the folders of scripts that were killed, and so could not do it themselves.
    pub(super) fn sweep(&self) {
        for entry in fs::read_dir(self.path()).into_iter().flatten().flatten() {
            let name = entry.file_name();
            let owner = name.to_str().and_then(|name| {
                let (id, _) = name.strip_prefix(SCRIPTS_OWN)?.split_once('-')?;
                id.parse().ok()
            });
            if owner.is_some_and(os::has_ended) {
                // What is left is tried again, and reported, at the end.
                let _ = remove(&entry.path());
            }
        }
    }

    pub(super) fn remove(self) -> Result<(), String> {
        let Ok(folder) = &self.0 else { return Ok(()) };
        remove(folder).map_err(|error| {
            let (folder, cause) = (text::path(folder), text::cause(&error));
            format!("the scratch folder {folder} could not be removed: {cause}")
        })
    }
}

fn remove(folder: &Path) -> io::Result<()> {
    // Most runs leave it empty, and then one call is enough.
    if fs::remove_dir(folder).is_ok() || fs::remove_dir_all(folder).is_ok() {
        return Ok(());
    }
    // A test of permissions leaves folders that even their owner cannot change.
    let mut left = vec![folder.to_owned()];
    while let Some(path) = left.pop() {
        if path.symlink_metadata().is_ok_and(|it| it.is_dir()) {
            let _ = fs::set_permissions(&path, Permissions::from_mode(0o700));
            let entries = fs::read_dir(path).into_iter().flatten().flatten();
            left.extend(entries.map(|entry| entry.path()));
        }
    }
    match fs::remove_dir_all(folder) {
        Err(error) if error.kind() == io::ErrorKind::NotFound => Ok(()),
        result => result,
    }
}
