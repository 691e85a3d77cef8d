//! How each test of one Run did. A test that did not run has no result.

use std::collections::HashSet;

use crate::model::PastResult::{self, Failed, Passed, Retried};
use crate::model::{Run, ScriptRun, Status, Test, TestStatus};
use crate::verdict::{self, Reason};

/// A script's path in the project and a test's full name, as in a `TestHistory`.
pub(super) type TestId<'a> = (Option<&'a str>, Option<&'a str>);

/// A test may have several results, as from several instances. The worst is the one that counts.
pub(super) fn of_run(run: &Run) -> Vec<(TestId<'_>, PastResult)> {
    let (mut all, reasons) = (Vec::new(), verdict::reasons(run));
    for script in &run.script_runs {
        let (path, is_excused) = (
            run.project_path(&script.path),
            is_excused(script, run, &reasons),
        );
        for (test, result) in of_script(script).0 {
            all.push(((Some(path), test), if is_excused { Passed } else { result }));
        }
    }
    // A load that was cut short or never began says nothing of a threshold.
    let was_made = !run.interrupted && run.setup.iter().all(|it| it.ok);
    for threshold in &run.thresholds {
        let result = if threshold.ok { Passed } else { Failed };
        if was_made || (result == Failed && threshold.actual.is_some() && !run.interrupted) {
            all.push(((None, Some(&*threshold.expression)), result));
        }
    }
    all
}

/// Whether a floor on `pass_rate` allows the script's failures, or is missed in their place.
fn is_excused(script: &ScriptRun, run: &Run, reasons: &[Reason<'_>]) -> bool {
    let blames_it = |reason: &Reason<'_>| match reason {
        Reason::Failures => true,
        Reason::OutsideLoop(it, _) | Reason::InWarmUp(it) | Reason::NoFloor(it) => {
            it.path == script.path
        }
        _ => false,
    };
    // In a merge, its failure may be in a plain Run beside the load.
    let mut sampled = run
        .load
        .iter()
        .flat_map(|it| &it.scripts)
        .filter(|it| it.path == script.path);
    let is_of_load = sampled.any(|it| it.stats.passed < it.stats.count || it.warm_up_failures > 0);
    script.status == Status::Failed && is_of_load && !reasons.iter().any(blames_it)
}

/// Each with the test's name, or `None` for the script itself.
#[derive(Default)]
struct ScriptResults<'a>(Vec<(Option<&'a str>, PastResult)>);

fn of_script(script: &ScriptRun) -> ScriptResults<'_> {
    let mut results = ScriptResults::default();
    for point in &script.tests {
        if results.add_point(point, true) {
            results.add(None, Failed);
        }
    }
    // The tree may have left these out.
    for failure in script.failures.iter().filter(|_| script.tests_dropped > 0) {
        let test = failure.test.as_ref().or(failure.within.first());
        results.add(test.map(String::as_str), Failed);
    }
    // A test that ends the process also breaks the plan, which is then not the script's fault.
    let is_cut_short = script.errors > 0 && (script.underrun || script.plan.is_none());
    for problem in &script.problems {
        if problem.kind.is_error() || !is_cut_short {
            results.add(problem.test.as_deref(), Failed);
        }
    }
    let has_failure = results.0.iter().any(|it| it.1 == Failed);
    match script.status {
        Status::NotRun => results.0.retain(|it| it.1 != Failed),
        Status::Skipped => {}
        _ if !script.ok && !has_failure => results.add(None, Failed),
        // If it has a reason, the run stopped it.
        _ if is_cut_short || script.reason.is_some() => {}
        _ if script.passed + script.failed > 0 => results.add(None, Passed),
        _ => {}
    }
    let mut retried = HashSet::new();
    for attempt in &script.attempts {
        let failed = of_script(attempt).0.into_iter().filter(|it| it.1 == Failed);
        retried.extend(failed.map(|(test, _)| test.or(attempt.test.as_deref())));
    }
    for (_, result) in results.0.iter_mut().filter(|it| retried.contains(&it.0)) {
        *result = Retried.max(*result);
    }
    results
}

impl<'a> ScriptResults<'a> {
    fn add(&mut self, test: Option<&'a str>, result: PastResult) {
        self.0.push((test, result));
    }

    /// Returns whether the point has a failure that belongs to no test in it. A group answers for its hooks.
    fn add_point(&mut self, point: &'a Test, is_outermost: bool) -> bool {
        if matches!(point.status, TestStatus::Skipped | TestStatus::Todo) {
            return false;
        }
        let has_failed = |it: &Test| it.status == TestStatus::Failed;
        let mut failed = has_failed(point) && !point.tests.iter().any(has_failed);
        for inner in &point.tests {
            failed |= self.add_point(inner, false);
        }
        let is_subtest = is_outermost && !point.tests.is_empty();
        let name = point
            .full_name
            .as_ref()
            .or(is_subtest.then_some(&point.name));
        if let Some(name) = name {
            self.add(Some(name), if failed { Failed } else { Passed });
        }
        failed && name.is_none()
    }
}
