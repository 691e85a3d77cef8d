//! Whether a run passes.

use super::threshold;
use crate::model::{Rule, Run, SetupRun};

pub(super) fn passes(run: &Run, rules: &[Rule]) -> bool {
    let statuses = &run.statuses;
    let cut_short = run.interrupted || run.bail_out.is_some() || statuses.not_run > 0;
    let errors = run.errors > 0 || statuses.error > 0 || statuses.timed_out > 0;
    let failures = (run.failed > 0 || statuses.failed > 0) && !failures_are_allowed(run, rules);
    let no_rate_held = run.limit.as_ref().is_some_and(|limit| limit.held.is_none());
    let gave_way = no_rate_held || run.stopped_on_miss.is_some();
    !(cut_short || gave_way || errors || failures || run.nothing_found)
        && run.thresholds.iter().all(|threshold| threshold.ok)
}

/// Whether a `pass_rate` threshold judges every script that has failed iterations.
fn failures_are_allowed(run: &Run, rules: &[Rule]) -> bool {
    let scripts = run.load.iter().flat_map(|load| &load.scripts);
    let all_are_samples = scripts.clone().all(|script| script.unsampled_failures == 0);
    let mut failing = scripts
        .filter(|script| script.stats.passed < script.stats.count)
        .peekable();
    all_are_samples
        && failing.peek().is_some()
        && failing.all(|script| rules.iter().any(|rule| threshold::covers(rule, script)))
}

/// For a signal or a closed output that comes after the run has been added up.
pub(crate) fn mark_interrupted(run: &mut Run) {
    (run.interrupted, run.ok) = (true, false);
}

/// Gives a run that has been added up the latest results of its set-ups. Each problem is one error.
pub(crate) fn set_setup(run: &mut Run, results: Vec<SetupRun>) {
    let problems = |all: &[SetupRun]| all.iter().filter(|it| it.problem.is_some()).count() as u64;
    run.errors = run.errors.saturating_sub(problems(&run.setup)) + problems(&results);
    run.ok &= results.iter().all(|result| result.ok);
    run.setup = results;
}

/// For a fault that is no script's, and comes after the run has been added up.
pub(crate) fn add_error(run: &mut Run, sentence: String) {
    (run.errors, run.ok) = (run.errors.saturating_add(1), false);
    run.warnings.push(sentence);
}
