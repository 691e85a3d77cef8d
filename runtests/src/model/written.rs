//! Which files are the runner's own output, and so never count as edits.

use std::path::{Path, PathBuf};

/// In the folder of `--save-values`: the files that the runner has written there.
pub(crate) const LIST_OF_VALUES: &str = ".runtests-values";

/// `written` has the real paths of the log, the events, the reports, and the folders of saved values
/// and of the history. Those folders may hold the user's files too.
pub(crate) fn is_written(path: &Path, written: &[PathBuf]) -> bool {
    let name = path.file_name().and_then(|name| name.to_str());
    let has_our_name = name.is_some_and(|it| is_saved_value(it) || is_saved_run(it));
    let is_in = |folder: &Path| has_our_name && path.parent() == Some(folder);
    written.iter().any(|it| it == path || is_in(it))
}

fn is_saved_run(name: &str) -> bool {
    name.starts_with("run-") && name.ends_with(".json")
}

/// Whether `--save-values` would give a file this name.
fn is_saved_value(name: &str) -> bool {
    let stem = name
        .strip_suffix(".got")
        .or_else(|| name.strip_suffix(".expected"));
    let number = stem.and_then(|stem| stem.split_once('-')).map(|it| it.0);
    name == LIST_OF_VALUES
        || number.is_some_and(|it| it.len() >= 3 && it.bytes().all(|byte| byte.is_ascii_digit()))
}
