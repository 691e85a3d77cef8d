//! Tests that have a name of their own: those of a group, and a script's outermost subtests.

use std::collections::BTreeMap;

use chrono::{DateTime, Utc};
use serde::{Deserialize, Serialize};

use super::Checks;

/// A test that failed, and what was printed while it ran. Each text is its head and its tail, if it was long.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct FailedTest {
    /// Its full name. Its failures and problems have this as their `test`.
    pub name: String,
    /// It ran in a process of its own.
    pub isolated: bool,
    /// When it began.
    pub start_time: DateTime<Utc>,
    /// When it ended.
    pub end_time: DateTime<Utc>,
    /// Standard output, without its test points.
    pub stdout: String,
    /// Standard error.
    pub stderr: String,
    /// What each service logged, by the service's name.
    pub service_output: BTreeMap<String, String>,
}

/// A test of a group, which its script has named before running it.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Announced {
    pub(crate) name: String,
    /// The process that it is to run in, if it is isolated.
    pub(crate) unit: Option<UnitName>,
    pub(crate) fate: Fate,
}

/// How a script is asked for the isolated tests that share one process.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) struct UnitName {
    /// The full name of the first.
    pub(crate) first: String,
    pub(crate) size: u64,
}

/// How far a test got in the process that named it.
#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Fate {
    Ahead,
    /// With the checks that it had made when the output ended.
    Began(Checks),
    /// With the checks that its point stands for.
    Ended(Checks),
    /// It is isolated, and a skipped point keeps its place.
    Elsewhere,
    /// A `before_all` skipped its whole group, for this reason.
    Omitted(String),
}
