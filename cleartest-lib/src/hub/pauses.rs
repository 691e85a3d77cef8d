//! Pauses, as the runner learns of them, and what becomes of work that the end of a load has stopped.

use std::time::{Duration, Instant};

use super::frame::Plan;
use super::{Event, Hub, PointOf, Scope, is_looping, stop};
use crate::outcome::Outcome;
use crate::{os, runner};

pub(crate) struct OpenPause {
    pub(crate) began: Instant,
    pub(crate) planned: Duration,
    /// The end of the load may stop the user here.
    pub(crate) may_stop: bool,
    /// It holds up the iteration, or else the script, and not only a helper thread or task.
    holds_all: bool,
    /// The step that it is in.
    scope: Scope,
}

#[derive(Default)]
pub(super) struct Pauses {
    /// The think time of the current iteration.
    taken: Duration,
    /// How many that hold all up are open, and since when there has been one. Async ones may overlap.
    open: Option<(usize, Instant)>,
    /// The end of the load has stopped the current iteration, or else the script.
    pub(super) is_unfinished: bool,
    /// The loop is over, and what follows it has to run to its end.
    pub(super) is_after_loop: bool,
}

/// The main thread, or the one that libtest has started for the test.
fn is_own_thread() -> bool {
    let function = runner::orders().and_then(|it| it.function.as_deref());
    os::on_main_thread() || (function.is_some() && std::thread::current().name() == function)
}

impl Hub {
    pub(crate) fn begin_pause(&mut self, planned: Duration) -> OpenPause {
        let began = Instant::now();
        let holds_all = match is_looping() {
            true => self.is_in_iteration(),
            false => is_own_thread() && !os::is_forked(),
        };
        if holds_all {
            let (count, since) = self.pauses.open.unwrap_or((0, began));
            self.pauses.open = Some((count + 1, since));
            // The runner has to know before the time-out can strike.
            match is_looping() {
                true => self.pause_iteration(since),
                false => self.write_to_runner(&format!("#@ think: {}us\n", planned.as_micros())),
            }
        }
        OpenPause {
            began,
            planned,
            may_stop: holds_all && !self.pauses.is_after_loop,
            holds_all,
            scope: Scope::current(),
        }
    }

    pub(crate) fn end_pause(&mut self, pause: &OpenPause) {
        self.pause_steps(pause.scope, pause.began);
        let Some((count, since)) = self.pauses.open.take_if(|_| pause.holds_all) else {
            return;
        };
        self.pauses.open = (count > 1).then_some((count - 1, since));
        let taken = if count > 1 {
            Duration::ZERO
        } else {
            since.elapsed()
        };
        self.pauses.taken += taken;
        if !is_looping() {
            let (planned, taken) = (pause.planned.as_micros(), taken.as_micros());
            self.write_to_runner(&format!("#@ woke: {planned}us {taken}us\n"));
        } else if count == 1 {
            self.resume_iteration(taken);
        }
    }

    /// How long the iteration has paused since the last call.
    pub(crate) fn take_paused(&mut self) -> Duration {
        std::mem::take(&mut self.pauses.taken)
    }

    /// From this the runner knows whether an iteration has missed a pause.
    pub(super) fn tell_paused(&mut self, paused: Duration, is_whole: bool) {
        let (micros, is_cut_short) = (paused.as_micros(), !is_whole);
        self.tell(Event::Paused {
            micros,
            is_cut_short,
        });
    }

    /// The load has ended in a pause, and the calling thread is about to unwind.
    pub(crate) fn leave_unfinished(&mut self) {
        self.pauses.is_unfinished = true;
        stop::set_leaving(true);
        self.output.release();
        self.tell(Event::Unfinished);
    }

    pub(crate) fn is_unfinished(&self) -> bool {
        self.pauses.is_unfinished
    }

    /// Skips the checks that the end of the load has kept a frame from making, so that its plan holds.
    pub(super) fn skip_unmade_checks(&mut self, index: usize) {
        let frame = &self.frames[index];
        let wanted = match frame.plan {
            Plan::Count(count, _) if self.pauses.is_unfinished => count,
            Plan::None if self.pauses.is_unfinished => 1,
            _ => 0,
        };
        let place = frame.place;
        for _ in frame.ran..wanted {
            let mut outcome = Outcome::skipped(place, "", "the load ended");
            self.point(index, &mut outcome, PointOf::Check);
        }
    }
}
