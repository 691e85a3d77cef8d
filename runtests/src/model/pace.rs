//! When scripts start.

use std::ops::Range;
use std::time::{Duration, Instant};

use crate::text;

/// How many processes run, and for how long.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Pace {
    /// Slots of each script on this machine.
    pub(crate) instances: u32,
    /// How many instances the earlier nodes have.
    pub(crate) instances_before: u32,
    /// How many instances all nodes have together.
    pub(crate) all_instances: u32,
    /// Under a rate with no `-p`: `instances` is only the most, and the machine may allow fewer.
    pub(crate) adds_users: bool,
    /// How many machines share the load.
    pub(crate) nodes: u32,
    /// The highest iteration that an earlier probe of a search had.
    pub(crate) iterations_before: u64,
    /// The most processes at a time. `None` is all of them.
    pub(crate) jobs: Option<u64>,
    pub(crate) until: Until,
    pub(crate) ramp: Duration,
    /// Scheduled starts a second, of each script. With `stages`, the most that they reach.
    pub(crate) rate: Option<f64>,
    /// Their targets are rates if there is a `rate`, and else numbers of slots.
    pub(crate) stages: Vec<Stage>,
    /// What begins in this first part of the run is no sample.
    pub(crate) warm_up: Duration,
    /// Under a rate, how many slots of a script that loops are started before the schedule is.
    pub(crate) users_ahead: u32,
    /// Each script's users and rate are those above times this. Empty if all are 1.
    pub(crate) weights: Vec<f64>,
}

/// An even change of the load, from the target before it or from zero.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Stage {
    pub(crate) time: Duration,
    pub(crate) target: f64,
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
            all_instances: 1,
            adds_users: false,
            nodes: 1,
            iterations_before: 0,
            jobs: Some(1),
            until: Until::default(),
            ramp: Duration::ZERO,
            rate: None,
            stages: Vec::new(),
            warm_up: Duration::ZERO,
            users_ahead: 1,
            weights: Vec::new(),
        }
    }
}

impl Pace {
    pub(crate) fn slots(&self, scripts: usize) -> u64 {
        match self.weights.is_empty() {
            true => u64::from(self.instances) * scripts as u64,
            false => self
                .weights
                .iter()
                .map(|&it| u64::from(self.weighted(it).instances))
                .sum(),
        }
    }

    /// The pace of the script at this place.
    pub(crate) fn of(&self, script: usize) -> Self {
        self.weighted(self.weights.get(script).copied().unwrap_or(1.0))
    }

    /// The users of all nodes together are rounded, and every script keeps one. So a node may have none.
    pub(crate) fn weighted(&self, weight: f64) -> Self {
        let whole = |count: u64| (count as f64 * weight).round().max(1.0);
        let (nodes, node) = (
            u64::from(self.nodes),
            u64::from(self.instances_before / self.instances),
        );
        let all = match self.rate {
            Some(_) if self.adds_users => u64::from(self.instances) * nodes,
            // Each node makes its own rate.
            Some(_) => whole(self.instances.into()) as u64 * nodes,
            None => whole(u64::from(self.instances) * nodes) as u64,
        };
        let up_to_node = |node: u64| all.saturating_mul(node).div_ceil(nodes) as u32;
        let instances = up_to_node(node + 1) - up_to_node(node);
        let scale = if self.rate.is_some() {
            weight
        } else {
            f64::from(instances) / f64::from(self.instances)
        };
        // Under a rate, `--repeat` is the number of all starts.
        let repeats = |count| {
            if self.rate.is_some() && weight != 1.0 {
                whole(count) as u64
            } else {
                count
            }
        };
        Self {
            instances,
            instances_before: up_to_node(node),
            all_instances: all as u32,
            until: Until {
                repeats: self.until.repeats.map(repeats),
                ..self.until
            },
            rate: self.rate.map(|rate| rate * weight),
            stages: Vec::from_iter(self.stages.iter().map(|it| Stage {
                target: it.target * scale,
                ..*it
            })),
            users_ahead: whole(self.users_ahead.into()) as u32,
            weights: Vec::new(),
            ..*self
        }
    }

    pub(crate) fn at_once(&self, scripts: usize) -> u64 {
        self.slots(scripts).min(self.jobs.unwrap_or(u64::MAX))
    }

    /// Whether a script runs more than once, here or on another node. Its isolated tests then run in place.
    pub(crate) fn is_load(&self) -> bool {
        self.instances > 1
            || self.nodes > 1
            || self.is_looping()
            || self.rate.is_some()
            || !self.weights.is_empty()
    }

    /// The most processes at a time, those of isolated tests included.
    pub(crate) fn most_processes(&self, scripts: usize) -> u64 {
        self.jobs
            .filter(|_| !self.is_load())
            .unwrap_or(self.at_once(scripts))
    }

    pub(crate) fn is_looping(&self) -> bool {
        self.until.duration.is_some() || self.until.repeats.is_some_and(|repeats| repeats > 1)
    }

    pub(crate) fn starts_together(&self, scripts: usize) -> bool {
        let is_flat = self.ramp.is_zero() && self.rate.is_none() && self.stages.is_empty();
        self.jobs.is_none() && self.slots(scripts) > 1 && is_flat
    }

    /// Each stage as its start and length in seconds, and the load at its two ends.
    fn slopes(stages: &[Stage]) -> impl Iterator<Item = [f64; 4]> {
        stages.iter().scan((0.0, 0.0), |(start, from), stage| {
            let slope = [*start, stage.time.as_secs_f64(), *from, stage.target];
            (*start, *from) = (*start + slope[1], stage.target);
            Some(slope)
        })
    }

    /// Under a rate, when the start of this number, from 0, is due. `None` if it is past the end.
    pub(crate) fn due(&self, start: u64) -> Option<Duration> {
        let target = self
            .rate
            .filter(|_| self.until.repeats.is_none_or(|repeats| start < repeats))?;
        let ramp = [self.ramp, text::LONGEST_DURATION].map(|time| Stage { time, target });
        let mut left = start as f64;
        for [at, length, from, to] in Self::slopes(if self.stages.is_empty() {
            &ramp
        } else {
            &self.stages
        }) {
            let starts = (from + to) / 2.0 * length;
            if left < starts {
                // The rate has reached this by the time that `left` more starts have been made.
                let reached = (from * from + 2.0 * left * (to - from) / length)
                    .max(0.0)
                    .sqrt();
                let within = if left == 0.0 {
                    0.0
                } else {
                    2.0 * left / (from + reached)
                };
                let due = Duration::from_secs_f64(at + within);
                return Some(due).filter(|&due| self.until.duration.is_none_or(|end| due < end));
            }
            left -= starts;
        }
        None
    }

    /// How long the load was asked to last, unless that depends on how fast it goes.
    pub(crate) fn time_asked(&self) -> Option<Duration> {
        let Some(repeats) = self.until.repeats else {
            return self.until.duration;
        };
        let mut endless = self.clone();
        endless.until.repeats = None;
        (endless.due(repeats).or(self.until.duration)).filter(|_| self.rate.is_some())
    }

    /// With stages of slots: the first stretch of time that ends after `after`, and in which the slot
    /// at this place, from 0, is wanted. That is whenever the load is above its place.
    pub(crate) fn stretch(&self, place: u32, after: Duration) -> Option<Range<Duration>> {
        let (place, mut began) = (f64::from(place), None);
        for [at, length, from, to] in Self::slopes(&self.stages) {
            let crossing = || Duration::from_secs_f64(at + length * (place - from) / (to - from));
            if to > place {
                began.get_or_insert_with(crossing);
            } else if let Some(began) = began.take()
                && crossing() > after.max(began)
            {
                return Some(began..crossing());
            }
        }
        Some(began?..self.until.duration?).filter(|stretch| stretch.end > after.max(stretch.start))
    }
}

/// How well the pace was kept.
#[derive(Clone, Default)]
pub(crate) struct Pacing {
    /// From when `--duration` and `--warm-up` counted, for the first script.
    pub(crate) began: Option<Instant>,
    /// The run stopped starting scripts before its time.
    pub(crate) was_stopped: bool,
    /// How many starts were dropped, of the script at each of these places.
    pub(crate) dropped_starts: Vec<(usize, u64)>,
    pub(crate) shortfalls: Vec<(usize, Shortfall)>,
    /// The most that a scheduled start was late.
    pub(crate) worst_lag: Duration,
    /// How long slots have waited to be started again, in all.
    pub(crate) idle: Duration,
    pub(crate) last_iteration: u64,
}

/// How a script's users made less load than was asked for.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Shortfall {
    /// At most so many of them were in the loop at one time.
    Apart { most: usize, users: usize },
    /// One came to its loop this long after its stage wanted it.
    Late(Duration),
}
