//! GitHub Actions: annotations in the log, the job summary, and keeping scripts' text from acting
//! as workflow commands.

mod summary;

use std::borrow::Cow;
use std::io::{self, BufWriter, Write};
use std::path::{Path, PathBuf};

pub use summary::github_summary;

use super::findings::Findings;
use super::{plain, wording};
use crate::Run;
use crate::text;

/// The most annotations of one kind that are printed. A job shows no more than this in all.
const LIMIT: usize = 50;

/// Prints an annotation for each failure, flaky script and warning, and one for the verdict. There
/// is an error among them exactly when the run is not ok.
///
/// Paths are made relative to `GITHUB_WORKSPACE`, so that a run in a subfolder marks the right lines.
pub fn github_annotations(run: &Run, out: &mut dyn Write) -> io::Result<()> {
    let out = &mut BufWriter::new(out);
    let findings = Findings::of(run);
    // It comes first, because a step shows only its first few.
    let mut verdict = vec![format!("{}.", wording::totals(run))];
    verdict.extend(wording::reasons(run));
    verdict.extend(
        wording::facts(run)
            .iter()
            .map(|(key, value)| format!("{key}: {value}")),
    );
    if let more @ 1.. = findings.more_than(LIMIT) {
        verdict.push(format!(
            "Not annotated: {}.",
            text::count(more, "more failure")
        ));
    }
    let heading = wording::heading(run, wording::title(run));
    annotate(
        out,
        if run.ok { "notice" } else { "error" },
        &[("title", heading)],
        &verdict.join("\n"),
    )?;

    for finding in findings.list.iter().take(LIMIT) {
        let failure = &finding.failure;
        let mut properties = vec![(
            "file",
            in_workspace(failure.file.as_ref().unwrap_or(&failure.script)),
        )];
        properties.extend(failure.line.map(|line| ("line", line.to_string())));
        properties.push(("title", plain::head(&finding.name(), 250).into_owned()));
        // The log shows the message without the title or the file.
        let mut lines = vec![format!("{}: {}", wording::place(failure), finding.name())];
        lines.extend(finding.frequency(run));
        lines.push(wording::evidence(failure, 1000));
        annotate(
            out,
            if run.ok { "warning" } else { "error" },
            &properties,
            &lines.join("\n"),
        )?;
    }
    for script in wording::flaky(run).take(LIMIT) {
        let properties = [
            ("file", in_workspace(&script.path)),
            ("title", "Flaky script".to_owned()),
        ];
        annotate(
            out,
            "warning",
            &properties,
            &wording::flakiness(run, script),
        )?;
    }
    for warning in wording::warnings(run).iter().take(LIMIT) {
        annotate(out, "warning", &[("title", "runtests".to_owned())], warning)?;
    }
    out.flush()
}

fn annotate(
    out: &mut impl Write,
    command: &str,
    properties: &[(&str, String)],
    message: &str,
) -> io::Result<()> {
    let data = |text: &str| {
        let lines: String = plain::value(text)
            .split_inclusive('\n')
            .map(defuse)
            .collect();
        lines.replace('%', "%25").replace('\n', "%0A")
    };
    let property = |(key, value): &(&str, String)| {
        format!(
            "{key}={}",
            data(value).replace(':', "%3A").replace(',', "%2C")
        )
    };
    let properties: Vec<_> = properties.iter().map(property).collect();
    writeln!(
        out,
        "::{command} {}::{}",
        properties.join(","),
        data(message.trim_end())
    )
}

fn in_workspace(file: &str) -> String {
    let within = || {
        let workspace = PathBuf::from(std::env::var_os("GITHUB_WORKSPACE")?)
            .canonicalize()
            .ok()?;
        let file = Path::new(file).canonicalize().ok()?;
        Some(file.strip_prefix(workspace).ok()?.to_str()?.to_owned())
    };
    within().unwrap_or_else(|| file.trim_start_matches("./").to_owned())
}

/// The same as [`defuse`] for one line of JSON, which starts with a brace. This escape loses nothing.
pub(crate) fn defuse_json(line: &str) -> String {
    line.replace("##[", "##\\u005b")
}

/// Makes text unable to act as a GitHub workflow command.
///
/// GitHub obeys `::` at the start of a line, even after blanks, and `##[` anywhere in one. A lone
/// carriage return starts a line too. Each gets a space inside it, which shows what was there.
pub(crate) fn defuse(line: &str) -> Cow<'_, str> {
    if !line.contains("::") && !line.contains("##[") {
        return line.into();
    }
    let mut safe = String::with_capacity(line.len() + 2);
    for piece in line.split_inclusive(['\r', '\n']) {
        // GitHub's comparison passes over characters that do not show, so anything but ASCII that
        // does show is taken for a blank.
        let (blanks, rest) =
            piece.split_at(piece.find(|c: char| c.is_ascii_graphic()).unwrap_or(0));
        match rest.strip_prefix("::") {
            Some(rest) => safe.extend([blanks, ": :", rest]),
            None => safe.push_str(piece),
        }
    }
    safe.replace("##[", "## [").into()
}

#[cfg(test)]
mod tests {
    use super::defuse;

    #[test]
    fn every_form_of_command_is_broken_and_other_text_is_kept() {
        for (line, safe) in [
            ("::error::x", ": :error::x"),
            (
                " \t\u{a0}\u{3000}::add-mask::x",
                " \t\u{a0}\u{3000}: :add-mask::x",
            ),
            (":::error::x", ": ::error::x"),
            ("50%\r::stop-commands::x\n", "50%\r: :stop-commands::x\n"),
            (
                "# got: ###[error]x ##[group]",
                "# got: ### [error]x ## [group]",
            ),
            (
                "at std::rt::lang_start #[test]",
                "at std::rt::lang_start #[test]",
            ),
        ] {
            assert_eq!(defuse(line), safe);
            assert_eq!(defuse(safe), safe);
        }
    }
}
