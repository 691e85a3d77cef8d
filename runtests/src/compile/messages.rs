//! Reads the diagnostics that rustc prints as JSON, itself or through cargo.

use std::path::Path;

use cargo_metadata::diagnostic::{Diagnostic, DiagnosticLevel, DiagnosticSpan};

pub(super) fn is_error(diagnostic: &Diagnostic) -> bool {
    matches!(
        diagnostic.level,
        DiagnosticLevel::Error | DiagnosticLevel::Ice
    )
}

/// The files that a message points into, through any macros.
pub(super) fn files_of(diagnostic: &Diagnostic) -> impl Iterator<Item = &Path> {
    let spans = diagnostic.spans.iter().flat_map(callers);
    spans.map(|span| Path::new(&span.file_name))
}

/// A place, then the call of the macro that it is in, and so on.
pub(super) fn callers(span: &DiagnosticSpan) -> impl Iterator<Item = &DiagnosticSpan> {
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
