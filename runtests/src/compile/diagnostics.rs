//! What the compiler said, put in the user's terms.

use std::fmt::Write;
use std::path::{Path, PathBuf};
use std::process::ExitStatus;

use cargo_metadata::diagnostic::{Diagnostic, DiagnosticLevel, DiagnosticSpan};
use serde::{Deserialize, Serialize};

use super::advice;
use super::unit::Unit;
use crate::model::BuildWarning;

/// The lint for a value that is dropped unused, which a future that is never awaited is.
pub(super) const MUST_USE: &str = "unused_must_use";

/// A warning, as it is kept with a program. Its paths are absolute.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(super) struct CompilerWarning {
    place: Option<(PathBuf, usize)>,
    message: String,
    rendered: String,
}

impl CompilerWarning {
    /// One of the runner's own.
    pub(super) fn new(message: String) -> Self {
        let (place, rendered) = (None, format!("warning: {message}"));
        Self {
            place,
            message,
            rendered,
        }
    }

    /// The same, with lines that only its full form shows.
    pub(super) fn with_help(message: String, help: &str) -> Self {
        let mut warning = Self::new(message);
        warning.rendered += &format!("\n{help}");
        warning
    }

    /// With its paths as the user would type them.
    pub(super) fn for_user(&self) -> BuildWarning {
        let brief = match &self.place {
            Some((file, line)) => format!("{} ({}:{line})", self.message, shown(file)),
            None => self.message.clone(),
        };
        let full = relative_places(&self.rendered);
        BuildWarning { brief, full }
    }
}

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
                Ok(diagnostic) if is_lost_future(&diagnostic) => {
                    diagnostics.diagnostics.push(as_error(diagnostic))
                }
                Ok(diagnostic) => diagnostics.diagnostics.push(diagnostic),
                Err(_) => diagnostics.other.extend([line, "\n"]),
            }
        }
        diagnostics
    }

    pub(super) fn all(&self) -> &[Diagnostic] {
        &self.diagnostics
    }

    pub(super) fn errors(&self) -> impl Iterator<Item = &Diagnostic> {
        self.diagnostics
            .iter()
            .filter(|diagnostic| is_error(diagnostic))
    }

    pub(super) fn has_must_use_warning(&self) -> bool {
        self.diagnostics.iter().any(is_must_use)
    }

    /// The warnings that are wanted, each with its text put through `tidy`.
    pub(super) fn warnings(
        &self,
        wanted: impl Fn(&Diagnostic) -> bool,
        tidy: impl Fn(String) -> String,
    ) -> Vec<CompilerWarning> {
        let mut warnings = Vec::new();
        for diagnostic in self
            .diagnostics
            .iter()
            .filter(|it| !is_error(it) && wanted(it))
        {
            let primary = diagnostic.spans.iter().find(|span| span.is_primary);
            let span = primary.and_then(|span| callers(span).last());
            let warning = CompilerWarning {
                place: span.map(|span| (tidy(span.file_name.clone()).into(), span.line_start)),
                message: tidy(diagnostic.message.lines().next().unwrap_or_default().into()),
                rendered: tidy(render([diagnostic].into_iter())),
            };
            // A module that several scripts of a batch share is reported once for each.
            if !warnings.contains(&warning) {
                warnings.push(warning);
            }
        }
        warnings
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

fn is_must_use(diagnostic: &Diagnostic) -> bool {
    (diagnostic.code.as_ref()).is_some_and(|it| it.code == MUST_USE)
}

/// rustc has no lint for futures alone. It names the trait if the type is not known, and every
/// future's own type, by custom, has the trait's note.
fn is_lost_future(diagnostic: &Diagnostic) -> bool {
    let has_note = |child: &Diagnostic| child.message.to_lowercase().contains("futures do nothing");
    is_must_use(diagnostic)
        && (diagnostic.message.contains("`Future`") || diagnostic.children.iter().any(has_note))
}

fn as_error(mut diagnostic: Diagnostic) -> Diagnostic {
    let rendered = diagnostic.rendered.as_deref().unwrap_or_default();
    // rustc's own advice is to ignore the future.
    let rendered = rendered.split("\nhelp:").next().unwrap_or_default();
    let below = rendered
        .lines()
        .skip(1)
        .filter(|line| !line.contains("force-warn"));
    diagnostic.rendered = Some(format!(
        "error: this future is never awaited, so its checks would never run\n{}\n\n\
         help: add `.await`, or pass it to `block_on`. If it is not meant to run, `drop` it",
        Vec::from_iter(below).join("\n").trim_end()
    ));
    diagnostic.level = DiagnosticLevel::Error;
    diagnostic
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
    let spans = diagnostic.spans.iter().flat_map(callers);
    spans.map(|span| Path::new(&span.file_name))
}

/// A place, then the call of the macro that it is in, and so on.
fn callers(span: &DiagnosticSpan) -> impl Iterator<Item = &DiagnosticSpan> {
    std::iter::successors(Some(span), |span| Some(&span.expansion.as_ref()?.span))
}

pub(super) fn render<'a>(diagnostics: impl Iterator<Item = &'a Diagnostic>) -> String {
    let texts = diagnostics.map(|it| it.rendered.as_ref().unwrap_or(&it.message).trim_end());
    let text = Vec::from_iter(texts).join("\n\n");
    let lines: Vec<_> = text.lines().filter(|line| !is_misleading(line)).collect();
    lines.join("\n")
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
        relative_places(&render(diagnostics.errors())),
        diagnostics.other.trim_end().to_owned(),
    ];
    if diagnostics.errors().next().is_none() {
        parts.push(format!("rustc made no program ({status})"));
    }
    for advice in diagnostics
        .errors()
        .filter_map(|error| advice::for_error(error, unit))
    {
        if !parts.contains(&advice) {
            parts.push(advice);
        }
    }
    parts.retain(|part| !part.is_empty());
    parts.join("\n\n")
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
