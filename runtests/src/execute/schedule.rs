//! Decides what starts next, and when. It is told the time, and touches no process.

use std::collections::VecDeque;
use std::time::{Duration, Instant};

use crate::model::{Pace, Pacing, Slot, Until};

/// Under `--rate`, a start that the runner is this late for is dropped.
const TOO_LATE: Duration = Duration::from_secs(1);

/// One start of one slot.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Job {
    pub(super) slot: Slot,
    pub(super) iteration: u64,
    /// It waits at the gate.
    pub(super) gated: bool,
    /// Under `--rate`, the time that it is measured from.
    pub(super) scheduled: Option<Instant>,
}

#[derive(Debug, PartialEq)]
pub(super) enum Next {
    Start(Job),
    Wait(Instant),
    /// Nothing, unless a running job comes back for another iteration.
    Idle,
}

pub(super) struct Schedule {
    pace: Pace,
    origin: Instant,
    /// First iterations, each with its earliest time.
    fresh: VecDeque<(Instant, Job)>,
    /// Later iterations, each with when its slot became free.
    again: VecDeque<(Instant, Job)>,
    /// Under `--rate`, each script's free slots.
    pools: Vec<Pool>,
    /// Under `--rate`, how many starts have been made or dropped.
    turns: u64,
    pub(super) pacing: Pacing,
}

struct Pool {
    script: usize,
    /// How many of its slots have been used.
    used: u32,
    free: Vec<Job>,
}

impl Schedule {
    pub(super) fn new(
        pace: &Pace,
        scripts: &[usize],
        origin: Instant,
        gated: impl Fn(usize) -> bool,
        can_start: impl Fn(usize) -> bool,
    ) -> Self {
        let (mut fresh, mut pools) = (Vec::new(), Vec::new());
        for &script in scripts {
            if pace.rate.is_some() && can_start(script) {
                pools.push(Pool {
                    script,
                    used: 0,
                    free: Vec::new(),
                });
                continue;
            }
            // Under a rate, a script that cannot start says so once.
            let instances = pace.rate.map_or(pace.instances, |_| 1);
            for place in 0..instances {
                let fraction = f64::from(place) / f64::from(pace.instances);
                let mut job = first_job(pace, script, place);
                job.gated = gated(script);
                fresh.push((origin + pace.ramp.mul_f64(fraction), job));
            }
        }
        fresh.sort_by_key(|(at, job)| (!job.gated, *at));
        Self {
            pace: pace.clone(),
            origin,
            fresh: fresh.into(),
            again: VecDeque::new(),
            pools,
            turns: 0,
            pacing: Pacing::default(),
        }
    }

    pub(super) fn gated(&self) -> usize {
        self.fresh.iter().filter(|(_, job)| job.gated).count()
    }

    /// `released` is when the gate opened, from which `--duration` counts.
    pub(super) fn next(&mut self, now: Instant, released: Option<Instant>) -> Next {
        if let Some((_, job)) = self.fresh.pop_front_if(|(at, job)| job.gated || *at <= now) {
            return Next::Start(job);
        }
        if let Some(rate) = self.pace.rate.filter(|_| !self.pools.is_empty()) {
            return self.next_on_schedule(rate, now);
        }
        let until = self.pace.until.duration.zip(released);
        if until.is_some_and(|(duration, released)| now >= released + duration) {
            self.again.clear();
        }
        let Some((freed, job)) = self.again.pop_front() else {
            let first = self.fresh.front();
            return first.map_or(Next::Idle, |(at, _)| Next::Wait(*at));
        };
        self.pacing.idle += now.saturating_duration_since(freed);
        Next::Start(job)
    }

    fn next_on_schedule(&mut self, rate: f64, now: Instant) -> Next {
        let scripts = self.pools.len() as u64;
        // Bounded, so that a hopeless rate cannot keep the caller from its other work.
        for _ in 0..10_000 {
            let (start, place) = (self.turns / scripts, (self.turns % scripts) as usize);
            let (offset, Until { repeats, duration }) =
                (self.pace.due(rate, start), self.pace.until);
            if repeats.is_some_and(|repeats| start >= repeats)
                || duration.is_some_and(|duration| offset >= duration)
            {
                return Next::Idle;
            }
            let due = self.origin + offset;
            if due > now {
                return Next::Wait(due);
            }
            self.turns += 1;
            self.pacing.worst_lag = self.pacing.worst_lag.max(now - due);
            let pool = &mut self.pools[place];
            if now - due < TOO_LATE {
                if pool.free.is_empty() && pool.used < self.pace.instances {
                    pool.free
                        .push(first_job(&self.pace, pool.script, pool.used));
                    pool.used += 1;
                }
                if let Some(job) = pool.free.pop() {
                    return Next::Start(Job {
                        scheduled: Some(due),
                        ..job
                    });
                }
            }
            self.pacing.dropped_starts += 1;
        }
        Next::Wait(now)
    }

    /// Takes back the slot of a job that has ended, for another iteration if one is wanted.
    pub(super) fn give_back(&mut self, job: Job, now: Instant) {
        let job = Job {
            iteration: job.iteration + 1,
            gated: false,
            scheduled: None,
            ..job
        };
        let Until { repeats, duration } = self.pace.until;
        if let Some(pool) = self
            .pools
            .iter_mut()
            .find(|pool| pool.script == job.slot.script)
        {
            pool.free.push(job);
        } else if repeats.map_or(duration.is_some(), |repeats| job.iteration <= repeats) {
            self.again.push_back((now, job));
        }
    }

    pub(super) fn never_started(&mut self) -> Vec<Job> {
        let unused = self.pools.iter().filter(|pool| pool.used == 0);
        let unused = unused.map(|pool| first_job(&self.pace, pool.script, 0));
        self.fresh
            .drain(..)
            .map(|(_, job)| job)
            .chain(unused)
            .collect()
    }
}

fn first_job(pace: &Pace, script: usize, place: u32) -> Job {
    Job {
        slot: Slot {
            script,
            instance: pace.instances_before + place + 1,
        },
        iteration: 1,
        gated: false,
        scheduled: None,
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const SECOND: Duration = Duration::from_secs(1);

    fn schedule(instances: u32, adjust: impl FnOnce(&mut Pace)) -> (Schedule, Instant) {
        let mut pace = Pace {
            instances,
            jobs: None,
            ..Pace::default()
        };
        adjust(&mut pace);
        let origin = Instant::now();
        (
            Schedule::new(&pace, &[0], origin, |_| false, |_| true),
            origin,
        )
    }

    #[track_caller]
    fn start(schedule: &mut Schedule, now: Instant) -> Job {
        match schedule.next(now, None) {
            Next::Start(job) => job,
            other => panic!("{other:?}"),
        }
    }

    #[test]
    fn a_ramp_brings_slots_in_evenly_while_earlier_ones_repeat() {
        let (mut schedule, origin) = schedule(2, |pace| {
            (pace.ramp, pace.until.repeats) = (10 * SECOND, Some(2))
        });
        for iteration in 1..=2 {
            let job = start(&mut schedule, origin);
            assert_eq!((job.slot.instance, job.iteration), (1, iteration));
            schedule.give_back(job, origin);
        }
        assert_eq!(schedule.next(origin, None), Next::Wait(origin + 5 * SECOND));
        assert_eq!(start(&mut schedule, origin + 5 * SECOND).slot.instance, 2);
    }

    #[test]
    fn a_duration_counts_from_the_release() {
        let (mut schedule, origin) = schedule(1, |pace| pace.until.duration = Some(SECOND));
        let job = start(&mut schedule, origin);
        schedule.give_back(job, origin);
        assert!(matches!(
            schedule.next(origin + 2 * SECOND, Some(origin + 2 * SECOND)),
            Next::Start(_)
        ));
        assert_eq!(schedule.pacing.idle, 2 * SECOND);
        schedule.give_back(job, origin);
        assert_eq!(
            schedule.next(origin + 3 * SECOND, Some(origin + 2 * SECOND)),
            Next::Idle
        );
    }

    #[test]
    fn a_rate_keeps_its_times_and_drops_starts_that_have_no_slot() {
        let (mut schedule, origin) = schedule(2, |pace| {
            (pace.rate, pace.until.duration) = (Some(8.0), Some(SECOND))
        });
        let late = origin + SECOND / 2;
        let jobs = [start(&mut schedule, late), start(&mut schedule, late)];
        assert_eq!(
            jobs.map(|job| job.scheduled),
            [Some(origin), Some(origin + SECOND / 8)]
        );
        assert_eq!(
            schedule.next(late, None),
            Next::Wait(origin + SECOND * 5 / 8)
        );
        assert_eq!(schedule.pacing.dropped_starts, 3);
        schedule.give_back(jobs[0], late);
        assert_eq!(start(&mut schedule, origin + SECOND).iteration, 2);
        assert_eq!(schedule.next(origin + SECOND, None), Next::Idle);
        assert_eq!(schedule.pacing.dropped_starts, 5);
    }

    #[test]
    fn a_ramped_rate_makes_half_the_starts_of_a_steady_one() {
        let (schedule, _) = schedule(1, |pace| pace.ramp = 10 * SECOND);
        assert_eq!(
            [125, 500, 600].map(|start| schedule.pace.due(100.0, start)),
            [5 * SECOND, 10 * SECOND, 11 * SECOND]
        );
    }
}
