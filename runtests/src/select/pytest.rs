//! Where pytest runs the Python files, it also says which of a folder's files are tests.

use std::collections::BTreeMap;
use std::ffi::OsString;
use std::path::{Path, PathBuf};

use super::paths::tidy;
use super::walk::Found;
use super::{Config, kind};
use crate::model::{Harness, has_test_name};
use crate::text;

/// Given a command and a folder: each file that pytest finds, and whether it has tests.
pub(crate) type AskPytest<'a> =
    &'a dyn Fn(&[OsString], &Path) -> Result<BTreeMap<PathBuf, bool>, String>;

/// Whether pytest finds tests in a file that is not named `test_*.py`, unless its settings say otherwise.
fn is_taken_by_default(path: &Path) -> bool {
    let name = text::path(path.file_name().unwrap_or_default());
    let has_doctests = || std::fs::read(path).is_ok_and(|it| text::lenient(&it).contains(">>> "));
    name.ends_with("_test.py")
        || (name.starts_with("test") && name.ends_with(".txt") && has_doctests())
}

/// Keeps the files that are named like tests, but leaves those of pytest to its choice. Returns warnings.
pub(super) fn keep_tests(
    all: &mut Vec<Found>,
    folder: &Path,
    config: &Config,
    ask: AskPytest<'_>,
) -> Vec<String> {
    let answer = kind::pytest(config).map(|command| ask(&command, folder));
    let has_python = (all.iter()).any(|it| it.path().extension().is_some_and(|it| it == "py"));
    let is_for_pytest = |path: &Path| {
        kind::of_discovered(path, config).is_some_and(|it| it.harness() == Some(Harness::Pytest))
    };
    let taken = all.extract_if(.., |hit| match (hit, &answer) {
        (Found::File(path), Some(Err(_))) => is_taken_by_default(path),
        _ => false,
    });
    let taken = Vec::from_iter(taken.map(|hit| Found::OfPytest(hit.path().to_owned())));
    all.retain(|hit| match (hit, &answer) {
        (Found::File(path), Some(Ok(_))) => has_test_name(path) && !is_for_pytest(path),
        (Found::File(path), _) => has_test_name(path),
        _ => true,
    });
    let files = match answer {
        None => return Vec::new(),
        Some(Ok(files)) => files,
        Some(Err(_)) if !has_python && taken.is_empty() => return Vec::new(),
        Some(Err(why)) => {
            all.extend(taken);
            all.sort_by(|a, b| a.path().cmp(b.path()));
            let folder = text::path(folder);
            return vec![format!(
                "pytest did not say which files of {folder} it finds, so test_*.py, *_test.py and doctests in test*.txt are run: {why}"
            )];
        }
    };
    let (root, mut warnings) = (tidy(&config.cwd.join(folder)), Vec::new());
    let real_root = root.canonicalize().unwrap_or_default();
    for (file, has_tests) in files {
        let inside = file.strip_prefix(&root).or(file.strip_prefix(&real_root));
        let path = inside.map_or(file.clone(), |it| folder.join(it));
        if config.recursive || path.parent() == Some(folder) {
            match has_tests {
                true => all.push(Found::OfPytest(path)),
                false if has_test_name(&path) => warnings.push(format!(
                    "did not run {}: pytest finds no test in it",
                    text::path(tidy(&path))
                )),
                false => {}
            }
        }
    }
    all.sort_by(|a, b| a.path().cmp(b.path()));
    warnings
}
