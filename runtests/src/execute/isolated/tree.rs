//! Moves the point of an isolated test from the tree of its own process into that of its script.

use std::collections::HashMap;

use crate::model::{Checks, Failure, Test, TestStatus};

/// A test's point, and what its process printed round it.
pub(super) struct Taken {
    pub(super) test: Test,
    /// The innermost first.
    groups: Vec<Enclosing>,
}

/// A group round a test. Its points are only those of its own hooks.
struct Enclosing {
    group: Test,
    /// How many of those came before the test.
    before: usize,
}

impl Taken {
    pub(super) fn alone(test: Test) -> Self {
        Self {
            test,
            groups: Vec::new(),
        }
    }

    pub(super) fn fail(&mut self) {
        (self.test.ok, self.test.status, self.test.reason) = (false, TestStatus::Failed, None);
    }

    /// What it makes of the groups round it.
    pub(super) fn status_of_groups(&self) -> TestStatus {
        let statuses = self.groups.iter().take(1).map(|it| it.group.status);
        statuses.fold(in_group(self.test.status), worse)
    }
}

/// A known failure does not fail its group.
fn in_group(status: TestStatus) -> TestStatus {
    match status {
        TestStatus::Todo => TestStatus::Passed,
        other => other,
    }
}

pub(super) fn worse(one: TestStatus, other: TestStatus) -> TestStatus {
    use TestStatus::{Failed, Passed, Skipped, Todo};
    let worst = [Failed, Todo, Passed]
        .into_iter()
        .find(|it| [one, other].contains(it));
    worst.unwrap_or(Skipped)
}

/// Gives a group the status that the tests in it call for.
pub(super) fn update(group: &mut Test, inside: TestStatus) {
    let status = worse(group.status, inside);
    if status != group.status {
        (group.ok, group.status, group.reason) = (status != TestStatus::Failed, status, None);
    }
}

fn holds_tests(test: &Test) -> bool {
    test.of_group || test.tests.iter().any(holds_tests)
}

/// Takes the test of this full name. What stays in its place is still known as a test.
pub(super) fn take(tests: &mut [Test], name: &str) -> Option<Taken> {
    tests.iter_mut().find_map(|test| {
        if test.of_group && test.full_name.as_deref() == Some(name) {
            let inner = std::mem::take(&mut test.tests);
            return Some(Taken::alone(Test {
                tests: inner,
                ..test.clone()
            }));
        }
        let mut found = take(&mut test.tests, name)?;
        let inner = std::mem::take(&mut test.tests);
        let is_own = |it: &&Test| !holds_tests(it) && it.status != TestStatus::Skipped;
        let before = inner
            .iter()
            .take_while(|it| !holds_tests(it))
            .filter(is_own)
            .count();
        let tests = inner.iter().filter(is_own).cloned().collect();
        found.groups.push(Enclosing {
            group: Test {
                tests,
                ..test.clone()
            },
            before,
        });
        test.tests = inner;
        Some(found)
    })
}

/// The innermost checks of some points.
fn checks(tests: &[Test]) -> Checks {
    let mut sum = Checks::default();
    for test in tests {
        match test.tests.is_empty() {
            true => sum.count(test.status, 1),
            false => sum.add(checks(&test.tests)),
        }
    }
    sum
}

/// Gives each failure of a point the number that the point has now, in the list of `all` too.
pub(super) fn renumber(tests: &mut [Test], all: &mut [Failure]) {
    for test in tests {
        if let Some(own) = test
            .failure
            .as_deref_mut()
            .filter(|it| it.number != test.number)
        {
            all.iter_mut()
                .filter(|it| **it == *own)
                .for_each(|it| it.number = test.number);
            own.number = test.number;
        }
        renumber(&mut test.tests, all);
    }
}

/// Puts the results in the places that are kept for them.
pub(super) struct Filling {
    /// By full name. Those that are left over had no place.
    pub(super) results: HashMap<String, Taken>,
    /// Those of the hooks that only the tests' own processes ran. Each counts once.
    pub(super) hook_checks: Checks,
}

/// What the isolated tests below a point say of the groups round them.
pub(super) struct Below {
    status: TestStatus,
    /// As the first of them saw those groups, the innermost last.
    groups: Vec<Enclosing>,
    /// Whether any of them saw each fail, likewise.
    failed: Vec<bool>,
}

impl Filling {
    pub(super) fn fill(&mut self, point: &mut Test) -> Option<Below> {
        let name = point.full_name.as_ref().filter(|_| point.of_group);
        if let Some(Taken { test, mut groups }) = name.and_then(|it| self.results.remove(it)) {
            let (number, name) = (point.number, std::mem::take(&mut point.name));
            *point = Test {
                number,
                name,
                ..test
            };
            groups.reverse();
            let failed = groups
                .iter()
                .map(|it| it.group.status == TestStatus::Failed)
                .collect();
            return Some(Below {
                status: in_group(point.status),
                groups,
                failed,
            });
        }
        let all = point.tests.iter_mut().filter_map(|it| self.fill(it));
        let mut below = all.reduce(Below::join)?;
        if below.failed.pop() == Some(true) {
            below.status = TestStatus::Failed;
        }
        let own = below.groups.pop().filter(|it| it.group.name == point.name);
        // The script's main process runs no hook of a group whose tests are all isolated.
        if let Some(Enclosing { mut group, before }) =
            own.filter(|_| point.status == TestStatus::Skipped)
        {
            self.hook_checks.add(checks(&group.tests));
            let (has_own, after) = (!group.tests.is_empty(), group.tests.split_off(before));
            point.tests = group
                .tests
                .into_iter()
                .chain(point.tests.drain(..))
                .chain(after)
                .collect();
            (1..)
                .zip(&mut point.tests)
                .filter(|_| has_own)
                .for_each(|(number, it)| it.number = number);
            point.failure = group.failure;
        }
        update(point, below.status);
        let times = point.tests.iter().filter_map(|it| it.time_elapsed);
        point.time_elapsed = point.time_elapsed.max(Some(times.sum()));
        Some(below)
    }
}

impl Below {
    fn join(mut self, mut next: Self) -> Self {
        self.status = worse(self.status, next.status);
        if self.groups.is_empty() {
            (self.groups, self.failed) = (std::mem::take(&mut next.groups), next.failed.clone());
        }
        let pairs = self.failed.iter_mut().rev().zip(next.failed.iter().rev());
        pairs.for_each(|(failed, other)| *failed |= other);
        self
    }
}
