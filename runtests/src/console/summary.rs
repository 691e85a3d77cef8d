//! The end of a run: the totals, what failed and where, and the slowest scripts.

use std::collections::HashSet;

use super::failure::{self, SourceCache};
use super::page::{BOLD, PLAIN, Page, RED, YELLOW};
use super::script;
use crate::model::{ProblemKind, Run, ScriptRun, Status};
use crate::text;
use crate::wording::{self, Findings};

const MAX_GROUPS: usize = 20;
const MAX_SCRIPTS: usize = 50;
const LINES_PER_SCRIPT: usize = 5;

/// Each distinct failure once, with how often it came.
pub(super) fn groups(page: &mut Page, sources: &mut SourceCache, run: &Run) {
    let findings = Findings::of_scripts(run).list;
    let mut errors = script::BuildErrors::default();
    for finding in findings.iter().take(MAX_GROUPS) {
        let failure = &*finding.failure;
        let frequency = finding.frequency.as_deref().unwrap_or("1 time");
        page.end();
        page.comment(BOLD, 0, &format!("{}: {frequency}", failure.script));
        match (finding.problem, &failure.detail) {
            (None, _) => failure::show(page, sources, failure),
            (Some(ProblemKind::Panic), Some(trace)) => script::panic(page, trace),
            (Some(ProblemKind::Build), Some(compiler_output)) => {
                page.comment(RED, 0, &failure.message);
                errors.show(page, &failure.script, compiler_output);
            }
            _ => page.comment(RED, 0, &failure.message),
        }
    }
    page.more(0, findings.len().saturating_sub(MAX_GROUPS) as u64, "kind");
}

pub(super) fn totals(page: &mut Page, run: &Run, several: bool) {
    page.end();
    if several {
        page.line(BOLD, "# Overall");
    }
    script::counts(page, run.ok, wording::run_counts(run));
    if several {
        // These words differ from those for checks, so that the two lines are not confused.
        let statuses = script::nonzero(&[
            (run.statuses.passed, "ok"),
            (run.statuses.failed, "failing"),
            (run.statuses.error, "in error"),
            (run.statuses.timed_out, "timed out"),
            (run.statuses.skipped, "skipped"),
            (run.statuses.not_run, "not run"),
        ]);
        let statuses = statuses.as_deref().unwrap_or("none");
        page.comment(PLAIN, 0, &format!("Script runs: {statuses}."));
    }
    if let (kept, dropped @ 1..) = (run.script_runs.len(), run.script_runs_dropped) {
        let note =
            format!("The Run keeps {kept} of them, failures first, and leaves out {dropped}.");
        page.comment(PLAIN, 0, &note);
    }
    if several {
        for script in first_of_each(wording::flaky(run)) {
            let flakiness = wording::flakiness(run, script);
            page.comment(YELLOW, 0, &format!("Flaky: {flakiness}"));
        }
    }
}

/// The first run of each script.
fn first_of_each<'a>(scripts: impl Iterator<Item = &'a ScriptRun>) -> Vec<&'a ScriptRun> {
    let mut seen = HashSet::new();
    scripts.filter(|script| seen.insert(&script.path)).collect()
}

/// Why the run ended early, if it did.
pub(super) fn stop(page: &mut Page, run: &Run) {
    page.comment(RED, 0, &wording::stop_reasons(run).join("\n"));
}

/// Lists what failed, with places that an editor can open, and returns those scripts' paths.
pub(super) fn failed<'a>(page: &mut Page, run: &'a Run) -> Vec<&'a str> {
    let all = run.script_runs.iter();
    let scripts = first_of_each(all.filter(|script| script.has_failed()));
    if !scripts.is_empty() {
        page.end();
        page.line(RED, "# Failed:");
        // These are the likely cause of the rest.
        for (sentence, _) in wording::setup_failures(run).take(MAX_SCRIPTS) {
            page.comment(RED, 2, &sentence);
        }
    }
    for script in scripts.iter().take(MAX_SCRIPTS) {
        let mut list = |place: &str, what: &str| {
            let what = text::shorten(what.lines().next().unwrap_or_default(), 200);
            page.comment(PLAIN, 2, &format!("{place}: {what}"));
        };
        for failure in script.failures.iter().take(LINES_PER_SCRIPT) {
            list(&wording::script_and_place(failure), &failure.full_name());
        }
        for problem in script.problems.iter().take(LINES_PER_SCRIPT) {
            list(&script.path, &problem.message);
        }
        if let more @ 1.. = script::failures_after(script, LINES_PER_SCRIPT) {
            list(&script.path, &format!("and {more} more"));
        }
    }
    let more = scripts.len().saturating_sub(MAX_SCRIPTS);
    page.more(2, more as u64, "script");
    scripts.iter().map(|script| script.path.as_str()).collect()
}

pub(super) fn slowest(page: &mut Page, run: &Run, count: usize) {
    let mut scripts = Vec::from_iter(&run.script_runs);
    scripts.retain(|script| script.status != Status::NotRun);
    scripts.sort_by(|a, b| b.time_elapsed.total_cmp(&a.time_elapsed));
    page.end();
    page.line(BOLD, "# Slowest:");
    for script in first_of_each(scripts.into_iter()).iter().take(count) {
        let time = text::seconds(script.time_elapsed);
        page.comment(PLAIN, 2, &format!("{time:>7}  {}", script.path));
    }
}

/// As `0:00:00.002082`.
pub(super) fn elapsed(seconds: f64) -> String {
    let micros = (seconds * 1e6).round() as u64;
    let (seconds, micros) = (micros / 1_000_000, micros % 1_000_000);
    let (hours, minutes, seconds) = (seconds / 3600, seconds / 60 % 60, seconds % 60);
    format!("{hours}:{minutes:02}:{seconds:02}.{micros:06}")
}
