//! Where the project file goes, and how rust-analyzer comes to read it.
//!
//! rust-analyzer finds a `rust-project.json` by itself, but then looks for no `Cargo.toml`. So where
//! there is another project, ours goes in a hidden folder, and the setting `linkedProjects` names both.

use std::fs;
use std::io::ErrorKind;
use std::path::{Path, PathBuf};

use super::project::Project;
use crate::compile::diagnostics::shown;
use crate::{os, text};

pub(super) const ALONE: &str = "rust-project.json";
pub(super) const LINKED: &str = ".runtests/rust-project.json";
pub(super) const SETTINGS: &str = ".vscode/settings.json";
const KEY: &str = "rust-analyzer.linkedProjects";

/// The file that `--editor` wrote in or above a folder.
pub(super) fn find(folder: &Path) -> Option<PathBuf> {
    let mut files = (folder.ancestors()).flat_map(|above| [LINKED, ALONE].map(|it| above.join(it)));
    files.find(|file| Project::read(file).is_some() && !os::may_be_planted(file))
}

/// The projects that rust-analyzer would find by itself in this folder, were it not for ours.
pub(super) fn other_projects(root: &Path) -> Vec<PathBuf> {
    let nearest = |name: &str| {
        let mut files = root.ancestors().map(|above| above.join(name));
        files.find(|file| file.symlink_metadata().is_ok() && Project::read(file).is_none())
    };
    let names = [ALONE, ".rust-project.json", "Cargo.toml"];
    if let Some(file) = names.into_iter().find_map(nearest) {
        return vec![file];
    }
    let entries = fs::read_dir(root).into_iter().flatten().flatten();
    let mut files = Vec::from_iter(entries.map(|it| it.path().join("Cargo.toml")));
    files.retain(|file| file.is_file());
    files.sort();
    files
}

/// Whether a file in `root` would hide a package from an editor that is opened further down.
pub(super) fn has_package_below(root: &Path) -> bool {
    let mut walk = ignore::Walk::new(root).flatten();
    walk.any(|entry| entry.file_name() == "Cargo.toml")
}

/// The value of `linkedProjects`. Ours is last, since the first project that has a file analyses it.
pub(super) fn linked_projects(root: &Path, others: &[PathBuf]) -> String {
    let relative = |file: &PathBuf| {
        let mut folders = root.ancestors().enumerate();
        let way = folders.find_map(|(ups, above)| Some((ups, file.strip_prefix(above).ok()?)));
        let (ups, down) = way.unwrap_or((0, file));
        "../".repeat(ups) + &text::path(down)
    };
    let names = others.iter().map(relative).chain([LINKED.to_owned()]);
    let quoted = Vec::from_iter(names.map(|name| serde_json::Value::from(name).to_string()));
    format!("[{}]", quoted.join(", "))
}

/// What became of the editor's settings.
pub(super) enum Linking {
    Created,
    Extended,
    AlreadyThere,
    /// The user has a list of their own, or the file cannot be understood.
    LeftAlone,
}

/// Adds the setting for VS Code. Every byte that the file already has stays.
pub(super) fn link(root: &Path, value: &str) -> Result<Linking, String> {
    let (file, line) = (root.join(SETTINGS), format!("\n    \"{KEY}\": {value}"));
    let failed = |error| format!("cannot write {}: {}", shown(&file), text::cause(&error));
    let (new, linking) = match fs::read_to_string(&file) {
        Err(error) if error.kind() == ErrorKind::NotFound => {
            (format!("{{{line}\n}}\n"), Linking::Created)
        }
        Err(_) => return Ok(Linking::LeftAlone),
        Ok(old) if old.contains(KEY) && old.contains(LINKED) => return Ok(Linking::AlreadyThere),
        Ok(old) if old.contains("linkedProjects") => return Ok(Linking::LeftAlone),
        Ok(old) => match with_first_entry(&old, &line) {
            Some(new) => (new, Linking::Extended),
            None => return Ok(Linking::LeftAlone),
        },
    };
    fs::create_dir_all(file.with_file_name("")).map_err(failed)?;
    // By rename, so that a full disk cannot cut the user's settings short. A link stays a link.
    let real = file.canonicalize().unwrap_or_else(|_| file.clone());
    let draft = real.with_extension(format!("json.{}", std::process::id()));
    let keep_permissions = || match real.metadata() {
        Ok(old) => fs::set_permissions(&draft, old.permissions()),
        Err(_) => Ok(()),
    };
    let written = fs::write(&draft, new).and_then(|()| keep_permissions());
    (written.and_then(|()| fs::rename(&draft, &real)))
        .inspect_err(|_| _ = fs::remove_file(&draft))
        .map_err(failed)?;
    Ok(linking)
}

/// Puts an entry at the start of an object, in JSON that may have comments.
fn with_first_entry(json: &str, entry: &str) -> Option<String> {
    let start = after_comments(json.trim_start_matches('\u{feff}'))?;
    if start.is_empty() {
        return Some(format!("{json}\n{{{entry}\n}}\n"));
    }
    let inside = start.strip_prefix('{')?;
    let is_empty = after_comments(inside)?.starts_with('}');
    let (before, joint) = (
        json.strip_suffix(inside)?,
        if is_empty { "\n" } else { "," },
    );
    Some(format!("{before}{entry}{joint}{inside}"))
}

fn after_comments(mut json: &str) -> Option<&str> {
    loop {
        json = json.trim_start();
        json = match json.get(..2) {
            Some("//") => json.split_once('\n').map_or("", |(_, rest)| rest),
            Some("/*") => json[2..].split_once("*/")?.1,
            _ => return Some(json),
        };
    }
}

#[cfg(test)]
mod tests {
    use super::with_first_entry;

    #[test]
    fn an_entry_is_added_without_changing_the_rest() {
        for (before, after) in [
            ("{}", Some("{E\n}")),
            ("// {\n{ \"a\": 1, }", Some("// {\n{E, \"a\": 1, }")),
            ("/* { */{ /* none */ }", Some("/* { */{E\n /* none */ }")),
            ("// nothing", Some("// nothing\n{E\n}\n")),
            ("[]", None),
            ("/* {", None),
        ] {
            assert_eq!(with_first_entry(before, "E").as_deref(), after);
        }
    }
}
