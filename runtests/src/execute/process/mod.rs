//! The life of one process, from its start until nothing of it is left.

mod remains;

use std::io;
use std::sync::atomic::Ordering::Relaxed;
use std::time::{Duration, Instant};

use chrono::DateTime;

use super::judge::{self, Cut, Ending};
use super::recorder::Recorder;
use super::schedule::Job;
use super::{Finished, Launch, Shared};
use crate::ScriptRun;
use crate::os::{Child, Exit, Pipe, Poll, Signal, Stray};
use crate::tap::Entry;

/// From TERM to KILL. A script that has bailed out gets this long to exit by itself, too.
const GRACE: Duration = Duration::from_secs(2);

/// What a script leaves behind gets this long to end by itself, and this long again after TERM.
const LINGER: Duration = Duration::from_millis(250);

/// Unless output is live, pipes are not read for this long. Most scripts end sooner and fit in the
/// pipe, and then cost one wake-up rather than one a line.
const UNWATCHED: Duration = Duration::from_millis(5);

/// How often to ask about something that cannot be waited for.
const RECHECK: Duration = Duration::from_millis(5);

const SILENCE: Duration = Duration::from_secs(60);

/// What a worker lends to each of its processes.
pub(super) struct Tools {
    pub(super) poll: Poll,
    pub(super) buffer: Vec<u8>,
    /// What has been read, and not yet sent on.
    pub(super) entries: Vec<Entry>,
}

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Source {
    Stdout,
    Stderr,
    Exit,
}

const STREAMS: [Source; 2] = [Source::Stdout, Source::Stderr];

impl Source {
    fn key(self, place: usize) -> usize {
        place * 4 + self as usize
    }

    pub(super) fn from_key(key: usize) -> (usize, Self) {
        (key / 4, STREAMS.get(key % 4).copied().unwrap_or(Self::Exit))
    }
}

#[derive(Clone, Copy, PartialEq)]
enum Stage {
    /// Waiting at the gate. No clock runs.
    Held,
    Running,
    /// It has had TERM or the runner's own signal, and gets KILL at this time.
    Ending(Instant),
    /// It has had KILL, and is given up on at this time.
    Killed(Instant),
    /// It has exited, but something of it is left, which is named and sent TERM at this time.
    Lingering(Instant),
    /// What is left gets KILL at this time.
    Sweeping(Instant),
    Over,
}

pub(super) struct Process<'a> {
    pub(super) job: Job,
    shared: &'a Shared<'a>,
    launch: &'a Launch,
    place: usize,
    child: Child,
    pipes: [Option<Pipe>; 2],
    recorder: Recorder,
    stage: Stage,
    spawned: Instant,
    /// From when it is timed.
    began: Instant,
    /// How long it has waited for the runner to read.
    held_up: Duration,
    /// When its exit was first noticed, if that was before it could be dealt with.
    seen_gone: Option<Instant>,
    ended: Option<(Exit, Instant)>,
    cut: Option<Cut>,
    /// When to start reading the pipes.
    watch_at: Option<Instant>,
    /// When to ask next about an exit that cannot be waited for.
    recheck_at: Option<Instant>,
    /// When it last printed, unless its silence has been reported since.
    heard_at: Option<Instant>,
    silence: Option<Duration>,
    bailed_at: Option<Instant>,
    strays: Vec<Stray>,
    warnings: Vec<String>,
    attempts: Vec<ScriptRun>,
}

impl<'a> Process<'a> {
    pub(super) fn new(
        shared: &'a Shared<'a>,
        job: Job,
        (child, pipes): (Child, [Pipe; 2]),
        began: Instant,
        attempts: Vec<ScriptRun>,
    ) -> Self {
        let launch = &shared.plan.launches[job.slot.script];
        Self {
            job,
            shared,
            launch,
            place: 0,
            child,
            pipes: pipes.map(Some),
            recorder: Recorder::new(shared.plan, launch.is_recording()),
            stage: Stage::Held,
            spawned: began,
            began,
            held_up: Duration::ZERO,
            seen_gone: None,
            ended: None,
            cut: None,
            watch_at: None,
            recheck_at: None,
            heard_at: None,
            silence: None,
            bailed_at: None,
            strays: Vec::new(),
            warnings: Vec::new(),
            attempts,
        }
    }

    /// Starts looking after the process, which is at this place in the worker's list.
    pub(super) fn watch(&mut self, place: usize, tools: &mut Tools) -> io::Result<()> {
        self.place = place;
        if !tools.poll.watch_exit(&self.child, Source::Exit.key(place)) {
            self.recheck_at = Some(self.began);
        }
        self.on_time(Instant::now(), tools)
    }

    pub(super) fn is_over(&self) -> bool {
        self.stage == Stage::Over
    }

    pub(super) fn take_silence(&mut self) -> Option<Duration> {
        self.silence.take()
    }

    pub(super) fn next_timer(&self) -> Option<Instant> {
        let stage = match self.stage {
            Stage::Running => self.deadline().map(|(at, _)| at),
            Stage::Ending(at) | Stage::Killed(at) | Stage::Lingering(at) | Stage::Sweeping(at) => {
                Some(at)
            }
            Stage::Held | Stage::Over => None,
        };
        [stage, self.watch_at, self.recheck_at]
            .into_iter()
            .flatten()
            .min()
    }

    fn deadline(&self) -> Option<(Instant, Cut)> {
        let timeout = self
            .launch
            .timeout
            .map(|limit| (self.began + self.held_up + limit, Cut::TimedOut(limit)));
        timeout
            .into_iter()
            .chain(self.bailed_at.map(|at| (at + GRACE, Cut::Cancelled)))
            .min_by_key(|(at, _)| *at)
            .filter(|_| self.seen_gone.is_none())
    }

    pub(super) fn on_ready(
        &mut self,
        source: Source,
        now: Instant,
        tools: &mut Tools,
    ) -> io::Result<()> {
        if source == Source::Exit {
            return self.look_for_exit(now, tools);
        }
        self.read(source, now, tools);
        if self.pipes.iter().all(Option::is_none) {
            self.look_for_exit(now, tools)?;
            self.look_for_remains(now);
        }
        Ok(())
    }

    pub(super) fn on_time(&mut self, now: Instant, tools: &mut Tools) -> io::Result<()> {
        self.leave_gate();
        if self.watch_at.take_if(|at| *at <= now).is_some() {
            self.watch_pipes(tools)?;
        }
        if self.recheck_at.is_some_and(|at| at <= now) {
            self.recheck_at = Some(now + RECHECK);
            self.look_for_exit(now, tools)?;
            self.look_for_remains(now);
        }
        self.enforce(now);
        match self.stage {
            Stage::Running if self.deadline().is_none() => {
                self.silence = self
                    .heard_at
                    .take_if(|at| now >= *at + SILENCE)
                    .map(|_| SILENCE);
            }
            Stage::Killed(at) if at <= now && !self.child.has_exited() => {
                self.warnings
                    .push("it could not be killed, and may still be running".into());
                self.ended = Some((Exit::Unknown, now));
                self.stage = Stage::Over;
            }
            Stage::Lingering(at) if at <= now => self.sweep(now, tools),
            Stage::Sweeping(at) if at <= now => {
                self.signal_remains(Signal::Kill);
                self.stage = Stage::Over;
            }
            _ => {}
        }
        Ok(())
    }

    /// The worker has read nothing since `since`. Time spent waiting on a full pipe is not the script's.
    pub(super) fn on_stall(&mut self, since: Instant, now: Instant) {
        self.leave_gate();
        if self.child.has_exited() {
            self.seen_gone.get_or_insert(now);
        } else if self.pipes.iter().flatten().any(Pipe::may_be_full) {
            self.held_up += now - since;
        }
        self.enforce(now);
    }

    /// Sends whatever signal is due.
    fn enforce(&mut self, now: Instant) {
        let control = self.shared.control;
        match (self.stage, self.deadline()) {
            (Stage::Held | Stage::Running, _)
                if control.is_cancelled() && self.bailed_at.is_none() =>
            {
                // The signal handler has already passed an interrupt on.
                self.cut_short(Cut::Cancelled, !control.interrupts.seen(), now);
            }
            (Stage::Running, Some((at, _))) if at <= now && self.child.has_exited() => {
                self.seen_gone = Some(at)
            }
            (Stage::Running, Some((at, cut))) if at <= now => self.cut_short(cut, true, now),
            (Stage::Ending(at), _) if at <= now => {
                self.child.signal(Signal::Kill);
                self.stage = Stage::Killed(now + 5 * GRACE);
            }
            _ => {}
        }
    }

    fn leave_gate(&mut self) {
        let began = if self.job.gated {
            self.shared.gate.opened()
        } else {
            Some(self.began)
        };
        if let Some(began) = began.filter(|_| self.stage == Stage::Held) {
            (self.stage, self.began, self.heard_at) = (Stage::Running, began, Some(began));
            self.watch_at = Some(
                if self.shared.plan.live || self.launch.is_chatty.load(Relaxed) {
                    began
                } else {
                    began + UNWATCHED
                },
            );
        }
    }

    fn watch_pipes(&mut self, tools: &Tools) -> io::Result<()> {
        for (pipe, source) in self.pipes.iter_mut().zip(STREAMS) {
            pipe.as_mut().map_or(Ok(()), |pipe| {
                tools.poll.watch_pipe(pipe, source.key(self.place))
            })?;
        }
        Ok(())
    }

    /// Reads once, and says whether anything came.
    fn read(&mut self, source: Source, now: Instant, tools: &mut Tools) -> bool {
        let slot = &mut self.pipes[source as usize];
        let Some(pipe) = slot else { return false };
        let Some(count) = pipe.read(&mut tools.buffer) else {
            tools.poll.forget_pipe(pipe);
            *slot = None;
            return false;
        };
        let bytes = &tools.buffer[..count];
        match source {
            Source::Stdout => self.recorder.stdout(bytes, &mut tools.entries),
            _ => self.recorder.stderr(bytes, &mut tools.entries),
        }
        if count > 0 {
            self.heard_at = Some(now);
        }
        if count >= Pipe::LEAST_CAPACITY {
            self.launch.is_chatty.store(true, Relaxed);
        }
        if self.bailed_at.is_none() && self.recorder.has_bailed_out() {
            self.bailed_at = Some(now);
            self.shared.control.cancel();
        }
        count > 0
    }

    /// Reads all that the pipes hold now. Bounded, since a background child may go on writing.
    fn drain(&mut self, now: Instant, tools: &mut Tools) {
        for source in STREAMS {
            for _ in 0..17 {
                if !self.read(source, now, tools) {
                    break;
                }
            }
        }
    }

    fn cut_short(&mut self, cut: Cut, terminate: bool, now: Instant) {
        if terminate {
            self.child.signal(Signal::Terminate);
        }
        (self.cut, self.stage) = (Some(cut), Stage::Ending(now + GRACE));
    }

    fn look_for_exit(&mut self, now: Instant, tools: &mut Tools) -> io::Result<()> {
        let Some(exit) = self
            .ended
            .is_none()
            .then(|| self.child.try_wait())
            .flatten()
        else {
            return Ok(());
        };
        // `now` is when the worker woke, which for a retry in the same round is before the start.
        self.ended = Some((
            exit,
            self.seen_gone.unwrap_or(if now > self.spawned {
                now
            } else {
                Instant::now()
            }),
        ));
        self.leave_gate();
        if self.shared.control.interrupts.seen() {
            self.cut.get_or_insert(Cut::Cancelled);
        }
        tools.poll.forget_exit(&mut self.child);
        self.drain(now, tools);
        // The rest of a group that has had TERM keeps what is left of its grace.
        let patience = if let Stage::Ending(at) = self.stage {
            at
        } else {
            Instant::now() + LINGER
        };
        (self.stage, self.watch_at) = (Stage::Lingering(patience), None);
        self.look_for_remains(now);
        if self.is_over() {
            Ok(())
        } else {
            self.watch_pipes(tools)
        }
    }

    pub(super) fn finish(mut self, tools: &mut Tools) -> Finished {
        tools.poll.forget_exit(&mut self.child);
        self.pipes
            .iter_mut()
            .flatten()
            .for_each(|pipe| tools.poll.forget_pipe(pipe));
        let plan = self.shared.plan;
        let recording = self.recorder.finish(&mut tools.entries);
        let (exit, ended) = self.ended.unwrap_or((Exit::Unknown, Instant::now()));
        let woke = recording.document.notes.started.filter(|_| self.job.gated);
        let woke = woke.map(|nanos| {
            plan.clock
                .instant_of(DateTime::from_timestamp_nanos(nanos as i64))
        });
        let began = self.job.scheduled.or(woke).unwrap_or(self.began).min(ended);
        let ending = Ending {
            exit,
            cut: self.cut,
            began,
            ended,
            warnings: self.warnings,
            attempts: self.attempts,
        };
        judge::ended(plan, &self.job, recording, ending)
    }
}
