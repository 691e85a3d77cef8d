//! The numbers of a load run. All times are in seconds, except in histograms.

use chrono::{DateTime, Utc};
use serde::{Deserialize, Serialize};

use super::{Failure, LoadSettings, ProblemKind};

/// Latency and throughput. These stay exact however many iterations `script_runs` leaves out.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Load {
    /// All iterations of all scripts together.
    pub overall: Stats,
    /// Each script, in selection order.
    pub scripts: Vec<ScriptLoad>,
    /// From when to when throughput is taken, if that is not the whole load: the time that was asked
    /// for less the warm-up, or the time taken if that is longer.
    #[serde(default)]
    pub measured: Option<(f64, f64)>,
    /// When the first of the instances that were released together began.
    pub first_start: Option<DateTime<Utc>>,
    /// How much later the last of them began.
    pub start_spread: Option<f64>,
    /// Under `--rate`, the scheduled starts a second of each script.
    pub rate: Option<f64>,
    /// Under `--rate`, the starts that were dropped because no user was free.
    pub dropped_starts: u64,
    /// How many iterations the end of the load stopped in a pause. Their checks and steps count. Each is a
    /// sample of an iteration only if it has failed.
    #[serde(default)]
    pub unfinished: u64,
    /// The run cut into equal intervals, by when iterations ended.
    pub timeline: Vec<Interval>,
    /// The failures of each step and check, and each kind of error. The most frequent come first.
    pub failure_groups: Vec<FailureGroup>,
    /// The load that was asked for. `None` if a stored Run lacks it, or merged Runs differ in it.
    #[serde(default)]
    pub settings: Option<LoadSettings>,
    /// The counters of all scripts, in the order first seen.
    #[serde(default)]
    pub counters: Vec<Counter>,
    /// How many values are in none of them. If any, no threshold on a counter is met.
    #[serde(default)]
    pub unread_counts: u64,
}

/// The values that scripts gave to `load::count` under one name.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Counter {
    /// Its name.
    pub name: String,
    /// How many values.
    pub count: u64,
    /// Their sum.
    pub sum: f64,
    /// That sum for each second.
    pub throughput: f64,
    /// From this a baseline tells how much the values vary.
    pub sum_of_squares: f64,
}

impl Counter {
    pub(crate) fn mean(&self) -> f64 {
        self.sum / self.count.max(1) as f64
    }
}

/// The numbers of one script.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct ScriptLoad {
    /// The script's file stem.
    pub name: String,
    /// Its path.
    pub path: String,
    /// Its whole iterations.
    pub stats: Stats,
    /// Its timed steps, in the order first seen.
    pub steps: Vec<StepLoad>,
    /// How many of its results failed and are no sample: in the warm-up, or outside its loop.
    #[serde(default)]
    pub unsampled_failures: u64,
    /// How many of its iterations were in the warm-up.
    #[serde(default)]
    pub warm_up_count: u64,
    /// How many of those failed.
    #[serde(default)]
    pub warm_up_failures: u64,
    /// How many of its iterations only skipped, and so are no sample.
    #[serde(default)]
    pub skipped: u64,
    /// Its part of the load's `dropped_starts`.
    #[serde(default)]
    pub dropped_starts: u64,
    /// How long its unfinished iterations had taken when the load ended, if it has any that passed so far.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub unfinished_stats: Option<Stats>,
    /// Whether any of its processes came to a loop. `None` if a stored Run lacks it.
    #[serde(default)]
    pub loops: Option<bool>,
    /// How many of its timings could not be read. If any, no threshold with a name is met.
    #[serde(default)]
    pub unread_timings: u64,
    /// Its iterations over time, from the first to the last.
    #[serde(default)]
    pub timeline: Vec<Interval>,
}

impl ScriptLoad {
    /// Whether a threshold with this name may be about it.
    pub(crate) fn is_named(&self, name: &str) -> bool {
        self.name == name || self.path == name
    }
}

/// The numbers of one timed step of one script.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct StepLoad {
    /// The step's name.
    pub name: String,
    /// Its samples. A sample fails if a failed check belongs to it, or if it was stopped early.
    pub stats: Stats,
    /// No check belonged to any of its samples, so its pass rate says nothing.
    #[serde(default)]
    pub unchecked: bool,
    /// Its samples over time, by when they ended, from the first to the last.
    #[serde(default)]
    pub timeline: Vec<Interval>,
}

/// A set of timed samples.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Stats {
    /// How many samples.
    pub count: u64,
    /// How many passed.
    pub passed: u64,
    /// `passed` as a percentage of `count`, or 0 with no samples.
    pub pass_rate: f64,
    /// Samples a second.
    pub throughput: f64,
    /// The shortest.
    pub min: f64,
    /// The exact mean. For a stored Run that lacks it, it is worked out from the histogram.
    #[serde(default)]
    pub mean: f64,
    /// The median.
    pub p50: f64,
    /// The 90th percentile.
    pub p90: f64,
    /// The 95th percentile.
    pub p95: f64,
    /// The 99th percentile.
    pub p99: f64,
    /// The longest.
    pub max: f64,
    /// The HDR histogram's buckets that are in use, ascending: the highest value in microseconds,
    /// and the count.
    pub histogram: Vec<(u64, u64)>,
}

/// The iterations that ended in one stretch of the run.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Interval {
    /// Its start, from the start of the load.
    pub start: f64,
    /// Its length.
    pub length: f64,
    /// Its iterations, to two significant digits. Throughput is over this interval.
    pub stats: Stats,
    /// The most users that had a live process at one time, summed over nodes. It is 0 in the
    /// timeline of a script or a step.
    #[serde(default)]
    pub users: u64,
}

/// A failed check or another problem, and how often it came.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct FailureGroup {
    /// The first one. For a problem, `number` is 0 and `message` says what happened.
    pub failure: Failure,
    /// The kind of problem, or `None` for a failed check.
    #[serde(default)]
    pub problem: Option<ProblemKind>,
    /// How many times it came.
    pub count: u64,
    /// The first few instances that had it.
    pub instances: Vec<u32>,
    /// A few more of its failures, which differ from the first in their names or values.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub examples: Vec<Failure>,
}

impl FailureGroup {
    /// The most instances that a group names.
    pub(crate) const MAX_INSTANCES: usize = 5;
    pub(crate) const MAX_EXAMPLES: usize = 2;
}

/// A `--threshold`, and whether it was met.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Threshold {
    /// The threshold as it was given.
    pub expression: String,
    /// It was met. One with no samples is not.
    pub ok: bool,
    /// What was measured: seconds, a percentage, a rate or a count, or for a relative threshold the
    /// change in percent. `None` with no samples.
    pub actual: Option<f64>,
    /// The same for people, such as `182ms` or `no samples`.
    pub actual_text: String,
}
