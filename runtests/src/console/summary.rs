//! The end of a run: the totals, what failed and where, and the slowest scripts.

use std::collections::HashSet;

use super::failure::{self, SourceCache};
use super::page::{BOLD, PLAIN, Page, RED, YELLOW};
use super::script;
use crate::model::{ProblemKind, Run, ScriptRun, Status};
use crate::text;
use crate::verdict::{self, Reason};
use crate::wording::{self, Findings};

const MAX_GROUPS: usize = 20;

/// Each distinct failure once, with how often it came.
pub(super) fn groups(page: &mut Page, sources: &mut SourceCache, run: &Run) {
    let (mut findings, errors) = (
        Findings::of_scripts(run).list,
        script::BuildErrors::of_run(run),
    );
    findings.retain(|it| {
        !it.failure
            .detail
            .as_ref()
            .is_some_and(|it| errors.is_shared(it))
    });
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
                page.lines(PLAIN, compiler_output);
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
        let not_run = match run.interrupted {
            true => "not run to the end",
            false => "not run",
        };
        // These words differ from those for checks, so that the two lines are not confused.
        let statuses = script::nonzero(&[
            (run.statuses.passed, "ok"),
            (run.statuses.failed, "failing"),
            (run.statuses.error, "in error"),
            (run.statuses.timed_out, "timed out"),
            (run.statuses.skipped, "skipped"),
            (run.statuses.not_run, not_run),
        ]);
        let statuses = statuses.as_deref().unwrap_or("none");
        let what = if wording::is_repeated(run) {
            "Processes"
        } else if first_of_each(run.script_runs.iter()).len() < run.script_runs.len() {
            "Scripts, counted once for each merged file"
        } else {
            "Scripts"
        };
        page.comment(PLAIN, 0, &format!("{what}: {statuses}."));
    }
    if let (kept, dropped @ 1..) = (run.script_runs.len(), run.script_runs_dropped) {
        let note =
            format!("The reports list {kept} of them, failures first, and leave out {dropped}.");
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
pub(super) fn first_of_each<'a>(
    scripts: impl Iterator<Item = &'a ScriptRun>,
) -> Vec<&'a ScriptRun> {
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
