//! The forms of a script's path.

use std::path::{Component, Path, PathBuf};

use crate::model::has_test_name;
use crate::os::in_real_folder;

/// Links to a file that is no script by its own name are scripts apart, since it may go by `$0`.
pub(super) fn identity(path: &Path) -> PathBuf {
    let target = path
        .canonicalize()
        .ok()
        .filter(|target| target.file_name() == path.file_name() || has_test_name(target));
    target.unwrap_or_else(|| in_real_folder(path))
}

/// Takes out `.` and, where no link makes it matter, `folder/..`.
pub(super) fn tidy(path: &Path) -> PathBuf {
    let mut tidy = PathBuf::new();
    for component in path.components() {
        match component {
            Component::CurDir => {}
            Component::ParentDir
                if tidy.file_name().is_some()
                    && tidy
                        .symlink_metadata()
                        .is_ok_and(|metadata| metadata.is_dir()) =>
            {
                tidy.pop();
            }
            other => tidy.push(other),
        }
    }
    if tidy.as_os_str().is_empty() {
        ".".into()
    } else {
        tidy
    }
}

/// The way from `cwd` to a path. Both are absolute, with their links resolved.
pub(super) fn relative(path: &Path, cwd: &Path) -> PathBuf {
    let mut up = PathBuf::new();
    for folder in cwd.ancestors().filter(|it| it.parent().is_some()) {
        if let Ok(rest) = path.strip_prefix(folder) {
            return up.join(rest);
        }
        up.push("..");
    }
    path.to_owned()
}
