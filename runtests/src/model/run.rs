//! The result of a run, as data: format 1.
//!
//! A field that is added later needs `#[serde(default)]`, so that stored Runs keep opening.

use std::collections::BTreeMap;

use chrono::{DateTime, Utc};
use serde::{Deserialize, Serialize};

use super::{
    Checks, Comparison, Failure, History, Limit, Load, ScriptRun, SetupRun, Status, Threshold,
};

/// The Run format that this version writes, and the newest that it reads.
pub(crate) const FORMAT: u32 = 1;

/// Everything that a run found out.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[must_use = "a failed test is no error: return `run.exit_code()`, or the program exits with 0"]
#[non_exhaustive]
pub struct Run {
    /// The format's version, 1. Adding a field does not raise it.
    pub format: u32,
    /// `"Overall"`.
    pub name: String,
    /// Whether the run passed.
    pub ok: bool,
    /// The sum of the scripts' plans.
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
    /// Panics, crashes, time-outs, bail-outs, scripts that did not build or start, non-zero exits
    /// with no failed check, and set-ups that failed. One cause counts once.
    pub errors: u64,
    /// Some script ran fewer results than it planned.
    pub underrun: bool,
    /// Some script ran more results than it planned.
    pub overrun: bool,
    /// The innermost failed checks.
    pub failures: Vec<Failure>,
    /// How many failures were left out of `failures` to bound its size.
    pub failures_dropped: u64,
    /// One for each unexpected panic: message, place and the user's frames.
    pub stack_traces: Vec<String>,
    /// When the first script was started, after all builds.
    pub start_time: DateTime<Utc>,
    /// When the last script ended.
    pub end_time: DateTime<Utc>,
    /// Seconds, from a monotonic clock.
    pub time_elapsed: f64,
    /// The N of `-p N`.
    pub parallel: Option<u32>,
    /// One for each instance of each script, in selection order.
    pub script_runs: Vec<ScriptRun>,
    /// How many iterations of a long load run were left out of `script_runs`.
    pub script_runs_dropped: u64,
    /// How many script runs ended each way, dropped ones included.
    pub statuses: Statuses,
    /// Paths of the scripts that did not build or start.
    pub complete_failures: Vec<String>,
    /// A signal or a closed output ended the run early.
    pub interrupted: bool,
    /// The reason of the `Bail out!` that stopped the run, which may be empty.
    pub bail_out: Option<String>,
    /// There was no script, or a filter matched no test.
    pub nothing_found: bool,
    /// Under `-k` or `--tag`, how many tests and whole scripts matched.
    pub filter_matches: Option<u64>,
    /// The seed, if anything was shuffled.
    pub seed: Option<u64>,
    /// Header facts from `--meta`.
    pub meta: BTreeMap<String, String>,
    /// Things to know that do not change `ok`.
    pub warnings: Vec<String>,
    /// Latency and throughput, for a load run or a script with timed steps.
    pub load: Option<Load>,
    /// Each `--threshold`, and whether it was met.
    pub thresholds: Vec<Threshold>,
    /// Why `--stop-on-miss` ended the run, if it did.
    #[serde(default)]
    pub stopped_on_miss: Option<String>,
    /// What did not pass, and keeps this Run from passing: files of a merge, or under `--watch` the
    /// scripts that were not run again.
    #[serde(default)]
    pub failed_parts: Vec<String>,
    /// Under `--baseline`, what has changed.
    #[serde(default)]
    pub baseline: Option<Comparison>,
    /// Under `--find-limit`, what was found. The rest of the Run is then that of one probe: at the
    /// highest rate that passed, or else at the first rate.
    #[serde(default)]
    pub limit: Option<Limit>,
    /// Under `--history`, what has changed since the earlier Runs.
    #[serde(default)]
    pub history: Option<History>,
    /// Each script's path from the project's root, by the path that it has here, where the two differ.
    #[serde(default, skip_serializing_if = "BTreeMap::is_empty")]
    pub project_paths: BTreeMap<String, String>,
    /// Which share of the scripts this run had, under `--shard`.
    pub shard: Option<Part>,
    /// Which machine of a load run this was, under `--node`.
    pub node: Option<Part>,
    /// Each `[[setup]]` that the scripts needed, in the order of the config file.
    #[serde(default)]
    pub setup: Vec<SetupRun>,
    /// Why a report could not be written or sent. Reports are made from the Run, so this is not saved.
    #[serde(skip)]
    pub report_errors: Vec<String>,
}

/// How many script runs ended each way.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Statuses {
    /// See [`Status::Passed`].
    pub passed: u64,
    /// See [`Status::Failed`].
    pub failed: u64,
    /// See [`Status::Error`].
    pub error: u64,
    /// See [`Status::Skipped`].
    pub skipped: u64,
    /// See [`Status::TimedOut`].
    pub timed_out: u64,
    /// See [`Status::NotRun`].
    pub not_run: u64,
}

/// One machine's place in a run that is spread over several.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Part {
    /// This part, from 1.
    pub index: u32,
    /// How many parts make the whole.
    pub count: u32,
    /// A digest of what all parts must agree on: the scripts, their split and the load settings.
    pub fingerprint: String,
}

impl Run {
    /// The path of a script that is the same in every checkout, and from every folder.
    pub(crate) fn project_path<'a>(&'a self, path: &'a str) -> &'a str {
        self.project_paths.get(path).map_or(path, String::as_str)
    }

    /// Whether any script has run more than once, as a user or an iteration.
    pub(crate) fn has_iterations(&self) -> bool {
        (self.load.as_ref()).is_some_and(|it| it.overall.count > it.scripts.len() as u64)
    }

    /// Takes out all that the set-ups printed. Nobody reads that after a green run, so nobody would
    /// notice a secret in it.
    pub(crate) fn forget_setup_output(&mut self) {
        fn forget(script: &mut ScriptRun) {
            script.service_output.clear();
            for test in &mut script.failed_tests {
                test.service_output.clear();
            }
            script.attempts.iter_mut().for_each(forget);
        }
        self.setup.iter_mut().for_each(|it| it.output.clear());
        self.script_runs.iter_mut().for_each(forget);
    }

    /// Its figures, if it is a load: its scripts were run many times, or many at once.
    pub(crate) fn as_load(&self) -> Option<&Load> {
        self.load.as_ref().filter(|load| match &load.settings {
            Some(it) => {
                it.instances > 1 || it.repeat > Some(1) || it.rate.or(it.duration).is_some()
            }
            None => load.rate.is_some() || load.overall.count > load.scripts.len() as u64,
        })
    }

    /// The percentage of checks that passed, of those that passed or failed. Each error and each
    /// broken plan counts as one failed check, so a run with either never shows 100. `None` if
    /// there is nothing to count.
    pub fn percent_passed(&self) -> Option<f64> {
        let broken = self.script_runs.iter().filter(|script| {
            script.status == Status::Failed && script.checks_or_points().failed == 0
        });
        let checks = self.checks_or_points();
        let (passed, failed) = (checks.passed as f64, checks.failed as f64);
        let judged = passed + failed + self.errors as f64 + broken.count() as f64;
        (judged > 0.0).then(|| 100.0 * passed / judged)
    }
}
