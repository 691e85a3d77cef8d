//! What a script leaves behind after it exits: waited for briefly, then named and ended.

use std::io;
use std::time::Instant;

use super::{Io, Process, RECHECK};
use crate::os::{self, Signal, Stray};
use crate::text;

impl Process<'_> {
    fn keeps_children(&self) -> bool {
        self.shared.work.config.keep_children && self.life.stop.is_none()
    }

    /// After the exit, ends the wait as soon as nothing is left.
    pub(super) fn look_for_strays(&mut self, now: Instant) {
        if !self.life.is_draining() {
            return;
        }
        if self.pipes.iter().any(Option::is_some) {
            self.recheck_at = None;
        } else if self.keeps_children() || !self.child.has_members() {
            self.life.end();
        } else if self.recheck_at.is_none()
            && Stray::find(&self.child, self.spawned, &[]).is_some_and(|strays| strays.is_empty())
        {
            // Only zombies, which the first process of a container may never reap.
            self.life.end();
        } else {
            self.recheck_at = Some(now + RECHECK);
        }
    }

    pub(super) fn stop_strays(&mut self, now: Instant, io: &mut Io) -> io::Result<()> {
        self.read_all(now, io)?;
        if self.keeps_children() {
            for mut pipe in self.pipes.iter_mut().filter_map(Option::take) {
                io.poll.forget_pipe(&mut pipe);
                if let Err(error) = pipe.abandon() {
                    self.warnings.push(format!(
                        "nothing reads its children's output any more: {}",
                        text::cause(&error)
                    ));
                }
            }
            self.life.end();
            return Ok(());
        }
        let found = Stray::find(
            &self.child,
            self.spawned,
            &self.pipes.iter().flatten().collect::<Vec<_>>(),
        );
        let names = match &found {
            Some(strays) => strays
                .iter()
                .take(5)
                .map(Stray::to_string)
                .collect::<Vec<_>>()
                .join(", "),
            None if self.child.has_members() => "a background process".into(),
            None => String::new(),
        };
        self.strays = found.unwrap_or_default();
        if self.life.stop.is_some() || names.is_empty() {
            self.kill_strays();
        } else {
            self.warnings.push(format!(
                "ended the processes that the script left running: {names}. Use --keep-children to let them run"
            ));
            self.signal_strays(Signal::Terminate);
            self.life.sweep(os::now());
            self.recheck_at = Some(now + RECHECK);
        }
        Ok(())
    }

    pub(super) fn kill_strays(&mut self) {
        self.signal_strays(Signal::Kill);
        self.life.end();
    }

    fn signal_strays(&self, signal: Signal) {
        self.child.signal(signal);
        self.strays.iter().for_each(|stray| stray.signal(signal));
    }
}
