//! What a script leaves behind after it exits: waited for briefly, then named and ended.

use std::time::Instant;

use super::{LINGER, Process, RECHECK, Stage, Tools};
use crate::execute::launch;
use crate::os::{Signal, Stray};
use crate::text;

impl Process<'_> {
    fn keeps_children(&self) -> bool {
        self.shared.plan.keep_children && self.cut.is_none()
    }

    /// After the exit, ends the wait as soon as nothing is left.
    pub(super) fn look_for_remains(&mut self, now: Instant) {
        if self.ended.is_none() || self.is_over() {
            return;
        }
        if self.pipes.iter().any(Option::is_some) {
            self.recheck_at = None;
        } else if self.keeps_children() || !self.child.has_members() {
            self.stage = Stage::Over;
        } else if self.recheck_at.is_none()
            && Stray::find(&self.child, self.spawned, &[]).is_some_and(|strays| strays.is_empty())
        {
            // Only zombies, which the first process of a container may never reap.
            self.stage = Stage::Over;
        } else {
            self.recheck_at = Some(now + RECHECK);
        }
    }

    pub(super) fn sweep(&mut self, now: Instant, tools: &mut Tools) {
        self.drain(now, tools);
        if self.keeps_children() {
            for mut pipe in self.pipes.iter_mut().filter_map(Option::take) {
                tools.poll.forget_pipe(&mut pipe);
                if let Err(error) = pipe.abandon(&launch::cat()) {
                    self.warnings.push(format!(
                        "nothing reads its children's output any more: {}",
                        text::cause(&error)
                    ));
                }
            }
            self.stage = Stage::Over;
            return;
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
        if self.cut.is_some() || names.is_empty() {
            self.signal_remains(Signal::Kill);
            self.stage = Stage::Over;
        } else {
            self.warnings.push(format!(
                "ended what it left running: {names}. Use --keep-children if that is meant to stay"
            ));
            self.signal_remains(Signal::Terminate);
            (self.stage, self.recheck_at) = (
                Stage::Sweeping(Instant::now() + LINGER),
                Some(now + RECHECK),
            );
        }
    }

    pub(super) fn signal_remains(&self, signal: Signal) {
        self.child.signal(signal);
        self.strays.iter().for_each(|stray| stray.signal(signal));
    }
}
