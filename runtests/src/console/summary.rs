//! The end of a run: the totals, what failed and where, and the slowest scripts.

use std::collections::HashSet;

use super::failure::{self, SourceCache};
use super::page::{BOLD, PLAIN, Page, RED, YELLOW};
use super::script;
use crate::model::{ProblemKind, Run, ScriptRun, Status};
use crate::text;
use crate::verdict::{self, Reason};
use crate::wording::{self, Finding, Findings};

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
        let step = failure.step.as_ref().map(|it| format!(", step {it}"));
        let varies = (!finding.examples.is_empty()).then_some(". The first was:");
        let (step, varies) = (step.unwrap_or_default(), varies.unwrap_or_default());
        page.comment(
            BOLD,
            0,
            &format!("{}{step}: {frequency}{varies}", failure.script),
        );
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

/// The reasons for the verdict that the thresholds and the totals have not shown.
pub(super) fn reasons(page: &mut Page, run: &Run) {
    for reason in verdict::reasons(run) {
        let style = match reason {
            Reason::Missed(_) | Reason::NotRun(_) | Reason::NothingFound => continue,
            Reason::Excused => YELLOW,
            _ => RED,
        };
        page.comment(style, 0, &wording::reason(run, &reason).unwrap_or_default());
    }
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
    let findings = Findings::of_scripts(run).list;
    for script in scripts.iter().take(MAX_SCRIPTS) {
        let mut list = |place: &str, what: &str, count: u64| {
            let what = text::shorten(what.lines().next().unwrap_or_default(), 200);
            let times = (count > 1).then(|| format!(" ({} times)", wording::number(count)));
            page.comment(
                PLAIN,
                2,
                &format!("{place}: {what}{}", times.unwrap_or_default()),
            );
        };
        let own = findings
            .iter()
            .filter(|it| it.failure.script == script.path);
        let (checks, problems): (Vec<_>, Vec<_>) = own.partition(|it| it.problem.is_none());
        let mut unlisted = failed_checks(run, &script.path);
        for Finding { failure, count, .. } in checks.iter().take(LINES_PER_SCRIPT) {
            list(
                &wording::script_and_place(failure),
                &failure.full_name(),
                *count,
            );
            unlisted = unlisted.saturating_sub(*count);
        }
        for problem in problems.iter().take(LINES_PER_SCRIPT) {
            list(&script.path, &problem.whole_name(), problem.count);
        }
        let hidden = checks.iter().skip(LINES_PER_SCRIPT).map(|it| it.count);
        if let more @ 1.. = unlisted.max(hidden.sum()) {
            list(&script.path, &format!("and {more} more"), 1);
        }
    }
    let more = scripts.len().saturating_sub(MAX_SCRIPTS);
    page.more(2, more as u64, "script");
    scripts.iter().map(|script| script.path.as_str()).collect()
}

fn failed_checks(run: &Run, path: &str) -> u64 {
    let own = run.script_runs.iter().filter(|it| it.path == path);
    own.map(|it| script::failures_after(it, 0)).sum()
}

/// A script that has tests with times of their own is listed by test.
pub(super) fn slowest(page: &mut Page, run: &Run, count: usize) {
    let mut all = Vec::new();
    for script in run
        .script_runs
        .iter()
        .filter(|it| it.status != Status::NotRun)
    {
        let tests = script.timed_tests();
        if tests.is_empty() {
            all.push((script.path.clone(), script.time_elapsed));
        }
        let whole_name = |name| format!("{}: {name}", script.path);
        all.extend(
            tests
                .into_iter()
                .map(|(name, time)| (whole_name(name), time)),
        );
    }
    all.sort_by(|a, b| b.1.total_cmp(&a.1));
    let mut seen = HashSet::new();
    page.end();
    page.line(BOLD, "# Slowest:");
    for (name, time) in all.iter().filter(|it| seen.insert(&it.0)).take(count) {
        page.comment(PLAIN, 2, &format!("{:>7}  {name}", text::seconds(*time)));
    }
}

/// As `0:00:00.002082`.
pub(super) fn elapsed(seconds: f64) -> String {
    let micros = (seconds * 1e6).round() as u64;
    let (seconds, micros) = (micros / 1_000_000, micros % 1_000_000);
    let (hours, minutes, seconds) = (seconds / 3600, seconds / 60 % 60, seconds % 60);
    format!("{hours}:{minutes:02}:{seconds:02}.{micros:06}")
}
