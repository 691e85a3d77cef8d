//! Tests and settings that a run does not use, where a user would easily think that it does.

use std::collections::{BTreeSet, HashSet};
use std::path::{Path, PathBuf};

use super::paths::{identity, relative, tidy};
use super::walk::{self, Found};
use super::{Config, Pattern, kind, rust};
use crate::model::{Kind, Script, has_test_name};
use crate::text;

/// What `-r` would add to a run of the current folder. It looks only one level down, to stay quick.
pub(super) fn without_recursion(config: &Config, selected: &[Script]) -> Vec<String> {
    let known = HashSet::<&Path>::from_iter(selected.iter().map(|it| &*it.identity));
    let is_script = |path: &Path| match kind::of_discovered(path, config) {
        Some(Kind::Rust) => rust::other_rust(path).is_none(),
        other => other.is_some(),
    };
    let scripts = walk::two_levels(Path::new(".")).filter_map(|hit| match hit {
        Found::File(path) if has_test_name(&path) => Some(tidy(&path)),
        _ => None,
    });
    let scripts = scripts.filter(|it| it.components().count() > 1 && !config.is_excluded(it));
    let scripts = scripts.filter(|it| !known.contains(&*identity(&config.cwd.join(it))));
    let scripts = Vec::from_iter(scripts.filter(|it| is_script(it)));

    let packages = selected.iter().find_map(|it| Some(&it.target()?.packages));
    let members = packages.into_iter().flat_map(|chosen| {
        let others = (chosen.workspace.packages.iter()).filter(|it| !chosen.ids.contains(&it.id));
        others.map(|it| it.manifest_path.as_std_path())
    });
    let members = members.filter(|it| it.starts_with(&config.cwd) && !config.is_excluded(it));
    let members = Vec::from_iter(members.map(|it| relative(it, &config.cwd)));

    let warning = |(paths, what): (Vec<PathBuf>, &str)| {
        let example = text::path(paths.first()?);
        let count = text::count(paths.len() as u64, what);
        Some(format!(
            "did not run {count} in subfolders, such as {example}. Add -r to run subfolders too"
        ))
    };
    let both = [(scripts, "script"), (members, "workspace member")];
    both.into_iter().filter_map(warning).collect()
}

/// A run reads one `runtests.toml`. These are the others that the selected scripts would have used.
pub(crate) fn unread_settings(cwd: &Path, selected: &[Script]) -> Vec<String> {
    let folders = selected
        .iter()
        .flat_map(|it| it.identity.ancestors().skip(1));
    let folders =
        BTreeSet::from_iter(folders.filter(|it| it.is_absolute() && !cwd.starts_with(it)));
    let files = folders.into_iter().map(|it| it.join("runtests.toml"));
    let warning = |file: PathBuf| {
        format!(
            "did not read {}: runtests reads only the nearest runtests.toml in or above the current folder",
            text::path(relative(&file, cwd))
        )
    };
    files.filter(|it| it.is_file()).map(warning).collect()
}

/// The patterns of `runtests.toml` that are sure to match no file, as when they have a typing mistake.
pub(crate) fn unmatched<'a>(
    mut patterns: Vec<&'a Pattern>,
    cwd: &Path,
    selected: &[Script],
) -> Vec<&'a Pattern> {
    patterns.retain(|pattern| !selected.iter().any(|it| pattern.matches(cwd, &it.path)));
    // They all start from the folder of that file, so one search serves them all.
    let Some(folder) = patterns.first().map(|it| it.base()) else {
        return patterns;
    };
    for (place, entry) in walk::lazily(folder).enumerate() {
        if place == walk::MAX_LAZY_ENTRIES || patterns.is_empty() {
            return Vec::new();
        }
        patterns.retain(|it| !it.matches(cwd, entry.path()));
    }
    patterns
}
