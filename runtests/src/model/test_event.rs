//! What a process says of its tests, whether through the library, a harness or plain TAP.

use chrono::{DateTime, Utc};
use serde::Deserialize;

use super::{Checks, Entry, Failure, Problem, Test};

/// Names a group, a test or a subtest within one process.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash, Deserialize)]
pub(crate) struct TestId(pub(crate) u64);

impl TestId {
    /// The script itself. All that plain TAP says is the script's.
    pub(crate) const SCRIPT: Self = Self(0);
}

#[derive(Debug, PartialEq)]
pub(crate) enum TestEvent {
    Declared(Declaration),
    Started {
        id: TestId,
        at: Option<DateTime<Utc>>,
        /// Others may run at the same time.
        overlaps: bool,
    },
    /// Its own checks and errors. They come once, when it finishes or its process ends.
    Checked {
        id: TestId,
        points: Box<Points>,
    },
    Problem {
        id: TestId,
        problem: Problem,
    },
    /// What it printed, if it failed or never finished.
    Printed {
        id: TestId,
        stdout: String,
        stderr: String,
    },
    /// A line for the console. One with no id is not a result, and comes from whatever is running.
    Shown {
        id: Option<TestId>,
        entry: Entry,
    },
    Finished {
        id: TestId,
        at: Option<DateTime<Utc>>,
        how: Conclusion,
        /// The one point that stands for it.
        point: Box<Points>,
    },
}

#[derive(Clone, Debug, Default, PartialEq, Deserialize)]
pub(crate) struct Declaration {
    pub(crate) id: TestId,
    #[serde(default)]
    pub(crate) parent: TestId,
    pub(crate) kind: TestKind,
    pub(crate) name: String,
    /// The process that it is to run in, if it is isolated.
    #[serde(default)]
    pub(crate) unit: Option<UnitName>,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum TestKind {
    #[default]
    Script,
    Group,
    /// A test of a group.
    Test,
    Subtest,
    /// A test of bats, node or pytest. Its point says all that is known of it.
    Harness,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Conclusion {
    #[default]
    Ended,
    /// It is isolated, and its point only keeps its place.
    Elsewhere,
    /// It has failed, and its harness will try it again.
    Retried,
    /// Its point is among those that the script prints as plain TAP.
    InStream,
}

/// How a script is asked for the isolated tests that share one process.
#[derive(Clone, Debug, PartialEq, Eq, Hash, Deserialize)]
pub(crate) struct UnitName {
    /// The full name of the first.
    pub(crate) first: String,
    pub(crate) size: u64,
}

/// Some test points at one level, with all that is inside them.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Points {
    pub(crate) plan: Option<u64>,
    /// The points of this level.
    pub(crate) counts: Checks,
    /// The innermost ones.
    pub(crate) checks: Checks,
    pub(crate) tests: Vec<Test>,
    /// How many there were at all levels, whether or not `tests` has them.
    pub(crate) seen: u64,
    pub(crate) failures: Vec<Failure>,
    pub(crate) failures_dropped: u64,
    pub(crate) errors: u64,
    /// The first of those errors, with their whole text.
    pub(crate) problems: Vec<Problem>,
    pub(crate) passing_todos: PassingTodos,
    /// The full names of the tests that were declared and never started.
    pub(crate) not_run: Vec<String>,
}

/// The points that are marked TODO, and passed.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct PassingTodos {
    pub(crate) count: u64,
    /// The full names of the first few.
    pub(crate) names: Vec<String>,
}

impl PassingTodos {
    pub(crate) const NAMED: usize = 5;
}

impl Points {
    /// Adds points of the same level, which come after these.
    pub(crate) fn add(&mut self, mut other: Self) {
        self.plan = self.plan.or(other.plan);
        self.counts.add(other.counts);
        self.checks.add(other.checks);
        self.tests.append(&mut other.tests);
        self.seen += other.seen;
        self.failures.append(&mut other.failures);
        self.failures_dropped += other.failures_dropped;
        self.errors += other.errors;
        self.problems.append(&mut other.problems);
        self.not_run.append(&mut other.not_run);
        let todos = &mut self.passing_todos;
        todos.count += other.passing_todos.count;
        todos.names.append(&mut other.passing_todos.names);
        todos.names.truncate(PassingTodos::NAMED);
    }

    pub(crate) fn add_problem(&mut self, problem: Problem) {
        self.errors += u64::from(problem.kind.is_error());
        self.problems.push(problem);
    }

    pub(crate) fn has_failed(&self) -> bool {
        self.counts.failed + self.checks.failed + self.errors > 0 || !self.problems.is_empty()
    }
}

/// Isolated tests that share a process. A script with no such tests is one unit of work by itself.
#[derive(Debug)]
pub(crate) struct TestUnit {
    pub(crate) name: UnitName,
    /// The full names of those of its tests that are wanted, in order.
    pub(crate) tests: Vec<String>,
    /// What went wrong outside all tests in the script's main process. That is no news in this one.
    pub(crate) known_problems: std::sync::Arc<[Problem]>,
}
