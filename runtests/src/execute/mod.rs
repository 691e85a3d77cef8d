//! Runs plain commands on a few rayon workers, each of which supervises many processes, and sends
//! what happens to the calling thread as [`Message`]s.

mod budget;
mod channel;
mod ending;
mod gate;
mod life;
mod numbers;
mod process;
mod recorder;
mod sampler;
mod schedule;
mod start;
mod user;
mod worker;

use std::collections::BTreeMap;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::SeqCst};
use std::sync::mpsc::{RecvTimeoutError, sync_channel};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use crate::error::Error;
use crate::model::{Command, Detail, Input, Message, Pace, Pacing, ScriptRun, TestUnit};
use crate::os::{self, Clock, Interrupts};
use crate::results::{self, End, Recording, SplitScript, Stop};
use crate::secrets::Secrets;
use budget::Budget;
use channel::Channels;
use ending::Ending;
use gate::Gate;
pub(crate) use numbers::UserNumbers;
use recorder::Recorder;
use schedule::{Job, Needs, Schedule};

/// How often the calling thread gets a turn when nothing happens.
const TICK: Duration = Duration::from_millis(100);
const MAX_WORKERS: u64 = 16;
/// Open files are asked for on behalf of no more isolated tests than this.
const MAX_ISOLATED: u64 = 1000;
const MAX_SLOTS: u64 = 100_000;

#[derive(Clone, Default)]
pub(crate) struct Config {
    pub(crate) pace: Pace,
    /// Start nothing more once this many scripts have failed.
    pub(crate) fail_fast: Option<u64>,
    pub(crate) keep_children: bool,
    /// The time between TERM and KILL.
    pub(crate) grace: Duration,
    /// What scripts declare secret is added to these.
    pub(crate) secrets: Secrets,
}

/// How much of the scripts' output is wanted.
#[derive(Default)]
pub(crate) struct Capture {
    pub(crate) detail: Detail,
    /// Output is shown as it comes, so it is read without delay.
    pub(crate) live: bool,
    /// The tree of points, with the passing ones.
    pub(crate) tests: bool,
    /// Got and expected, uncut.
    pub(crate) whole_values: bool,
    /// How many results will be kept to the end, and so have to share the memory.
    pub(crate) results: u64,
}

/// What to run, and how.
pub(crate) struct Work<'a> {
    pub(crate) config: &'a Config,
    pub(crate) commands: &'a [Command],
    /// Places in `commands`, in starting order. Each phase ends before the next begins.
    pub(crate) phases: Vec<Vec<usize>>,
    pub(crate) capture: Capture,
    pub(crate) clock: Clock,
    pub(crate) users: UserNumbers,
}

impl Work<'_> {
    /// An end that says only which script it is of, and when.
    fn end(&self, job: &Job, began: Instant, ended: Instant) -> End {
        let command = &self.commands[job.slot.script];
        let blank = ScriptRun {
            name: command.name.clone(),
            path: command.path.clone(),
            instance: job.slot.instance,
            iteration: job.iteration,
            start_time: self.clock.time_of(began),
            end_time: self.clock.time_of(ended),
            time_elapsed: (ended - began).as_secs_f64(),
            ..ScriptRun::default()
        };
        End {
            slot: job.slot,
            warm_up: job.warm_up,
            blank,
            ..End::default()
        }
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
    /// At least this many scheduled starts have been dropped so far.
    dropped_starts: AtomicU64,
    /// The machine, and not a script, has failed.
    machine_error: Mutex<Option<Error>>,
}

impl<'a> Control<'a> {
    pub(crate) fn new(interrupts: &'a Interrupts) -> Self {
        Self {
            interrupts,
            stopped: false.into(),
            cancelled: false.into(),
            failed_scripts: 0.into(),
            dropped_starts: 0.into(),
            machine_error: None.into(),
        }
    }

    /// Starts nothing more, and lets the iterations under way finish.
    pub(crate) fn stop(&self) {
        self.stopped.store(true, SeqCst);
    }

    pub(crate) fn dropped_starts(&self) -> u64 {
        self.dropped_starts.load(SeqCst)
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
        lock(&self.machine_error).get_or_insert(error);
        self.cancel();
    }
}

fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

/// What the workers of one phase share.
struct Shared<'a> {
    work: &'a Work<'a>,
    budget: &'a Budget,
    /// For each command: it has been seen to fill a pipe, so its pipes are read from the start.
    fills_pipe: &'a [AtomicBool],
    /// For each command: one of its processes has been given the errors of its build.
    has_reported: Vec<AtomicBool>,
    control: &'a Control<'a>,
    schedule: Mutex<Schedule<'a>>,
    /// The scripts whose isolated tests are under way, by their places.
    splits: Mutex<BTreeMap<usize, SplitScript>>,
    /// That of each command.
    paces: &'a [Pace],
    gate: Gate,
    /// Only a load has it.
    ending: Option<Ending>,
    /// `None` with no temporary folder. Each iteration is then a process: slower, and just as right.
    channels: Option<&'a Channels>,
}

impl<'a> Shared<'a> {
    fn recorder(&self, unit: Option<Arc<TestUnit>>, has_retries: bool) -> Recorder {
        let limits = self.budget.limits(has_retries);
        Recorder::new(limits, self.budget.output, self.work.capture.detail, unit)
    }

    /// The channels, if this command is offered a loop.
    fn offer(&self, command: &Command) -> Option<&'a Channels> {
        (self.channels).filter(|_| self.work.config.pace.is_looping() && !command.is_recording())
    }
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
    if pace.adds_users {
        // Most of these will never be needed. If they are, and cannot be had, starts are dropped.
        let _ = os::make_room_for(processes, workers_for(processes));
        return Ok(());
    }
    os::make_room_for(processes, workers_for(processes)).map_err(|why| {
        Error::usage(format_args!("cannot run {processes} processes at once: {why}. Lower -p, use -j to run fewer at a time, or raise the limit"))
    })?;
    // There may be no isolated test at all, so if these cannot be had, fewer run at once.
    let with_isolated = pace.most_processes(scripts).min(MAX_ISOLATED);
    if with_isolated > processes {
        let _ = os::make_room_for(with_isolated, workers_for(processes));
    }
    if pace.is_load() && slots > MAX_SLOTS {
        return Err(Error::usage(format_args!(
            "cannot keep the results of {slots} users: the limit is {MAX_SLOTS}. Use --repeat for more runs"
        )));
    }
    Ok(())
}

/// Does the work, and gives every message to `on_message` on the calling thread.
pub(crate) fn execute(
    work: &Work<'_>,
    control: &Control<'_>,
    mut on_message: impl FnMut(Message),
) -> Result<Pacing, Error> {
    let (pace, commands) = (&work.config.pace, work.commands);
    let budget = Budget::new(
        &work.capture,
        pace.at_once(commands.len()),
        pace.is_looping(),
    );
    let fills_pipe: Vec<AtomicBool> = commands
        .iter()
        .map(|command| command.is_recording().into())
        .collect();
    let channels = Channels::new().ok();
    let mut pacing = Pacing::default();
    let paces = Vec::from_iter((0..commands.len()).map(|script| pace.of(script)));
    for (number, phase) in work.phases.iter().enumerate() {
        let origin = work.clock.start.max(os::now());
        let needs = |&script: &usize| {
            let command = &commands[script];
            let can_wait = command.is_rust
                && command.list.is_none()
                && matches!(command.input, Input::Nothing);
            Needs {
                script,
                waits_at_gate: can_wait && pace.starts_together(phase.len()),
                cannot_start: command.program.is_err(),
                habits: command.habits,
                locks: &command.locks,
                pace: Some(&paces[script]),
            }
        };
        let mut schedule =
            Schedule::new(pace, &phase.iter().map(needs).collect::<Vec<_>>(), origin);
        let at_once = pace.at_once(phase.len());
        if !pace.is_load() {
            let room = os::room_for_processes(workers_for(at_once)).max(at_once);
            schedule.most_processes = pace.most_processes(phase.len()).min(room);
        }
        if pace.adds_users {
            schedule.most_users = os::room_for_processes(workers_for(at_once)).max(1);
        }
        let shared = Shared {
            work,
            budget: &budget,
            fills_pipe: &fills_pipe,
            has_reported: commands.iter().map(|_| false.into()).collect(),
            control,
            gate: Gate::new(schedule.gated(), origin).map_err(no_workers)?,
            schedule: Mutex::new(schedule),
            splits: Mutex::default(),
            paces: &paces,
            ending: (pace.is_load())
                .then(|| Ending::new(channels.as_ref().map(|it| it.end(number)))),
            channels: channels.as_ref(),
        };
        run_workers(&shared, at_once, &mut on_message)?;
        for (script, split) in std::mem::take(&mut *lock(&shared.splits)) {
            last_messages(split, &commands[script])
                .into_iter()
                .for_each(&mut on_message);
        }
        let schedule = lock(&shared.schedule);
        for job in schedule.never_started() {
            let (now, command) = (os::now(), &commands[job.slot.script]);
            let end = End {
                exit: os::Exit::Unknown,
                stop: Some(Stop::BeforeStart),
                ..work.end(&job, now, now)
            };
            let process = results::close(Recording::empty(None), end, command);
            on_message(Message::Finished(Box::new(results::finish(
                &process, command,
            ))));
        }
        schedule.add_to(&mut pacing);
    }
    pacing.was_stopped = control.is_stopped();
    Ok(pacing)
}

/// The last lines of a script with isolated tests, and its one result.
fn last_messages(split: SplitScript, command: &Command) -> [Message; 2] {
    let (entries, finished) = split.finish(command);
    let slot = finished.slot;
    [
        Message::Output { slot, entries },
        Message::Finished(Box::new(finished)),
    ]
}

/// Runs one phase, of at most `at_once` processes at a time.
fn run_workers<'a>(
    shared: &'a Shared<'a>,
    at_once: u64,
    on_message: &mut dyn FnMut(Message),
) -> Result<(), Error> {
    let (work, workers) = (shared.work, workers_for(at_once));
    let pool = rayon::ThreadPoolBuilder::new().num_threads(workers as usize);
    pool.build().map_err(no_workers)?.in_place_scope(|scope| {
        // Bounded, so that a slow console holds the scripts back rather than filling memory.
        let is_quiet = work.capture.detail == Detail::Prompts;
        let (sender, receiver) = sync_channel(if is_quiet { 256 } else { 8 });
        for worker in 0..workers {
            let share = match work.config.pace.rate {
                // The slots are the bound, and a full worker would miss the schedule.
                Some(_) => at_once + 1,
                None => at_once / workers + u64::from(worker < at_once % workers),
            };
            let sender = sender.clone();
            scope.spawn(move |_| worker::run(shared, share as usize, sender));
        }
        drop(sender);
        loop {
            os::reap_orphans();
            let dropped = lock(&shared.schedule).dropped_for_good();
            shared.control.dropped_starts.fetch_max(dropped, SeqCst);
            match receiver.recv_timeout(TICK) {
                Ok(message) => on_message(message),
                Err(RecvTimeoutError::Timeout) => on_message(Message::Tick),
                Err(RecvTimeoutError::Disconnected) => break,
            }
        }
    });
    lock(&shared.control.machine_error)
        .take()
        .map_or(Ok(()), Err)
}

fn no_workers(error: impl std::fmt::Display) -> Error {
    Error::usage(format_args!("cannot start the workers: {error}"))
}
