//! When scripts start, and the clock that a run goes by.

use std::time::{Duration, Instant};

use chrono::{DateTime, TimeDelta, Utc};

use crate::os;

/// How many processes run, and for how long.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Pace {
    /// Slots of each script on this machine.
    pub(crate) instances: u32,
    /// How many instances the earlier nodes have.
    pub(crate) instances_before: u32,
    /// The most processes at a time. `None` is all of them.
    pub(crate) jobs: Option<u64>,
    pub(crate) until: Until,
    pub(crate) ramp: Duration,
    /// Scheduled starts a second, of each script.
    pub(crate) rate: Option<f64>,
}

/// When a slot stops starting its script again: whichever bound comes first.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) struct Until {
    pub(crate) repeats: Option<u64>,
    pub(crate) duration: Option<Duration>,
}

impl Default for Pace {
    /// Each script once, and one at a time.
    fn default() -> Self {
        Self {
            instances: 1,
            instances_before: 0,
            jobs: Some(1),
            until: Until::default(),
            ramp: Duration::ZERO,
            rate: None,
        }
    }
}

impl Pace {
    pub(crate) fn slots(&self, scripts: usize) -> u64 {
        u64::from(self.instances) * scripts as u64
    }

    pub(crate) fn at_once(&self, scripts: usize) -> u64 {
        self.slots(scripts).min(self.jobs.unwrap_or(u64::MAX))
    }

    pub(crate) fn is_looping(&self) -> bool {
        self.until.duration.is_some() || self.until.repeats.is_some_and(|repeats| repeats > 1)
    }

    pub(crate) fn starts_together(&self, scripts: usize) -> bool {
        self.jobs.is_none() && self.slots(scripts) > 1 && self.ramp.is_zero() && self.rate.is_none()
    }

    /// When the start of this number, from 0, is due under `--rate`. A ramp raises the rate evenly.
    pub(crate) fn due(&self, rate: f64, start: u64) -> Duration {
        let (ramp, steady) = (self.ramp.as_secs_f64(), start as f64 / rate);
        let seconds = if steady < ramp / 2.0 {
            (2.0 * steady * ramp).sqrt()
        } else {
            steady + ramp / 2.0
        };
        Duration::from_secs_f64(seconds.min(1e9))
    }
}

/// How well the pace was kept.
#[derive(Default)]
pub(crate) struct Pacing {
    /// No slot was free, or the runner was too far behind.
    pub(crate) dropped_starts: u64,
    /// The most that a scheduled start was late.
    pub(crate) worst_lag: Duration,
    /// How long slots have waited to be started again, in all.
    pub(crate) idle: Duration,
}

/// Ties the monotonic clock to the calendar once, so that all times of a run agree. It stands
/// still while the runner is stopped by Ctrl-Z.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Clock {
    pub(crate) start: Instant,
    pub(crate) start_time: DateTime<Utc>,
}

impl Clock {
    /// A clock that starts now, or at a time still to come.
    pub(crate) fn starting(at: Option<DateTime<Utc>>) -> Self {
        let now = Self {
            start: os::now(),
            start_time: Utc::now(),
        };
        at.filter(|&at| at > now.start_time)
            .map_or(now, |start_time| Self {
                start: now.instant_of(start_time),
                start_time,
            })
    }

    pub(crate) fn time_of(&self, instant: Instant) -> DateTime<Utc> {
        let delta = |duration| TimeDelta::from_std(duration).unwrap_or_default();
        self.start_time + delta(instant.saturating_duration_since(self.start))
            - delta(self.start.saturating_duration_since(instant))
    }

    pub(crate) fn instant_of(&self, time: DateTime<Utc>) -> Instant {
        self.start
            .checked_add((time - self.start_time).to_std().unwrap_or_default())
            .unwrap_or(self.start)
    }
}
