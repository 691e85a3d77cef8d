//! A process that loops, as one user of a load test. Its output is cut into iterations, and each of
//! those gets a verdict of its own.

use std::io;
use std::ops::Range;
use std::sync::{Arc, MutexGuard};
use std::time::{Duration, Instant};

use super::channel::{Channel, Channels};
use super::recorder::Recorder;
use super::sampler::Sampler;
use super::schedule::{Job, Lap, Schedule, Turn};
use super::{Shared, lock};
use crate::model::{Finished, Looping, Message, Problem, ProblemKind};
use crate::os::{self, Exit};
use crate::results::{self, End, Iterations, Recording, Stop};

/// While a user pauses, its time-out is looked at no more often than this.
const PAUSE_CHECK: Duration = Duration::from_millis(50);

/// What an iteration says of the pace of its user.
pub(super) fn lap(Finished { run, facts, .. }: &Finished) -> Lap {
    let (paused, is_cut_short) = (facts.thought, facts.is_cut_short);
    match run.ok && run.ran > run.skipped && !facts.is_unfinished && !is_cut_short {
        true => Lap::Whole(paused),
        false => Lap::Failed {
            paused,
            is_cut_short,
        },
    }
}

/// Where a user puts what comes of its iterations.
pub(super) struct Sink<'a> {
    pub(super) sampler: &'a mut Sampler,
    pub(super) outbox: &'a mut Vec<Message>,
}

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
    /// The iteration that it printed last.
    printed: u64,
    total: Iterations,
    /// Of the iterations that the schedule has yet to hear of: the last whole one, and the last if it failed.
    laps: [Option<Lap>; 2],
}

impl<'a> User<'a> {
    pub(super) fn new(
        shared: &'a Shared<'a>,
        channels: &'a Channels,
        job: Job,
        own: &Recorder,
    ) -> io::Result<Self> {
        Ok(Self {
            shared,
            channels,
            channel: channels.open(job.slot)?,
            job,
            state: State::Waiting,
            recorder: Self::recorder_after(shared, own),
            printed: 0,
            laps: [None; 2],
            total: Iterations::new(shared.budget.loop_failures),
        })
    }

    fn recorder_after(shared: &Shared<'_>, earlier: &Recorder) -> Recorder {
        let mut recorder = shared.recorder(None, false);
        recorder.reader.set_protocol(earlier.reader.protocol());
        recorder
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
        sink: &mut Sink<'_>,
    ) -> Option<Instant> {
        let (turn, at) = self.is_waiting().then(|| self.channel.take_answer())??;
        self.state = turn.map_or(State::Dismissed, |turn| State::Running(turn, at, at));
        if turn.is_none() {
            self.judge_stray_output(at, sink);
            self.total.end(own.reader.reserve_point());
        }
        sink.sampler.begin(turn.as_ref(), at);
        Some(at)
    }

    /// When its current iteration would have begun had it made no pause, as far as can be told.
    pub(super) fn iteration_began(&self) -> Option<Instant> {
        let State::Running(turn, given, last_end) = self.state else {
            return None;
        };
        let sums = self.channel.sums(&turn).unwrap_or_default();
        let time = |micros: u64| Duration::from_micros(micros.min(1 << 40));
        Some(match (sums.current, sums.pausing_since) {
            ((0, _), _) => last_end,
            ((_, began), None) => given + time(began),
            ((_, began), Some(since)) => {
                let worked = time(since.saturating_sub(began));
                (os::now() + PAUSE_CHECK)
                    .checked_sub(worked)
                    .unwrap_or(given)
            }
        })
    }

    /// `#@ done`: an iteration has ended, and has said how long it took.
    pub(super) fn done(&mut self, number: u64, now: Instant, sink: &mut Sink<'_>) {
        if let State::Running(turn, given, last_end) = self.state {
            let recording = self.take_recording(sink);
            self.judge(number, recording, last_end..now, End::default(), sink);
            (self.printed, self.job.iteration) = (number, self.job.iteration + 1);
            self.state = State::Running(turn, given, now);
        }
    }

    /// `#@ next`: its turn has ended, if it had one, and it wants another.
    pub(super) fn next(&mut self, now: Instant, sink: &mut Sink<'_>) -> io::Result<()> {
        if let State::Running(turn, given, _) = self.state {
            self.add_sums(&turn, given..now, sink)?;
            if self.job.iteration == turn.first {
                // It ran one iteration, and leaves the timing to the runner.
                let recording = self.take_recording(sink);
                self.judge(
                    turn.first,
                    recording,
                    turn.due.unwrap_or(given)..now,
                    End::default(),
                    sink,
                );
                self.job.iteration += 1;
            } else {
                self.judge_stray_output(now, sink);
            }
        }
        // Nothing shows which of a turn's quiet iterations printed a timing. So if the script prints
        // any, or may, each iteration gets a turn of its own.
        let is_single = std::mem::take(&mut sink.sampler.has_bare_note) || !self.has_turn();
        self.state = State::Waiting;
        self.tell_laps(now).ask(self.job, now, is_single);
        Ok(())
    }

    fn tell_laps(&mut self, now: Instant) -> MutexGuard<'a, Schedule<'a>> {
        let mut schedule = lock(&self.shared.schedule);
        for lap in std::mem::take(&mut self.laps).into_iter().flatten() {
            schedule.note_lap(self.job.slot, lap, now);
        }
        schedule
    }

    fn take_recording(&mut self, sink: &mut Sink<'_>) -> Recording {
        let next = Self::recorder_after(self.shared, &self.recorder);
        let (mut recording, _) =
            std::mem::replace(&mut self.recorder, next).finish(&mut Vec::new());
        sink.sampler.take(&mut recording.document.notes.timings);
        recording
    }

    fn add_sums(
        &mut self,
        turn: &Turn,
        time: Range<Instant>,
        sink: &mut Sink<'_>,
    ) -> io::Result<()> {
        let sums = self.channel.sums(turn)?;
        let paused = sums.paused;
        let (checks, last_ended) = (
            sums.checks,
            (sums.current.0 != self.printed).then_some(time.end),
        );
        let iterations = (sink.sampler).add_sums(sums, turn, (time.start, time.end), last_ended);
        if iterations > 0 {
            self.job.iteration += iterations.min(turn.count);
            self.total.add_passes(checks);
            self.laps[0] = Some(Lap::Whole(paused));
        }
        Ok(())
    }

    /// What was printed outside any iteration counts only if it holds a failure, which must not be lost.
    fn judge_stray_output(&mut self, now: Instant, sink: &mut Sink<'_>) {
        let recording = self.take_recording(sink);
        if recording.has_failure() {
            let last = self.job.iteration.max(2) - 1;
            self.judge(last, recording, now..now, End::default(), sink);
            if let Some(Message::Iteration(stray)) = sink.outbox.last_mut() {
                stray.looping = Looping::Between;
            }
        }
    }

    fn judge(
        &mut self,
        iteration: u64,
        recording: Recording,
        time: Range<Instant>,
        end: End,
        sink: &mut Sink<'_>,
    ) {
        let work = self.shared.work;
        let took = recording.document.notes.facts.iteration_time;
        let began = took
            .and_then(|took| time.end.checked_sub(took))
            .unwrap_or(time.start.min(time.end));
        let warm_up = matches!(self.state, State::Running(turn, ..) if turn.warm_up);
        let job = Job {
            iteration,
            warm_up,
            ..self.job
        };
        let end = End {
            exit: end.exit,
            stop: end.stop,
            problem: end.problem,
            is_iteration: true,
            ..work.end(&job, began, time.end)
        };
        let command = &work.commands[job.slot.script];
        let mut finished = results::finish(&results::close(recording, end, command), command);
        finished.looping = Looping::Whole;
        self.total.add(&finished);
        self.laps = match lap(&finished) {
            whole @ Lap::Whole(_) => [Some(whole), None],
            failed => [self.laps[0], Some(failed)],
        };
        sink.outbox.push(Message::Iteration(Box::new(finished)));
    }

    /// The process has ended. If that was in a turn, it is the end of that iteration, and `end` is
    /// changed so that the process is not blamed a second time.
    pub(super) fn end(
        &mut self,
        outside: &mut Recorder,
        end: &mut End,
        now: Instant,
        sink: &mut Sink<'_>,
    ) -> io::Result<()> {
        self.channels.close(self.job.slot);
        let State::Running(turn, given, _) = self.state else {
            self.judge_stray_output(now, sink);
            return Ok(());
        };
        let began = turn.due.or(self.iteration_began()).unwrap_or(given);
        self.add_sums(&turn, given..began.max(given).min(now), sink)?;
        let recording = self.take_recording(sink);
        let mut own = End {
            exit: end.exit,
            stop: end.stop,
            ..End::default()
        };
        match end.stop {
            Some(Stop::InPause) => self.total.end(outside.reader.reserve_point()),
            _ => end.stop = Some(Stop::Cancelled),
        }
        if let (Exit::Code(code), None, None) =
            (own.exit, own.stop, &recording.document.notes.bail_out)
        {
            let message = format!("it exited with status {code} in the middle of an iteration");
            own.problem = Some(Problem::new(ProblemKind::Reported, message));
            own.exit = Exit::Code(0);
        }
        self.judge(self.job.iteration, recording, began..now, own, sink);
        self.job.iteration += 1;
        drop(self.tell_laps(now));
        Ok(())
    }

    pub(super) fn into_iterations(self) -> Iterations {
        self.total
    }
}
