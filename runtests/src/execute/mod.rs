//! Runs prepared scripts on a few rayon workers, each of which supervises many processes, and
//! sends what happens to the calling thread as [`Message`]s.

mod budget;
mod gate;
mod judge;
mod launch;
mod process;
mod recorder;
mod schedule;
mod worker;

use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::SeqCst};
use std::sync::mpsc::{RecvTimeoutError, SyncSender, sync_channel};
use std::sync::{Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use chrono::{DateTime, TimeDelta, Utc};

pub(crate) use budget::Budget;
pub(crate) use launch::{Launch, Launcher};
pub(crate) use schedule::{Pace, Until};

use crate::os::{self, Interrupts};
use crate::tap::{Detail, Entry, Notes};
use crate::{Error, ScriptRun};
use gate::Gate;
use schedule::Schedule;

/// How often the calling thread gets a turn when nothing happens.
const TICK: Duration = Duration::from_millis(100);
const MAX_WORKERS: u64 = 16;
const MAX_SLOTS: u64 = 100_000;

/// One instance of one script, which has at most one process at a time.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub(crate) struct Slot {
    /// Its place in the selection.
    pub(crate) script: usize,
    /// From 1, across all nodes.
    pub(crate) instance: u32,
}

pub(crate) enum Message {
    Started {
        slot: Slot,
        iteration: u64,
    },
    Output {
        slot: Slot,
        entries: Vec<Entry>,
    },
    /// A script with no time-out has printed nothing for this long.
    Silent {
        slot: Slot,
        time: Duration,
    },
    /// It failed, and is about to be started again.
    Retrying(Box<Finished>),
    Finished(Box<Finished>),
    /// Nothing has happened for a while.
    Tick,
}

/// A result, and what the console and the totals need besides.
pub(crate) struct Finished {
    pub(crate) slot: Slot,
    pub(crate) run: ScriptRun,
    pub(crate) bail_out: Option<String>,
    /// The comments and the standard error that belong to no failure.
    pub(crate) comments: String,
    pub(crate) stderr: String,
    pub(crate) notes: Notes,
}

/// What to run, and how.
pub(crate) struct Plan<'a> {
    pub(crate) launches: &'a [Launch],
    /// Places in `launches`, in starting order. Each phase ends before the next begins.
    pub(crate) phases: Vec<Vec<usize>>,
    pub(crate) pace: Pace,
    pub(crate) budget: Budget,
    pub(crate) detail: Detail,
    /// Output is shown as it comes, so it is read without delay.
    pub(crate) live: bool,
    pub(crate) fail_fast: Option<u64>,
    pub(crate) keep_children: bool,
    pub(crate) clock: Clock,
}

/// Ties the monotonic clock to the calendar once, so that all times of a run agree.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Clock {
    pub(crate) start: Instant,
    pub(crate) start_time: DateTime<Utc>,
}

impl Clock {
    /// A clock that starts now, or at a time still to come.
    pub(crate) fn starting(at: Option<DateTime<Utc>>) -> Self {
        let now = Self {
            start: Instant::now(),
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

    fn instant_of(&self, time: DateTime<Utc>) -> Instant {
        self.start
            .checked_add((time - self.start_time).to_std().unwrap_or_default())
            .unwrap_or(self.start)
    }
}

/// The ways in which a run ends early. All workers and the calling thread share one.
pub(crate) struct Control<'a> {
    interrupts: &'a Interrupts,
    /// Start nothing more.
    stopped: AtomicBool,
    /// End what is running, too.
    cancelled: AtomicBool,
    failed_scripts: AtomicU64,
    /// The machine, and not a script, has failed.
    trouble: Mutex<Option<Error>>,
}

impl<'a> Control<'a> {
    pub(crate) fn new(interrupts: &'a Interrupts) -> Self {
        Self {
            interrupts,
            stopped: false.into(),
            cancelled: false.into(),
            failed_scripts: 0.into(),
            trouble: None.into(),
        }
    }

    pub(crate) fn cancel(&self) {
        self.cancelled.store(true, SeqCst);
    }

    fn is_cancelled(&self) -> bool {
        self.cancelled.load(SeqCst) || self.interrupts.seen()
    }

    fn is_stopped(&self) -> bool {
        self.stopped.load(SeqCst) || self.is_cancelled()
    }

    fn give_up(&self, error: Error) {
        lock(&self.trouble).get_or_insert(error);
        self.cancel();
    }
}

fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

/// What the workers of one phase share.
struct Shared<'a> {
    plan: &'a Plan<'a>,
    control: &'a Control<'a>,
    schedule: Mutex<Schedule>,
    gate: Gate,
}

/// What the schedule has to say after the run.
#[derive(Default)]
pub(crate) struct Pacing {
    /// No slot was free, or the runner was too far behind.
    pub(crate) dropped_starts: u64,
    /// The most that a scheduled start was late.
    pub(crate) worst_lag: Duration,
    /// How long slots have waited to be started again, in all.
    pub(crate) idle: Duration,
}

fn workers_for(processes: u64) -> u64 {
    if processes <= 1 {
        1
    } else {
        processes.min(os::cores() as u64).min(MAX_WORKERS)
    }
}

/// Refuses a run whose processes the machine cannot hold at once.
pub(crate) fn make_room(pace: &Pace, scripts: usize) -> Result<(), Error> {
    let (processes, slots) = (pace.at_once(scripts), pace.slots(scripts));
    os::make_room_for(processes, workers_for(processes)).map_err(|why| {
        Error::usage(format_args!("cannot run {processes} processes at once: {why}. Lower -p, cap it with -j, or raise the limit"))
    })?;
    if pace.instances > 1 && slots > MAX_SLOTS {
        return Err(Error::usage(format_args!(
            "cannot keep the results of {slots} instances: the limit is {MAX_SLOTS}. Use --repeat for more runs"
        )));
    }
    Ok(())
}

/// Runs the plan to its end, and gives every message to `on_message` on the calling thread.
pub(crate) fn execute(
    plan: &Plan<'_>,
    control: &Control<'_>,
    mut on_message: impl FnMut(Message),
) -> Result<Pacing, Error> {
    let failed = |error: &dyn std::fmt::Display| {
        Error::usage(format_args!("cannot start the workers: {error}"))
    };
    let mut pacing = Pacing::default();
    for phase in &plan.phases {
        let at_once = plan.pace.at_once(phase.len());
        let workers = workers_for(at_once);
        let origin = plan.clock.start.max(Instant::now());
        let gated = |script: usize| {
            plan.pace.starts_together(phase.len()) && plan.launches[script].waits_at_gate()
        };
        let schedule = Schedule::new(&plan.pace, phase, origin, gated, |script| {
            plan.launches[script].can_start()
        });
        let gate = Gate::new(schedule.gated(), origin).map_err(|error| failed(&error))?;
        let shared = Shared {
            plan,
            control,
            schedule: Mutex::new(schedule),
            gate,
        };
        let pool = rayon::ThreadPoolBuilder::new()
            .num_threads(workers as usize)
            .build()
            .map_err(|error| failed(&error))?;
        pool.in_place_scope(|scope| {
            // Bounded, so that a slow console holds the scripts back rather than filling memory.
            let (sender, receiver) = sync_channel(if plan.detail == Detail::Prompts {
                256
            } else {
                8
            });
            for worker in 0..workers {
                let even = at_once / workers + u64::from(worker < at_once % workers);
                // Under a rate the slots are the bound, and a full worker would miss the schedule.
                let share = if plan.pace.rate.is_some() {
                    at_once + 1
                } else {
                    even
                };
                let (shared, sender): (_, SyncSender<Message>) = (&shared, sender.clone());
                scope.spawn(move |_| worker::run(shared, share as usize, sender));
            }
            drop(sender);
            loop {
                match receiver.recv_timeout(TICK) {
                    Ok(message) => on_message(message),
                    Err(RecvTimeoutError::Timeout) => on_message(Message::Tick),
                    Err(RecvTimeoutError::Disconnected) => break,
                }
            }
        });
        if let Some(error) = lock(&control.trouble).take() {
            return Err(error);
        }
        let mut schedule = lock(&shared.schedule);
        for slot in schedule.never_started() {
            on_message(Message::Finished(Box::new(judge::not_run(plan, slot))));
        }
        pacing.dropped_starts += schedule.pacing.dropped_starts;
        pacing.idle += schedule.pacing.idle;
        pacing.worst_lag = pacing.worst_lag.max(schedule.pacing.worst_lag);
    }
    Ok(pacing)
}
