//! What `--find-limit` found.

use serde::{Deserialize, Serialize};

use super::{Failure, Stats};

/// The highest rate that a service took, and what failed above it. Rates are starts a second of
/// each script.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Limit {
    /// The highest rate that passed. `None` if the first did not.
    pub held: Option<f64>,
    /// The lowest rate that failed. `None` if none did.
    pub broke: Option<f64>,
    /// What went wrong at that rate, for people.
    pub reason: Option<String>,
    /// The check that failed most often there, if a check failed.
    pub failure: Option<Failure>,
    /// The sign that this machine, and not the service, may have set the limit.
    pub bottleneck: Option<String>,
    /// The search came to its end, and was not stopped before it had checked the boundary.
    pub confirmed: bool,
    /// A shell command that makes the load that failed.
    pub command: Option<String>,
    /// Each rate that was tried, in order.
    pub probes: Vec<Probe>,
}

/// One short run at one rate.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Probe {
    /// The scheduled starts a second of each script.
    pub rate: f64,
    /// It passed.
    pub ok: bool,
    /// Why it did not.
    pub reason: Option<String>,
    /// The iterations of all scripts.
    pub stats: Stats,
    /// The scheduled starts that were not made.
    pub dropped_starts: u64,
}
