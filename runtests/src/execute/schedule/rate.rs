//! The slots of one script under a rate.
//!
//! Each start that falls due is a new process, until one asks for a turn and so shows that the script
//! loops. Its users are then started ahead, the schedule begins anew, and each start is a turn for
//! the user who has waited longest.

use std::collections::{HashMap, VecDeque};
use std::time::{Duration, Instant};

use super::{Job, Next, RECHECK, Turn, first_job};
use crate::model::{Pace, Slot};

/// A start that the runner is this late for is dropped.
const TOO_LATE: Duration = Duration::from_secs(1);

/// A start waits this long for a busy user, so that a short pause of this machine drops nothing.
const QUEUE: Duration = Duration::from_millis(100);

/// The schedule begins without the users who are still setting up, once none has come for this long.
const PATIENCE: Duration = Duration::from_secs(5);

pub(super) struct Pool<'a> {
    pace: &'a Pace,
    pub(super) script: usize,
    pub(super) origin: Instant,
    /// How many starts have been made or dropped.
    starts: u64,
    pub(super) dropped: u64,
    pub(super) worst_lag: Duration,
    /// When the runner last came to see what is due.
    looked: Instant,
    /// How many of its slots have been used, and those of them that have no process now.
    used: u32,
    free: Vec<Job>,
    pub(super) loops: bool,
    /// One of its processes has ended.
    has_ended: bool,
    /// While the schedule waits for users: when the last of them came.
    gathering: Option<Instant>,
    /// How many users are to be started without waiting for a start to fall due.
    missing: u32,
    /// The processes that have not asked yet. One that was started for a turn has how late that was.
    setting_up: HashMap<Slot, Option<Duration>>,
    waiting: VecDeque<Job>,
    /// For each slot that has been given a start after the warm-up: the iteration that it is to be.
    owed: HashMap<Slot, u64>,
}

impl<'a> Pool<'a> {
    pub(super) fn new(pace: &'a Pace, script: usize, origin: Instant) -> Self {
        Self {
            pace,
            script,
            origin,
            starts: 0,
            dropped: 0,
            worst_lag: Duration::ZERO,
            looked: origin,
            used: 0,
            free: Vec::new(),
            loops: false,
            has_ended: false,
            gathering: None,
            missing: 0,
            setting_up: HashMap::new(),
            waiting: VecDeque::new(),
            owed: HashMap::new(),
        }
    }

    pub(super) fn next(&mut self, now: Instant, may_start: bool) -> Next {
        let looked = std::mem::replace(&mut self.looked, now);
        if self.missing > 0 && may_start && self.pace.due(self.starts).is_some() {
            self.missing -= 1;
            if let Some(job) = self.start(None, now) {
                return Next::Start(job);
            }
        }
        if let Some(last) = self.gathering {
            if !self.setting_up.is_empty() && now < last + PATIENCE {
                return Next::Wait(now + RECHECK);
            }
            // Any pause before the first start has been waited for already.
            let pause = self.pace.due(0).unwrap_or_default();
            (self.gathering, self.origin) = (None, now.checked_sub(pause).unwrap_or(now));
        }
        // Bounded, so that a hopeless rate cannot keep the caller from its other work.
        for _ in 0..10_000 {
            let Some(due) = self.pace.due(self.starts).map(|due| self.origin + due) else {
                let user = self.waiting.pop_front();
                return user.map_or(Next::Idle, |job| Next::Answer(job.slot, None));
            };
            if due > now {
                return Next::Wait(due);
            }
            // Time in the queue is not the runner's fault.
            let lag = now
                - if self.loops {
                    due.max(looked.min(now))
                } else {
                    due
                };
            self.worst_lag = self.worst_lag.max(lag);
            let next = self.serve(due, now, may_start);
            if let Some(Next::Wait(at)) = next {
                return Next::Wait(at);
            }
            self.starts += 1;
            match next {
                Some(next) => return next,
                None => self.dropped += u64::from(!self.is_warm_up(due)),
            }
        }
        Next::Wait(now)
    }

    /// What to do about a start that is due. `None` drops it.
    fn serve(&mut self, due: Instant, now: Instant, may_start: bool) -> Option<Next> {
        let late = Some(now - due).filter(|&late| late < TOO_LATE)?;
        if let Some(job) = self.waiting.pop_front() {
            self.owe(&job, due);
            return Some(Next::Answer(job.slot, Some(self.turn(&job, due))));
        }
        // A user who is about to be free is quicker than a new one.
        let job =
            (may_start && (!self.loops || late >= RECHECK)).then(|| self.start(Some(due), now));
        let queued = (self.loops && late < QUEUE).then_some(Next::Wait(now + RECHECK));
        job.flatten().map(Next::Start).or(queued)
    }

    /// A job for a slot that has no process, if there is one.
    fn start(&mut self, due: Option<Instant>, now: Instant) -> Option<Job> {
        if self.free.is_empty() && self.used < self.pace.instances {
            self.free.push(first_job(self.pace, self.script, self.used));
            self.used += 1;
        }
        let mut job = self.free.pop()?;
        job.scheduled = due;
        job.warm_up = self.is_warm_up(if self.gathering.is_some() {
            self.origin
        } else {
            due.unwrap_or(now)
        });
        self.setting_up.insert(job.slot, due.map(|due| now - due));
        due.inspect(|&due| self.owe(&job, due));
        Some(job)
    }

    fn owe(&mut self, job: &Job, due: Instant) {
        if !self.is_warm_up(due) {
            self.owed.insert(job.slot, job.iteration);
        }
    }

    /// From when its schedule counts.
    pub(super) fn began(&self, now: Instant) -> Instant {
        self.gathering.map_or(self.origin, |_| now)
    }

    fn is_warm_up(&self, due: Instant) -> bool {
        due.saturating_duration_since(self.origin) < self.pace.warm_up
    }

    fn turn(&self, job: &Job, due: Instant) -> Turn {
        Turn {
            first: job.iteration,
            count: 1,
            time: Duration::ZERO,
            due: Some(due),
            warm_up: self.is_warm_up(due),
        }
    }

    /// A user who was started for a turn gets it at once, with its set-up left out of the time.
    pub(super) fn ask(&mut self, job: Job, now: Instant) -> Option<Turn> {
        if !std::mem::replace(&mut self.loops, true) {
            (self.starts, self.dropped, self.worst_lag) = (0, 0, Duration::ZERO);
            self.owed.clear();
            self.setting_up.values_mut().for_each(|late| *late = None);
            self.missing = self
                .pace
                .users_ahead
                .saturating_sub(self.setting_up.len() as u32);
            self.gathering = Some(now);
        }
        self.gathering = self.gathering.map(|_| now);
        let late = self.setting_up.remove(&job.slot).flatten();
        self.waiting.extend(late.is_none().then_some(job));
        late.map(|late| self.turn(&job, now - late))
    }

    pub(super) fn give_back(&mut self, slot: Slot, next: Option<Job>) {
        self.has_ended = true;
        let (owed, in_setup) = (
            self.owed.remove(&slot),
            self.setting_up.remove(&slot).is_some(),
        );
        // It ended before it began the iteration that it was given.
        let is_unpaid = owed.is_some() && (in_setup || next.map(|it| it.iteration) == owed);
        self.dropped += u64::from(self.loops && is_unpaid);
        if !in_setup {
            // It was in its loop, and another is to take its place. The schedule does not wait for
            // that one, or users who keep dying would hold it back for ever.
            self.waiting.retain(|job| job.slot != slot);
            self.missing += u32::from(next.is_some() && self.gathering.is_none());
        }
        self.free.extend(next);
    }

    /// A slot that has had to rest may have a process again.
    pub(super) fn wake(&mut self, job: Job) {
        self.free.push(job);
    }

    /// What is dropped during the first set-up is forgotten if the script then loops.
    pub(super) fn dropped_for_good(&self) -> u64 {
        if self.loops || self.has_ended {
            self.dropped
        } else {
            0
        }
    }

    pub(super) fn take_waiting(&mut self) -> impl Iterator<Item = Slot> {
        self.waiting.drain(..).map(|job| job.slot)
    }

    /// Its first job, if nothing of the script has been started.
    pub(super) fn unused(&self) -> Option<Job> {
        (self.used == 0).then(|| first_job(self.pace, self.script, 0))
    }
}
