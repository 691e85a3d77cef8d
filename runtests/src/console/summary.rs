//! The end of a run: the totals, what failed and where, and how to run it again.

use std::collections::HashSet;

use super::failure::Sources;
use super::page::{BOLD, PLAIN, Page, RED, YELLOW};
use super::script;
use crate::{Failure, Run, ScriptRun, Status, text};

const GROUPS_SHOWN: usize = 20;
const LINES_A_SCRIPT: usize = 5;
const SCRIPTS_LISTED: usize = 50;

fn has_failed(result: &&ScriptRun) -> bool {
    !result.ok && result.status != Status::NotRun
}

/// Each distinct failure once, with how often it came.
pub(super) fn groups(page: &mut Page, sources: &mut Sources, run: &Run) {
    let groups = run
        .load
        .as_ref()
        .map_or(&[][..], |load| &load.failure_groups);
    for group in groups.iter().take(GROUPS_SHOWN) {
        let failure = &group.failure;
        let instances: Vec<_> = group.instances.iter().map(u32::to_string).collect();
        let more = if instances.len() == 5 && group.count > 5 {
            ", ..."
        } else {
            ""
        };
        let plural = if instances.len() == 1 { "" } else { "s" };
        page.end();
        page.comment(
            BOLD,
            0,
            &format!(
                "{}: {}, in instance{plural} {}{more}",
                failure.script,
                text::count(group.count, "time"),
                instances.join(", ")
            ),
        );
        if failure.number > 0 {
            sources.whole(page, failure);
            continue;
        }
        let has_it = |result: &&ScriptRun| {
            result.path == failure.script
                && result
                    .problems
                    .iter()
                    .any(|problem| problem.message == failure.message)
        };
        let example = run.script_runs.iter().find(has_it);
        let opening = failure.message.strip_prefix("Panic: ");
        match example
            .into_iter()
            .flat_map(|result| &result.stack_traces)
            .find(|trace| opening.is_some_and(|opening| trace.starts_with(opening)))
        {
            Some(trace) => page.comment(RED, 0, &format!("Panic: {}", trace.replace('\n', "\n  "))),
            None => page.comment(RED, 0, &failure.message),
        }
        let compiler = example
            .and_then(|result| result.complete_failure.as_ref())
            .filter(|message| !failure.message.contains(*message));
        compiler
            .into_iter()
            .flat_map(|message| message.lines())
            .for_each(|line| page.line(PLAIN, line));
    }
    page.more(0, groups.len().saturating_sub(GROUPS_SHOWN) as u64, "kind");
}

pub(super) fn totals(page: &mut Page, run: &Run, several: bool) {
    page.end();
    if several {
        page.line(BOLD, "# Overall");
    }
    script::counts(
        page,
        run.ok,
        [run.passed, run.failed, run.errors, run.skipped, run.todo],
    );
    if several {
        let statuses = &run.statuses;
        let kinds = [
            (statuses.passed, "ok"),
            (statuses.failed, "failing"),
            (statuses.error, "in error"),
            (statuses.timed_out, "timed out"),
            (statuses.skipped, "skipped"),
            (statuses.not_run, "not run"),
        ];
        let parts: Vec<_> = kinds
            .iter()
            .filter(|(count, _)| *count > 0)
            .map(|(count, what)| format!("{count} {what}"))
            .collect();
        page.comment(
            PLAIN,
            0,
            &format!(
                "Script runs: {}.",
                if parts.is_empty() {
                    "none".into()
                } else {
                    parts.join(", ")
                }
            ),
        );
    }
    if run.script_runs_dropped > 0 {
        page.comment(
            PLAIN,
            0,
            &format!(
                "The Run keeps {} of them, failures first, and leaves out {}.",
                run.script_runs.len(),
                run.script_runs_dropped
            ),
        );
    }
    let mut flaky = HashSet::new();
    for result in run
        .script_runs
        .iter()
        .filter(|result| several && result.flaky && flaky.insert(&result.path))
    {
        page.comment(
            YELLOW,
            0,
            &format!(
                "Flaky: {} passed on attempt {}.",
                result.path,
                result.attempts.len() + 1
            ),
        );
    }
}

/// Why the run ended early, if it did.
pub(super) fn stop(page: &mut Page, run: &Run) {
    if let Some(reason) = &run.bail_out {
        page.comment(
            RED,
            0,
            &if reason.is_empty() {
                "Stopped by a bail-out.".into()
            } else {
                format!("Stopped by a bail-out: {reason}")
            },
        );
    }
    if run.interrupted {
        page.comment(RED, 0, "Interrupted.");
    }
}

/// Lists what failed, with places that an editor can open, and returns those scripts' paths.
pub(super) fn failed<'a>(page: &mut Page, run: &'a Run) -> Vec<&'a str> {
    let mut seen = HashSet::new();
    let results: Vec<_> = run
        .script_runs
        .iter()
        .filter(has_failed)
        .filter(|result| seen.insert(&result.path))
        .collect();
    if !results.is_empty() {
        page.end();
        page.line(RED, "# Failed:");
    }
    for result in results.iter().take(SCRIPTS_LISTED) {
        let place = |failure: &Failure| match (&failure.file, failure.line) {
            (Some(file), Some(line)) if *file == result.path => format!("{file}:{line}"),
            (Some(file), Some(line)) => format!("{}: {file}:{line}", result.path),
            _ => result.path.clone(),
        };
        let failures = result
            .failures
            .iter()
            .take(LINES_A_SCRIPT)
            .map(|failure| (place(failure), failure.full_name()));
        let problems = result
            .problems
            .iter()
            .take(LINES_A_SCRIPT)
            .map(|problem| (result.path.clone(), problem.message.clone()));
        for (place, what) in failures.chain(problems) {
            page.comment(
                PLAIN,
                2,
                &format!(
                    "{place}: {}",
                    text::shorten(what.lines().next().unwrap_or_default(), 200)
                ),
            );
        }
        let more =
            result.failures.len().saturating_sub(LINES_A_SCRIPT) as u64 + result.failures_dropped;
        if more > 0 {
            page.comment(PLAIN, 2, &format!("{}: and {more} more", result.path));
        }
    }
    page.more(
        2,
        results.len().saturating_sub(SCRIPTS_LISTED) as u64,
        "script",
    );
    results.iter().map(|result| result.path.as_str()).collect()
}

pub(super) fn slowest(page: &mut Page, run: &Run, count: usize) {
    let mut results: Vec<_> = run
        .script_runs
        .iter()
        .filter(|result| result.status != Status::NotRun)
        .collect();
    results.sort_by(|a, b| b.time_elapsed.total_cmp(&a.time_elapsed));
    let mut seen = HashSet::new();
    page.end();
    page.line(BOLD, "# Slowest:");
    for result in results
        .into_iter()
        .filter(|result| seen.insert(&result.path))
        .take(count)
    {
        page.comment(
            PLAIN,
            2,
            &format!("{:>7}  {}", text::seconds(result.time_elapsed), result.path),
        );
    }
}

/// As `0:00:00.002082`.
pub(super) fn elapsed(seconds: f64) -> String {
    let micros = (seconds * 1e6).round() as u64;
    let seconds = micros / 1_000_000;
    format!(
        "{}:{:02}:{:02}.{:06}",
        seconds / 3600,
        seconds / 60 % 60,
        seconds % 60,
        micros % 1_000_000
    )
}
