//! The output of `--lint`.

use std::collections::HashSet;
use std::path::Path;

use crate::error::ExitStatus;
use crate::text;

/// Each result is a script's warnings, or why it did not build.
pub(crate) fn summarise_lints<'a>(
    results: impl Iterator<Item = (&'a Path, Result<Vec<String>, String>)>,
) -> (String, ExitStatus) {
    let (mut page, mut seen) = (String::new(), HashSet::new());
    let (mut linted, mut broken) = (0, 0);
    for (path, result) in results {
        match result {
            Ok(lints) => {
                linted += 1;
                // Scripts that share a module share its warnings.
                let new = lints.into_iter().filter(|it| seen.insert(it.clone()));
                page.extend(new.map(|lint| lint + "\n\n"));
            }
            Err(why) => {
                broken += 1;
                page += &format!("# {}\n{why}\n\n", text::path(path));
            }
        }
    }
    let scripts = text::count(linted, "Rust script");
    page += &format!(
        "# {scripts} linted: {}",
        text::count(seen.len() as u64, "warning")
    );
    match (broken, seen.len()) {
        (0, 0) => (page + ".\n", ExitStatus::Passed),
        (0, _) => (page + ".\n", ExitStatus::Failed),
        _ => (
            format!("{page}; {broken} did not build.\n"),
            ExitStatus::ScriptError,
        ),
    }
}
