//! The figures of a load while it runs.

use serde::Serialize;

use super::{Counter, Stats, Threshold};

/// What came in during one stretch of a load. All stretches add up to the figures of the Run, so the
/// warm-up is in none.
#[derive(Clone, Debug, Default, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Progress {
    /// When it ended, in seconds from the start of the load.
    pub elapsed: f64,
    /// Its length in seconds.
    pub length: f64,
    /// How many users were alive at its end.
    pub users: u64,
    /// The scheduled starts that were dropped in it.
    pub dropped_starts: u64,
    /// Each script, in selection order.
    pub scripts: Vec<ScriptProgress>,
    /// Each counter that the run has had so far.
    pub counters: Vec<Counter>,
    /// How each threshold stands, by the whole run so far.
    pub thresholds: Vec<Threshold>,
}

/// One script's part of a [`Progress`]. Its times have two significant digits.
#[derive(Clone, Debug, Default, PartialEq, Serialize)]
#[non_exhaustive]
pub struct ScriptProgress {
    /// The script's path.
    pub path: String,
    /// Its whole iterations.
    pub stats: Stats,
    /// Each step that it has had so far.
    pub steps: Vec<StepProgress>,
}

/// One step's part of a [`Progress`].
#[derive(Clone, Debug, Default, PartialEq, Serialize)]
#[non_exhaustive]
pub struct StepProgress {
    /// The step's name.
    pub name: String,
    /// Its samples.
    pub stats: Stats,
}
