//! The words for one run of one script.

use super::plain;
use crate::model::{Failure, Level, Run, ScriptRun, Status};

/// A script's path, with its instance and iteration where there are several.
pub(crate) fn label(run: &Run, script: &ScriptRun) -> String {
    plain::line(&script.path).into_owned() + &instance_suffix(run, script)
}

/// ` [instance 2]`, or nothing for a script that ran once.
pub(crate) fn instance_suffix(run: &Run, script: &ScriptRun) -> String {
    let (instance, iteration) = (script.instance, script.iteration);
    if iteration > 1 {
        format!(" [instance {instance}, iteration {iteration}]")
    } else if instance > 1 || run.parallel > Some(1) {
        format!(" [instance {instance}]")
    } else {
        String::new()
    }
}

/// Whether a script ran as several instances, or several times.
pub(crate) fn is_repeated(run: &Run) -> bool {
    let again = |script: &ScriptRun| script.instance > 1 || script.iteration > 1;
    run.script_runs.iter().any(again)
}

/// The first thing that went wrong in a script, on one line.
pub(crate) fn first_failure(script: &ScriptRun) -> String {
    let cause = (script.failures.first().map(Failure::full_name))
        .or_else(|| Some(script.problems.first()?.message.clone()))
        .unwrap_or_else(|| status(script.status).to_owned());
    plain::short_line(&cause, 500)
}

/// `passed on attempt 2`, of a flaky script.
pub(crate) fn passing_attempt(script: &ScriptRun) -> String {
    // Each isolated test has attempts of its own.
    let mut counts = Vec::<(Option<&str>, usize)>::new();
    for test in script.attempts.iter().map(|it| it.test.as_deref()) {
        match counts.iter_mut().find(|it| it.0 == test) {
            Some((_, count)) => *count += 1,
            None => counts.push((test, 2)),
        }
    }
    let each = counts.iter().map(|(test, count)| match test {
        Some(test) => format!("`{}` on attempt {count}", plain::short_line(test, 200)),
        None => format!("on attempt {count}"),
    });
    format!(
        "passed {}",
        plain::head(&Vec::from_iter(each).join(", "), 1000)
    )
}

pub(crate) fn status(status: Status) -> &'static str {
    match status {
        Status::Passed => "passed",
        Status::Failed => "failed",
        Status::Error => "error",
        Status::Skipped => "skipped",
        Status::TimedOut => "timed out",
        Status::NotRun => "not run",
    }
}

pub(crate) fn level(level: Level) -> &'static str {
    match level {
        Level::Pass => "pass",
        Level::Warn => "warn",
        Level::Skip => "skip",
        Level::Fail => "fail",
        Level::Error => "error",
    }
}
