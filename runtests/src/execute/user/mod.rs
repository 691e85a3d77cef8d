//! A process that loops, as one user of a load test. Its output is cut into iterations, and each of
//! those gets a verdict of its own.

mod channel;
mod total;

use std::io;
use std::ops::Range;
use std::sync::Arc;
use std::time::{Duration, Instant};

pub(super) use channel::Channels;

use super::life::Stop;
use super::recorder::{Recorder, Recording};
use super::schedule::{Job, Turn};
use super::verdict::{self, End};
use super::{Shared, lock};
use crate::model::{Finished, Message, Passes, Problem, ProblemKind, Samples, Steps};
use crate::os::Exit;
use channel::{Channel, Sums};
use total::Total;

/// As many as a file of sums can number.
const MAX_STEPS: usize = 255;

#[derive(Clone, Copy)]
enum State {
    Waiting,
    /// With when the turn was given, and when its last iteration was seen to end.
    Running(Turn, Instant, Instant),
    /// Its loop is over.
    Dismissed,
}

pub(super) struct User<'a> {
    shared: &'a Shared<'a>,
    channels: &'a Channels,
    channel: Arc<Channel>,
    /// With the number of the iteration that comes next.
    job: Job,
    state: State,
    /// Takes in the current iteration.
    pub(super) recorder: Recorder,
    steps: Vec<String>,
    total: Total,
}

impl<'a> User<'a> {
    pub(super) fn new(
        shared: &'a Shared<'a>,
        channels: &'a Channels,
        job: Job,
    ) -> io::Result<Self> {
        Ok(Self {
            shared,
            channels,
            channel: channels.open(job.slot)?,
            job,
            state: State::Waiting,
            recorder: shared.recorder(false),
            steps: Vec::new(),
            total: Total::new(shared.budget.loop_failures),
        })
    }

    pub(super) fn is_in_loop(&self) -> bool {
        !matches!(self.state, State::Dismissed)
    }

    pub(super) fn is_waiting(&self) -> bool {
        matches!(self.state, State::Waiting)
    }

    pub(super) fn has_turn(&self) -> bool {
        matches!(self.state, State::Running(..))
    }

    /// The iteration that its slot would go on with.
    pub(super) fn next_iteration(&self) -> u64 {
        self.job.iteration
    }

    /// Takes in the answer to its last question, if one has been given, and returns when that was.
    /// `own` is the process's recorder, which gets the loop's point when the loop ends.
    pub(super) fn see_answer(
        &mut self,
        own: &mut Recorder,
        outbox: &mut Vec<Message>,
    ) -> Option<Instant> {
        let (turn, at) = self.is_waiting().then(|| self.channel.take_answer())??;
        self.state = turn.map_or(State::Dismissed, |turn| State::Running(turn, at, at));
        if turn.is_none() {
            self.judge_stray_output(at, outbox);
            let point = self.total.end(own.reader.points() + 1);
            own.stdout(point.as_bytes(), &mut Vec::new());
        }
        Some(at)
    }

    pub(super) fn name_step(&mut self, name: String) {
        self.steps
            .extend((self.steps.len() < MAX_STEPS).then_some(name));
    }

    /// When its current iteration began, as far as can be told.
    pub(super) fn iteration_began(&self) -> Option<Instant> {
        let State::Running(turn, given, last_end) = self.state else {
            return None;
        };
        let sums = self.channel.sums(&turn).unwrap_or_default();
        Some(match sums.current {
            (0, _) => last_end,
            (_, micros) => given + Duration::from_micros(micros.min(1 << 40)),
        })
    }

    /// `#@ done`: an iteration has ended, and has said how long it took.
    pub(super) fn done(&mut self, number: u64, now: Instant, outbox: &mut Vec<Message>) {
        if let State::Running(turn, given, last_end) = self.state {
            let recording = self.take_recording();
            self.judge(number, recording, last_end..now, End::default(), outbox);
            self.job.iteration += 1;
            self.state = State::Running(turn, given, now);
        }
    }

    /// `#@ next`: its turn has ended, if it had one, and it wants another.
    pub(super) fn next(&mut self, now: Instant, outbox: &mut Vec<Message>) -> io::Result<()> {
        if let State::Running(turn, given, _) = self.state {
            self.add_sums(&turn, given..now, outbox)?;
            if self.job.iteration == turn.first {
                // It ran one iteration, and leaves the timing to the runner.
                let recording = self.take_recording();
                self.judge(
                    turn.first,
                    recording,
                    turn.due.unwrap_or(given)..now,
                    End::default(),
                    outbox,
                );
                self.job.iteration += 1;
            } else {
                self.judge_stray_output(now, outbox);
            }
        }
        self.state = State::Waiting;
        lock(&self.shared.schedule).ask(self.job, now);
        Ok(())
    }

    fn take_recording(&mut self) -> Recording {
        std::mem::replace(&mut self.recorder, self.shared.recorder(false)).finish(&mut Vec::new())
    }

    fn add_sums(
        &mut self,
        turn: &Turn,
        time: Range<Instant>,
        outbox: &mut Vec<Message>,
    ) -> io::Result<()> {
        let Sums {
            checks,
            mut entries,
            ..
        } = self.channel.sums(turn)?;
        let (mut iterations, mut steps) = (Samples::default(), Steps::default());
        entries.retain(|&(.., count)| count > 0);
        entries.sort_unstable();
        for of_step in entries.chunk_by(|a, b| a.0 == b.0) {
            let samples =
                Samples::passes(of_step.iter().map(|&(_, micros, count)| (micros, count)));
            match of_step[0]
                .0
                .checked_sub(1)
                .map(|place| self.steps.get(place))
            {
                None => iterations = samples,
                Some(Some(name)) => drop(steps.add(name, &samples)),
                Some(None) => steps.unread += 1,
            }
        }
        if iterations.count() > 0 {
            self.job.iteration += iterations.count().min(turn.count);
            self.total.add_passes(checks);
        }
        if iterations.count() > 0 && !turn.warm_up {
            let clock = &self.shared.work.clock;
            let time = clock.time_of(turn.due.unwrap_or(time.start))..clock.time_of(time.end);
            outbox.push(Message::Passes(Box::new(Passes {
                slot: self.job.slot,
                time,
                iterations,
                steps,
            })));
        }
        Ok(())
    }

    /// What was printed outside any iteration counts only if it holds a failure, which must not be lost.
    fn judge_stray_output(&mut self, now: Instant, outbox: &mut Vec<Message>) {
        let recording = self.take_recording();
        let document = &recording.document;
        if document.checks.failed + document.notes.errors > 0 || document.bail_out.is_some() {
            self.judge(
                self.job.iteration.max(2) - 1,
                recording,
                now..now,
                End::default(),
                outbox,
            );
        }
    }

    fn judge(
        &mut self,
        iteration: u64,
        mut recording: Recording,
        time: Range<Instant>,
        end: End,
        outbox: &mut Vec<Message>,
    ) {
        let (work, document) = (self.shared.work, &mut recording.document);
        // An iteration needs no plan.
        if document.plan.is_none() && document.counts.ran > 0 {
            document
                .faults
                .retain(|fault| fault.kind != ProblemKind::Plan);
        }
        let took = document.notes.facts.iteration_time;
        let began = took
            .and_then(|took| time.end.checked_sub(took))
            .unwrap_or(time.start.min(time.end));
        let warm_up = matches!(self.state, State::Running(turn, ..) if turn.warm_up);
        let blank = work.blank(
            &Job {
                iteration,
                warm_up,
                ..self.job
            },
            began,
            time.end,
        );
        let finished = verdict::judge(blank, &work.commands[self.job.slot.script], recording, end);
        self.total.add(&finished);
        outbox.push(Message::Iteration(Box::new(finished)));
    }

    /// The process has ended. If that was in a turn, it is the end of that iteration, and `end` is
    /// changed so that the process is not blamed a second time.
    pub(super) fn end(
        &mut self,
        end: &mut End,
        now: Instant,
        outbox: &mut Vec<Message>,
    ) -> io::Result<()> {
        self.channels.close(self.job.slot);
        let State::Running(turn, given, _) = self.state else {
            self.judge_stray_output(now, outbox);
            return Ok(());
        };
        let began = turn.due.or(self.iteration_began()).unwrap_or(given);
        self.add_sums(&turn, given..began.max(given).min(now), outbox)?;
        let mut recording = self.take_recording();
        let document = &mut recording.document;
        let mut own = End {
            exit: end.exit,
            stop: end.stop.replace(Stop::Cancelled),
            ..End::default()
        };
        if let (Exit::Code(code), None, None) = (own.exit, own.stop, &document.bail_out) {
            let message = format!("it exited with status {code} in the middle of an iteration");
            document.notes.errors += 1;
            document
                .notes
                .problems
                .push(Problem::new(ProblemKind::Reported, message));
            own.exit = Exit::Code(0);
        }
        self.judge(self.job.iteration, recording, began..now, own, outbox);
        self.job.iteration += 1;
        Ok(())
    }

    pub(super) fn add_to(self, finished: &mut Finished) {
        self.total.add_to(finished);
    }
}
