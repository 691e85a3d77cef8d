//! Iterations on the runner's schedule. Each is a TAP document of its own, which is held back. If
//! anything in it is worth telling, it is printed from then on. If not, it is only added to the sums.

use std::ops::Range;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::time::{Duration, Instant};

use super::frame::{Frame, FrameId, Plan};
use super::{Hub, PointOf, Sums};
use crate::outcome::{Outcome, Place};
use crate::tap;

/// The place of the iteration's frame, which is just inside the script's.
const FRAME: usize = 1;

/// The sums do not say when a step ended, so they take none that ends later than this after the
/// time of its turn.
const OVERTIME: Duration = Duration::from_millis(50);

static LOOPING: AtomicBool = AtomicBool::new(false);

/// In a loop nobody sees the name of a check that passes, so it need not be made.
pub(crate) fn is_looping() -> bool {
    LOOPING.load(Relaxed)
}

#[derive(Default)]
pub(super) struct Iterations {
    /// The script's errors before the loop. Those of an iteration are that iteration's alone.
    errors_before: usize,
    /// The innermost passes of the current iteration.
    checks: u64,
    sums: Option<Sums>,
    /// During a turn: when a step has to end to go into the sums.
    turn: Option<Range<Instant>>,
}

impl Hub {
    /// False inside a subtest, where the loop could not be a point of the script.
    pub(crate) fn enter_loop(&mut self, place: Place, sums: Option<Sums>) -> bool {
        if self.frames.len() > FRAME || self.finished {
            return false;
        }
        let id = self.new_id();
        self.frames.push(Frame::new(id, FrameId::ROOT, "", place));
        self.iterations.errors_before = self.errors;
        self.iterations.sums = sums;
        self.take_paused();
        self.output.flush();
        self.output.hold();
        LOOPING.store(true, Relaxed);
        true
    }

    pub(crate) fn ask_for_turn(&mut self) {
        self.iterations.turn = None;
        self.settle_old_steps();
        self.output.write_past_held("#@ next\n");
    }

    pub(crate) fn begin_turn(&mut self, given: Instant, time: Duration) {
        self.iterations.sums.iter().for_each(Sums::clear);
        self.iterations.turn = Some(given..given + time + OVERTIME);
    }

    /// The runner makes the loop's own point, so it is counted here and not printed.
    pub(crate) fn leave_loop(&mut self) {
        LOOPING.store(false, Relaxed);
        self.output.discard();
        self.output.release();
        self.settle_steps_in(self.frames[FRAME].id, false);
        self.frames.remove(FRAME);
        self.frames[0].ran += 1;
        self.pauses.is_after_loop = true;
    }

    /// Takes note of a point in a loop, and says whether nothing more is to be done about it.
    pub(super) fn count_in_iteration(
        &mut self,
        index: usize,
        outcome: &Outcome,
        closes_subtest: bool,
    ) -> bool {
        if !outcome.passed() || outcome.directive.is_some() || outcome.label.is_some() {
            self.output.release();
            return false;
        }
        self.iterations.checks += u64::from(!closes_subtest);
        let is_plain = index == FRAME && !closes_subtest && self.output.is_held();
        if is_plain {
            self.frames[FRAME].ran += 1;
            self.output.add_unnamed_pass();
        }
        is_plain
    }

    /// Adds a step that passed to the sums. False if it has to be printed.
    pub(super) fn sum_step(&mut self, number: u8, time: Duration, ended: Instant) -> bool {
        let Iterations { sums, turn, .. } = &mut self.iterations;
        let is_in_turn = turn.as_ref().is_some_and(|turn| turn.contains(&ended));
        // The iteration itself needs an entry too.
        let sums = sums.as_mut().filter(|sums| is_in_turn && sums.room() > 1);
        sums.map(|sums| sums.add(number, time.as_micros() as u64))
            .is_some()
    }

    /// The time-out of the current iteration stands still from this moment.
    pub(super) fn pause_iteration(&self, since: Instant) {
        if let (Some(sums), Some(turn)) = (&self.iterations.sums, &self.iterations.turn) {
            sums.pause((since - turn.start).as_micros() as u64);
        }
    }

    pub(super) fn resume_iteration(&self, paused: Duration) {
        (self.iterations.sums.iter()).for_each(|sums| sums.resume(paused.as_micros() as u64));
    }

    /// Whether the current iteration has skipped, and made no other check. It may have left its pauses out.
    pub(crate) fn has_only_skipped(&self) -> bool {
        let frame = &self.frames[FRAME];
        frame.skipped > 0 && frame.skipped == frame.ran
    }

    /// Returns whether it passed. One that is not `is_whole` did not come to the end of its body.
    pub(crate) fn end_iteration(&mut self, number: u64, time: Duration, is_whole: bool) -> bool {
        self.settle_steps_in(self.frames[FRAME].id, true);
        self.skip_unmade_checks(FRAME);
        self.pauses.is_unfinished = false;
        let paused = self.take_paused();
        let time = time.saturating_sub(paused);
        let frame = &self.frames[FRAME];
        let is_quiet =
            is_whole && self.output.is_held() && frame.errors == 0 && frame.miscount().is_none();
        let passed = match &mut self.iterations.sums {
            Some(sums) if is_quiet && sums.room() > 0 => {
                self.output.discard();
                sums.add_checks(self.iterations.checks);
                sums.set_paused(paused.as_micros() as u64);
                sums.add(0, time.as_micros() as u64);
                true
            }
            _ => {
                self.tell_paused(paused, is_whole);
                self.print_iteration(number, time.saturating_sub(self.output.write_time))
            }
        };
        self.frames[FRAME].clear();
        self.errors = self.iterations.errors_before;
        self.iterations.checks = 0;
        self.output.write_time = Duration::ZERO;
        passed
    }

    #[cold]
    fn print_iteration(&mut self, number: u64, time: Duration) -> bool {
        self.output.release();
        let frame = &self.frames[FRAME];
        let mut verdict = frame.closing_point();
        let is_planned = matches!(frame.plan, Plan::Count(1.., _)) && frame.errors == 0;
        // Such as an iteration with no check, which the runner would take for a skip.
        if !verdict.passed()
            && frame.failed == 0
            && self.errors == self.iterations.errors_before
            && !is_planned
        {
            verdict.name = "the iteration passes".into();
            self.point(FRAME, &mut verdict, PointOf::Check);
        }
        self.write_last_plan(FRAME);
        let mut text = String::new();
        tap::time(&mut text, "#@ done: ", time, &number.to_string());
        self.write(FRAME, &text);
        self.output.flush();
        self.output.hold();
        verdict.passed()
    }
}
