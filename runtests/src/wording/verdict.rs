//! The verdict of a run, its totals and the reasons for it.

use super::{flaky, limit_sentences, number, plain};
use crate::model::{Checks, Run, ScriptRun, Threshold};
use crate::text;

pub(crate) fn verdict(run: &Run) -> &'static str {
    if run.ok {
        "Passed"
    } else if run.interrupted {
        "Interrupted"
    } else if run.nothing_found && run.errors == 0 {
        "No tests found"
    } else {
        "Failed"
    }
}

pub(crate) fn icon(ok: bool) -> &'static str {
    if ok { "✅" } else { "❌" }
}

/// The title that `--meta title=…` gave.
pub(crate) fn title(run: &Run) -> Option<&str> {
    let title = run.meta.get("title")?;
    (!title.trim().is_empty()).then_some(title)
}

/// `Failed`, or with a title `Failed: Nightly`.
pub(crate) fn heading(run: &Run) -> String {
    match title(run) {
        Some(title) => format!("{}: {}", verdict(run), plain::line(title)),
        None => verdict(run).to_owned(),
    }
}

/// One of the totals of a run or of a script.
#[derive(Clone, Copy)]
pub(crate) struct Count {
    pub(crate) number: u64,
    /// What is counted, in the singular.
    pub(crate) name: &'static str,
    /// What follows the number.
    pub(crate) word: &'static str,
}

/// Passed, failed, errors, skipped and todo.
pub(crate) fn run_counts(run: &Run) -> [Count; 5] {
    counts(run.checks_or_points(), run.errors)
}

pub(crate) fn script_counts(run: &ScriptRun) -> [Count; 5] {
    counts(run.checks_or_points(), run.errors)
}

fn counts(checks: Checks, errors: u64) -> [Count; 5] {
    let Checks {
        passed,
        failed,
        skipped,
        todo,
        ..
    } = checks;
    let count = |number, name, plural| {
        let word = if number == 1 { name } else { plural };
        Count { number, name, word }
    };
    [
        count(passed, "passed", "passed"),
        count(failed, "failed", "failed"),
        count(errors, "error", "errors"),
        count(skipped, "skipped", "skipped"),
        count(todo, "todo", "todo"),
    ]
}

/// Passed and failed, and those of the other counts that are not zero.
pub(crate) fn shown_counts(run: &Run) -> impl Iterator<Item = Count> {
    let [passed, failed, others @ ..] = run_counts(run);
    let others = others.into_iter().filter(|count| count.number > 0);
    [passed, failed].into_iter().chain(others)
}

/// `12 passed, 1 failed, 2 errors`.
pub(crate) fn totals(run: &Run) -> String {
    let words = |count: Count| format!("{} {}", number(count.number), count.word);
    let mut parts: Vec<_> = shown_counts(run).map(words).collect();
    if let scripts @ 1.. = flaky(run).count() {
        parts.push(text::count(scripts as u64, "flaky script"));
    }
    parts.join(", ")
}

/// `97.5% of checks passed`, if there were any.
pub(crate) fn pass_rate(run: &Run) -> Option<String> {
    let percent = text::percent(run.percent_passed()?);
    Some(format!("{percent} of checks passed"))
}

/// Why the run ended early, if it did.
pub(crate) fn stop_reasons(run: &Run) -> Vec<String> {
    let mut sentences = Vec::new();
    if run.interrupted {
        sentences.push("Interrupted. The results are incomplete.".to_owned());
    }
    if let Some(why) = &run.stopped_on_miss {
        sentences.push(format!("Stopped early, because {}", plain::line(why)));
    }
    match run.bail_out.as_deref() {
        Some("") => sentences.push("A script bailed out.".to_owned()),
        Some(reason) => sentences.push(format!("A script bailed out: {}", plain::line(reason))),
        None => {}
    }
    sentences
}

/// Why the run ended early, or had nothing to do.
pub(crate) fn run_errors(run: &Run) -> Vec<String> {
    let mut sentences = stop_reasons(run);
    if run.nothing_found {
        sentences.push("No script was found, or the filter matched no test.".to_owned());
    }
    sentences
}

/// All that explains the verdict, other than the failures of scripts.
pub(crate) fn reasons(run: &Run) -> Vec<String> {
    let mut sentences = run_errors(run);
    sentences.extend(run.limit.iter().flat_map(limit_sentences));
    let missed = run.thresholds.iter().filter(|threshold| !threshold.ok);
    sentences.extend(missed.map(|missed| format!("Threshold {}", threshold(missed))));
    if run.statuses.not_run > 0 {
        let scripts = text::count(run.statuses.not_run, "script");
        sentences.push(format!("{scripts} did not run."));
    }
    if run.ok && unsuccessful(run) > 0 {
        let runs = text::count(unsuccessful(run), "script run");
        sentences.push(format!(
            "{runs} did not pass, which the pass_rate threshold allows."
        ));
    }
    sentences
}

/// How many script runs ran and did not pass, dropped ones included.
pub(crate) fn unsuccessful(run: &Run) -> u64 {
    run.statuses.failed + run.statuses.error + run.statuses.timed_out
}

/// `p95<200ms met: 182ms`.
pub(crate) fn threshold(threshold: &Threshold) -> String {
    let verdict = if threshold.ok { "met" } else { "MISSED" };
    let (rule, actual) = (&threshold.expression, &threshold.actual_text);
    plain::line(&format!("{rule} {verdict}: {actual}")).into_owned()
}
