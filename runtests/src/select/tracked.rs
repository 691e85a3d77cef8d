//! The files that git tracks. git never ignores one of those, whatever `.gitignore` says.

use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};

use crate::os;

/// Whether a folder is the top of a checkout that may track something.
pub(super) fn is_checkout(folder: &Path) -> bool {
    // In a submodule or a linked work tree, `.git` is a file.
    folder.join(".git/index").exists() || folder.join(".git").is_file()
}

pub(super) fn is_in_a_checkout(folder: &Path) -> bool {
    (folder.canonicalize()).is_ok_and(|real| real.ancestors().any(is_checkout))
}

/// The tracked files in and below a folder of a checkout. `None` if git is missing, or refuses.
pub(super) fn files(folder: &Path) -> Option<Vec<PathBuf>> {
    let mut git = Command::new("git");
    git.args(["ls-files", "-z", "--recurse-submodules"]);
    // In a git hook these are set, and may be relative to the top of another checkout.
    for name in ["GIT_DIR", "GIT_INDEX_FILE", "GIT_WORK_TREE"] {
        git.env_remove(name);
    }
    let output = git.current_dir(folder).stdin(Stdio::null()).output();
    let names = output.ok().filter(|it| it.status.success())?.stdout;
    let names = names.split(|&byte| byte == 0).filter(|it| !it.is_empty());
    Some(Vec::from_iter(
        names.map(|name| folder.join(os::string_from_bytes(name))),
    ))
}
