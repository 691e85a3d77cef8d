//! The result of one process.

use std::collections::BTreeMap;

use chrono::{DateTime, Utc};
use serde::{Deserialize, Serialize};

use super::{Checks, FailedTest, Failure, Test};

/// The result of one instance of one script.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct ScriptRun {
    /// The script's file stem.
    pub name: String,
    /// The path as it was selected. A byte that is not UTF-8 is written as `\xNN`.
    pub path: String,
    /// Which instance, from 1.
    pub instance: u32,
    /// Which start of that instance, from 1.
    pub iteration: u64,
    /// Whether it passed: the status is `Passed` or `Skipped`.
    pub ok: bool,
    /// How it ended.
    pub status: Status,
    /// The planned count, if it printed a plan.
    pub plan: Option<u64>,
    /// Top-level result lines: the sum of `passed`, `failed`, `skipped` and `todo`.
    pub ran: u64,
    /// Result lines that passed.
    pub passed: u64,
    /// Result lines that failed.
    pub failed: u64,
    /// Result lines marked SKIP.
    pub skipped: u64,
    /// Result lines marked TODO.
    pub todo: u64,
    /// The same for the innermost checks, which is what people are shown.
    #[serde(default)]
    pub checks: Checks,
    /// The count of errors. One cause counts once.
    pub errors: u64,
    /// It ran fewer results than it planned.
    pub underrun: bool,
    /// It ran more results than it planned.
    pub overrun: bool,
    /// The innermost failed checks.
    pub failures: Vec<Failure>,
    /// How many failures were left out of `failures` to bound its size.
    pub failures_dropped: u64,
    /// Everything that went wrong other than a failed check.
    pub problems: Vec<Problem>,
    /// One for each unexpected panic: message, place and the user's frames.
    pub stack_traces: Vec<String>,
    /// When it started.
    pub start_time: DateTime<Utc>,
    /// When it ended.
    pub end_time: DateTime<Utc>,
    /// Seconds, from a monotonic clock.
    pub time_elapsed: f64,
    /// Its exit status, if it exited.
    pub exit_code: Option<i32>,
    /// The number of the signal that ended it, if one did.
    pub signal: Option<i32>,
    /// The compiler's or the system's message, if it did not build or start.
    pub complete_failure: Option<String>,
    /// Why it was skipped or not run.
    pub reason: Option<String>,
    /// It passed, but only on a retry.
    pub flaky: bool,
    /// The earlier attempts under `--retries`, which all failed.
    pub attempts: Vec<ScriptRun>,
    /// Facts that the script gave with `meta`.
    pub meta: BTreeMap<String, String>,
    /// Things to know that do not change `ok`.
    pub warnings: Vec<String>,
    /// The result lines, nested.
    pub tests: Vec<Test>,
    /// How many result lines, at any depth, were left out of `tests` to bound its size.
    pub tests_dropped: u64,
    /// Standard output and standard error as they came: the head and the tail, if it was long.
    pub output: String,
    /// How many bytes were left out of the middle of `output`.
    pub output_dropped: u64,
    /// If it failed, the end of what each service logged while it ran, by the service's name.
    #[serde(default)]
    pub service_output: BTreeMap<String, String>,
    /// Each named test that failed, with what it printed.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub failed_tests: Vec<FailedTest>,
    /// The full names of the tests that a hang, a crash or the end of the run kept from running. They
    /// count as skipped.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub tests_not_run: Vec<String>,
    /// If this is a failed attempt of an isolated test, that test's full name.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub test: Option<String>,
}

/// How a script ended.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Status {
    /// Every check passed and the plan was followed.
    Passed,
    /// A check failed, or the plan was broken.
    Failed,
    /// It panicked, crashed, bailed out, did not build or start, or exited non-zero with no failed check.
    Error,
    /// It skipped itself as a whole.
    Skipped,
    /// It outlived its time-out.
    TimedOut,
    /// The run stopped before this script started, or while it was running.
    #[default]
    NotRun,
}

/// Something that went wrong in a script, other than a failed check.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Problem {
    /// What sort of thing.
    pub kind: ProblemKind,
    /// One sentence for people. The full text of a panic is in `stack_traces`, and that of a
    /// build failure in `complete_failure`.
    pub message: String,
    /// The `full_name` of the test that it is in, if that has one.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub test: Option<String>,
}

/// The sort of a [`Problem`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum ProblemKind {
    /// The plan is missing, misplaced or not kept.
    Plan,
    /// The TAP is broken in another way, such as a repeated test number.
    Tap,
    /// An unexpected panic.
    Panic,
    /// An error that the script reported, such as a failed set-up.
    Reported,
    /// Death by signal.
    Crash,
    /// It outlived its time-out.
    Timeout,
    /// `Bail out!`.
    BailOut,
    /// It did not compile.
    Build,
    /// It could not be started.
    Start,
    /// A non-zero exit with no failed check.
    Exit,
}

impl ScriptRun {
    /// It ran, and did not pass.
    pub(crate) fn has_failed(&self) -> bool {
        !self.ok && self.status != Status::NotRun
    }

    /// The full name and the seconds of each `#[test]`, and of each test of a group, that has run.
    pub(crate) fn timed_tests(&self) -> Vec<(&str, f64)> {
        let (mut timed, mut left) = (Vec::new(), Vec::from_iter(&self.tests));
        while let Some(test) = left.pop() {
            match (&test.full_name, test.time_elapsed) {
                (Some(name), Some(time)) if test.of_group => {
                    timed.push((&**name, time.as_secs_f64()))
                }
                _ => left.extend(&test.tests),
            }
        }
        timed
    }

    /// The names of all its tests and checks, at any depth. A test has its full name.
    pub(crate) fn names(&self) -> Vec<&str> {
        let (mut names, mut left) = (Vec::new(), Vec::from_iter(&self.tests));
        while let Some(test) = left.pop() {
            names.push(test.full_name.as_deref().unwrap_or(&test.name));
            left.extend(&test.tests);
        }
        names
    }

    pub(crate) fn failed_test(&self, name: Option<&str>) -> Option<&FailedTest> {
        self.failed_tests.iter().find(|it| Some(&*it.name) == name)
    }

    /// Whether all that went wrong in it is in the tests that have their own output.
    pub(crate) fn failed_only_in_tests(&self) -> bool {
        let mut tests = self
            .failures
            .iter()
            .map(|it| &it.test)
            .chain(self.problems.iter().map(|it| &it.test));
        !self.failed_tests.is_empty() && tests.all(|it| self.failed_test(it.as_deref()).is_some())
    }
}

impl Status {
    /// The status of a whole that has parts of both. A skipped part changes nothing.
    pub(crate) fn worse(self, other: Self) -> Self {
        let mut order = [Self::TimedOut, Self::Error, Self::Failed, Self::NotRun].into_iter();
        order
            .find(|it| [self, other].contains(it))
            .unwrap_or(Self::Passed)
    }
}

impl Problem {
    pub(crate) fn new(kind: ProblemKind, message: impl Into<String>) -> Self {
        Self {
            kind,
            message: message.into(),
            test: None,
        }
    }
}

impl ProblemKind {
    /// Whether it counts in `errors`. The other kinds make a script `Failed`.
    pub fn is_error(self) -> bool {
        !matches!(self, Self::Plan | Self::Tap)
    }
}
