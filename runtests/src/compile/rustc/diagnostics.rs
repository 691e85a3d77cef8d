//! What the compiler said, put in the user's terms.

use std::collections::BTreeSet;
use std::path::{Path, PathBuf};

use cargo_metadata::diagnostic::{Diagnostic, DiagnosticLevel, DiagnosticSpan};
use serde::{Deserialize, Serialize};

use crate::compile::messages::{callers, files_of, is_error, render};
use crate::compile::paths::{relative_places, shown};
use crate::model::BuildWarning;

/// The lint for a value that is dropped unused, which a future that is never awaited is.
pub(crate) const MUST_USE: &str = "unused_must_use";

pub(crate) const UNCALLED_ADVICE: &str =
    "If it is a test, it never ran. Call it, delete it, or mark it #[allow(dead_code)].";

/// The lints for an item that nothing uses.
pub(crate) const UNUSED_ITEMS: [&str; 3] = ["dead_code", "unused_imports", "unused_macros"];

/// Where an error is, and its kind. Unlike its text, these do not depend on the crate's name.
#[derive(Default, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct ErrorPlace {
    pub(crate) file: PathBuf,
    pub(crate) at: (usize, usize),
    pub(crate) code: Option<String>,
}

impl ErrorPlace {
    pub(crate) fn of(error: &Diagnostic) -> Self {
        let primary = error.spans.iter().find(|span| span.is_primary);
        let span = primary.and_then(|span| callers(span).last());
        span.map_or_else(Self::default, |span| Self {
            file: span.file_name.clone().into(),
            at: (span.line_start, span.column_start),
            code: error.code.as_ref().map(|it| it.code.clone()),
        })
    }
}

/// A warning, as it is kept with a program. Its paths are absolute.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct CompilerWarning {
    pub(crate) place: Option<(PathBuf, usize)>,
    /// The line and the column of each item that it calls unused.
    pub(crate) unused: Vec<(usize, usize)>,
    loss: Option<Loss>,
    message: String,
    rendered: String,
}

/// How a script may lose checks with no more than a warning from rustc.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
enum Loss {
    UncalledFunction,
    /// `pays;`, where `pays();` was meant.
    NameAlone,
    DroppedValue,
}

impl Loss {
    fn of(warning: &Diagnostic) -> Option<Self> {
        // One lint is for all unused items. rustc names the items in backticks, after their kind.
        let kind = warning.message.split('`').next().unwrap_or_default();
        let is_named_function = |span: &DiagnosticSpan| {
            let line = span.text.first()?;
            let before = String::from_iter(line.text.chars().take(line.highlight_start - 1));
            (span.is_primary && before.split_whitespace().last() == Some("fn")).then_some(())
        };
        let is_function = ["function", "method"].iter().any(|it| kind.contains(it))
            || warning.spans.iter().find_map(is_named_function).is_some();
        if has_code(warning, &[MUST_USE]) {
            Some(Self::DroppedValue)
        } else if has_code(warning, &["path_statements"]) && !warning.message.contains("drops") {
            Some(Self::NameAlone)
        } else if has_code(warning, &["dead_code"]) && is_function {
            Some(Self::UncalledFunction)
        } else {
            None
        }
    }

    fn advice(self) -> &'static str {
        match self {
            Self::UncalledFunction => UNCALLED_ADVICE,
            Self::NameAlone => {
                "If it is a test, it never ran. To call it, write `()` after its name."
            }
            Self::DroppedValue => {
                "If this value is an error, the test would still pass. Check the value, as in `ok!(..)`. To ignore the value, write `let _ =` before it."
            }
        }
    }
}

impl CompilerWarning {
    /// One of the runner's own.
    pub(crate) fn new(message: String) -> Self {
        Self {
            rendered: format!("warning: {message}"),
            message,
            ..Self::default()
        }
    }

    /// The same, with lines that only its full form shows.
    pub(crate) fn with_help(message: String, help: &str) -> Self {
        let mut warning = Self::new(message);
        warning.rendered += &format!("\n{help}");
        warning
    }

    /// The error that it is, if it shows a loss in this script's own file.
    pub(crate) fn as_error_of(&self, script: &Path) -> Option<String> {
        let (file, line) = self.place.as_ref().filter(|it| it.0 == script)?;
        let (message, advice) = (&self.message, self.loss?.advice());
        Some(format!("{message}\nat {}:{line}\n{advice}", shown(file)))
    }

    /// With its paths as the user would type them.
    pub(crate) fn for_user(&self) -> BuildWarning {
        let brief = match &self.place {
            Some((file, line)) => format!("{} ({}:{line})", self.message, shown(file)),
            None => self.message.clone(),
        };
        let full = relative_places(&self.rendered);
        BuildWarning { brief, full }
    }
}

#[derive(Default)]
pub(crate) struct Diagnostics {
    diagnostics: Vec<Diagnostic>,
    /// What was not a diagnostic: a bad flag, a crash, a macro's prints.
    pub(super) other: String,
}

impl Diagnostics {
    /// Also returns the crates that rustc reports as unused.
    pub(super) fn parse(stderr: &str) -> (Self, BTreeSet<String>) {
        #[derive(Deserialize)]
        struct Unused {
            unused_extern_names: BTreeSet<String>,
        }
        let (mut found, mut unused) = (Self::default(), BTreeSet::new());
        for line in stderr.lines() {
            match serde_json::from_str::<Diagnostic>(line) {
                Ok(diagnostic) if is_summary(&diagnostic) => {}
                Ok(diagnostic) if is_lost_future(&diagnostic) => {
                    found.diagnostics.push(as_error(diagnostic))
                }
                Ok(diagnostic) => found.diagnostics.push(diagnostic),
                Err(_) => match serde_json::from_str::<Unused>(line) {
                    Ok(report) => unused = report.unused_extern_names,
                    Err(_) => found.other.extend([line, "\n"]),
                },
            }
        }
        (found, unused)
    }

    pub(crate) fn all(&self) -> &[Diagnostic] {
        &self.diagnostics
    }

    pub(crate) fn errors(&self) -> impl Iterator<Item = &Diagnostic> {
        self.diagnostics
            .iter()
            .filter(|diagnostic| is_error(diagnostic))
    }

    pub(super) fn render_errors(&self) -> String {
        render(self.errors())
    }

    pub(crate) fn with_code(&self, codes: &[&str]) -> impl Iterator<Item = &Diagnostic> {
        self.diagnostics.iter().filter(|it| has_code(it, codes))
    }

    /// The warnings that are wanted, each with its text put through `tidy`.
    pub(crate) fn warnings(
        &self,
        wanted: impl Fn(&Diagnostic) -> bool,
        tidy: impl Fn(&str) -> String,
    ) -> Vec<CompilerWarning> {
        let warnings = self
            .diagnostics
            .iter()
            .filter(|it| !is_error(it) && wanted(it));
        Vec::from_iter(warnings.map(|warning| {
            let ErrorPlace { file, at, .. } = ErrorPlace::of(warning);
            let items = (warning.spans.iter())
                .filter(|it| it.is_primary && has_code(warning, &UNUSED_ITEMS));
            CompilerWarning {
                place: (at.0 > 0).then_some((file, at.0)),
                unused: items.map(|it| (it.line_start, it.column_start)).collect(),
                loss: Loss::of(warning),
                message: tidy(warning.message.lines().next().unwrap_or_default()),
                rendered: tidy(&render([warning].into_iter())),
            }
        }))
    }

    /// Every file that a message points into.
    pub(crate) fn files(&self) -> impl Iterator<Item = PathBuf> {
        self.diagnostics
            .iter()
            .flat_map(files_of)
            .map(Path::to_owned)
    }
}

fn has_code(diagnostic: &Diagnostic, codes: &[&str]) -> bool {
    (diagnostic.code.as_ref()).is_some_and(|it| codes.contains(&&*it.code))
}

/// rustc has no lint for futures alone. It names the trait if the type is not known, and every
/// future's own type, by custom, has the trait's note.
fn is_lost_future(diagnostic: &Diagnostic) -> bool {
    let has_note = |child: &Diagnostic| child.message.to_lowercase().contains("futures do nothing");
    has_code(diagnostic, &[MUST_USE])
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
