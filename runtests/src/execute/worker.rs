//! One worker: starts its share of the processes, and supervises them in a poll loop.

use std::io;
use std::sync::Arc;
use std::sync::atomic::Ordering::SeqCst;
use std::sync::mpsc::{SyncSender, TrySendError};
use std::time::{Duration, Instant};

use super::isolated::{self, SplitScript, TestUnit};
use super::process::{self, Ended, Io, Order, Process, Wake};
use super::schedule::{Job, Next};
use super::start::{StartError, start};
use super::{Shared, lock, result};
use crate::error::Error;
use crate::model::{Entry, Finished, Looping, Message, ScriptRun, TextKind};
use crate::os::{self, Poll, Spawner};
use crate::text;

/// The longest that a worker goes without looking at whether the run was stopped.
const LONGEST_WAIT: Duration = Duration::from_millis(50);

/// Timers that are due within this of each other are seen to together.
const TIMER_SLACK: Duration = Duration::from_millis(2);

/// How often a worker that cannot send tries again, and how often it sees to time limits meanwhile.
const STALL_PAUSE: Duration = Duration::from_micros(500);
const STALL_CHECK: Duration = Duration::from_millis(10);

struct Worker<'a> {
    shared: &'a Shared<'a>,
    sender: SyncSender<Message>,
    spawner: Spawner,
    io: Io,
    processes: Vec<Option<Process<'a>>>,
    vacant: Vec<usize>,
    next_timer: Instant,
    /// What the timers last saw: whether the gate was open, and the run cancelled.
    seen: (bool, bool),
}

pub(super) fn run<'a>(shared: &'a Shared<'a>, share: usize, sender: SyncSender<Message>) {
    let supervise = || {
        let io = Io {
            poll: Poll::new()?,
            buffer: vec![0; 64 * 1024],
            outbox: Vec::new(),
        };
        let (processes, vacant, next_timer) = (Vec::new(), Vec::new(), os::now());
        Worker {
            shared,
            sender,
            spawner: Spawner::new()?,
            io,
            processes,
            vacant,
            next_timer,
            seen: (false, false),
        }
        .supervise(share)
    };
    if let Err(error) = supervise() {
        let hint = "The limit on processes (ulimit -u), open files (ulimit -n) or memory is too low: lower -p, or cap it with -j";
        let cause = text::cause(&error);
        (shared.control).give_up(Error::usage(match os::is_out_of_resources(&error) {
            true => format!("the machine cannot run this many scripts: {cause}. {hint}"),
            false => format!("the run cannot go on: {cause}"),
        }));
    }
}

impl<'a> Worker<'a> {
    fn supervise(&mut self, share: usize) -> io::Result<()> {
        let Shared { control, gate, .. } = self.shared;
        loop {
            let next = self.next(self.running() < share);
            if let Next::Start(job) = next {
                let unit = job.unit.and_then(|unit| {
                    let splits = lock(&self.shared.splits);
                    splits.get(&job.slot.script)?.units.get(unit).cloned()
                });
                self.start(Order {
                    job,
                    unit,
                    attempts: Vec::new(),
                })?;
            }
            // A cancelled run leaves the gate shut: its instances are to end, not to begin.
            let opening = gate.try_open(control.is_stopped() && !control.is_cancelled());
            let now = os::now();
            let seen = (opening.is_ok(), control.is_cancelled());
            if std::mem::replace(&mut self.seen, seen) != seen {
                self.next_timer = now;
            }
            let wake = match next {
                Next::Idle if self.running() == 0 => return Ok(()),
                Next::Start(job) if self.running() < share || job.unit.is_some() => now,
                Next::Wait(at) => at,
                _ => now + LONGEST_WAIT,
            };
            let wake = self.watch_end(now).map_or(wake, |end| end.min(wake));
            let wake = opening
                .err()
                .flatten()
                .map_or(wake, |at| at.min(wake))
                .min(self.next_timer)
                .min(now + LONGEST_WAIT);
            let keys = self.io.poll.wait(wake.saturating_duration_since(now))?;
            let now = os::now();
            for (place, wake) in keys.into_iter().map(Wake::from_key) {
                self.attend(place, |process, io| process.on_wake(wake, now, io))?;
            }
            if now >= self.next_timer {
                self.next_timer = now + Duration::from_secs(1);
                for place in 0..self.processes.len() {
                    self.attend(place, |process, io| process.on_time(now, io))?;
                }
                self.next_timer = self.next_timer.max(os::now() + TIMER_SLACK);
            }
        }
    }

    /// Tells the users whether the load is over, and returns when it will be.
    fn watch_end(&mut self, now: Instant) -> Option<Instant> {
        let ending = self.shared.ending.as_ref()?;
        let schedule = lock(&self.shared.schedule);
        let end = schedule.end_of_load(now);
        ending.set(schedule.stopped || end.is_some_and(|end| end <= now));
        end.filter(|&end| end > now)
    }

    /// Gives every answer that is due, and returns what else the schedule has to say.
    fn next(&self, has_room: bool) -> Next {
        loop {
            let mut schedule = lock(&self.shared.schedule);
            schedule.released = self.shared.gate.opened();
            schedule.stopped = self.shared.control.is_stopped();
            let next = schedule.next(os::now(), has_room);
            drop(schedule);
            match (next, self.shared.channels) {
                (Next::Answer(slot, turn), Some(channels)) => channels.answer(slot, turn),
                (next, _) => return next,
            }
        }
    }

    fn running(&self) -> usize {
        self.processes.len() - self.vacant.len()
    }

    /// While the console is behind, as under a pager, nothing is read, but time limits still hold.
    fn send(&mut self, mut message: Message) {
        let mut looked = None;
        loop {
            match self.sender.try_send(message) {
                Ok(()) => return,
                // The calling thread has panicked, in a callback or a writer.
                Err(TrySendError::Disconnected(_)) => return self.shared.control.cancel(),
                Err(TrySendError::Full(unsent)) => message = unsent,
            }
            let since = *looked.get_or_insert_with(os::now);
            std::thread::sleep(STALL_PAUSE);
            let now = os::now();
            if now - since >= STALL_CHECK {
                self.processes
                    .iter_mut()
                    .flatten()
                    .for_each(|process| process.on_stall(since, now));
                (looked, self.next_timer) = (Some(now), now);
            }
        }
    }

    fn start(&mut self, order: Order) -> io::Result<()> {
        let (work, job) = (self.shared.work, order.job);
        let began = os::now();
        let spawned = start(self.shared, &job, order.unit.as_deref(), &mut self.spawner);
        // If the machine has failed, the gate stays shut.
        if job.gated && !matches!(spawned, Err(StartError::Machine(_))) {
            self.shared.gate.arrive();
        }
        if job.unit.is_none() && !matches!(spawned, Err(StartError::Machine(_))) {
            let (slot, iteration) = (job.slot, job.iteration);
            self.io.outbox.push(Message::Started { slot, iteration });
        }
        match spawned {
            Ok(spawned) => {
                let place = self.vacant.pop().unwrap_or_else(|| {
                    self.processes.push(None);
                    self.processes.len() - 1
                });
                self.processes[place] = Some(Process::new(self.shared, order, spawned, began));
                self.attend(place, |process, io| process.watch(place, io))
            }
            Err(StartError::Machine(error)) => Err(error),
            Err(StartError::Script(problem)) => {
                self.send_outbox();
                let mut finished = result::never_began(work.blank(&job, began, began), problem);
                order
                    .unit
                    .iter()
                    .for_each(|unit| unit.judge(&mut finished, false));
                self.report(job, order.unit.as_deref(), finished, Vec::new(), None);
                Ok(())
            }
        }
    }

    fn send_outbox(&mut self) {
        for message in std::mem::take(&mut self.io.outbox) {
            if let Message::Iteration(iteration) = &message {
                self.count_failure(&iteration.run);
            }
            self.send(message);
        }
    }

    /// Lets a process act, and passes on whatever came of that.
    fn attend(
        &mut self,
        place: usize,
        act: impl FnOnce(&mut Process<'a>, &mut Io) -> io::Result<()>,
    ) -> io::Result<()> {
        let Some(process) = self.processes.get_mut(place).and_then(Option::as_mut) else {
            return Ok(());
        };
        act(process, &mut self.io)?;
        let job = process.job;
        self.next_timer = process
            .next_timer()
            .map_or(self.next_timer, |timer| timer.min(self.next_timer));
        let process = self.processes[place].take_if(|process| process.life.is_over());
        let unit = process.as_ref().and_then(|process| process.unit.clone());
        let ended = process.map(|it| it.finish(&mut self.io)).transpose()?;
        self.send_outbox();
        let Some(ended) = ended else {
            return Ok(());
        };
        self.vacant.push(place);
        self.retry_or_report(job, unit, ended)
    }

    fn retry_or_report(
        &mut self,
        job: Job,
        unit: Option<Arc<TestUnit>>,
        ended: Ended,
    ) -> io::Result<()> {
        let Ended {
            mut finished,
            next,
            held,
            was_cancelled,
        } = ended;
        unit.iter()
            .for_each(|unit| unit.judge(&mut finished, was_cancelled));
        if finished.bail_out.is_some() {
            // It may have been on a last line with no ending, which is read only now.
            self.shared.control.cancel();
        }
        let has_looped = matches!(finished.looping, Looping::Looped(_));
        let retries = self.shared.work.commands[job.slot.script].retries;
        if finished.run.ok
            || has_looped
            || finished.run.attempts.len() >= retries as usize
            || self.shared.control.is_stopped()
        {
            self.report(job, unit.as_deref(), finished, held, next);
            return Ok(());
        }
        let mut attempts = std::mem::take(&mut finished.run.attempts);
        attempts.push(finished.run.clone());
        process::show(
            &job,
            if unit.is_none() { held } else { Vec::new() },
            &mut self.io.outbox,
        );
        self.io.outbox.push(Message::Retrying(Box::new(finished)));
        self.send_outbox();
        let job = Job {
            gated: false,
            ..job
        };
        self.start(Order {
            job,
            unit,
            attempts,
        })
    }

    /// `next` is the iteration that the slot would go on with.
    fn report(
        &mut self,
        job: Job,
        unit: Option<&TestUnit>,
        mut finished: Finished,
        mut held: Vec<Entry>,
        next: Option<u64>,
    ) {
        // No retry could mend these, and once is enough for all the processes of a script.
        let command = &self.shared.work.commands[job.slot.script];
        let has_errors = unit.is_none() && !command.build_errors.is_empty();
        if has_errors && !self.shared.has_reported[job.slot.script].swap(true, SeqCst) {
            for error in &command.build_errors {
                let error = format!("Error: {error}");
                result::add_error(&mut finished, &error);
                held.extend(error.lines().map(|line| Entry::Text {
                    kind: TextKind::Error,
                    text: format!("# {line}"),
                }));
            }
        }
        let mut units = 0;
        // The result goes first, so that no listener sees the slot's next process before it.
        if unit.is_none() && !isolated::has_isolated_tests(&finished) {
            self.count_failure(finished.own_run());
            process::show(&job, held, &mut self.io.outbox);
            self.io.outbox.push(Message::Finished(Box::new(finished)));
            self.send_outbox();
        } else {
            units = self.join(job, unit, finished, held);
        }
        let mut schedule = lock(&self.shared.schedule);
        schedule.add_isolated(job, units);
        schedule.give_back(job, next, os::now());
    }

    /// Adds one process to the result of a script with isolated tests. Returns how many more it calls for.
    fn join(
        &mut self,
        job: Job,
        unit: Option<&TestUnit>,
        finished: Finished,
        held: Vec<Entry>,
    ) -> usize {
        let (shared, script) = (self.shared, job.slot.script);
        // It stays locked while the lines are sent, so that two workers cannot mix them up.
        let mut splits = lock(&shared.splits);
        let (mut split, had_failed) = match unit.and_then(|it| Some((it, splits.remove(&script)?)))
        {
            Some((unit, mut split)) => {
                let had_failed = split.has_failed();
                split.add(unit, finished, held);
                (split, had_failed)
            }
            None => {
                let passed = &shared.work.commands[script].passed_before;
                (
                    SplitScript::new(finished, held, passed, shared.budget.output),
                    false,
                )
            }
        };
        if split.has_failed() && !had_failed {
            self.count_failed_script();
        }
        let units = if unit.is_none() { split.units.len() } else { 0 };
        process::show(&job, split.lines(), &mut self.io.outbox);
        if split.is_done() {
            self.io.outbox.extend(split.finish());
        } else {
            splits.insert(script, split);
        }
        self.send_outbox();
        units
    }

    fn count_failure(&self, run: &ScriptRun) {
        if run.has_failed() {
            self.count_failed_script();
        }
    }

    fn count_failed_script(&self) {
        let Shared { control, work, .. } = self.shared;
        if let Some(limit) = work.config.fail_fast
            && control.failed_scripts.fetch_add(1, SeqCst) + 1 >= limit
        {
            control.stopped.store(true, SeqCst);
        }
    }
}
