//! Shows what went wrong in a script, test by test, each with what it printed and what services logged.

use super::failure::{self, SourceCache};
use super::page::{DIM, MAGENTA, PLAIN, Page, RED, YELLOW};
use super::script::{self, is_printed};
use super::setup;
use crate::model::{FailedTest, Problem, ProblemKind, ScriptRun};
use crate::text;
use crate::wording::{self, plain};

/// This many of a script's failures are shown, and as many of its failed tests.
const MAX_FAILURES: usize = 100;
const MAX_NOT_RUN: usize = 20;
/// Of one stream of one test.
const FIRST_LINES: usize = 30;
const LAST_LINES: usize = 70;

/// With no `sources`, the script's lines have been shown as they came, and only the rest is added.
pub(super) fn show(page: &mut Page, mut sources: Option<&mut SourceCache>, run: &ScriptRun) {
    let shown = &run.failures[..run.failures.len().min(MAX_FAILURES)];
    let mut left = Vec::from_iter(&run.failed_tests);
    let is_whole = sources.is_some();
    for (place, failure) in shown.iter().enumerate() {
        if let Some(sources) = &mut sources {
            failure::show(page, sources, failure);
        }
        let is_last = shown[place + 1..].iter().all(|it| it.test != failure.test);
        let is_its = |test: &mut &FailedTest| is_last && failure.test.as_ref() == Some(&test.name);
        for test in left.extract_if(.., is_its) {
            of_test(page, run, test, is_whole);
        }
    }
    if is_whole {
        page.more(0, script::failures_after(run, MAX_FAILURES), "failure");
    }
    // With no failure of its own, a test has a problem or was interrupted.
    let has_problem = |test: &&FailedTest| {
        let is_its = |name: &Option<String>| name.as_ref() == Some(&test.name);
        run.problems.iter().any(|it| is_its(&it.test))
            || (run.failures_dropped == 0 && !run.failures.iter().any(|it| is_its(&it.test)))
    };
    let mut left = left.into_iter().filter(has_problem);
    left.by_ref()
        .take(MAX_FAILURES)
        .for_each(|test| of_test(page, run, test, is_whole));
    page.more(0, left.count() as u64, "failed test");
    for (problem, text) in wording::problems(run) {
        if is_whole && is_printed(problem) && run.failed_test(problem.test.as_deref()).is_none() {
            show_problem(page, problem, text);
        }
    }
}

fn show_problem(page: &mut Page, problem: &Problem, text: Option<&str>) {
    match (problem.kind, text) {
        (ProblemKind::Panic, Some(trace)) => script::panic(page, trace),
        _ => page.comment(RED, 0, &problem.message),
    }
}

fn of_test(page: &mut Page, run: &ScriptRun, test: &FailedTest, is_whole: bool) {
    for (problem, text) in wording::problems(run) {
        if problem.test.as_ref() == Some(&test.name) && (is_whole || !is_printed(problem)) {
            // Such a problem does not name its test.
            if is_printed(problem) {
                page.comment(RED, 0, &format!("{}:", plain::line(&test.name)));
            }
            show_problem(page, problem, text);
        }
    }
    for (part, heading, whole) in wording::test_output(test) {
        let style = match part {
            wording::Origin::Service => DIM,
            _ if !is_whole => continue,
            wording::Origin::Stdout => PLAIN,
            wording::Origin::Stderr => MAGENTA,
        };
        page.comment(PLAIN, 0, &format!("{heading}:"));
        let whole = plain::coloured_output(whole);
        let lines = Vec::from_iter(whole.lines());
        let hidden = lines.len().saturating_sub(FIRST_LINES + LAST_LINES);
        for (place, line) in lines.iter().enumerate() {
            if hidden == 0 || !(FIRST_LINES..FIRST_LINES + hidden).contains(&place) {
                // The space keeps an empty line from being left out.
                page.comment(style, 2, &format!("{} ", text::shorten(line, 2000)));
            } else if place == FIRST_LINES {
                page.comment(
                    DIM,
                    2,
                    &format!("... {}", text::count(hidden as u64, "more line")),
                );
            }
        }
    }
}

/// What follows the account of how a script ended.
pub(super) fn rest(page: &mut Page, run: &ScriptRun) {
    for name in run.tests_not_run.iter().take(MAX_NOT_RUN) {
        page.comment(YELLOW, 0, &format!("Not run: {}", plain::line(name)));
    }
    page.more(
        0,
        run.tests_not_run.len().saturating_sub(MAX_NOT_RUN) as u64,
        "test",
    );
    if !run.failed_only_in_tests() {
        setup::service_logs(page, run);
    }
}
