//! Which files are the runner's own output, and so never count as edits.

use std::path::{Path, PathBuf};

/// `written` has the real paths of the log, the events, the reports and the folder of saved values.
/// That folder may hold the user's files too.
pub(crate) fn is_written(path: &Path, written: &[PathBuf]) -> bool {
    let name = path.file_name().and_then(|name| name.to_str());
    let is_value_in =
        |folder: &Path| path.parent() == Some(folder) && name.is_some_and(is_saved_value);
    written.iter().any(|it| it == path || is_value_in(it))
}

/// Whether `--save-values` would give a file this name.
pub(crate) fn is_saved_value(name: &str) -> bool {
    let stem = name
        .strip_suffix(".got")
        .or_else(|| name.strip_suffix(".expected"));
    stem.and_then(|stem| stem.split_once('-'))
        .is_some_and(|(number, slug)| {
            number.len() >= 3
                && number.bytes().all(|byte| byte.is_ascii_digit())
                && slug
                    .chars()
                    .all(|c| c.is_alphanumeric() || "_-".contains(c))
        })
}
