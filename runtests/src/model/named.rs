//! Tests that have a name of their own: those of a group, and a script's outermost subtests.

use std::collections::BTreeMap;

use chrono::{DateTime, Utc};
use serde::{Deserialize, Serialize};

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
    /// Standard output, without its result lines.
    pub stdout: String,
    /// Standard error.
    pub stderr: String,
    /// What each service logged, by the service's name.
    pub service_output: BTreeMap<String, String>,
}
