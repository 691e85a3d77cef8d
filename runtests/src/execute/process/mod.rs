//! One running process: reads its pipes, sends the signals that its [`Life`] asks for, and puts
//! what comes of it in the worker's outbox.

mod looping;
mod strays;

use std::fs::File;
use std::io;
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::time::{Duration, Instant};

use super::Shared;
use super::life::{Chore, Life, SILENCE};
use super::recorder::Recorder;
use super::sampler::Sampler;
use super::schedule::Job;
use super::user::{Sink, User};
use crate::error::Error;
use crate::model::{Command, Entry, Message, PROTOCOL, Problem, ProblemKind, ScriptRun, TestUnit};
use crate::os::{self, Child, Exit, Pipe, Poll, Signal, Stray};
use crate::results::{self, End, ProcessRecord, Stop, Transcript};
use crate::secrets::AddMaskReader;

/// Unless output is live, pipes are not read for this long. Most scripts end sooner and fit in the
/// pipe, and then cost one wake-up rather than one a line.
const UNWATCHED: Duration = Duration::from_millis(5);

/// How often to ask about something that cannot be waited for.
const RECHECK: Duration = Duration::from_millis(5);

/// How often to read the counters of a process.
const COUNTING: Duration = Duration::from_millis(500);

/// What a worker lends to each of its processes.
pub(super) struct Io {
    pub(super) poll: Poll,
    pub(super) buffer: Vec<u8>,
    /// What is still to be sent to the calling thread. A process may put any number of results here.
    pub(super) outbox: Vec<Message>,
}

/// What a process can wake its worker for.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Wake {
    Stdout,
    Stderr,
    Exit,
}

const STREAMS: [Wake; 2] = [Wake::Stdout, Wake::Stderr];

impl Wake {
    fn key(self, place: usize) -> usize {
        place * 4 + self as usize
    }

    pub(super) fn from_key(key: usize) -> (usize, Self) {
        (key / 4, STREAMS.get(key % 4).copied().unwrap_or(Self::Exit))
    }
}

/// What a process is started for.
pub(super) struct Order {
    pub(super) job: Job,
    /// Its isolated tests, unless it is a script's main process.
    pub(super) unit: Option<Arc<TestUnit>>,
    /// The earlier attempts, which failed.
    pub(super) attempts: Vec<ScriptRun>,
}

/// What a process leaves.
pub(super) struct Ended {
    pub(super) record: ProcessRecord,
    /// The iteration that its slot would go on with, if it has looped.
    pub(super) next: Option<u64>,
    /// Its lines that wait for isolated tests, or that are of those.
    pub(super) transcript: Transcript,
}

pub(super) struct Process<'a> {
    pub(super) job: Job,
    pub(super) unit: Option<Arc<TestUnit>>,
    pub(super) life: Life,
    shared: &'a Shared<'a>,
    command: &'a Command,
    /// Where it is in the worker's list.
    place: usize,
    child: Child,
    pipes: [Option<Pipe>; 2],
    /// One for each pipe.
    add_masks: [AddMaskReader; 2],
    recorder: Recorder,
    sampler: Sampler,
    /// Present from when it first asks for a turn.
    user: Option<Box<User<'a>>>,
    /// Its named pipe, if it has opened that and not yet asked for a turn.
    early_pipe: Option<File>,
    spawned: Instant,
    exit: Exit,
    /// When to start reading the pipes.
    watch_at: Option<Instant>,
    /// When to ask next about an exit that cannot be waited for.
    recheck_at: Option<Instant>,
    /// When its named pipe, or its exit once it loops, was last asked about.
    checked: Instant,
    /// When its counters were last read.
    counted: Instant,
    /// When the last pause that it has told of is to end.
    pause_end: Instant,
    strays: Vec<Stray>,
    error: Option<String>,
    warnings: Vec<String>,
    attempts: Vec<ScriptRun>,
}

impl<'a> Process<'a> {
    pub(super) fn new(
        shared: &'a Shared<'a>,
        Order {
            job,
            unit,
            attempts,
        }: Order,
        (child, pipes): (Child, [Pipe; 2]),
        spawned: Instant,
    ) -> Self {
        let command = &shared.work.commands[job.slot.script];
        let mut recorder = shared
            .recorder(unit.clone(), command.retries > 0)
            .of(command);
        if let Some(test) = command.listed_test(unit.as_deref()) {
            recorder.begin_listed(test, shared.work.clock.time_of(spawned));
        }
        Self {
            job,
            unit,
            life: Life::new(spawned, command.timeout, shared.work.config.grace),
            shared,
            command,
            place: 0,
            child,
            pipes: pipes.map(Some),
            add_masks: STREAMS.map(|_| AddMaskReader::new(&shared.work.config.secrets)),
            recorder,
            sampler: Sampler::new(&job, shared.work.clock),
            user: None,
            early_pipe: None,
            spawned,
            exit: Exit::Unknown,
            watch_at: None,
            recheck_at: None,
            checked: spawned,
            counted: spawned,
            pause_end: spawned,
            strays: Vec::new(),
            error: None,
            warnings: Vec::new(),
            attempts,
        }
    }

    /// Starts looking after the process, which is at this place in the worker's list.
    pub(super) fn watch(&mut self, place: usize, io: &mut Io) -> io::Result<()> {
        self.place = place;
        if !io.poll.watch_exit(&self.child, Wake::Exit.key(place)) {
            self.recheck_at = Some(self.spawned);
        }
        self.on_time(os::now(), io)
    }

    pub(super) fn next_timer(&self) -> Option<Instant> {
        // The library never waits to open its pipe, so for Rust there is no hurry.
        let pipe_check = self.next_pipe_check().filter(|_| !self.command.is_rust);
        [
            self.life.next_timer(),
            self.watch_at,
            self.recheck_at,
            pipe_check,
            self.sampler.has_counters().then(|| self.counted + COUNTING),
        ]
        .into_iter()
        .flatten()
        .min()
    }

    pub(super) fn on_wake(&mut self, wake: Wake, now: Instant, io: &mut Io) -> io::Result<()> {
        if wake == Wake::Exit {
            return self.look_for_exit(now, io);
        }
        // A secret that is declared on one stream must be known before the other is shown.
        let mut turns = STREAMS.into_iter().cycle().skip(wake as usize).take(4);
        while let Some(stream) = turns.next()
            && self.read(stream, now, io)?
            && !io.outbox.is_empty()
        {}
        if self.pipes.iter().all(Option::is_none) {
            if self.uses_loop() {
                self.recheck_at = Some(now + RECHECK);
            }
            self.look_for_exit(now, io)?;
            self.look_for_strays(now);
        }
        Ok(())
    }

    pub(super) fn on_time(&mut self, now: Instant, io: &mut Io) -> io::Result<()> {
        self.leave_gate();
        if self.watch_at.take_if(|at| *at <= now).is_some() {
            self.watch_pipes(io)?;
        }
        if self.recheck_at.is_some_and(|at| at <= now) {
            self.recheck_at = Some(now + RECHECK);
            self.look_for_exit(now, io)?;
            self.look_for_strays(now);
        }
        self.follow_load(now);
        self.follow_loop(now, io)?;
        if now >= self.counted + COUNTING {
            self.see_answer(&mut io.outbox);
            self.counted = now;
            self.read_counters();
            self.sampler.send(&mut io.outbox);
        }
        self.send_due_signal(now);
        match self.life.chore_due(now) {
            Some(Chore::ReportSilence)
                if self.user.as_ref().is_some_and(|user| user.is_waiting()) =>
            {
                self.life.printed(now)
            }
            Some(Chore::ReportSilence) => io.outbox.push(Message::Silent {
                slot: self.job.slot,
                time: SILENCE,
                test: self.unit.as_ref().and_then(|it| it.tests.first().cloned()),
            }),
            Some(Chore::GiveUp) if !self.child.has_exited() => {
                self.warnings
                    .push("it could not be killed, and may still be running".into());
                self.life.end();
            }
            Some(Chore::StopStrays) => self.stop_strays(now, io)?,
            Some(Chore::KillStrays) => self.kill_strays(),
            Some(Chore::GiveUp) | None => {}
        }
        Ok(())
    }

    /// The worker has read nothing since `since`. Time spent waiting on a full pipe, or for a
    /// turn, is not the script's.
    pub(super) fn on_stall(&mut self, since: Instant, now: Instant) {
        self.leave_gate();
        if self.child.has_exited() {
            self.life.exited.get_or_insert(now);
        } else if self.shared.ending.is_some() {
            // Only its unread output can tell whether a user of a load is pausing.
            self.life.excuse(now - since);
            return self.send_cancel(now);
        } else if self.pipes.iter().flatten().any(Pipe::may_be_full) {
            self.life.excuse(now - since);
        }
        self.send_due_signal(now);
    }

    fn read_counters(&mut self) {
        if let Some(channels) = self.shared.channels.filter(|_| self.sampler.has_counters()) {
            self.sampler
                .read_counters(&channels.steps(&self.job).with_extension("counts"));
        }
    }

    fn send_cancel(&mut self, now: Instant) {
        let control = self.shared.control;
        // The signal handler has already passed an interrupt on.
        if control.is_cancelled() && self.life.cancel(now) && !control.interrupts.seen() {
            self.signal(Signal::Terminate);
        }
    }

    fn send_due_signal(&mut self, now: Instant) {
        self.send_cancel(now);
        if let Some(signal) = self.life.signal_due(now, || self.child.has_exited()) {
            self.signal(signal);
        }
    }

    fn signal(&self, signal: Signal) {
        self.child.signal(match signal {
            Signal::Terminate if self.command.dialect.stops_by_interrupt => Signal::Interrupt,
            _ => signal,
        });
    }

    fn leave_gate(&mut self) {
        let began = if self.job.gated {
            self.shared.gate.opened()
        } else {
            Some(self.spawned)
        };
        if let Some(began) = began
            && self.life.start(began)
        {
            let at_once = self.shared.work.capture.live
                || self.shared.fills_pipe[self.job.slot.script].load(Relaxed);
            self.watch_at = Some(if at_once { began } else { began + UNWATCHED });
        }
    }

    fn watch_pipes(&mut self, io: &Io) -> io::Result<()> {
        for (pipe, wake) in self.pipes.iter_mut().zip(STREAMS) {
            if let Some(pipe) = pipe {
                io.poll.watch_pipe(pipe, wake.key(self.place))?;
            }
        }
        Ok(())
    }

    /// Reads once, and says whether anything came.
    fn read(&mut self, stream: Wake, now: Instant, io: &mut Io) -> io::Result<bool> {
        let open = &mut self.pipes[stream as usize];
        let Some(pipe) = open else { return Ok(false) };
        let Some(count) = pipe.read(&mut io.buffer) else {
            io.poll.forget_pipe(pipe);
            *open = None;
            return Ok(false);
        };
        let (bytes, mut entries) = (&io.buffer[..count], Vec::new());
        self.add_masks[stream as usize].feed(bytes);
        self.see_answer(&mut io.outbox);
        match stream {
            Wake::Stdout if self.shared.offer(self.command).is_some() => {
                let had_user = self.user.is_some();
                self.read_lines(bytes, now, &mut io.outbox)?;
                if self.user.is_some() && !had_user {
                    // Its channel takes the place of this descriptor, so that it needs no more.
                    io.poll.forget_exit(&mut self.child);
                }
            }
            Wake::Stdout => self.record_stdout(bytes, now, &mut entries),
            _ => self.current_recorder().stderr(bytes, &mut entries),
        }
        if stream == Wake::Stdout {
            self.check_protocol(bytes);
        }
        show(&self.job, entries, &mut io.outbox);
        let (slot, failed) = (self.job.slot, self.recorder.reader.take_failed_tests());
        io.outbox.extend(
            failed
                .into_iter()
                .map(|during| Message::TestFailed { slot, during }),
        );
        self.sampler.send(&mut io.outbox);
        if count > 0 {
            self.life.printed(now);
        }
        if count >= Pipe::LEAST_CAPACITY {
            self.shared.fills_pipe[self.job.slot.script].store(true, Relaxed);
        }
        if self.current_recorder().reader.has_bailed_out() {
            self.life.bail_out(now, self.command.is_rust);
            self.shared.control.cancel();
        }
        Ok(count > 0)
    }

    /// A library of another version would run other tests than it is asked for, so the run ends.
    fn check_protocol(&self, stdout: &[u8]) {
        // The library had no version at first. It is the only program that starts its TAP in this way.
        let has_no_version = || memchr::memmem::find(stdout, b"\rTAP version 13\n").is_some();
        let is_other = match self.recorder.reader.protocol() {
            Some(version) => version != PROTOCOL,
            None => !self.command.is_recording() && has_no_version(),
        };
        if is_other {
            self.shared.control.give_up(Error::usage(format_args!(
                "{} is built with a version of the cleartest library that does not work with this runtests. \
                 Upgrade the library, as with `cargo update cleartest`, or remove it from Cargo.toml",
                self.command.path
            )));
        }
    }

    /// Reads all that the pipes hold now. Bounded, since a background child may go on writing.
    fn read_all(&mut self, now: Instant, io: &mut Io) -> io::Result<()> {
        for stream in STREAMS {
            for _ in 0..17 {
                if !self.read(stream, now, io)? {
                    break;
                }
            }
        }
        Ok(())
    }

    fn look_for_exit(&mut self, now: Instant, io: &mut Io) -> io::Result<()> {
        let is_reaped = self.life.is_draining() || self.life.is_over();
        let Some(exit) = self.child.try_wait().filter(|_| !is_reaped) else {
            return Ok(());
        };
        self.exit = exit;
        // `now` is when the worker woke, which for a retry in the same round is before the start.
        self.life
            .exited
            .get_or_insert(if now > self.spawned { now } else { os::now() });
        self.leave_gate();
        if self.shared.control.interrupts.seen() {
            self.life.stop.get_or_insert(Stop::Cancelled);
        }
        io.poll.forget_exit(&mut self.child);
        self.read_all(now, io)?;
        self.life.drain(os::now());
        self.watch_at = None;
        self.look_for_strays(now);
        if self.life.is_over() {
            Ok(())
        } else {
            self.watch_pipes(io)
        }
    }

    /// Call this once nothing of the process is left.
    pub(super) fn finish(mut self, io: &mut Io) -> io::Result<Ended> {
        io.poll.forget_exit(&mut self.child);
        for pipe in self.pipes.iter_mut().flatten() {
            io.poll.forget_pipe(pipe);
        }
        self.see_answer(&mut io.outbox);
        self.add_masks.iter_mut().for_each(AddMaskReader::finish);
        self.judge_exit_between_turns();
        self.read_counters();
        let (work, job, mut entries) = (self.shared.work, self.job, Vec::new());
        let ended = self.life.exited.unwrap_or_else(os::now);
        let mut end = End {
            exit: self.exit,
            stop: self.life.stop,
            ..End::default()
        };
        let (sampler, outbox) = (&mut self.sampler, &mut io.outbox);
        let table = || self.shared.channels.map(|it| it.steps(&job));
        let was_cancelled = matches!(end.stop, Some(Stop::Cancelled | Stop::InPause));
        sampler.add_table(table, ended, was_cancelled);
        if end.stop == Some(Stop::InPause) {
            let recorder = self
                .user
                .as_mut()
                .map_or(&mut self.recorder, |it| &mut it.recorder);
            recorder
                .reader
                .cut_pause(self.pause_end.saturating_duration_since(ended));
        }
        if let Some(user) = &mut self.user {
            user.end(
                &mut self.recorder,
                &mut end,
                ended,
                &mut Sink { sampler, outbox },
            )?;
        }
        let status = match (end.exit, end.stop) {
            (Exit::Code(status), None) => Some(status),
            _ => None,
        };
        let during = [self.spawned, ended].map(|it| work.clock.time_of(it));
        self.recorder.reader.end_listed(status, during);
        let (mut recording, transcript) = self.recorder.finish(&mut entries);
        sampler.take(&mut recording.document.notes.timings);
        show(&job, entries, &mut io.outbox);
        let released = recording.document.notes.facts.started.filter(|_| job.gated);
        let released = released.map(|time| work.clock.instant_of(time));
        let began = job.scheduled.or(released).unwrap_or(self.life.began);
        self.sampler.send(&mut io.outbox);
        let next = self.user.as_ref().map(|user| user.next_iteration());
        let end = End {
            exit: end.exit,
            stop: end.stop,
            problem: self.error.map(|it| Problem::new(ProblemKind::Reported, it)),
            warnings: self.warnings,
            earlier: self.attempts,
            iterations: self.user.map(|user| user.into_iterations()),
            ..work.end(&job, began.min(ended), ended)
        };
        Ok(Ended {
            record: results::close(recording, end, self.command),
            next,
            transcript,
        })
    }
}

pub(super) fn show(job: &Job, entries: Vec<Entry>, outbox: &mut Vec<Message>) {
    if !entries.is_empty() {
        let slot = job.slot;
        outbox.push(Message::Output { slot, entries });
    }
}
