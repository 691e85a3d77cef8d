//! Puts in a result what shows why: failures, problems, and what was printed.

use std::collections::HashSet;

use crate::model::{Command, FailedTest, Failure, Finished, Points, ProblemKind, ScriptRun, Test};
use crate::results::tree::ProcessRecord;
use crate::tap;

/// A result keeps its first and its last failures, and its first problems.
const FIRST_FAILURES: usize = 1000;
const LAST_FAILURES: usize = 100;
const MAX_PROBLEMS: usize = 1100;
/// Bytes of each kind of text that is outside all tests.
const MAX_REMARKS: usize = 64 << 10;

/// Each process prints what is outside the tests, so only new lines are taken from the later ones.
pub(super) fn add_output(finished: &mut Finished, processes: &[&ProcessRecord]) {
    let add_news = |known: &mut String, text: &str| {
        if known.is_empty() {
            known.push_str(text);
        } else if known.len() < MAX_REMARKS {
            let is_news = |line: &&str| !known.lines().any(|it| it == *line);
            let news = text.lines().filter(is_news).flat_map(|line| [line, "\n"]);
            known.push_str(&String::from_iter(news));
        }
    };
    for process in processes {
        add_news(&mut finished.comments, &process.printed.comments);
        add_news(&mut finished.stdout, &process.printed.stdout);
        add_news(&mut finished.stderr, &process.printed.stderr);
        finished.bail_out = finished.bail_out.take().or(process.notes.bail_out.clone());
        finished.run.output += &process.output;
        finished.run.output_dropped += process.output_dropped;
    }
}

pub(super) fn add_points(finished: &mut Finished, mut points: Points, command: &Command) {
    let run = &mut finished.run;
    for mut problem in points.problems.into_iter().take(MAX_PROBLEMS) {
        let message = command.shorten_paths(&problem.message);
        match problem.kind {
            ProblemKind::Panic => {
                problem.message = format!("Panic: {}", message.lines().next().unwrap_or_default());
                run.stack_traces.push(message);
            }
            ProblemKind::Reported => problem.message = format!("Error: {message}"),
            ProblemKind::Build => {
                run.complete_failure = Some(std::mem::take(&mut problem.message));
                problem.message = "It did not build.".into();
            }
            // That of an isolated test is of that test alone.
            ProblemKind::Start if problem.test.is_none() => {
                let summary = format!("It did not start: {}", problem.message);
                run.complete_failure = Some(std::mem::replace(&mut problem.message, summary));
            }
            _ => {}
        }
        run.problems.push(problem);
    }
    finished.stderr = tap::add_test_more_details(&mut points.failures, &finished.stderr);
    let locate = |failure: &mut Failure| command.locate(failure);
    points.failures.iter_mut().for_each(locate);
    copy_failures(&mut points.tests, &mut &points.failures[..], &locate);
    let excess = points
        .failures
        .len()
        .saturating_sub(FIRST_FAILURES + LAST_FAILURES);
    if excess > 0 {
        points
            .failures
            .drain(FIRST_FAILURES..FIRST_FAILURES + excess);
    }
    if command.dialect.points_are_tests {
        name_innermost(&mut points.tests, "");
    }
    run.failures = points.failures;
    run.failures_dropped = points.failures_dropped + excess as u64;
    run.tests_dropped = points.seen.saturating_sub(size(&points.tests));
    run.tests = points.tests;
    run.tests_not_run = points.not_run;
}

/// Adds the output of the tests that a failure or a problem belongs to, or that never finished.
pub(super) fn add_failed_tests(run: &mut ScriptRun, processes: &[&ProcessRecord]) {
    if run.ok {
        return;
    }
    let of_failures = run.failures.iter().map(|it| &it.test);
    let names = of_failures.chain(run.problems.iter().map(|it| &it.test));
    let mut names: HashSet<_> = names.flatten().collect();
    for process in processes {
        let blank = &process.end.blank;
        let own_tests = process.unit.iter().flat_map(|it| &it.tests);
        let whole_process = |name: &String| FailedTest {
            name: name.clone(),
            isolated: own_tests.clone().any(|it| it == name),
            start_time: blank.start_time,
            end_time: blank.end_time,
            ..FailedTest::default()
        };
        let outside = &process.printed;
        for node in process.nodes.all.values() {
            if let (Some(name), Some(attempt)) = (&node.full_name, &node.attempt)
                && let Some((stdout, stderr)) = attempt.printed.clone()
                && (names.remove(name) || node.is_running())
            {
                let start_time = attempt.began.unwrap_or(blank.start_time);
                run.failed_tests.push(FailedTest {
                    start_time,
                    end_time: attempt.ended.unwrap_or(blank.end_time.max(start_time)),
                    stdout,
                    stderr,
                    ..whole_process(name)
                });
            }
        }
        // A test's process may fail before the test begins.
        for name in own_tests.clone().filter(|name| names.remove(name)) {
            run.failed_tests.push(FailedTest {
                stdout: outside.stdout.clone(),
                stderr: outside.stderr.clone(),
                ..whole_process(name)
            });
        }
    }
}

/// Gives each innermost point its full name, for a harness whose points are whole tests.
fn name_innermost(points: &mut [Test], groups: &str) {
    for point in points {
        let name = format!("{groups}{}", point.name);
        match point.tests.is_empty() {
            true => point.full_name = Some(name),
            false => name_innermost(&mut point.tests, &(name + " > ")),
        }
    }
}

/// Names the tests that were running, as the end of a sentence.
pub(in crate::results) fn during(running: &[String]) -> String {
    let mut names: Vec<_> = running
        .iter()
        .take(5)
        .map(|name| format!("`{name}`"))
        .collect();
    names.extend((running.len() > 5).then(|| format!("{} more", running.len() - 5)));
    match names.is_empty() {
        true => String::new(),
        false => format!(" in {}", names.join(" and ")),
    }
}

/// Brings the failures in the tree up to date with the list, which is in the same order but may
/// have a gap, and has since had details from standard error.
fn copy_failures(tests: &mut [Test], list: &mut &[Failure], locate: &impl Fn(&mut Failure)) {
    for test in tests {
        copy_failures(&mut test.tests, list, locate);
        let Some(failure) = test.failure.as_deref_mut() else {
            continue;
        };
        match list.split_first() {
            Some((first, rest))
                if (first.number, &first.message, &first.within)
                    == (failure.number, &failure.message, &failure.within) =>
            {
                failure.clone_from(first);
                *list = rest;
            }
            _ => locate(failure),
        }
    }
}

/// How many points there are, at all levels.
fn size(tests: &[Test]) -> u64 {
    tests.iter().map(|test| 1 + size(&test.tests)).sum()
}
