//! What a process needs besides when it is offered a loop.

use std::io;
use std::time::{Duration, Instant};

use super::{Io, Process, show};
use crate::execute::recorder::Recorder;
use crate::execute::user::User;
use crate::model::Message;
use crate::tap::LoopNote;

/// A user's exit shows by its pipes closing. In case a child holds them open, it is also asked about.
const EXIT_CHECK: Duration = Duration::from_millis(900);

impl Process<'_> {
    /// Where its output goes now: to the current iteration, or to its own result.
    pub(super) fn current_recorder(&mut self) -> &mut Recorder {
        match &mut self.user {
            Some(user) if user.is_in_loop() => &mut user.recorder,
            _ => &mut self.recorder,
        }
    }

    pub(super) fn see_answer(&mut self, outbox: &mut Vec<Message>) {
        if let Some(user) = &mut self.user
            && let Some(at) = user.see_answer(&mut self.recorder, outbox)
        {
            self.life.restart(at);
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
            let recorder = self.current_recorder();
            recorder.stdout(line, &mut entries);
            let Some(note) = recorder.reader.take_loop_note() else {
                continue;
            };
            show(&self.job, std::mem::take(&mut entries), outbox);
            if let (None, LoopNote::Next, Some(channels)) =
                (&self.user, &note, self.shared.offer(self.command))
            {
                self.user = Some(Box::new(User::new(self.shared, channels, self.job)?));
            }
            let Some(user) = self.user.as_mut() else {
                continue;
            };
            match note {
                LoopNote::Step(name) => user.name_step(name),
                LoopNote::Done(number) => user.done(number, now, outbox),
                LoopNote::Next => {
                    user.next(now, outbox)?;
                    self.life.restart(now);
                }
            }
        }
        show(&self.job, entries, outbox);
        Ok(())
    }

    /// The time-out is for each iteration. So before it strikes, this finds out how far the loop is.
    pub(super) fn follow_loop(&mut self, now: Instant, io: &mut Io) -> io::Result<()> {
        if self.user.is_some() && now >= self.checked + EXIT_CHECK {
            self.checked = now;
            self.look_for_exit(now, io)?;
        }
        if self.shared.offer(self.command).is_none() || !self.life.is_overdue(now) {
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
