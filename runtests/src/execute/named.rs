//! Completes a result with what is known of its named tests: those that failed, and those that never ran.

use std::collections::HashSet;

use crate::model::{Announced, FailedTest, Fate, ScriptRun, Test, TestStatus};

pub(super) const NOT_RUN: &str = "not run: its process ended first";

/// Keeps the output of the tests that a failure or a problem belongs to, or that were `running`.
pub(super) fn add_failed(run: &mut ScriptRun, mut tests: Vec<FailedTest>, running: &[String]) {
    let of_failures = run.failures.iter().map(|it| it.test.as_ref());
    let names = of_failures.chain(run.problems.iter().map(|it| it.test.as_ref()));
    let names: HashSet<_> = names.flatten().chain(running).collect();
    tests.retain(|test| names.contains(&test.name));
    for test in tests.iter_mut().filter(|it| it.end_time == it.start_time) {
        test.end_time = run.end_time.max(test.start_time);
    }
    run.failed_tests = tests;
}

/// Adds a skipped point for each announced test that the script did not come to.
pub(super) fn add_not_run(run: &mut ScriptRun, announced: &[Announced]) {
    for test in announced.iter().filter(|it| it.fate == Fate::Ahead) {
        run.checks.count(TestStatus::Skipped, 1);
        run.tests_not_run.push(test.name.clone());
        insert(
            &mut run.tests,
            &test.name,
            skipped(&test.name, NOT_RUN),
            run.ran,
        );
    }
}

/// The point of a group's test, with its full name for a name.
pub(super) fn skipped(name: &str, reason: &str) -> Test {
    Test {
        reason: Some(reason.to_owned()),
        full_name: Some(name.to_owned()),
        of_group: true,
        ..Test::new(0, name, TestStatus::Skipped)
    }
}

/// Puts a point at the end of the innermost group that is there already. So many points came
/// `before` at this level, though the list may lack some.
pub(super) fn insert(tests: &mut Vec<Test>, path: &str, test: Test, before: u64) {
    let below = |group: &Test| path.strip_prefix(&*group.name)?.strip_prefix(" > ");
    let group = tests
        .iter_mut()
        .rfind(|it| !it.of_group && below(it).is_some());
    match group.and_then(|group| Some((below(group)?, group))) {
        Some((rest, group)) => insert(&mut group.tests, rest, test, 0),
        None => {
            let number = tests.last().map_or(0, |it| it.number).max(before) + 1;
            let name = path.to_owned();
            tests.push(Test {
                number,
                name,
                ..test
            });
        }
    }
}

/// Gives each innermost point its full name, for a harness whose points are whole tests.
pub(super) fn name_innermost(points: &mut [Test], groups: &str) {
    for point in points {
        let name = format!("{groups}{}", point.name);
        match point.tests.is_empty() {
            true => point.full_name = Some(name),
            false => name_innermost(&mut point.tests, &(name + " > ")),
        }
    }
}
