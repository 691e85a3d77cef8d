//! A run beside the earlier ones of its `--history`.

use chrono::{DateTime, Utc};
use serde::{Deserialize, Serialize};

/// What has changed. A test that did not run this time is in no list.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct History {
    /// How many earlier Runs this one was compared with.
    pub runs: u64,
    /// What fails now, and did not when it last ran.
    pub newly_failing: Vec<TestHistory>,
    /// What passes now, and failed when it last ran.
    pub fixed: Vec<TestHistory>,
    /// What fails now, and did when it last ran too.
    pub still_failing: Vec<TestHistory>,
    /// What, in its last 20 results, passed only on a retry, or failed, passed and failed again.
    pub flaky: Vec<TestHistory>,
    /// Figures over the Runs that had the same load.
    pub trends: Vec<TrendLine>,
}

impl History {
    /// Whether a test is newly failing, or passes again.
    pub(crate) fn has_changed(&self) -> bool {
        !self.newly_failing.is_empty()
            || !self.fixed.is_empty()
            || self.flaky.iter().any(TestHistory::passes_again)
    }
}

/// How a test, a check, a script or a threshold has done.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct TestHistory {
    /// The script's path in the project, or `None` for a threshold.
    pub script: Option<String>,
    /// A test's full name or a threshold, or `None` for what is in no test.
    pub test: Option<String>,
    /// The name of a check that is in no test. With no `test` either, the entry is of the script's errors.
    #[serde(default)]
    pub check: Option<String>,
    /// If it fails or has just been fixed: the start of the first Run of those failures.
    pub since: Option<DateTime<Utc>>,
    /// Its last 20 results at most, ending with this one.
    pub results: Vec<PastResult>,
}

impl TestHistory {
    pub(crate) fn passes_again(&self) -> bool {
        use PastResult::{Failed, Passed, Retried};
        matches!(self.results[..], [.., Failed, Passed | Retried])
    }
}

/// How a test did in one Run. A later one here is worse.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum PastResult {
    /// It passed.
    Passed,
    /// It passed, but only on a retry.
    Retried,
    /// It failed.
    Failed,
}

/// One statistic over time.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct TrendLine {
    /// The script's path in the project, or `None` for a limit.
    pub script: Option<String>,
    /// The step, or `None` for the iterations of a script that has no steps.
    pub step: Option<String>,
    /// Which statistic.
    pub metric: TrendMetric,
    /// The oldest is first, and the last is of this Run.
    pub points: Vec<TrendPoint>,
}

/// What a [`TrendLine`] follows.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum TrendMetric {
    /// In seconds.
    P95,
    /// As a percentage.
    PassRate,
    /// The highest rate that passed under `--find-limit`, or 0 if none did.
    Limit,
}

/// The value of one Run.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct TrendPoint {
    /// When that Run started.
    pub time: DateTime<Utc>,
    /// The figure.
    pub value: f64,
}
