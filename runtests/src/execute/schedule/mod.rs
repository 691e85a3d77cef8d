//! Decides what starts next, and when. It is told the time, and touches no process.

mod claims;
mod crowd;
mod rate;
mod rests;
#[cfg(test)]
mod tests;
#[cfg(test)]
mod whole_loads;

use std::collections::{BTreeMap, BTreeSet, VecDeque};
use std::time::{Duration, Instant};

use crate::model::{Habits, Pace, Pacing, ScriptLock, Slot};
use claims::Claims;
use crowd::Crowd;
use rate::Pool;
pub(super) use rests::Lap;
use rests::Rests;

/// How often to look again at what another worker may change, such as a lock.
const RECHECK: Duration = Duration::from_millis(2);

/// What the schedule needs to know of a script.
#[derive(Clone, Copy, Default)]
pub(super) struct Needs<'a> {
    /// Its place in the selection.
    pub(super) script: usize,
    pub(super) waits_at_gate: bool,
    pub(super) cannot_start: bool,
    pub(super) habits: Habits,
    pub(super) locks: &'a [ScriptLock],
    /// With its weight. `None` is that of the run.
    pub(super) pace: Option<&'a Pace>,
}

/// One process of one slot.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Job {
    pub(super) slot: Slot,
    /// The first that it is to run.
    pub(super) iteration: u64,
    /// It waits at the gate.
    pub(super) gated: bool,
    /// Under a rate, the time that it is measured from.
    pub(super) scheduled: Option<Instant>,
    /// `RUNTESTS_SLOT`, which no other live process has.
    pub(super) place: u32,
    /// Which of its script's processes of isolated tests it is.
    pub(super) unit: Option<usize>,
    pub(super) warm_up: bool,
}

/// Leave for a process that loops to run some iterations.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Turn {
    /// The number of the first.
    pub(super) first: u64,
    /// At most this many, and none begins after `time` has passed.
    pub(super) count: u64,
    pub(super) time: Duration,
    /// Under a rate, the time that its one iteration is measured from.
    pub(super) due: Option<Instant>,
    pub(super) warm_up: bool,
}

#[derive(Debug, PartialEq)]
pub(super) enum Next {
    Start(Job),
    /// Answers a process that has asked for a turn. `None` ends its loop.
    Answer(Slot, Option<Turn>),
    Wait(Instant),
    /// Nothing, unless a running job asks or comes back.
    Idle,
}

/// What a user that rests is waiting to do.
#[derive(Clone, Copy)]
enum AfterRest {
    /// Get the turn that it has asked for.
    Turn { is_single: bool },
    /// Under a rate, be started again when it is needed.
    Start,
}

pub(super) struct Schedule<'a> {
    pace: &'a Pace,
    /// That of each script.
    paces: BTreeMap<usize, &'a Pace>,
    origin: Instant,
    /// When the gate opened.
    pub(super) released: Option<Instant>,
    /// Nothing more is to begin.
    pub(super) stopped: bool,
    /// By script, for those that loop with no rate.
    crowds: BTreeMap<usize, Crowd>,
    last_iteration: u64,
    /// The longest turn. Many users get longer ones, so that their asking does not swamp the runner.
    longest_turn: Duration,
    /// Jobs in the order of their earliest times.
    timed: VecDeque<(Instant, Job)>,
    /// Jobs that may start at once, each with when its slot became free.
    again: VecDeque<(Instant, Job)>,
    /// Isolated tests. They go before further scripts, so that scripts end in turn.
    isolated: VecDeque<Job>,
    /// No more processes than this are alive.
    pub(super) most_processes: u64,
    /// Under a rate, no user is added once so many are alive.
    pub(super) most_users: u64,
    /// That of each script. A script that has passed with no loop is known to have none.
    habits: BTreeMap<usize, Habits>,
    /// The scripts whose time has not begun, since their first users are on the way to the loop.
    on_the_way: BTreeSet<usize>,
    rests: Rests,
    /// By when each rest ends.
    resting: BTreeMap<(Instant, Slot), (Job, AfterRest)>,
    answers: VecDeque<(Slot, Option<Turn>)>,
    /// Under a rate, the slots of each script.
    pools: VecDeque<Pool<'a>>,
    claims: Claims<'a>,
    /// How long slots have waited to be started again, in all.
    idle: Duration,
}

impl<'a> Schedule<'a> {
    pub(super) fn new(pace: &'a Pace, scripts: &[Needs<'a>], origin: Instant) -> Self {
        let (mut timed, mut pools) = (Vec::new(), VecDeque::new());
        let paces = BTreeMap::from_iter(
            scripts
                .iter()
                .map(|it| (it.script, it.pace.unwrap_or(pace))),
        );
        for needs in scripts {
            let pace = paces[&needs.script];
            if pace.rate.is_some() && !needs.cannot_start {
                pools.push_back(Pool::new(pace, needs.script, origin));
                continue;
            }
            // Under a rate, a script that cannot start says so once.
            for place in 0..pace.rate.map_or(pace.instances, |_| 1) {
                let ramped = pace
                    .ramp
                    .mul_f64(f64::from(place) / f64::from(pace.instances));
                let staged = pace.stretch(place, Duration::ZERO).map(|time| time.start);
                let mut job = first_job(pace, needs.script, place);
                // A gate would wait for ever on an instance that a lock keeps from starting.
                job.gated = needs.waits_at_gate && !needs.cannot_start && needs.locks.is_empty();
                timed.push((origin + staged.unwrap_or(ramped), job));
            }
        }
        timed.sort_by_key(|(at, job)| (!job.gated, *at));
        let is_on_the_way = |it: &&Needs<'_>| {
            it.habits.may_loop && pace.stages.is_empty() && paces[&it.script].instances > 0
        };
        let on_the_way = scripts
            .iter()
            .filter(is_on_the_way)
            .map(|it| it.script)
            .collect();
        let for_many = Duration::from_micros(200 * pace.at_once(scripts.len()));
        Self {
            pace,
            paces,
            origin,
            released: None,
            stopped: false,
            crowds: BTreeMap::new(),
            last_iteration: 0,
            longest_turn: for_many.max(Duration::from_millis(100)),
            timed: timed.into(),
            again: VecDeque::new(),
            isolated: VecDeque::new(),
            most_processes: u64::MAX,
            most_users: u64::MAX,
            habits: scripts.iter().map(|it| (it.script, it.habits)).collect(),
            on_the_way,
            rests: Rests::default(),
            resting: BTreeMap::new(),
            answers: VecDeque::new(),
            pools,
            claims: Claims::new(scripts),
            idle: Duration::ZERO,
        }
    }

    pub(super) fn gated(&self) -> usize {
        self.timed.iter().filter(|(_, job)| job.gated).count()
    }

    /// Adds so many processes of isolated tests for the script of a job.
    pub(super) fn add_isolated(&mut self, main: Job, units: usize) {
        let job = |unit| Job {
            unit: Some(unit),
            gated: false,
            ..main
        };
        self.isolated.extend((0..units).map(job));
    }

    /// `has_room` says whether the caller can take another script. An isolated test goes to whoever
    /// asks, since the other workers may have ended by then.
    pub(super) fn next(&mut self, now: Instant, has_room: bool) -> Next {
        self.end_rests(now);
        if self.stopped {
            let waiting = self.pools.iter_mut().flat_map(Pool::take_waiting);
            self.answers.extend(waiting.map(|slot| (slot, None)));
        }
        if let Some((slot, turn)) = self.answers.pop_front() {
            return Next::Answer(slot, turn);
        } else if self.stopped {
            return Next::Idle;
        } else if self.claims.live() >= self.most_processes {
            // Isolated tests may fill the share of a worker that still has scripts to start.
            let has_work = has_room && !self.timed.is_empty();
            return if has_work {
                Next::Wait(now + RECHECK)
            } else {
                Next::Idle
            };
        }
        let is_free = |job: &Job| self.claims.is_free(job.slot.script);
        let test = self.isolated.iter().position(is_free);
        let next = match test.and_then(|place| self.isolated.remove(place)) {
            Some(job) => Next::Start(job),
            None if has_room => self.next_in_order(now),
            None => Next::Idle,
        };
        match next {
            Next::Start(mut job) => {
                job.place = self.claims.take(job.slot.script);
                Next::Start(job)
            }
            other => other,
        }
    }

    fn end_rests(&mut self, now: Instant) {
        while let Some(rest) = self.resting.first_entry()
            && (rest.key().0 <= now || self.stopped)
        {
            match rest.remove() {
                (job, AfterRest::Turn { is_single }) => self.give_turn(job, now, is_single),
                (job, AfterRest::Start) => self.pool(&job).into_iter().for_each(|it| it.wake(job)),
            }
        }
    }

    /// An iteration of a loop has ended. Only a load of a set length makes up for missed pauses, since
    /// a rate sets the pace by itself, and under `--repeat` a failure brings no more iterations.
    pub(super) fn note_lap(&mut self, slot: Slot, lap: Lap, now: Instant) {
        let keeps_pace = self.pace.rate.is_none() || !matches!(lap, Lap::Failed { .. });
        if self.pace.until.duration.is_some() && keeps_pace {
            let may_pause = self.habits[&slot.script].may_pause;
            self.rests.note(slot, lap, may_pause, now);
        }
    }

    /// The same for a process that has not looped. If it `may_be_early`, it has failed, perhaps before its loop.
    pub(super) fn note_process(&mut self, slot: Slot, lap: Lap, may_be_early: bool, now: Instant) {
        let script = slot.script;
        let has_looped = self.crowds.contains_key(&script)
            || self.pools.iter().any(|it| it.script == script && it.loops);
        let habits = self.habits.entry(script).or_default();
        habits.may_loop &= !matches!(lap, Lap::Whole(_));
        let is_early = may_be_early && (has_looped || habits.may_loop);
        self.note_lap(
            slot,
            if is_early { Lap::FailedBeforeLoop } else { lap },
            now,
        );
    }

    fn next_in_order(&mut self, now: Instant) -> Next {
        let is_due = |(at, job): &&(Instant, Job)| job.gated || *at <= now;
        let is_free = |(_, job): &(Instant, Job)| self.claims.is_free(job.slot.script);
        let first = self.timed.iter().take_while(is_due).position(is_free);
        let mut job = first.and_then(|place| self.timed.remove(place));
        while job.is_none()
            && let Some(place) = self.again.iter().position(is_free)
        {
            job = self
                .again
                .remove(place)
                .filter(|(_, job)| self.end(job, now).is_none_or(|end| now < end));
            self.idle += job.map_or(Duration::ZERO, |(freed, _)| {
                now.saturating_duration_since(freed)
            });
        }
        if let Some((_, mut job)) = job {
            job.warm_up = !self.warm_up_left(job.slot.script, now).is_zero();
            return Next::Start(job);
        }
        // Whatever is due by now is kept back by a lock.
        let waiting = [self.timed.front(), self.again.front()]
            .into_iter()
            .flatten();
        let mut wake = waiting
            .map(|(at, _)| if *at > now { *at } else { now + RECHECK })
            .min();
        for _ in 0..self.pools.len() {
            // The scripts take turns, should the runner fall behind.
            self.pools.rotate_left(1);
            let Some(pool) = self.pools.back_mut() else {
                break;
            };
            match pool.next(
                now,
                self.claims.is_free(pool.script) && self.claims.live() < self.most_users,
            ) {
                Next::Wait(at) => wake = Some(wake.map_or(at, |wake| wake.min(at))),
                Next::Idle => {}
                action => return action,
            }
        }
        wake.map_or(Next::Idle, Next::Wait)
    }

    /// From when `--duration` and `--warm-up` count. A script's set-up is part of neither.
    fn began(&self, script: usize, now: Instant) -> Instant {
        match self
            .crowds
            .get(&script)
            .map(|it| it.first)
            .or(self.released)
        {
            _ if !self.pace.stages.is_empty() => self.origin,
            began => began.unwrap_or(now),
        }
    }

    /// When the time of the last script is up, as far as is known.
    pub(super) fn end_of_load(&self, now: Instant) -> Option<Instant> {
        let duration = self.pace.until.duration?;
        let began = match self.pace.rate {
            Some(_) => self.pools.iter().map(|pool| pool.began(now)).max(),
            None => self
                .paces
                .keys()
                .map(|&script| self.began(script, now))
                .max(),
        };
        Some(began? + duration)
    }

    /// Whether users are to stop in their pauses.
    pub(super) fn is_over(&self, now: Instant) -> bool {
        let has_ended = self.end_of_load(now).is_some_and(|end| end <= now);
        self.stopped || (has_ended && self.on_the_way.is_empty())
    }

    fn warm_up_left(&self, script: usize, now: Instant) -> Duration {
        let passed = now.saturating_duration_since(self.began(script, now));
        self.pace.warm_up.saturating_sub(passed)
    }

    /// With stages, the stretch in which a slot is wanted now or next.
    fn stretch(&self, job: &Job, now: Instant) -> Option<(Instant, Instant)> {
        let pace = self.paces[&job.slot.script];
        let place = job.slot.instance - pace.instances_before - 1;
        let time = pace.stretch(place, now.saturating_duration_since(self.origin))?;
        Some((self.origin + time.start, self.origin + time.end))
    }

    /// When a slot is to begin no more iterations, if a time bounds it.
    fn end(&self, job: &Job, now: Instant) -> Option<Instant> {
        if self.pace.stages.is_empty() {
            return Some(self.began(job.slot.script, now) + self.pace.until.duration?);
        }
        let current = self.stretch(job, now).filter(|(from, _)| *from <= now);
        Some(current.map_or(now, |(_, to)| to))
    }

    fn pool(&mut self, job: &Job) -> Option<&mut Pool<'a>> {
        self.pools
            .iter_mut()
            .find(|pool| pool.script == job.slot.script)
    }

    /// A process that loops wants a turn, from the iteration that `job` has. [`next`](Self::next) answers.
    /// A turn that `is_single` has one iteration.
    pub(super) fn ask(&mut self, job: Job, now: Instant, is_single: bool) {
        self.on_the_way.remove(&job.slot.script);
        if let Some(pool) = self.pool(&job) {
            let turn = pool.ask(job, now);
            return self.answers.extend(turn.map(|turn| (job.slot, Some(turn))));
        }
        let (pace, origin, Slot { script, instance }) =
            (self.paces[&job.slot.script], self.origin, job.slot);
        let stretch = || pace.stretch(instance - pace.instances_before - 1, Duration::ZERO);
        let crowd = self.crowds.entry(script).or_insert_with(|| Crowd::new(now));
        crowd.enter(instance, now, || Some(origin + stretch()?.start));
        let is_wanted = self
            .pace
            .until
            .repeats
            .is_none_or(|last| job.iteration <= last);
        match self.rests.until(job.slot, now).filter(|_| is_wanted) {
            Some(until) => {
                let until = self.end(&job, now).map_or(until, |end| end.min(until));
                (self.resting).insert((until, job.slot), (job, AfterRest::Turn { is_single }));
            }
            None => self.give_turn(job, now, is_single),
        }
    }

    fn give_turn(&mut self, job: Job, now: Instant, is_single: bool) {
        let count = self
            .pace
            .until
            .repeats
            .map_or(u64::from(u32::MAX), |repeats| {
                repeats.saturating_sub(job.iteration - 1)
            });
        let left = self
            .end(&job, now)
            .map_or(Duration::MAX, |end| end.saturating_duration_since(now));
        let warm_up = Some(self.warm_up_left(job.slot.script, now)).filter(|left| !left.is_zero());
        let turn = Turn {
            first: job.iteration,
            count: count.min(if is_single { 1 } else { u32::MAX.into() }),
            time: left.min(warm_up.unwrap_or(left)).min(self.longest_turn),
            due: None,
            warm_up: warm_up.is_some(),
        };
        // Every slot has at least one iteration.
        let is_wanted = !self.stopped
            && count > 0
            && (!left.is_zero() || job.iteration == 1)
            && self.rests.until(job.slot, now).is_none();
        self.answers
            .push_back((job.slot, is_wanted.then_some(turn)));
        if !is_wanted {
            self.leave(job.slot);
        }
    }

    fn leave(&mut self, slot: Slot) {
        if let Some(crowd) = self.crowds.get_mut(&slot.script) {
            crowd.leave(slot.instance);
        }
    }

    /// Takes back the slot of a process that has ended. `next` is the iteration that it would go on
    /// with, or `None` if it is not to be started again.
    pub(super) fn give_back(&mut self, job: Job, next: Option<u64>, now: Instant) {
        self.claims.release(job.slot.script, job.place);
        if job.unit.is_some() {
            return;
        }
        self.answers.retain(|(slot, _)| *slot != job.slot);
        self.resting.retain(|(_, slot), _| *slot != job.slot);
        self.on_the_way.remove(&job.slot.script);
        self.leave(job.slot);
        let last = job.iteration.max(next.unwrap_or(1) - 1);
        self.last_iteration = self.last_iteration.max(last);
        let next = next.map(|iteration| Job {
            iteration,
            gated: false,
            scheduled: None,
            ..job
        });
        let rest = self.rests.until(job.slot, now);
        if let Some(pool) = self.pool(&job) {
            pool.give_back(job.slot, next.filter(|_| rest.is_none()));
            if let Some((until, next)) = rest.zip(next) {
                self.resting
                    .insert((until, job.slot), (next, AfterRest::Start));
            }
            return;
        }
        let until = self.pace.until;
        let is_wanted = |job: &Job| {
            until
                .repeats
                .map_or(until.duration.is_some(), |repeats| job.iteration <= repeats)
        };
        let Some(job) = next.filter(is_wanted) else {
            return;
        };
        let ready = rest.unwrap_or(now);
        let from = self
            .stretch(&job, ready)
            .map_or(ready, |it| it.0.max(ready));
        match from > now {
            true if self.end(&job, from).is_some_and(|end| end <= from) => {}
            true => {
                let place = self.timed.partition_point(|(at, _)| *at <= from);
                self.timed.insert(place, (from, job));
            }
            false => self.again.push_back((now, job)),
        }
    }

    pub(super) fn never_started(&self) -> impl Iterator<Item = Job> {
        let timed = self.timed.iter().map(|(_, job)| *job);
        let unused = self.pools.iter().filter_map(Pool::unused);
        timed
            .filter(|job| job.iteration == self.pace.iterations_before + 1)
            .chain(unused)
    }

    /// How many starts have been dropped so far that will count in the end.
    pub(super) fn dropped_for_good(&self) -> u64 {
        self.pools.iter().map(Pool::dropped_for_good).sum()
    }

    /// Adds how well this schedule has been kept.
    pub(super) fn add_to(&self, pacing: &mut Pacing) {
        pacing.idle += self.idle;
        pacing.last_iteration = pacing.last_iteration.max(self.last_iteration);
        for pool in &self.pools {
            pacing.dropped_starts.push((pool.script, pool.dropped));
            pacing.worst_lag = pacing.worst_lag.max(pool.worst_lag);
        }
        let crowds = self.crowds.iter();
        let shortfalls =
            crowds.filter_map(|(script, it)| Some((*script, it.shortfall(self.pace)?)));
        pacing.shortfalls.extend(shortfalls);
        let of_loops = self.crowds.keys().map(|it| self.began(*it, self.origin));
        let began = of_loops.chain(self.pools.iter().map(|it| it.origin)).min();
        pacing.began = pacing.began.or(began).or(self.released);
    }
}

fn first_job(pace: &Pace, script: usize, place: u32) -> Job {
    let instance = pace.instances_before + place + 1;
    Job {
        slot: Slot { script, instance },
        iteration: pace.iterations_before + 1,
        gated: false,
        scheduled: None,
        place: 0,
        unit: None,
        warm_up: false,
    }
}
