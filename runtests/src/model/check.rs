//! Test points and their failures.

use serde::{Deserialize, Serialize};

/// One test point. A subtest is a point with `tests` of its own.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Test {
    /// Its number among its siblings.
    pub number: u64,
    /// Its description, which may be empty.
    pub name: String,
    /// It was reported as `ok`, and no subtest of it failed. A TODO or SKIP point may be either.
    pub ok: bool,
    /// How it counts.
    pub status: TestStatus,
    /// The reason given with SKIP or TODO.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub reason: Option<String>,
    /// The script's own label for the result.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub outcome: Option<Box<Outcome>>,
    /// The details, if this point is an innermost failure.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub failure: Option<Box<Failure>>,
    /// The points of its subtest.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub tests: Vec<Test>,
}

/// How a test point counts.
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
    /// The point's number among its siblings.
    pub number: u64,
    /// The point's description.
    pub message: String,
    /// The source file, relative to the runner's directory if it is below it.
    pub file: Option<String>,
    /// The line in that file.
    pub line: Option<u32>,
    /// The value that the check got.
    pub got: Option<String>,
    /// The value that it expected.
    pub expected: Option<String>,
    /// Whatever else the script said about it.
    pub detail: Option<String>,
    /// The names of the subtests round it, outermost first.
    pub within: Vec<String>,
}

impl Failure {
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
