//! Sets `linkedProjects` in the files that editors keep for a folder.
//!
//! rust-analyzer takes that setting from the editor, and from no file of a project's own. Text is
//! only ever put in: every byte that a file has stays.

use std::os::unix::fs::{MetadataExt, chown};
use std::path::Path;
use std::{env, fs};

use jsonc_parser::tokens::Token;
use jsonc_parser::{Scanner, ast};
use toml::{Table, Value};

use super::place::LINKED;
use crate::compile::error::{Error, Result};

use crate::{os, text};

const KEY: &str = "linkedProjects";
const HELIX_TABLE: &str = "[language-server.rust-analyzer.config]";

struct Editor {
    name: &'static str,
    file: &'static str,
    /// It is in use if one of these is on the `PATH`, or the folder of its file is there. With
    /// none, it is taken to be in use.
    programs: &'static [&'static str],
    /// The names and values in the file's text, without its comments.
    words: fn(&str) -> String,
    /// The file's text with the setting in it. `None` if that cannot be done safely.
    add: fn(&str, &[String]) -> Option<String>,
}

const EDITORS: [Editor; 3] = [
    Editor {
        name: "VS Code",
        file: ".vscode/settings.json",
        programs: &[],
        words: json_words,
        add: |old, projects| add_to_json(old, &["rust-analyzer.linkedProjects"], projects),
    },
    Editor {
        name: "Zed",
        file: ".zed/settings.json",
        programs: &["zed", "zeditor"],
        words: json_words,
        add: |old, projects| {
            let keys = ["lsp", "rust-analyzer", "initialization_options", KEY];
            add_to_json(old, &keys, projects)
        },
    },
    Editor {
        name: "Helix",
        file: ".helix/languages.toml",
        programs: &["hx", "helix"],
        words: |text| text.parse::<Table>().unwrap_or_default().to_string(),
        add: add_for_helix,
    },
];

/// Names these projects to each editor that is in use, and says what was done.
pub(super) fn link(root: &Path, projects: &[String]) -> Result<String> {
    let in_use = EDITORS.iter().filter(|editor| editor.is_in_use(root));
    let lines = in_use.map(|editor| editor.link(root, projects).map(|line| line + "\n"));
    let (lines, list) = (lines.collect::<Result<String, _>>()?, list(projects));
    Ok(format!(
        "{lines}In another editor, set rust-analyzer's `{KEY}` to {list}\n"
    ))
}

impl Editor {
    fn is_in_use(&self, root: &Path) -> bool {
        let search = env::var_os("PATH").unwrap_or_default();
        let is_installed = |name: &&str| os::find_program(name.as_ref(), &search).is_some();
        self.programs.is_empty()
            || root.join(self.file).with_file_name("").is_dir()
            || self.programs.iter().any(is_installed)
    }

    fn link(&self, root: &Path, projects: &[String]) -> Result<String> {
        let (Self { name, file, .. }, path) = (self, root.join(self.file));
        let is_there = path.symlink_metadata().is_ok();
        let old = match is_there {
            true => fs::read_to_string(&path).ok(),
            false => Some(String::new()),
        };
        let words = old.as_deref().map(self.words).unwrap_or_default();
        if words.contains(KEY) && words.contains(LINKED) {
            return Ok(format!("{file} names it already."));
        }
        // Writing would part a file from its other names.
        let is_fixed = |it: fs::Metadata| it.permissions().readonly() || it.nlink() > 1;
        let old = old.filter(|_| !words.contains(KEY) && !path.metadata().is_ok_and(is_fixed));
        let Some((new, old)) = old.and_then(|old| Some(((self.add)(&old, projects)?, old))) else {
            let outcome = match is_there {
                true => format!("Left {file} as it is"),
                false => format!("Did not write {file}, which would replace your current settings"),
            };
            let advice = match words.contains(KEY) {
                true => format!("put \"{LINKED}\" at the end of `{KEY}` there"),
                false => format!("set rust-analyzer's `{KEY}` to {}", list(projects)),
            };
            return Ok(format!("{outcome}. For {name}, {advice}"));
        };
        let verb = match new.lines().count() - old.lines().count() {
            _ if old.is_empty() => "Wrote",
            1 => "Added one line to",
            _ => "Added to",
        };
        write(&path, &new)
            .map_err(|error| Error::Io("write", path.clone(), text::cause(&error)))?;
        Ok(format!("{verb} {file}, which names it for {name}."))
    }
}

/// A link stays a link, and the file keeps its owner.
fn write(file: &Path, text: &str) -> std::io::Result<()> {
    let real = file.canonicalize().unwrap_or_else(|_| file.to_owned());
    let old = real.metadata();
    os::replace_file(&real, text.as_bytes())?;
    // Only root can give a file away.
    let _ = old.and_then(|old| chown(&real, Some(old.uid()), Some(old.gid())));
    Ok(())
}

fn quoted(text: &str) -> String {
    serde_json::Value::from(text).to_string()
}

/// The same in JSON and in TOML.
fn list(projects: &[String]) -> String {
    let names = Vec::from_iter(projects.iter().map(|name| quoted(name)));
    format!("[{}]", names.join(", "))
}

fn line_end(text: &str) -> &'static str {
    if text.contains("\r\n") { "\r\n" } else { "\n" }
}

fn json_words(json: &str) -> String {
    let mut scanner = Scanner::new(json.trim_start_matches('\u{feff}'), &Default::default());
    let tokens = std::iter::from_fn(|| scanner.scan().ok()?);
    let words = tokens.filter_map(|token| match token {
        Token::String(text) => Some(text),
        _ => None,
    });
    words.collect()
}

/// Adds a line at the start of the innermost object that `keys` lead to. The JSON may have comments.
fn add_to_json(old: &str, keys: &[&str], projects: &[String]) -> Option<String> {
    let (json, end) = (old.trim_start_matches('\u{feff}'), line_end(old));
    let parsed = jsonc_parser::parse_to_ast(json, &Default::default(), &Default::default()).ok()?;
    let Some(top) = &parsed.value else {
        let gap = if json.is_empty() { "" } else { end };
        return add_to_json(&format!("{old}{gap}{{}}{end}"), keys, projects);
    };
    let (mut object, mut depth): (&ast::Object, _) = (top.as_object()?, 0);
    while let Some(present) = object.get(keys.get(depth)?) {
        (object, depth) = (present.value.as_object()?, depth + 1);
    }
    let (last, outer) = keys[depth..].split_last()?;
    let innermost = format!("{}: {}", quoted(last), list(projects));
    let wrap = |inner, key: &&str| format!("{}: {{ {inner} }}", quoted(key));
    let entry = outer.iter().rev().fold(innermost, wrap);
    let joint = if object.properties.is_empty() {
        end
    } else {
        ","
    };
    let (before, after) = old.split_at(old.len() - json.len() + object.range.start + 1);
    let indent = "    ".repeat(depth + 1);
    Some(format!("{before}{end}{indent}{entry}{joint}{after}"))
}

/// Takes rust-analyzer's settings out of one of Helix's files.
fn take_helix_table(file: &mut Table) -> Option<Table> {
    let server = file.get_mut("language-server")?.get_mut("rust-analyzer")?;
    server.as_table_mut()?.remove("config")?.try_into().ok()
}

/// A folder's table takes the place of the user's own and of Helix's built-in one, so none is made.
fn add_for_helix(old: &str, projects: &[String]) -> Option<String> {
    let mut wanted = take_helix_table(&mut old.parse().ok()?)?;
    wanted.insert(KEY.into(), Value::from(projects.to_vec()));
    let end = line_end(old);
    let line = format!("{end}{KEY} = {}", list(projects));
    let new = match old.split_once(HELIX_TABLE) {
        Some((before, after)) => format!("{before}{HELIX_TABLE}{line}{after}"),
        None => format!("{old}{end}{HELIX_TABLE}{line}{end}"),
    };
    // TOML has ways to write the table that neither of those fits.
    (take_helix_table(&mut new.parse().ok()?)? == wanted).then_some(new)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn json_gets_one_line_and_keeps_the_rest() {
        for (before, after) in [
            ("", Some("{\n    'a': { 'b': ['p'] }\n}\n")),
            ("// {", Some("// {\n{\n    'a': { 'b': ['p'] }\n}\n")),
            (
                "\u{feff}/* é { */{\r\n'z': 1, }",
                Some("\u{feff}/* é { */{\r\n    'a': { 'b': ['p'] },\r\n'z': 1, }"),
            ),
            (
                "{'z': {'a': {}}, 'a': {'y': 2}}",
                Some("{'z': {'a': {}}, 'a': {\n        'b': ['p'],'y': 2}}"),
            ),
            ("{'a': {'b': {}}}", None),
            ("{'a': null}", None),
            ("[]", None),
            ("/* {", None),
        ] {
            let json = |text: &str| text.replace('\'', "\"");
            let added = add_to_json(&json(before), &["a", "b"], &["p".into()]);
            assert_eq!(added, after.map(json), "{before}");
        }
    }

    #[test]
    fn helix_keeps_the_settings_that_were_in_force() {
        let ours = "linkedProjects = [\"p\"]";
        let subtable = "[language-server.rust-analyzer.config.cargo]\nx = 1\n";
        for (before, after) in [
            ("# Mine.".to_owned(), None),
            (
                format!("{HELIX_TABLE}\nx = 1\n"),
                Some(format!("{HELIX_TABLE}\n{ours}\nx = 1\n")),
            ),
            (
                subtable.to_owned(),
                Some(format!("{subtable}\n{HELIX_TABLE}\n{ours}\n")),
            ),
            ("[language-server.rust-analyzer]\nconfig.x = 1".into(), None),
            (format!("# {HELIX_TABLE}\n"), None),
            ("[".into(), None),
        ] {
            assert_eq!(add_for_helix(&before, &["p".into()]), after);
        }
    }
}
