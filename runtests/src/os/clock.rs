//! The clock that a run goes by.

use std::time::Instant;

use chrono::{DateTime, TimeDelta, Utc};

use super::suspend;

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
            start: suspend::now(),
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

    /// How far into the run that is.
    pub(crate) fn seconds(&self, instant: Instant) -> f64 {
        instant.saturating_duration_since(self.start).as_secs_f64()
    }
}
