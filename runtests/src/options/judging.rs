//! The flags that judge a load: `--stop-on-miss`, `--baseline` and `--find-limit`.

use std::time::Duration;

use super::flags::Flags;
use super::values::users_ahead;
use crate::error::Error;
use crate::model::Pace;
use crate::text;

const FIRST_RATE: f64 = 10.0;
const PROBE_DURATION: Duration = Duration::from_secs(5);

/// What `--find-limit` asks for.
pub(crate) struct SearchConfig {
    pub(crate) first: f64,
    pub(crate) max: f64,
    /// How long each probe lasts.
    pub(crate) duration: Duration,
    /// `-p`, without which each probe has the slots that its rate needs.
    slots: Option<u32>,
    /// The flags that repeat one probe, all but its rate.
    pub(crate) probe_flags: Vec<String>,
}

impl SearchConfig {
    /// Also gives the flags the first rate and the duration, if they have none.
    pub(super) fn new(flags: &mut Flags, slots: Option<u32>) -> Option<Self> {
        let max = flags.load.find_limit?;
        Some(Self {
            first: *flags.load.rate.get_or_insert(FIRST_RATE.min(max)),
            max,
            duration: *flags.load.duration.get_or_insert(PROBE_DURATION),
            slots,
            probe_flags: Vec::new(),
        })
    }

    /// The pace of the run, at the rate of one probe.
    pub(crate) fn pace(&self, of_run: &Pace, rate: f64) -> Pace {
        Pace {
            rate: Some(rate),
            users_ahead: self.slots.unwrap_or(users_ahead(rate)),
            ..of_run.clone()
        }
    }
}

/// Refuses a flag that lacks another.
pub(super) fn refuse_gaps(flags: &Flags) -> Result<(), Error> {
    let load = &flags.load;
    let relative = load.threshold.iter().find(|rule| rule.is_relative);
    if let (Some(rule), None) = (relative, &load.baseline) {
        return Err(Error::usage(format_args!(
            "threshold `{}` is a change from a baseline: add --baseline FILE",
            rule.expression
        )));
    }
    if load.stop_on_miss && load.threshold.iter().all(|rule| rule.is_relative) {
        return Err(Error::usage(
            "--stop-on-miss needs a --threshold with a fixed bound, such as 'p95<200ms'",
        ));
    }
    Ok(())
}

pub(super) fn refuse_conflicts(flags: &Flags) -> Result<(), Error> {
    let Flags {
        run, load, cluster, ..
    } = flags;
    let Some(max) = load.find_limit else {
        return Ok(());
    };
    if let Some(first) = load.rate.filter(|&first| first > max) {
        let (first, max) = (text::rate(first), text::rate(max));
        return Err(Error::usage(format_args!(
            "--find-limit searches up from --rate, so {max} cannot be below {first}"
        )));
    }
    let (steady, alone) = (
        "each probe keeps one rate for --duration",
        "the search runs on one machine",
    );
    let conflicts = [
        (load.repeat.is_some(), "--repeat", steady),
        (load.ramp.is_some(), "--ramp", steady),
        (load.stages.is_some(), "--stages", steady),
        (run.jobs.is_some(), "-j", steady),
        (cluster.node.is_some(), "--node", alone),
        (cluster.shard.is_some(), "--shard", alone),
        (
            !cluster.merge.is_empty(),
            "--merge",
            "--merge runs no tests",
        ),
        (
            load.baseline.is_some(),
            "--baseline",
            "a baseline has one load, and a search has many",
        ),
    ];
    match conflicts.into_iter().find(|(is_given, ..)| *is_given) {
        Some((_, flag, why)) => Err(Error::usage(format_args!(
            "--find-limit cannot be used with {flag}: {why}"
        ))),
        None => Ok(()),
    }
}
