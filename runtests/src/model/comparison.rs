//! A run beside its `--baseline`.

use std::collections::BTreeMap;

use chrono::{DateTime, Utc};
use serde::{Deserialize, Serialize};

/// How the statistics of a run differ from those of a saved one.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Comparison {
    /// The baseline's file, as it was given.
    pub file: String,
    /// When the baseline's run started.
    pub start_time: DateTime<Utc>,
    /// Why the two loads may not be alike, if so. No relative threshold is then met.
    pub mismatch: Option<String>,
    /// All scripts together if there are several, then each script and step of either run.
    pub changes: Vec<Changes>,
    /// Each counter of either run.
    #[serde(default)]
    pub counters: Vec<CounterChanges>,
}

/// The changes of one counter.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct CounterChanges {
    /// Its name.
    pub name: String,
    /// Of its values.
    pub mean: Change,
    /// Their sum for each second.
    pub throughput: Change,
}

/// The changes of one script or step.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Changes {
    /// The script's path, or `None` for all scripts together.
    pub script: Option<String>,
    /// The step's name, or `None` for whole iterations.
    pub step: Option<String>,
    /// As a percentage.
    #[serde(default)]
    pub pass_rate: Change,
    /// In samples a second.
    pub throughput: Change,
    /// In seconds.
    pub mean: Change,
    /// In seconds.
    pub p50: Change,
    /// In seconds.
    pub p95: Change,
    /// In seconds.
    pub p99: Change,
}

/// One statistic in both runs.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Change {
    /// In the baseline. `None` if it has no such samples.
    pub before: Option<f64>,
    /// In this run. `None` if it has no such samples.
    pub now: Option<f64>,
    /// The change in percent, if there are both.
    pub percent: Option<f64>,
    /// The least and the most that the real change may be, in percent, given the noise. `None` if
    /// there are too few samples to tell.
    pub range: Option<(f64, f64)>,
}

/// The load that was asked for. A run is compared with a baseline only if these agree.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct LoadSettings {
    /// How many Runs were merged into this one, or 1.
    pub parts: u64,
    /// The users of each script, in each part.
    pub instances: u32,
    /// `-j`, if it limited the number of users.
    pub jobs: Option<u64>,
    /// `--rate`, in starts a second, in each part. With stages of rates, the highest.
    pub rate: Option<f64>,
    /// `--ramp`, in seconds.
    pub ramp: f64,
    /// `--stages`: the seconds and the target of each. The targets are rates if there is a `rate`.
    pub stages: Vec<(f64, f64)>,
    /// `--warm-up`, in seconds.
    pub warm_up: f64,
    /// `--repeat`.
    pub repeat: Option<u64>,
    /// `--duration`, in seconds.
    pub duration: Option<f64>,
    /// Each `weight` other than 1, by its script's path.
    #[serde(default, skip_serializing_if = "BTreeMap::is_empty")]
    pub weights: BTreeMap<String, f64>,
}
