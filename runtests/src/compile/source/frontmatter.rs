//! The manifest that a script may open with, between lines of dashes, as in cargo scripts.

use std::path::Path;

use toml::{Table, Value};

use super::tables::{anchor_paths, has_source, join_features};
use crate::compile::error::TextError;

pub(crate) struct Frontmatter(Table);

/// Parses the frontmatter, and leaves empty lines in its place: stable rustc refuses the syntax.
pub(crate) fn take(text: &mut String) -> Result<Option<Frontmatter>, TextError> {
    let start = text.len() - text.trim_start().len();
    let (before, rest) = text.split_at(start);
    if !rest.starts_with("---") {
        return Ok(None);
    }
    let line = 1 + before.matches('\n').count();
    let mut lines = rest.split_inclusive('\n');
    let opening = lines.next().unwrap_or_default();
    let language = opening.trim_start_matches('-');
    let fence = &opening[..opening.len() - language.len()];
    if !["", "cargo"].contains(&language.trim()) {
        return Err(TextError::Language(line, fence.to_owned()));
    }

    // The padding makes the lines that a TOML error names those of the script.
    let mut manifest = "\n".repeat(line);
    let mut end = start + opening.len();
    loop {
        let Some(next) = lines.next() else {
            return Err(TextError::Unclosed(line, fence.to_owned()));
        };
        end += next.len();
        if next.trim_end() == fence {
            break;
        }
        manifest.push_str(next);
    }
    let table = manifest.parse::<Table>();
    let table = table.map_err(|error| TextError::Frontmatter(error.to_string()))?;
    check_keys(&table)?;
    let blank = "\n".repeat(text[..end].matches('\n').count());
    text.replace_range(..end, &blank);
    Ok(Some(Frontmatter(table)))
}

fn check_keys(table: &Table) -> Result<(), TextError> {
    const KNOWN: &str = "dependencies dev-dependencies features lints package patch profile target";
    let is_known = |key: &str| KNOWN.split(' ').any(|it| it == key);
    match table
        .iter()
        .find(|(key, value)| !is_known(key) || !value.is_table())
    {
        None => Ok(()),
        Some((key, _)) => Err(TextError::Frontmatter(format!(
            "`{key}` is not one of the tables [{}]; crates go under a line `[dependencies]`",
            KNOWN.replace(' ', "], [")
        ))),
    }
}

impl Frontmatter {
    pub(crate) fn edition(&self) -> Option<&str> {
        self.0.get("package")?.get("edition")?.as_str()
    }

    pub(crate) fn has_feature(&self, name: &str) -> bool {
        let entry = |table: &str| self.0.get(table)?.get(name);
        entry("features").is_some()
            || entry("dependencies").is_some_and(|it| it.get("optional").is_some())
    }

    /// The compiler's flags for `[lints]`, in cargo's order: a higher priority comes later, and wins.
    pub(crate) fn lint_flags(&self) -> Result<Vec<String>, TextError> {
        let mut flags = Vec::new();
        let tools = self.0.get("lints").and_then(Value::as_table);
        for (tool, lints) in tools.into_iter().flatten() {
            let why = || format!("`lints.{tool}` is not a table such as [lints.clippy]");
            let lints = lints
                .as_table()
                .ok_or_else(|| TextError::Frontmatter(why()))?;
            for (name, setting) in lints {
                let level = setting.get("level").unwrap_or(setting).as_str();
                let level = level.filter(|it| ["allow", "warn", "deny", "forbid"].contains(it));
                let why = || format!("the level of `{name}` must be allow, warn, deny or forbid");
                let level = level.ok_or_else(|| TextError::Frontmatter(why()))?;
                let priority = setting.get("priority").and_then(Value::as_integer);
                let flag = match tool.as_str() {
                    "rust" => format!("--{level}={name}"),
                    _ => format!("--{level}={tool}::{name}"),
                };
                flags.push((priority.unwrap_or(0), std::cmp::Reverse(name), flag));
            }
        }
        flags.sort();
        Ok(flags.into_iter().map(|(.., flag)| flag).collect())
    }

    /// What cargo has to be told, with paths made absolute. `None` if there is nothing.
    ///
    /// The text is the same for scripts that ask for the same things in any order or spelling.
    pub(crate) fn manifest(&self, folder: &Path) -> Option<Table> {
        let mut manifest = self.0.clone();
        manifest.remove("package");
        manifest.remove("lints");
        let mut dependencies = Table::new();
        for key in ["dependencies", "dev-dependencies"] {
            let Some(Value::Table(table)) = manifest.remove(key) else {
                continue;
            };
            for (name, mut dependency) in table {
                if dependency.is_str() {
                    dependency = Table::from_iter([("version".to_owned(), dependency)]).into();
                }
                let earlier = dependencies.remove(&name).unwrap_or(dependency.clone());
                join_features(&mut dependency, &earlier);
                dependencies.insert(name, dependency);
            }
        }
        // The plain library is there without asking.
        let plain = |library: &Table| library.keys().all(|key| key == "version");
        let library = dependencies.get("cleartest").and_then(Value::as_table);
        if library.is_some_and(plain) {
            dependencies.remove("cleartest");
        }
        if !dependencies.is_empty() {
            manifest.insert("dependencies".to_owned(), dependencies.into());
        }
        anchor_paths(&mut manifest, folder);
        Some(manifest).filter(|manifest| !manifest.is_empty())
    }
}

/// The `[dependencies]` of `runtests.toml`: frontmatter for every script outside a package.
#[derive(Debug, Default)]
pub(crate) struct Dependencies(Table);

impl Dependencies {
    pub(crate) fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    /// Adds a table whose paths are relative to `folder`.
    pub(crate) fn extend(&mut self, table: &Table, folder: &Path) {
        let whole = Table::from_iter([("dependencies".to_owned(), table.clone().into())]);
        let mut manifest = Frontmatter(whole).manifest(folder).unwrap_or_default();
        if let Some(Value::Table(dependencies)) = manifest.remove("dependencies") {
            self.0.extend(dependencies);
        }
    }

    /// A script's own mention of a crate wins if it says where the crate is from. If not, it only
    /// adds features.
    pub(crate) fn add_to(&self, manifest: &mut Option<Table>) {
        for (name, shared) in &self.0 {
            let list = manifest.get_or_insert_default().entry("dependencies");
            let Value::Table(list) = list.or_insert(Table::new().into()) else {
                return;
            };
            let own = list.entry(name).or_insert(shared.clone());
            if !has_source(own) {
                let features = std::mem::replace(own, shared.clone());
                join_features(own, &features);
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn manifest(text: &str) -> Option<Table> {
        take(&mut text.to_owned())
            .unwrap()?
            .manifest(Path::new("/"))
    }

    #[test]
    fn frontmatter_is_blanked_line_for_line() {
        let mut text =
            "\n----cargo\r\n[package]\r\nedition = '2021'\r\n----\r\nfn main() {}".to_owned();
        assert_eq!(take(&mut text).unwrap().unwrap().edition(), Some("2021"));
        assert_eq!(text, "\n\n\n\n\nfn main() {}");
    }

    #[test]
    fn the_same_dependencies_give_the_same_manifest() {
        let one = manifest("---\n[dependencies]\na = '1'\nb = { features = ['x', 'y'] }\n---\n");
        let other = manifest(
            "---\n[dev-dependencies]\nb.features = ['y', 'x']\na.version = '1'\ncleartest = '0.1'\n---",
        );
        assert_eq!(one.unwrap().to_string(), other.unwrap().to_string());
    }

    #[test]
    fn the_plain_library_needs_no_cargo() {
        assert_eq!(
            manifest("---\n[dependencies]\ncleartest = '0.1'\n---\n"),
            None
        );
    }
}
