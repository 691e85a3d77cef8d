//! Expands `*`, `?`, `[a-z]` and `**`, a component at a time.
//!
//! `glob`'s own walk cannot take names that are not UTF-8, and follows link loops under `**`.

use std::ffi::OsStr;
use std::path::{Path, PathBuf};

use glob::{MatchOptions, Pattern};

use super::walk::{self, Found};
use crate::text;

const AS_A_SHELL: MatchOptions = MatchOptions {
    case_sensitive: true,
    require_literal_separator: true,
    require_literal_leading_dot: true,
};

pub(super) fn is_wild(path: impl AsRef<OsStr>) -> bool {
    path.as_ref()
        .as_encoded_bytes()
        .iter()
        .any(|byte| b"*?[".contains(byte))
}

/// `base` is never read as a pattern. The result is sorted.
pub(super) fn expand(base: &Path, pattern: &Path) -> Result<Vec<Found>, String> {
    let mut found = Vec::new();
    let mut reached = vec![Path::new(".").join(base)];
    let mut components = pattern.iter().peekable();
    while let Some(component) = components.next() {
        let mut next = Vec::new();
        for folder in reached.iter().filter(|path| path.is_dir()) {
            let literal = folder.join(component);
            if component == "**" {
                for hit in walk::tree(folder) {
                    match hit {
                        Found::File(_) => {}
                        Found::Folder(path) => next.push(path),
                        trouble => found.push(trouble),
                    }
                }
            } else if literal.symlink_metadata().is_ok() {
                next.push(literal);
            } else if is_wild(component) {
                matches_in(folder, component, &mut next, &mut found)?;
            }
            if components.peek().is_none() {
                found.push(Found::Folder(folder.clone()));
            }
        }
        reached = next;
    }
    found.extend(reached.into_iter().map(|path| {
        if path.exists() {
            Found::Match(path)
        } else {
            Found::Dangling(path)
        }
    }));
    found.sort_by(|a, b| a.path().cmp(b.path()));
    Ok(found)
}

fn matches_in(
    folder: &Path,
    component: &OsStr,
    matches: &mut Vec<PathBuf>,
    found: &mut Vec<Found>,
) -> Result<(), String> {
    let pattern = Pattern::new(&component.to_string_lossy()).map_err(|error| {
        format!(
            "{} is neither a path nor a valid wildcard: {}",
            text::path(component),
            error.msg
        )
    })?;
    for hit in walk::folder(folder) {
        match hit {
            Found::File(path) | Found::Dangling(path) => {
                if pattern.matches_with(
                    &path.file_name().unwrap_or_default().to_string_lossy(),
                    AS_A_SHELL,
                ) {
                    matches.push(path);
                }
            }
            other => found.push(other),
        }
    }
    Ok(())
}
