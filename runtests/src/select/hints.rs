//! When no script is found: what else is there, and the command that runs it.

use std::collections::BTreeSet;
use std::path::{Path, PathBuf};

use super::paths::tidy;
use super::walk::{self, Found};
use super::{Config, kind};
use crate::model::has_test_name;
use crate::text;

/// How other tools name their tests, and what the runner needs to run those.
const CUSTOMS: [(&str, &str); 13] = [
    (".test.js", ""),
    (".test.mjs", ""),
    (".test.cjs", ""),
    ("-test.js", ""),
    ("_test.js", ""),
    (".spec.js", ""),
    (".test.ts", "--exec node "),
    ("_test.py", "--exec pytest "),
    ("_test.sh", ""),
    (".test.sh", ""),
    ("_test.rb", ""),
    (".tap", ""),
    (".js", ""),
];

fn quoted(path: &Path) -> String {
    let path = text::path(tidy(path));
    let folder = if path.starts_with('-') { "./" } else { "" };
    let path = format!("{folder}{path}");
    shlex::try_quote(&path).map_or(path.clone(), Into::into)
}

/// Hints for a folder that was searched in vain.
pub(super) fn of_folder(root: &Path, config: &Config) -> Vec<String> {
    let files = walk::lazily(root)
        .take(walk::MAX_LAZY_ENTRIES)
        .filter_map(|hit| match hit {
            Found::File(path) => Some(path),
            _ => None,
        });
    let (scripts, mut others): (Vec<_>, Vec<_>) = files
        .filter(|path| !config.is_excluded(path))
        .partition(|path| has_test_name(path));
    let is_below = |path: &PathBuf| {
        !config.recursive
            && path.parent() != Some(root)
            && kind::of_discovered(path, config).is_some()
    };
    let mut hints = Vec::from_iter(of_scripts(
        root,
        scripts.into_iter().filter(is_below).collect(),
    ));
    for (ending, options) in CUSTOMS {
        // node takes every `.js` file in a folder of this name for a test.
        let is_placed =
            |path: &Path| ending != ".js" || path.parent().is_some_and(|it| it.ends_with("test"));
        let fits = |path: &mut PathBuf| text::path(&path).ends_with(ending) && is_placed(path);
        let files: Vec<_> = others.extract_if(.., fits).collect();
        let folder = match (only_folder(&files), ending) {
            _ if files.is_empty() => continue,
            (Some(folder), _) => folder.to_owned(),
            (None, ".js") => root.join("**/test"),
            (None, _) => root.join("**"),
        };
        let (count, wildcard) = (
            text::count(files.len() as u64, "file"),
            folder.join(format!("*{ending}")),
        );
        hints.push(format!(
            "found {count} named *{ending}, which only a wildcard selects: runtests {options}{}",
            quoted(&wildcard)
        ));
    }
    hints
}

/// Scripts in subfolders.
fn of_scripts(root: &Path, scripts: Vec<PathBuf>) -> Option<String> {
    let example = text::path(tidy(scripts.first()?));
    let place = match only_folder(&scripts) {
        Some(folder) => format!("{}/", quoted(folder)),
        None => format!("-r {}", quoted(root)),
    };
    let count = text::count(scripts.len() as u64, "script");
    let mut hint = format!("found {count} in subfolders, such as {example}: runtests {place}");
    if scripts
        .iter()
        .all(|path| path.extension().is_some_and(|it| it == "py"))
    {
        hint += &format!(" (for pytest: runtests --exec pytest {place})");
    }
    Some(hint)
}

fn only_folder(files: &[PathBuf]) -> Option<&Path> {
    let mut folders: BTreeSet<_> = files.iter().filter_map(|file| file.parent()).collect();
    folders.pop_first().filter(|_| folders.is_empty())
}
