//! GitHub Actions: annotations in the log, the job summary, and keeping scripts' text from acting
//! as workflow commands.

mod summary;

use std::io::{self, Write};
use std::path::Path;

pub use summary::github_summary;

use crate::model::Run;
use crate::text::{self, defuse};
use crate::wording::{self, Findings, plain};

/// GitHub keeps this many annotations of each level for a step, and drops the rest.
const LIMIT: usize = 10;

/// Prints an annotation for the verdict, and one for each failure, flaky script and warning that
/// GitHub has room for. There is an error among them exactly when the run is not ok.
///
/// Paths are made relative to `GITHUB_WORKSPACE`, so that a run in a subfolder marks the right lines.
pub fn github_annotations(run: &Run, out: &mut dyn Write) -> io::Result<()> {
    let findings = Findings::of(run);
    let mut verdict = vec![format!("{}.", wording::totals(run))];
    verdict.extend(wording::reasons(run));
    for (key, value) in wording::facts(run) {
        verdict.push(format!("{key}: {value}"));
    }
    // The verdict of a failed run is one of the errors. The failures of one that passed are warnings.
    let shown = findings.list.len().min(LIMIT - usize::from(!run.ok));
    let flaky = wording::flaky(run).map(|script| {
        let (place, message) = ((&*script.path, None), wording::flakiness(run, script));
        annotation("warning", Some(place), "Flaky script", &message)
    });
    let others = wording::warnings(run).into_iter();
    let mut warnings =
        flaky.chain(others.map(|text| annotation("warning", None, "runtests", &text)));
    let room = LIMIT - if run.ok { shown } else { 0 };
    let shown_warnings: String = warnings.by_ref().take(room).collect();
    if let more @ 1.. = warnings.count() {
        let more = text::count(more as u64, "more warning");
        verdict.insert(1, format!("Not annotated: {more}."));
    }
    if let more @ 1.. = findings.count_after(shown) {
        let more = text::count(more, "more failure");
        verdict.insert(1, format!("Not annotated: {more}."));
    }
    // The verdict comes first, because a step shows only its first few annotations.
    let level = if run.ok { "notice" } else { "error" };
    let mut log = annotation(level, None, &wording::heading(run), &verdict.join("\n"));

    let level = if run.ok { "warning" } else { "error" };
    for finding in findings.list.iter().take(shown) {
        let (failure, name) = (&finding.failure, finding.name());
        let place = (
            failure.file.as_deref().unwrap_or(&failure.script),
            failure.line,
        );
        // The log shows the message without the title or the file.
        let mut lines = vec![format!("{}: {name}", wording::place(failure))];
        lines.extend(finding.frequency.clone());
        lines.push(wording::evidence(failure, 1000));
        let title = plain::head(&name, 250);
        log += &annotation(level, Some(place), &title, &lines.join("\n"));
    }
    log += &shown_warnings;
    out.write_all(log.as_bytes())?;
    out.flush()
}

/// One workflow command, on a line. `place` is the file and the line to mark.
fn annotation(level: &str, place: Option<(&str, Option<u32>)>, title: &str, text: &str) -> String {
    let escape = |text: &str| {
        let text = plain::value(text);
        let lines: String = text.split_inclusive('\n').map(defuse).collect();
        lines.replace('%', "%25").replace('\n', "%0A")
    };
    let property = |value: &str| escape(value).replace(':', "%3A").replace(',', "%2C");
    let mut command = format!("::{level} ");
    if let Some((file, line)) = place {
        command += &format!("file={},", property(&in_workspace(file)));
        command.extend(line.map(|line| format!("line={line},")));
    }
    command + &format!("title={}::{}\n", property(title), escape(text.trim_end()))
}

fn in_workspace(file: &str) -> String {
    let within = || {
        let workspace = std::fs::canonicalize(std::env::var_os("GITHUB_WORKSPACE")?).ok()?;
        let file = Path::new(file).canonicalize().ok()?;
        Some(file.strip_prefix(workspace).ok()?.to_str()?.to_owned())
    };
    within().unwrap_or_else(|| file.trim_start_matches("./").to_owned())
}
