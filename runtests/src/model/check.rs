//! Test points and their failures.

use std::time::Duration;

use serde::{Deserialize, Serialize};

/// One result line. A subtest is a result line with `tests` of its own.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Test {
    /// Its number among its siblings.
    pub number: u64,
    /// Its description, which may be empty.
    pub name: String,
    /// It was reported as `ok`, and no subtest of it failed. A TODO or SKIP line may be either.
    pub ok: bool,
    /// How it counts.
    pub status: TestStatus,
    /// The reason given with SKIP or TODO.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub reason: Option<String>,
    /// The script's own label for the result.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub outcome: Option<Box<Outcome>>,
    /// The details, if this result is an innermost failure.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub failure: Option<Box<Failure>>,
    /// How long it took, if the script said. In JSON it is a number of seconds.
    #[serde(default, skip_serializing_if = "Option::is_none", with = "seconds")]
    pub time_elapsed: Option<Duration>,
    /// If it is a group's test, an outermost subtest of a Rust script, or a test of bats, node or pytest:
    /// the names of its groups and its own, joined by ` > `.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub full_name: Option<String>,
    /// It is a group's test.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub of_group: bool,
    /// The result lines of its subtest.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub tests: Vec<Test>,
}

impl Test {
    /// Whether a group's test is anywhere inside it.
    pub(crate) fn holds_tests(&self) -> bool {
        self.tests.iter().any(|it| it.of_group || it.holds_tests())
    }

    /// Its name after `lead`. One with no name goes by its number, as in `test 3`.
    pub(crate) fn name_after(&self, lead: &str) -> String {
        match self.name.as_str() {
            "" => format!("{lead}test {}", self.number),
            name => format!("{lead}{name}"),
        }
    }

    /// Roughly the memory that it takes, without its failure and the points inside it.
    pub(crate) fn size(&self) -> usize {
        let texts = [&self.reason, &self.full_name].into_iter().flatten();
        size_of::<Self>() + 32 + self.name.len() + texts.map(String::len).sum::<usize>()
    }

    /// A point with nothing but a name.
    pub(crate) fn new(number: u64, name: &str, status: TestStatus) -> Self {
        Self {
            number,
            name: name.to_owned(),
            ok: status != TestStatus::Failed,
            status,
            reason: None,
            outcome: None,
            failure: None,
            time_elapsed: None,
            full_name: None,
            of_group: false,
            tests: Vec::new(),
        }
    }
}

mod seconds {
    use std::time::Duration;

    use serde::{Deserialize, Deserializer, Serialize, Serializer};

    pub(super) fn serialize<S: Serializer>(
        time: &Option<Duration>,
        to: S,
    ) -> Result<S::Ok, S::Error> {
        time.map(|time| time.as_secs_f64()).serialize(to)
    }

    pub(super) fn deserialize<'de, D: Deserializer<'de>>(
        from: D,
    ) -> Result<Option<Duration>, D::Error> {
        let seconds = Option::<f64>::deserialize(from)?;
        seconds
            .map(Duration::try_from_secs_f64)
            .transpose()
            .map_err(serde::de::Error::custom)
    }
}

/// The innermost checks: the result lines that have no subtest, at any depth and over all iterations. A
/// subtest that fails with no failed check inside counts as one failed check.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Checks {
    /// The sum of the other four.
    pub ran: u64,
    /// Checks that passed.
    pub passed: u64,
    /// Checks that failed.
    pub failed: u64,
    /// Checks marked SKIP.
    pub skipped: u64,
    /// Checks marked TODO.
    pub todo: u64,
}

impl Checks {
    fn of(&mut self, status: TestStatus) -> &mut u64 {
        match status {
            TestStatus::Passed => &mut self.passed,
            TestStatus::Failed => &mut self.failed,
            TestStatus::Skipped => &mut self.skipped,
            TestStatus::Todo => &mut self.todo,
        }
    }

    #[inline]
    pub(crate) fn count(&mut self, status: TestStatus, more: u64) {
        self.ran = self.ran.saturating_add(more);
        *self.of(status) = self.of(status).saturating_add(more);
    }

    /// Takes back what [`count`](Self::count) has counted.
    pub(crate) fn uncount(&mut self, status: TestStatus, fewer: u64) {
        self.ran = self.ran.saturating_sub(fewer);
        *self.of(status) = self.of(status).saturating_sub(fewer);
    }

    pub(crate) fn add(&mut self, other: Self) {
        self.count(TestStatus::Passed, other.passed);
        self.count(TestStatus::Failed, other.failed);
        self.count(TestStatus::Skipped, other.skipped);
        self.count(TestStatus::Todo, other.todo);
    }
}

/// How a result line counts.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum TestStatus {
    /// `ok`.
    Passed,
    /// `not ok`, or `ok` over a failing subtest.
    Failed,
    /// Marked SKIP.
    Skipped,
    /// Marked TODO.
    Todo,
}

/// A script's own label for a result, such as `slow` or `known issue`.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Outcome {
    /// The label.
    pub label: String,
    /// How serious it is.
    pub level: Level,
}

/// How serious an [`Outcome`] is.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Level {
    /// A pass.
    Pass,
    /// A pass that deserves a look.
    Warn,
    /// A skip.
    Skip,
    /// A failure.
    Fail,
    /// A failure that also counts as an error.
    Error,
}

/// A failed check. What the script did not say is `None`.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Failure {
    /// The script's path.
    pub script: String,
    /// The result line's number among its siblings.
    pub number: u64,
    /// The result line's description.
    pub message: String,
    /// The source file, relative to the current folder if it is below it.
    pub file: Option<String>,
    /// The line in that file.
    pub line: Option<u32>,
    /// The value that the check got.
    pub got: Option<String>,
    /// The value that it expected.
    pub expected: Option<String>,
    /// Whatever else the script said about it.
    pub detail: Option<String>,
    /// The names of the subtests around it, outermost first.
    pub within: Vec<String>,
    /// The `full_name` of the test that it is in, if that has one.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub test: Option<String>,
    /// The name of the timed step that the check belongs to, if there is one.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub step: Option<String>,
}

impl Failure {
    /// Roughly the memory that it takes.
    pub(crate) fn size(&self) -> usize {
        let optional = [
            &self.file,
            &self.got,
            &self.expected,
            &self.detail,
            &self.test,
            &self.step,
        ];
        let texts = optional
            .into_iter()
            .flatten()
            .chain(&self.within)
            .chain([&self.message]);
        size_of::<Self>() + texts.map(|text| text.len() + 32).sum::<usize>()
    }

    /// The names of its subtests and its own, joined by ` > `.
    pub(crate) fn full_name(&self) -> String {
        let own = if self.message.is_empty() {
            format!("test {}", self.number)
        } else {
            self.message.clone()
        };
        self.within
            .iter()
            .chain([&own])
            .map(String::as_str)
            .collect::<Vec<_>>()
            .join(" > ")
    }
}
