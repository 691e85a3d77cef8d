//! What a process needs besides when it is offered a loop.

use std::io;
use std::time::{Duration, Instant};

use super::{Io, Process, show};
use crate::execute::ending::Ending;
use crate::execute::recorder::Recorder;
use crate::execute::user::{Sink, User};
use crate::model::{Entry, Message};
use crate::os::{Exit, Signal};
use crate::results::Stop;
use crate::tap::LoopNote;

/// A user's exit shows by its pipes closing. In case a child holds them open, it is also asked about.
const EXIT_CHECK: Duration = Duration::from_millis(900);

/// The least time between two looks for a script that is waiting to open its named pipe.
const PIPE_CHECK: Duration = Duration::from_millis(20);

impl Process<'_> {
    pub(super) fn uses_loop(&self) -> bool {
        self.user.is_some() || self.early_pipe.is_some()
    }

    /// Opening a named pipe waits for its other end. The runner does not hold that open from the
    /// start, which would cost every process one more descriptor. So it looks, less and less often.
    pub(super) fn next_pipe_check(&self) -> Option<Instant> {
        let may_wait = !self.uses_loop() && self.life.exited.is_none();
        let pause = ((self.checked - self.spawned) / 4).clamp(PIPE_CHECK, EXIT_CHECK);
        (may_wait && self.shared.offer(self.command).is_some()).then(|| self.checked + pause)
    }

    /// Where its output goes now: to the current iteration, or to its own result.
    pub(super) fn current_recorder(&mut self) -> &mut Recorder {
        match &mut self.user {
            Some(user) if user.is_in_loop() => &mut user.recorder,
            _ => &mut self.recorder,
        }
    }

    pub(super) fn see_answer(&mut self, outbox: &mut Vec<Message>) {
        let sampler = &mut self.sampler;
        if let Some(user) = &mut self.user
            && let Some(at) = user.see_answer(&mut self.recorder, &mut Sink { sampler, outbox })
        {
            self.life.restart(at);
        }
    }

    pub(super) fn record_stdout(&mut self, bytes: &[u8], now: Instant, entries: &mut Vec<Entry>) {
        let recorder = match &mut self.user {
            Some(user) if user.is_in_loop() => &mut user.recorder,
            _ => &mut self.recorder,
        };
        recorder.reader.timings().now = Some(now);
        recorder.stdout(bytes, entries);
        self.sampler.take(recorder.reader.timings());
        let timings = recorder.reader.timings();
        self.life.excuse(std::mem::take(&mut timings.pause));
        self.life.take_back(std::mem::take(&mut timings.pause_over));
        if let Some(time) = timings.pausing_for.take() {
            self.pause_end = now + time;
            self.follow_load(now);
        }
    }

    /// Once the load is over, no pause is finished. The library stops its own user, by unwinding.
    pub(super) fn follow_load(&mut self, now: Instant) {
        let Some(state) = self.shared.ending.as_ref().map(Ending::state) else {
            return;
        };
        self.life.load_deadline = state.deadline;
        let is_plain =
            self.recorder.reader.protocol().is_none() && !self.command.dialect.points_are_tests;
        // The code after the loop may have something to clean up.
        let may_stop = is_plain && self.user.as_ref().is_none_or(|it| it.has_turn());
        if may_stop
            && state.over_since.is_some()
            && self.pause_end > now
            && self.life.stop_in_pause(now)
        {
            self.child.signal(Signal::Terminate);
        }
    }

    /// Reads standard output a line at a time, since any line may be the end of an iteration.
    pub(super) fn read_lines(
        &mut self,
        bytes: &[u8],
        now: Instant,
        outbox: &mut Vec<Message>,
    ) -> io::Result<()> {
        let mut entries = Vec::new();
        for line in bytes.split_inclusive(|&byte| byte == b'\n') {
            self.record_stdout(line, now, &mut entries);
            let Some(note) = self.current_recorder().reader.take_loop_note() else {
                continue;
            };
            show(&self.job, std::mem::take(&mut entries), outbox);
            let sampler = &mut self.sampler;
            match (note, &mut self.user) {
                (LoopNote::Done(number), Some(user)) => {
                    user.done(number, now, &mut Sink { sampler, outbox })
                }
                (LoopNote::Next, Some(user)) if !user.has_turn() => self.end_endless_loop(now),
                (LoopNote::Next, _) => self.ask(now, outbox)?,
                (_, None) => {}
            }
        }
        show(&self.job, entries, outbox);
        Ok(())
    }

    fn ask(&mut self, now: Instant, outbox: &mut Vec<Message>) -> io::Result<()> {
        if let (None, Some(channels)) = (&self.user, self.shared.offer(self.command)) {
            self.user = Some(Box::new(User::new(
                self.shared,
                channels,
                self.job,
                &self.recorder,
            )?));
            self.early_pipe = None;
            // No check in the loop, or after it, follows a step of the set-up.
            self.recorder.reader.timings().settle_from(0);
            self.sampler.take(self.recorder.reader.timings());
        }
        self.read_counters();
        if let Some(user) = &mut self.user {
            let sampler = &mut self.sampler;
            user.next(now, &mut Sink { sampler, outbox })?;
            self.life.restart(now);
        }
        Ok(())
    }

    /// A script that does not heed its answers would go on asking for ever.
    fn end_endless_loop(&mut self, now: Instant) {
        if self.life.stop.is_none() {
            let error = "it printed `#@ next` again after `stop`, or before it had an answer";
            self.error = Some(error.into());
        }
        if self.life.exited.is_some() {
            self.life.stop.get_or_insert(Stop::Cancelled);
        } else if self.life.cancel(now) {
            self.child.signal(Signal::Terminate);
        }
    }

    /// Only `stop` ends a loop, so a process that exits between two turns has not passed.
    pub(super) fn judge_exit_between_turns(&mut self) {
        let is_waiting = self.user.as_ref().is_some_and(|user| user.is_waiting());
        if let (true, None, Exit::Code(code)) = (is_waiting, self.life.stop, self.exit) {
            self.error = Some(format!(
                "it exited with status {code} while it waited for its next iteration"
            ));
        }
    }

    /// The time-out is for each iteration. So before it strikes, this finds out how far the loop is.
    pub(super) fn follow_loop(&mut self, now: Instant, io: &mut Io) -> io::Result<()> {
        if self.next_pipe_check().is_some_and(|at| at <= now) {
            self.checked = now;
            self.early_pipe = (self.shared.channels).and_then(|all| all.join(self.job.slot));
            if self.early_pipe.is_some() {
                io.poll.forget_exit(&mut self.child);
            }
        }
        if self.uses_loop() && now >= self.checked + EXIT_CHECK {
            self.checked = now;
            self.look_for_exit(now, io)?;
        }
        if self.shared.ending.is_none() || !self.life.is_overdue(now) {
            return Ok(());
        }
        self.read_all(now, io)?;
        self.see_answer(&mut io.outbox);
        if let Some(user) = &self.user {
            let began = user.is_waiting().then_some(now).or(user.iteration_began());
            began.inspect(|&began| self.life.restart(began));
        }
        Ok(())
    }
}
