//! Who is in one script's loop, which shows whether its users made the load that was asked for.

use std::collections::HashSet;
use std::time::{Duration, Instant};

use crate::model::{Pace, Shortfall};

/// Users who came within this time of each other were as good as together.
const TOGETHER: Duration = Duration::from_millis(250);

pub(super) struct Crowd {
    /// When the first user came to the loop, and when the last did.
    pub(super) first: Instant,
    last: Instant,
    /// Instances.
    seen: HashSet<u32>,
    inside: HashSet<u32>,
    most: usize,
    /// The longest that a user kept its stage waiting.
    latest: Duration,
}

impl Crowd {
    pub(super) fn new(now: Instant) -> Self {
        Self {
            first: now,
            last: now,
            seen: HashSet::new(),
            inside: HashSet::new(),
            most: 0,
            latest: Duration::ZERO,
        }
    }

    /// `wanted` gives when a stage first wanted this user.
    pub(super) fn enter(
        &mut self,
        instance: u32,
        now: Instant,
        wanted: impl Fn() -> Option<Instant>,
    ) {
        if self.inside.insert(instance) && self.seen.insert(instance) {
            let late = now.saturating_duration_since(wanted().unwrap_or(now));
            (self.last, self.latest) = (now, self.latest.max(late));
        }
        self.most = self.most.max(self.inside.len());
    }

    pub(super) fn leave(&mut self, instance: u32) {
        self.inside.remove(&instance);
    }

    pub(super) fn shortfall(&self, pace: &Pace) -> Option<Shortfall> {
        let (most, users) = (self.most, self.seen.len());
        // With these, users are meant to come and go.
        let take_turns =
            pace.jobs.is_some() || (!pace.ramp.is_zero() && pace.until.repeats.is_some());
        if !pace.stages.is_empty() {
            let is_late = self.latest > TOGETHER.max(pace.until.duration? / 5);
            return is_late.then_some(Shortfall::Late(self.latest));
        }
        let is_apart = most < users && self.last - self.first > TOGETHER && !take_turns;
        is_apart.then_some(Shortfall::Apart { most, users })
    }
}
