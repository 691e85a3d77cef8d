//! What the compiler said, put in the user's terms, with advice where the fix is known.

use std::fmt::Write;
use std::path::{Path, PathBuf};
use std::process::ExitStatus;

use cargo_metadata::diagnostic::{Diagnostic, DiagnosticLevel, DiagnosticSpan};

use super::cargo;
use super::unit::Unit;

pub(super) struct Diagnostics {
    diagnostics: Vec<Diagnostic>,
    /// What was not a diagnostic: a bad flag, a crash, a macro's prints.
    other: String,
}

impl Diagnostics {
    pub(super) fn parse(stderr: &[u8]) -> Self {
        let mut diagnostics = Self {
            diagnostics: Vec::new(),
            other: String::new(),
        };
        for line in String::from_utf8_lossy(stderr).lines() {
            match serde_json::from_str::<Diagnostic>(line) {
                Ok(diagnostic) if is_summary(&diagnostic) => {}
                Ok(diagnostic) => diagnostics.diagnostics.push(diagnostic),
                Err(_) => diagnostics.other.extend([line, "\n"]),
            }
        }
        diagnostics
    }

    pub(super) fn errors(&self) -> impl Iterator<Item = &Diagnostic> {
        self.diagnostics
            .iter()
            .filter(|diagnostic| is_error(diagnostic))
    }

    pub(super) fn warnings(&self, wanted: impl Fn(&Diagnostic) -> bool) -> Option<String> {
        let chosen = self
            .diagnostics
            .iter()
            .filter(|it| !is_error(it) && wanted(it));
        Some(render(chosen)).filter(|text| !text.is_empty())
    }

    /// Every file that a message points into.
    pub(super) fn files(&self) -> impl Iterator<Item = PathBuf> {
        self.diagnostics
            .iter()
            .flat_map(files_of)
            .map(Path::to_owned)
    }
}

pub(super) fn is_error(diagnostic: &Diagnostic) -> bool {
    matches!(
        diagnostic.level,
        DiagnosticLevel::Error | DiagnosticLevel::Ice
    )
}

/// Counts and pointers to `--explain`, which are about a whole crate.
fn is_summary(diagnostic: &Diagnostic) -> bool {
    let text = &diagnostic.message;
    diagnostic.spans.is_empty()
        && (diagnostic.level == DiagnosticLevel::FailureNote
            || text.starts_with("aborting due to")
            || text.ends_with(" emitted"))
}

/// The files that a message points into, through any macros.
pub(super) fn files_of(diagnostic: &Diagnostic) -> impl Iterator<Item = &Path> {
    fn caller<'a>(span: &&'a DiagnosticSpan) -> Option<&'a DiagnosticSpan> {
        span.expansion.as_ref().map(|expansion| &expansion.span)
    }
    let spans = diagnostic
        .spans
        .iter()
        .flat_map(|span| std::iter::successors(Some(span), caller));
    spans.map(|span| Path::new(&span.file_name))
}

fn render<'a>(diagnostics: impl Iterator<Item = &'a Diagnostic>) -> String {
    let mut texts: Vec<_> = diagnostics
        .map(|it| it.rendered.as_ref().unwrap_or(&it.message).trim_end())
        .collect();
    // A module that several scripts of a batch share is reported once for each.
    let mut seen = std::collections::HashSet::new();
    texts.retain(|text| seen.insert(*text));
    let text = texts.join("\n\n");
    let lines: Vec<_> = text.lines().filter(|line| !is_misleading(line)).collect();
    relative_places(&lines.join("\n"))
}

/// Whether a line points to a file that is gone with the build, or to a flag or manifest that a
/// script does not have.
fn is_misleading(line: &str) -> bool {
    let Some(note) = line.trim_start().strip_prefix("= ") else {
        return false;
    };
    (note.contains(" written to '") && note.contains(".long-type-"))
        || (note.starts_with("note: ") && note.contains("`--verbose`"))
        // The linker's command, which is all files of the cache.
        || (note.starts_with("note: ") && note.contains("\" \"-o\" \""))
        || note.starts_with("help: if you wanted to use a crate named")
}

/// Shortens the places under the current directory, as the user would type them.
pub(super) fn relative_places(text: &str) -> String {
    let here = std::env::current_dir()
        .map(|here| escaped(&here))
        .unwrap_or_default();
    if here.len() < 2 {
        return text.to_owned();
    }
    text.replace(&format!("--> {here}/"), "--> ")
        .replace(&format!("::: {here}/"), "::: ")
}

/// The whole message for a script that did not compile.
pub(super) fn failure(diagnostics: &Diagnostics, status: ExitStatus, unit: &Unit) -> String {
    let mut parts = vec![
        render(diagnostics.errors()),
        diagnostics.other.trim_end().to_owned(),
    ];
    if diagnostics.errors().next().is_none() {
        parts.push(format!("rustc made no program ({status})"));
    }
    for advice in diagnostics.errors().filter_map(|error| advice(error, unit)) {
        if !parts.contains(&advice) {
            parts.push(advice);
        }
    }
    parts.retain(|part| !part.is_empty());
    parts.join("\n\n")
}

fn advice(error: &Diagnostic, unit: &Unit) -> Option<String> {
    let text = error.rendered.as_deref()?;
    let after = [
        "unlinked crate `",
        "can't find crate for `",
        "no external crate `",
        "undeclared crate or module `",
    ];
    let name = after
        .iter()
        .find_map(|lead| Some(text.split_once(lead)?.1.split_once('`')?.0))?;
    if ["std", "core"].contains(&name) || unit.build_env.crate_names().any(|known| known == name) {
        return None;
    }
    // The registry's crate of the same name as a workspace member would be someone else's.
    let (package, source) = match cargo::neighbour(name, unit.script.folder()) {
        Some((package, path)) => (package, format!("{{ path = {:?} }}", escaped(&path))),
        None => (name.to_owned(), "\"*\"".to_owned()),
    };
    let mut advice = format!(
        "help: `{name}` is not a dependency. {}",
        how_to_add(&format!("{package} = {source}"), unit)
    );
    if unit.build_env.host.is_some() {
        let _ = write!(
            advice,
            "\n\nOr add it to the package: cargo add --dev {package}"
        );
    }
    Some(advice)
}

fn how_to_add(line: &str, unit: &Unit) -> String {
    match unit.script.frontmatter {
        Some(_) => format!("Put this under [dependencies] in the script's frontmatter:\n\n{line}"),
        None => format!("Put this at the top of the script:\n\n---\n[dependencies]\n{line}\n---"),
    }
}

/// A path as text that rustc can take: `\xNN` stands for a stray byte or a control character.
pub(super) fn escaped(path: &Path) -> String {
    let mut text = String::new();
    for chunk in path.as_os_str().as_encoded_bytes().utf8_chunks() {
        for c in chunk.valid().chars() {
            let _ = if c.is_control() {
                write!(text, "\\x{:02X}", c as u32)
            } else {
                text.write_char(c)
            };
        }
        for byte in chunk.invalid() {
            let _ = write!(text, "\\x{byte:02X}");
        }
    }
    text
}

/// A path for a message.
pub(super) fn shown(path: &Path) -> String {
    let here = std::env::current_dir().unwrap_or_default();
    escaped(path.strip_prefix(here).unwrap_or(path))
}
