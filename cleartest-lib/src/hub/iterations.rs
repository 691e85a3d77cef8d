//! Iterations on the runner's schedule. Each is a TAP document of its own, which is held back. If
//! anything in it is worth telling, it is printed from then on. If not, it is only added to the sums.

use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::time::Duration;

use super::frame::{Frame, FrameId, Plan, Sink};
use super::{Hub, Sums};
use crate::outcome::{Outcome, Place};
use crate::tap;

/// The place of the iteration's frame, which is just inside the script's.
const FRAME: usize = 1;

/// The runner takes no more names than this.
const MAX_STEPS: usize = 100;

static LOOPING: AtomicBool = AtomicBool::new(false);

/// In a loop nobody sees the name of a check that passes, so it need not be made.
pub(crate) fn is_looping() -> bool {
    LOOPING.load(Relaxed)
}

#[derive(Default)]
pub(super) struct Iterations {
    /// The script's errors before the loop. Those of an iteration are that iteration's alone.
    errors_before: usize,
    step_names: Vec<String>,
    /// How many of those the runner has been told.
    names_told: usize,
    /// Of the current iteration: its innermost passes, and its steps by their places in `step_names`.
    checks: u64,
    steps: Vec<(usize, Duration)>,
}

impl Hub {
    /// False inside a subtest, where the loop could not be a point of the script.
    pub(crate) fn enter_loop(&mut self, place: Place) -> bool {
        if self.frames.len() > FRAME || self.finished {
            return false;
        }
        self.opened += 1;
        let id = FrameId(self.opened);
        self.frames
            .push(Frame::new(id, FrameId::ROOT, "", place, Sink::Live(0)));
        self.iterations.errors_before = self.errors;
        self.iterations.steps.reserve(16);
        self.output.flush();
        self.output.hold();
        LOOPING.store(true, Relaxed);
        true
    }

    pub(crate) fn ask_for_turn(&mut self) {
        self.output.write_past_held("#@ next\n");
    }

    /// The runner makes the loop's own point, so it is counted here and not printed.
    pub(crate) fn leave_loop(&mut self) {
        LOOPING.store(false, Relaxed);
        self.output.discard();
        self.output.release();
        self.frames.remove(FRAME);
        self.frames[0].ran += 1;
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

    /// Keeps a step until its iteration ends. False if there is no loop, or no room for its name.
    pub(crate) fn keep_step(&mut self, name: &str, time: Duration) -> bool {
        let Iterations {
            step_names, steps, ..
        } = &mut self.iterations;
        let place = step_names
            .iter()
            .position(|known| known == name)
            .unwrap_or(step_names.len());
        if !is_looping() || place == MAX_STEPS {
            return false;
        }
        if place == step_names.len() {
            step_names.push(name.to_owned());
        }
        steps.push((place, time));
        true
    }

    /// Returns whether it passed.
    pub(crate) fn end_iteration(
        &mut self,
        number: u64,
        time: Duration,
        sums: Option<&mut Sums>,
    ) -> bool {
        let frame = &self.frames[FRAME];
        let is_quiet = self.output.is_held() && frame.errors == 0 && frame.miscount().is_none();
        let passed = match sums.filter(|sums| is_quiet && sums.room() > self.iterations.steps.len())
        {
            Some(sums) => {
                self.add_iteration(time, sums);
                true
            }
            None => self.print_iteration(number, time.saturating_sub(self.output.write_time)),
        };
        let Frame { id, place, .. } = self.frames[FRAME];
        self.frames[FRAME] = Frame::new(id, FrameId::ROOT, "", place, Sink::Live(0));
        self.errors = self.iterations.errors_before;
        self.iterations.checks = 0;
        self.output.write_time = Duration::ZERO;
        self.iterations.steps.clear();
        passed
    }

    fn add_iteration(&mut self, time: Duration, sums: &mut Sums) {
        self.output.discard();
        let iterations = &mut self.iterations;
        for name in &iterations.step_names[iterations.names_told..] {
            self.output
                .write_past_held(&format!("#@ step: {}\n", tap::step_name(name)));
        }
        iterations.names_told = iterations.step_names.len();
        for (place, time) in &iterations.steps {
            sums.add(*place as u8 + 1, time.as_micros() as u64);
        }
        sums.add_checks(iterations.checks);
        sums.add(0, time.as_micros() as u64);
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
            self.point(FRAME, &mut verdict, false);
        }
        self.write_last_plan(FRAME);
        let text = self.output.pending();
        for (place, time) in &self.iterations.steps {
            tap::time(
                text,
                "#@ timed: ",
                *time,
                &self.iterations.step_names[*place],
            );
        }
        tap::time(text, "#@ done: ", time, &number.to_string());
        self.output.flush();
        self.output.hold();
        verdict.passed()
    }
}
