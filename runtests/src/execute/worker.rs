//! One worker: starts its share of the processes, and supervises them in a poll loop.

use std::io;
use std::sync::Arc;
use std::sync::atomic::Ordering::SeqCst;
use std::sync::mpsc::{SyncSender, TrySendError};
use std::time::{Duration, Instant};

use super::process::{self, Ended, Io, Order, Process, Wake};
use super::schedule::{Job, Next};
use super::start::{StartError, start};
use super::{Shared, last_messages, lock, user};
use crate::error::Error;
use crate::model::{
    Entry, Finished, Looping, Message, Problem, ProblemKind, ScriptRun, Status, TestList, TestUnit,
    TextKind,
};
use crate::os::{self, Poll, Spawner};
use crate::results::{self, End, Recording, SplitScript, Transcript};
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
    /// What the timers last saw: whether the gate was open, the run cancelled, and the load over.
    seen: (bool, bool, bool),
}

pub(super) fn run<'a>(shared: &'a Shared<'a>, share: usize, sender: SyncSender<Message>) {
    if shared.work.config.pace.is_load() {
        os::switch_less_often();
    }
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
            seen: (false, false, false),
        }
        .supervise(share)
    };
    if let Err(error) = supervise() {
        let hint = "The limit on processes (ulimit -u), open files (ulimit -n) or memory is too low: lower -p, or use -j to run fewer at a time";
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
            let (is_over, end) = self.watch_end(now);
            let seen = (opening.is_ok(), control.is_cancelled(), is_over);
            if std::mem::replace(&mut self.seen, seen) != seen {
                self.next_timer = now;
            }
            let wake = match next {
                Next::Idle if self.running() == 0 => return Ok(()),
                Next::Start(job) if self.running() < share || job.unit.is_some() => now,
                Next::Wait(at) => at,
                _ => now + LONGEST_WAIT,
            };
            let wake = end.map_or(wake, |end| end.min(wake));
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

    /// Tells the users whether the load is over. Returns that, and when it will be.
    fn watch_end(&mut self, now: Instant) -> (bool, Option<Instant>) {
        let Some(ending) = &self.shared.ending else {
            return (false, None);
        };
        let schedule = lock(&self.shared.schedule);
        let (is_over, end) = (schedule.is_over(now), schedule.end_of_load(now));
        ending.set(is_over, end, now);
        (is_over, end.filter(|&end| end > now))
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
        let list = work.commands[job.slot.script].list.as_ref();
        if let Some(list) = list.filter(|_| job.unit.is_none() && !work.config.pace.is_load()) {
            self.declare(job, list, began);
            return Ok(());
        }
        let spawned = start(
            self.shared,
            &job,
            order.unit.as_deref(),
            order.attempts.len() + 1,
            &mut self.spawner,
        );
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
                let command = &work.commands[job.slot.script];
                let end = End {
                    exit: os::Exit::Unknown,
                    problem: Some(problem),
                    earlier: order.attempts,
                    ..work.end(&job, began, began)
                };
                let ended = Ended {
                    record: results::close(Recording::empty(order.unit), end, command),
                    next: None,
                    transcript: Transcript::default(),
                };
                let finished = results::finish(&ended.record, command);
                self.report(job, ended, finished);
                Ok(())
            }
        }
    }

    /// A Cargo target has no main process. Its list of tests stands for one.
    fn declare(&mut self, job: Job, list: &TestList, now: Instant) {
        let (work, slot, iteration) = (self.shared.work, job.slot, job.iteration);
        let (command, mut entries) = (&work.commands[slot.script], Vec::new());
        let mut recorder = self.shared.recorder(None, false);
        recorder.reader.declare_listed(&list.tests);
        let (recording, transcript) = recorder.finish(&mut entries);
        self.io.outbox.push(Message::Started { slot, iteration });
        process::show(&job, entries, &mut self.io.outbox);
        let end = End {
            exit: os::Exit::Code(0),
            ..work.end(&job, now, now)
        };
        let ended = Ended {
            record: results::close(recording, end, command),
            next: None,
            transcript,
        };
        let finished = results::finish(&ended.record, command);
        self.report(job, ended, finished);
    }

    /// The services' logs of a failed `#[test]` are taken before the next test can add to them.
    fn ask_for_logs(&mut self, job: &Job, list: &TestList, run: &ScriptRun) {
        for test in &run.failed_tests {
            std::thread::sleep(list.log_wait);
            let (slot, during) = (job.slot, (test.start_time, test.end_time));
            self.io.outbox.push(Message::TestFailed { slot, during });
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
        mut ended: Ended,
    ) -> io::Result<()> {
        let command = &self.shared.work.commands[job.slot.script];
        let mut finished = results::finish(&ended.record, command);
        if finished.bail_out.is_some() {
            // It may have been on a last line with no ending, which is read only now.
            self.shared.control.cancel();
        }
        if let Some(list) = command.list.as_ref().filter(|_| job.unit.is_some()) {
            self.ask_for_logs(&job, list, &finished.run);
        }
        let has_looped = matches!(finished.looping, Looping::Looped(_));
        if finished.run.ok
            || has_looped
            || ended.record.earlier_attempts().len() >= command.retries as usize
            || self.shared.control.is_stopped()
        {
            // A script that skips itself from the first would only spin.
            let spins = finished.run.status == Status::Skipped
                && job.iteration == 1
                && job.scheduled.is_none()
                && !finished.facts.is_unfinished;
            ended.next = ended.next.or((!spins).then_some(job.iteration + 1));
            self.report(job, ended, finished);
            return Ok(());
        }
        let lines = ended.transcript.take_rest(&ended.record);
        process::show(&job, lines, &mut self.io.outbox);
        finished.run.attempts.clear();
        let mut attempts = ended.record.into_earlier_attempts();
        attempts.push(finished.run.clone());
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

    /// `finished` is the result of the process by itself.
    fn report(&mut self, job: Job, mut ended: Ended, mut finished: Finished) {
        let (command, next) = (&self.shared.work.commands[job.slot.script], ended.next);
        // No retry could mend these, and once is enough for all the processes of a script.
        let has_errors = job.unit.is_none() && !command.build_errors.is_empty();
        if has_errors && !self.shared.has_reported[job.slot.script].swap(true, SeqCst) {
            for error in &command.build_errors {
                ended
                    .record
                    .add_problem(Problem::new(ProblemKind::Reported, error));
                let text = format!("Error: {error}");
                let lines = text.lines().map(|line| Entry::Text {
                    kind: TextKind::Error,
                    text: format!("# {line}"),
                });
                process::show(&job, lines.collect(), &mut self.io.outbox);
            }
            finished = results::finish(&ended.record, command);
        }
        let mut units = 0;
        let lap = match finished.looping {
            Looping::Looped(_) => None,
            Looping::Whole if !finished.run.ok => Some((user::lap(&finished), true)),
            _ => Some((user::lap(&finished), false)),
        };
        // The result goes first, so that no listener sees the slot's next process before it.
        if job.unit.is_none() && !ended.record.has_isolated_tests() {
            self.count_failure(finished.own_run());
            self.io.outbox.push(Message::Finished(Box::new(finished)));
            self.send_outbox();
        } else {
            units = self.join(job, ended, &finished);
        }
        let mut schedule = lock(&self.shared.schedule);
        schedule.add_isolated(job, units);
        if let Some((lap, may_be_early)) = lap {
            schedule.note_process(job.slot, lap, may_be_early, os::now());
        }
        schedule.give_back(job, next, os::now());
    }

    /// Adds one process to a script with isolated tests. Returns how many more it calls for.
    fn join(&mut self, job: Job, ended: Ended, finished: &Finished) -> usize {
        let (shared, script) = (self.shared, job.slot.script);
        let command = &shared.work.commands[script];
        let Ended {
            record, transcript, ..
        } = ended;
        // It stays locked while the lines are sent, so that two workers cannot mix them up.
        let mut splits = lock(&shared.splits);
        let had_failed = splits.get(&script).is_some_and(SplitScript::has_failed);
        let (mut split, units) = match (job.unit, splits.remove(&script)) {
            (Some(place), Some(mut split)) => {
                split.add(place, record, transcript, finished);
                (split, 0)
            }
            _ => {
                let (has_failed, passed) = (finished.run.has_failed(), &command.passed_before);
                let split =
                    SplitScript::new(record, transcript, has_failed, passed, shared.budget.output);
                let units = split.units.len();
                (split, units)
            }
        };
        if split.has_failed() && !had_failed {
            self.count_failed_script();
        }
        process::show(&job, split.take_lines(), &mut self.io.outbox);
        if split.is_done() {
            self.io.outbox.extend(last_messages(split, command));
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
