//! The words for set-ups, and for the output that comes with a failure.

use std::collections::HashSet;

use super::{duration, plain};
use crate::model::{FailedTest, Run, ScriptRun, SetupRun};

/// So many of a log's last lines are shown where there is little room.
const LOG_LINES: usize = 20;

/// A sentence on each set-up that failed, with the end of its log.
pub(crate) fn setup_failures(run: &Run) -> impl Iterator<Item = (String, Option<&str>)> {
    run.setup.iter().filter_map(|setup| {
        let (name, problem) = (&setup.name, setup.problem.as_ref()?);
        let sentence = format!("Set-up `{name}` failed: {problem}.");
        Some((plain::line(&sentence).into(), end_of_log(&setup.output)))
    })
}

pub(crate) fn end_of_log(log: &str) -> Option<&str> {
    super::last_lines(log, LOG_LINES)
}

pub(crate) fn setup_status(setup: &SetupRun) -> &'static str {
    match (setup.ok, &setup.problem) {
        (true, _) => "passed",
        (_, Some(_)) => "failed",
        (_, None) => "stopped early",
    }
}

/// `db (1.20s), api (failed)`, if there was any set-up. The parts of a merged Run repeat the names.
pub(crate) fn setup_summary(run: &Run) -> Option<String> {
    let mut seen = HashSet::new();
    let distinct = run.setup.iter().filter(|it| seen.insert((&it.name, it.ok)));
    let each = distinct.map(|setup| match setup.ok {
        true => format!("{} ({})", setup.name, duration(setup.time_elapsed)),
        false => format!("{} ({})", setup.name, setup_status(setup)),
    });
    Some(each.collect::<Vec<_>>().join(", ")).filter(|summary| !summary.is_empty())
}

/// What each service logged while a failing script ran, with a heading.
pub(crate) fn service_logs(script: &ScriptRun) -> impl Iterator<Item = (String, &str)> {
    script.service_output.iter().map(|(name, log)| {
        let heading = format!("What `{}` logged during this time", plain::line(name));
        (heading, log.as_str())
    })
}

/// Where some of a test's output has come from.
#[derive(Clone, Copy)]
pub(crate) enum Origin {
    Stdout,
    Stderr,
    Service,
}

/// What a failed test printed and what each service logged meanwhile, with headings.
pub(crate) fn test_output(test: &FailedTest) -> impl Iterator<Item = (Origin, String, &str)> {
    let printed = |stream| {
        format!(
            "What `{}` printed on {stream}",
            plain::short_line(&test.name, 200)
        )
    };
    let own = [
        (Origin::Stdout, printed("stdout"), &*test.stdout),
        (Origin::Stderr, printed("stderr"), &*test.stderr),
    ];
    let logs = test.service_output.iter().map(|(name, log)| {
        let (name, test) = (plain::line(name), plain::short_line(&test.name, 200));
        (
            Origin::Service,
            format!("What `{name}` logged during `{test}`"),
            &**log,
        )
    });
    own.into_iter()
        .filter(|it| !it.2.trim().is_empty())
        .chain(logs)
}

/// Of each script, the first failing run for which a service logged something.
pub(crate) fn with_service_logs(run: &Run) -> impl Iterator<Item = &ScriptRun> {
    let mut seen = HashSet::new();
    let scripts = run
        .script_runs
        .iter()
        .filter(|it| !it.failed_only_in_tests());
    scripts.filter(move |script| !script.service_output.is_empty() && seen.insert(&script.path))
}
