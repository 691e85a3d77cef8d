//! The point of each group, test and subtest, from all that is known of it.

use std::ops::{Add, Range};

use crate::model::{Checks, Failure, Points, Problem, Test, TestId, TestKind, TestStatus};
use crate::results::tree::{Isolated, Joined, Nodes, ProcessRecord, TestNode};

const NOT_RUN: &str = "not run: its process ended first";
const STOPPED: &str = "not run: the run stopped first";
const PASSED_BEFORE: &str = "passed last time";

/// One process, with or without the isolated tests that ran elsewhere.
#[derive(Clone, Copy)]
pub(in crate::results) struct TreeView<'a> {
    pub(in crate::results) nodes: &'a Nodes,
    /// Those of the process as a whole. A test that one of them names has failed.
    pub(in crate::results) problems: &'a [Problem],
    pub(in crate::results) joined: Option<&'a Joined>,
}

impl<'a> TreeView<'a> {
    pub(in crate::results) fn of(process: &'a ProcessRecord, joined: Option<&'a Joined>) -> Self {
        Self {
            nodes: &process.nodes,
            problems: &process.problems.problems,
            joined,
        }
    }

    /// The one point that stands for a node, with all that is inside it. It gets this `number`.
    pub(in crate::results) fn point(self, id: TestId, number: u64) -> Points {
        let node = &self.nodes.all[&id];
        let isolated = self.joined.and_then(|it| Some((it, *it.tests.get(&id)?)));
        match isolated {
            Some((joined, Isolated::Ran(place))) => ran_in(&joined.processes[&place], node, number),
            Some((_, Isolated::Awaited)) => not_run(node, number, STOPPED),
            Some((_, Isolated::PassedBefore)) => skipped(node, number, PASSED_BEFORE),
            Some((_, Isolated::Refused)) => failed(node, number),
            None if node.attempt.is_some() || node.kind != TestKind::Test => {
                self.close(node, number, self.inside(id))
            }
            None if self.blames(node) => failed(node, number),
            None => not_run(node, number, NOT_RUN),
        }
    }

    fn blames(self, node: &TestNode) -> bool {
        node.full_name.is_some() && self.problems.iter().any(|it| it.test == node.full_name)
    }

    /// Puts a node's own point round the points `inside` it.
    fn close(self, node: &TestNode, number: u64, mut inside: Points) -> Points {
        let attempt = node.attempt.as_deref();
        let mut own = (attempt.and_then(|it| it.closing.clone())).unwrap_or_default();
        let reported = own.tests.pop();
        let said = reported.as_ref().map(|it| it.status);
        let has_run_inside = inside.counts.ran > inside.counts.skipped;
        let status = match said {
            _ if inside.has_failed() || self.blames(node) || node.is_running() => {
                TestStatus::Failed
            }
            // The main process has skipped its isolated tests, which have run since.
            Some(TestStatus::Skipped) | None if has_run_inside => TestStatus::Passed,
            Some(status) => status,
            None => TestStatus::Skipped,
        };
        let mut test = reported.unwrap_or_else(|| named(node, number, status));
        // Only the innermost points are checks, and one cause is listed once.
        let is_a_check = match said {
            _ if node.kind == TestKind::Harness => true,
            Some(TestStatus::Failed) => !inside.has_failed(),
            _ => inside.checks.ran == 0 && !inside.has_failed(),
        };
        if !is_a_check {
            (own.checks, own.failures, own.failures_dropped) = Default::default();
            test.failure = None;
        }
        if said != Some(status) {
            (test.status, test.ok, test.reason) = (status, status != TestStatus::Failed, None);
        }
        if status == TestStatus::Skipped
            && (node.holds_isolated || said.is_none())
            && let Some(first) = inside.tests.first()
        {
            test.reason.clone_from(&first.reason);
        }
        if node.holds_isolated {
            let times = inside.tests.iter().filter_map(|it| it.time_elapsed);
            test.time_elapsed = test.time_elapsed.max(times.reduce(Add::add));
        }
        test.tests.append(&mut inside.tests);
        name_as(&mut test, node);
        own.tests = vec![test];
        own.seen = own.seen.max(1);
        renumber(&mut own, |_| number);
        inside.add(own);
        inside.plan = None;
        inside.counts = Checks::default();
        inside.counts.count(status, 1);
        inside
    }

    /// The points that are directly inside a node, in order.
    pub(in crate::results) fn inside(self, id: TestId) -> Points {
        let node = &self.nodes.all[&id];
        let mut own = node
            .attempt
            .as_ref()
            .map(|it| it.points.clone())
            .unwrap_or_default();
        let mut others = self.other_attempts(id);
        // The main process runs no hook of a group whose tests are all isolated.
        let mut hooks_before = 0;
        if node.kind == TestKind::Group
            && own.counts.ran == 0
            && let Some(place) = others.iter().position(|(_, it)| it.counts.ran > 0)
        {
            let (tests, mut hooks) = others.remove(place);
            hooks_before = tests.start - 1;
            let after_all_tests = tests.start + node.children.len() as u64;
            renumber(&mut hooks, |number| match number.checked_sub(tests.end) {
                Some(later) => after_all_tests + later,
                None => number,
            });
            own.add(hooks);
        }
        let mut sum = self.with_children(id, own, hooks_before, |_| true);
        for (_, other) in others {
            add_news(&mut sum, other);
        }
        sum
    }

    /// Adds the `wanted` children of a node to its `own` points. Each child's number is `shift` more.
    fn with_children(
        self,
        id: TestId,
        mut own: Points,
        shift: u64,
        wanted: impl Fn(&TestNode) -> bool,
    ) -> Points {
        let node = &self.nodes.all[&id];
        let children = node.children.iter().map(|id| (*id, &self.nodes.all[id]));
        let children = Vec::from_iter(children.filter(|(_, child)| {
            wanted(child) && (child.attempt.is_some() || !node.has_skipped_all())
        }));
        if children.is_empty() {
            return own;
        }
        let reported = children.iter().filter_map(|it| it.1.closing_point());
        let mut last = own.counts.ran + reported.count() as u64;
        let own_failures = std::mem::take(&mut own.failures).into_iter();
        let mut failures = Vec::from_iter(own_failures.map(|it| (it.number, it)));
        for (child_id, child) in children {
            let reported = child.closing_point().map(|it| it.number + shift);
            last += u64::from(reported.is_none());
            let number = reported.unwrap_or(last);
            let mut point = self.point(child_id, number);
            child.leave_out_if_no_room(&mut point);
            if id == TestId::SCRIPT && reported.is_none() {
                // The script's counts are of the points that it printed, which its plan is for.
                point.counts = Checks::default();
            }
            failures.extend(point.failures.drain(..).map(|it| (number, it)));
            own.add(point);
        }
        failures.sort_by_key(|it| it.0);
        own.failures = failures.into_iter().map(|it| it.1).collect();
        own.tests.sort_by_key(|it| it.number);
        own
    }

    /// What each isolated test's process did in a node besides that test, and the numbers of the points
    /// that hold its tests.
    fn other_attempts(self, id: TestId) -> Vec<(Range<u64>, Points)> {
        let Some(joined) = self.joined else {
            return Vec::new();
        };
        let attempts = joined.attempts.get(&id).into_iter().flatten();
        let outside = |&(place, id): &(usize, TestId)| {
            let view = Self::of(&joined.processes[&place], None);
            let node = &view.nodes.all[&id];
            let own = node.attempt.as_ref()?.points.clone();
            let children = node.children.iter().map(|it| &view.nodes.all[it]);
            let holders = Vec::from_iter(children.filter(|it| it.holds_isolated));
            let first = holders.first().and_then(|it| it.closing_point());
            let first = first.map_or(own.counts.ran + 1, |it| it.number.max(1));
            let number = first..first + holders.len() as u64;
            Some((
                number,
                view.with_children(id, own, 0, |it| !it.holds_isolated),
            ))
        };
        attempts.filter_map(outside).collect()
    }
}

/// The point of an isolated test, from the process that was started for it.
fn ran_in(process: &ProcessRecord, node: &TestNode, number: u64) -> Points {
    let view = TreeView::of(process, None);
    let id = node.full_name.as_ref().and_then(|it| view.nodes.find(it));
    let omitted_by = id.and_then(|id| view.nodes.omitted_by(id)?.closing_point());
    match (id, omitted_by) {
        (Some(id), None) if view.nodes.all[&id].attempt.is_some() => view.point(id, number),
        _ if view.blames(node) => failed(node, number),
        (_, Some(group)) => skipped(node, number, group.reason.as_deref().unwrap_or_default()),
        _ if process.was_cancelled() => not_run(node, number, STOPPED),
        _ => not_run(node, number, NOT_RUN),
    }
}

/// What fails outside the tests counts once, however many processes it fails in.
fn add_news(sum: &mut Points, other: Points) {
    let is_same = |one: &Failure, other: &Failure| {
        (&one.file, one.line, &one.within) == (&other.file, other.line, &other.within)
    };
    for failure in other.failures {
        if !sum.failures.iter().any(|known| is_same(known, &failure)) {
            sum.checks.count(TestStatus::Failed, 1);
            sum.failures.push(failure);
        }
    }
    for problem in other.problems {
        if !sum.problems.contains(&problem) {
            sum.add_problem(problem);
        }
    }
}

/// Gives new numbers to some points, and to the failures that are their own.
fn renumber(points: &mut Points, new: impl Fn(u64) -> u64) {
    for test in &mut points.tests {
        test.number = new(test.number);
        if let Some(own) = test
            .failure
            .as_deref_mut()
            .filter(|it| it.number != test.number)
        {
            for listed in points.failures.iter_mut().filter(|it| **it == *own) {
                listed.number = test.number;
            }
            own.number = test.number;
        }
    }
}

fn name_as(test: &mut Test, node: &TestNode) {
    // The innermost points of a harness are its tests, and get their names at the end.
    if node.kind != TestKind::Harness {
        test.full_name.clone_from(&node.full_name);
    }
    test.of_group = node.kind == TestKind::Test;
}

fn named(node: &TestNode, number: u64, status: TestStatus) -> Test {
    let mut test = Test::new(number, &node.name, status);
    name_as(&mut test, node);
    test
}

/// The point of a test that has none of its own.
fn stand_in(test: Test) -> Points {
    let mut points = Points::default();
    points.counts.count(test.status, 1);
    points.seen = 1;
    points.tests.push(test);
    points
}

/// A problem of its process says why.
fn failed(node: &TestNode, number: u64) -> Points {
    stand_in(named(node, number, TestStatus::Failed))
}

fn skipped(node: &TestNode, number: u64, reason: &str) -> Points {
    let mut points = stand_in(Test {
        reason: Some(reason.to_owned()).filter(|it| !it.is_empty()),
        ..named(node, number, TestStatus::Skipped)
    });
    points.checks = points.counts;
    points
}

fn not_run(node: &TestNode, number: u64, reason: &str) -> Points {
    Points {
        not_run: Vec::from_iter(node.full_name.clone()),
        ..skipped(node, number, reason)
    }
}
