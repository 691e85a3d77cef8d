//! The one owner of counts, plans and nesting.
//!
//! A thread's points go to the innermost subtest that it opened. A thread that opened none shares
//! the main thread's, so a thread spawned inside a subtest reports to it. No user code ever runs
//! under the lock: values are formatted before they get here.

pub(crate) mod attempt;
mod events;
mod frame;
mod iterations;
mod output;
mod pauses;
mod step_table;
mod steps;
mod stop;
mod subtests;
mod sums;
pub(crate) mod todo;
mod traffic;

use std::cell::Cell;
use std::panic::Location;
use std::sync::{Mutex, OnceLock, PoisonError, TryLockError};

use events::Part;
pub(crate) use events::{Event, say_hello};
use frame::{Frame, Plan, Sink};
pub(crate) use frame::{FrameId, Role};
pub(crate) use iterations::is_looping;
use output::Output;
pub(crate) use pauses::OpenPause;
pub(crate) use steps::Scope;
pub(crate) use stop::{
    Stop, begin_ending, is_ending, is_unwinding, main_thread_is_ending, set_leaving,
    unwind_if_ending,
};
pub(crate) use subtests::{Opening, Overlap, Reporting};
pub(crate) use sums::Sums;

use crate::outcome::{Directive, Level, Outcome, Place};
use crate::{os, runner, tap};

/// The exit status for failed checks, a broken plan or no checks.
pub(crate) const FAILED: i32 = 1;
/// The exit status for errors. It is the one that Rust gives a panic.
pub(crate) const ERROR: i32 = 101;

static HUB: Mutex<Option<Hub>> = Mutex::new(None);

/// Runs under the lock before each use of the hub. It is set before `main`.
pub(crate) static ON_USE: OnceLock<fn(&mut Hub)> = OnceLock::new();

thread_local! {
    /// The innermost held subtest that this thread opened, or is polling.
    static OWN: Cell<Option<FrameId>> = const { Cell::new(None) };
    static HOLDS_LOCK: Cell<bool> = const { Cell::new(false) };
}

pub(crate) struct Hub {
    output: Output,
    /// Standard error as it was at the start, if the runner wants marks on it.
    stderr: Option<std::fs::File>,
    /// The script's own frame, then every open subtest in the order of opening.
    frames: Vec<Frame>,
    iterations: iterations::Iterations,
    /// From the first timed step on, under the runner.
    steps: Option<Box<steps::Steps>>,
    counters: Option<traffic::Counters>,
    pauses: pauses::Pauses,
    opened: u64,
    errors: usize,
    /// The verdict is out. Other threads may still run for a moment.
    finished: bool,
    /// The verdict is out, and the script is unwinding. Only its errors are still printed.
    has_bailed_out: bool,
}

/// What the script's TAP shows at its end.
#[derive(Clone, Copy)]
pub(crate) enum Verdict {
    Passed,
    Failed,
    Error,
}

/// What a point stands for.
#[derive(Clone, Copy, PartialEq, Eq)]
enum PointOf {
    Check,
    Subtest,
    /// A subtest that the runner knows by this id, and the number that it took at its start.
    Reported(FrameId, Option<usize>),
}

pub(crate) enum ErrorKind {
    Panic,
    Other,
}

/// Runs `action` under the lock, and writes what it printed in one piece.
pub(crate) fn with<R>(action: impl FnOnce(&mut Hub) -> R) -> R {
    let mut action = Some(action);
    let mut result = None;
    // Not `Option::map`, which would be compiled again for each caller.
    locked(&mut |hub| {
        if let Some(action) = action.take() {
            result = Some(action(hub));
        }
    });
    result.expect("the action ran")
}

fn locked(action: &mut dyn FnMut(&mut Hub)) {
    if HOLDS_LOCK.replace(true) {
        // A signal handler has interrupted a point, and waiting for the lock would never end.
        os::exit_now(ERROR);
    }
    if os::is_forked() && matches!(HUB.try_lock(), Err(TryLockError::WouldBlock)) {
        // The thread that holds the lock was not copied, so it would never let go.
        os::note_failure();
        os::exit_now(ERROR);
    }
    let mut guard = HUB.lock().unwrap_or_else(PoisonError::into_inner);
    let hub = guard.get_or_insert_with(Hub::start);
    if let Some(on_use) = ON_USE.get() {
        on_use(hub);
    }
    action(hub);
    hub.output.flush();
    drop(guard);
    HOLDS_LOCK.set(false);
}

impl Outcome {
    /// Prints the result line, and returns `false` for a failure or an error.
    pub fn report(self) -> bool {
        os::note_main();
        // The script was stopped by another thread, or something has caught its unwinding.
        if is_ending() && os::on_main_thread() && !with(|hub| hub.in_subtest()) {
            unwind_if_ending();
        }
        let passed = self.passed();
        if let Some(mut outcome) = attempt::intercept(self) {
            if outcome.directive.is_none() && outcome.level != Level::Error {
                outcome.directive = todo::reason().map(Directive::Todo);
            }
            locked(&mut |hub| hub.point(hub.current(), &mut outcome, PointOf::Check));
        }
        passed
    }
}

/// Prints comment lines that `tap` has escaped.
pub(crate) fn print(text: &str) {
    locked(&mut |hub| {
        hub.output.release();
        hub.write(hub.current(), text);
    });
}

/// Counts an error. Misuse, a failed set-up and the like come here.
pub(crate) fn error(place: Place, problem: &str) {
    locked(&mut |hub| hub.error_at(place, problem));
}

impl Hub {
    fn start() -> Self {
        let (id, place) = (FrameId::ROOT, Location::caller());
        Self {
            output: Output::open(),
            frames: vec![Frame::new(id, id, "", place)],
            stderr: events::marks_output()
                .then(os::duplicate_stderr)
                .and_then(Result::ok),
            steps: None,
            iterations: Default::default(),
            counters: None,
            pauses: Default::default(),
            opened: 0,
            errors: 0,
            finished: false,
            has_bailed_out: false,
        }
    }

    fn position(&self, id: FrameId) -> Option<usize> {
        (0..self.frames.len()).rfind(|&index| self.frames[index].id == id)
    }

    fn innermost_live(&self) -> usize {
        let mut index = self.frames.len() - 1;
        while !matches!(self.frames[index].sink, Sink::Live) {
            index -= 1;
        }
        index
    }

    /// The frame that the calling thread reports to.
    fn current(&self) -> usize {
        match OWN.get() {
            Some(id) => self.position(id).unwrap_or(0),
            None => self.innermost_live(),
        }
    }

    fn write(&mut self, index: usize, text: &str) {
        let frame = &mut self.frames[index];
        match &mut frame.sink {
            Sink::Held(held) => held.push_str(text),
            Sink::Live | Sink::Apart => events::lines(
                self.output.pending(),
                frame.lane,
                Part::Body,
                frame.depth,
                text,
            ),
        }
    }

    fn point(&mut self, index: usize, outcome: &mut Outcome, of: PointOf) {
        if self.has_bailed_out {
            return;
        }
        let closes_subtest = of != PointOf::Check;
        let is_skip = matches!(outcome.directive, Some(Directive::Skip(_)));
        if self.steps.is_some() && !closes_subtest && !is_skip {
            let is_todo = self.frames[index].todo.is_some() && outcome.level == Level::Fail;
            self.check_steps(
                index,
                !(outcome.passed() || outcome.directive.is_some() || is_todo),
            );
        }
        if is_looping() && self.count_in_iteration(index, outcome, closes_subtest) {
            return;
        }
        let passed = outcome.passed();
        let frame = &mut self.frames[index];
        if self.finished || matches!(frame.plan, Plan::SkipAll(_)) {
            if passed {
                return;
            }
            frame.failed += 1;
        }
        frame.count(outcome);
        self.errors += usize::from(outcome.level == Level::Error);
        if !passed && outcome.directive.is_none() {
            os::note_failure();
        }
        self.write_point(index, outcome, of);
        if self.finished && outcome.directive.is_none() {
            self.exit_now(FAILED);
        }
    }

    fn write_point(&mut self, index: usize, outcome: &Outcome, of: PointOf) {
        let frame = &self.frames[index];
        let (next, depth) = (frame.ran + usize::from(frame.is_number_taken), frame.depth);
        let mut text = String::new();
        tap::point_notes(&mut text, outcome);
        if outcome.follows_error && self.output.is_for_runner() {
            text.push_str("#@ follows-error\n");
        }
        if of == PointOf::Check && !outcome.passed() {
            if let Some(step) = self.step_of_check(index) {
                tap::quoted_line(&mut text, "#@ of-step: ", &tap::step_name(&step));
            }
        }
        match of {
            // Nearly every point is this one line, which needs no copy.
            PointOf::Check if index == 0 && text.is_empty() && outcome.passed() => {
                events::begin_own_line(self.output.pending());
                tap::point(self.output.pending(), next, outcome);
            }
            PointOf::Check => {
                tap::point(&mut text, next, outcome);
                self.write(index, &text);
            }
            PointOf::Subtest => {
                // Strict readers allow nothing at the parent's level before a closing point.
                let mut lines = String::new();
                tap::indented(&mut lines, 1, &text);
                tap::point(&mut lines, next, outcome);
                self.write(index, &lines);
            }
            PointOf::Reported(id, number) => {
                tap::point(&mut text, number.unwrap_or(next), outcome);
                events::lines(self.output.pending(), id, Part::Closing, depth, &text);
            }
        }
    }

    /// Ends the process for something that went wrong after the verdict.
    fn exit_now(&mut self, status: i32) -> ! {
        self.output.flush();
        os::exit_now(status)
    }

    /// Counts an error, and prints it as a note.
    pub(crate) fn error(&mut self, kind: ErrorKind, description: &str) {
        let lead = match kind {
            ErrorKind::Panic => "#@ panic: ",
            ErrorKind::Other => "#@ error: ",
        };
        let mut text = String::new();
        tap::lines(&mut text, lead, "#@   ", description);
        self.output.release();
        let index = self.current();
        self.write(index, &text);
        self.errors += 1;
        self.fail_for_error();
        os::note_failure();
        if self.finished && !self.has_bailed_out {
            self.exit_now(ERROR);
        }
    }

    /// Fails the current subtest for an error that is already counted.
    pub(crate) fn fail_for_error(&mut self) {
        let index = self.current();
        self.frames[index].errors += 1;
    }

    fn error_at(&mut self, place: Place, problem: &str) {
        self.error(ErrorKind::Other, &format!("{problem}\nat {place}"));
    }

    /// Whether a plan may be set now. If not, that is an error.
    fn may_plan(&mut self, place: Place, call: &str) -> bool {
        let frame = &self.frames[self.current()];
        let problem = match frame.plan {
            Plan::Count(_, first) => format!("{call} is a second plan; the first is at {first}"),
            Plan::SkipAll(_) => format!("{call} came after skip_all"),
            Plan::None if frame.ran > 0 => {
                format!("{call} came after checks; call it before the first check")
            }
            Plan::None => return true,
        };
        self.error_at(place, &problem);
        false
    }

    pub(crate) fn plan(&mut self, place: Place, count: usize) {
        if self.may_plan(place, &format!("plan({count})")) {
            let index = self.current();
            self.frames[index].plan = Plan::Count(count, place);
            // `1..0` reads as a skip, and an empty table of cases must not pass as one.
            if count > 0 {
                self.write(index, &format!("1..{count}\n"));
            }
        }
    }

    pub(crate) fn skip_all(&mut self, place: Place, reason: &str) {
        self.output.release();
        if self.may_plan(place, "skip_all") {
            let index = self.current();
            self.frames[index].plan = Plan::SkipAll(reason.to_owned());
            self.skip_steps(self.frames[index].id);
            let mut text = String::new();
            tap::with_reason(&mut text, "1..0 # SKIP", reason);
            self.write(index, &text);
        }
    }

    pub(crate) fn bail_out(&mut self, reason: &str) {
        if self.has_bailed_out {
            return;
        }
        self.output.release();
        let mut text = String::new();
        for frame in &self.frames {
            // What other threads have found so far would otherwise be lost.
            if let Sink::Held(held) = &frame.sink {
                tap::comment(&mut text, held);
            }
        }
        tap::with_reason(&mut text, "Bail out!", reason);
        self.write(0, &text);
        self.errors += 1;
        self.finished = true;
        self.has_bailed_out = true;
    }

    /// Counts a group that has no test for this process. The runner is told nothing of it.
    pub(crate) fn pass_over_group(&mut self) {
        let index = self.current();
        self.frames[index].ran += 1;
    }

    pub(crate) fn in_subtest(&self) -> bool {
        self.current() != 0
    }

    /// Whether the calling thread's subtest, or else the script, has failed already.
    pub(crate) fn has_failed(&self) -> bool {
        let frame = &self.frames[self.current()];
        frame.failed + frame.errors > 0
    }

    /// Whether the calling thread's subtest has no plan, no point and no error.
    pub(crate) fn has_nothing_to_show(&self) -> bool {
        let frame = &self.frames[self.current()];
        matches!(frame.plan, Plan::None) && frame.ran + frame.errors == 0
    }

    /// The reason that `skip_all` gave, if it has ended the calling thread's subtest.
    pub(crate) fn skip_all_reason(&self) -> Option<&str> {
        match &self.frames[self.current()].plan {
            Plan::SkipAll(reason) => Some(reason),
            _ => None,
        }
    }

    /// Notes that the calling thread's last point is a manual step that got no answer.
    pub(crate) fn note_unanswered(&mut self) {
        let index = self.current();
        self.frames[index].unanswered = Some(self.frames[index].ran);
    }

    pub(crate) fn ends_unanswered(&self) -> bool {
        let frame = &self.frames[self.current()];
        frame.unanswered == Some(frame.ran)
    }

    /// Whether the script would pass if it ended now: it has no plan, open subtest or failure.
    pub(crate) fn could_pass_early(&self) -> bool {
        let unplanned = matches!(&self.frames[..], [root] if matches!(root.plan, Plan::None));
        unplanned && !self.finished && !self.has_failed()
    }

    pub(crate) fn errors(&self) -> usize {
        self.errors
    }

    fn write_last_plan(&mut self, index: usize) {
        let frame = &self.frames[index];
        let count = match frame.plan {
            Plan::None => frame.ran,
            Plan::Count(0, _) => 0,
            _ => return,
        };
        // A script with no checks gets no plan: `1..0` would say that it was skipped.
        if (count > 0 || index > 0) && !self.has_bailed_out {
            self.write(index, &format!("1..{count}\n"));
        }
    }

    /// Ends the TAP. `may_be_empty` is for a process that has failed anyway, or is no script.
    pub(crate) fn finish(&mut self, may_be_empty: bool) -> Verdict {
        self.settle_all_steps();
        if is_looping() {
            // The runner fails an iteration that never ends.
            self.output.release();
            self.finished = true;
        }
        if !self.finished {
            while let [_, .., frame] = &self.frames[..] {
                self.close(frame.id, &mut |outcome| {
                    outcome.level = Level::Fail;
                    outcome.directive = None;
                    outcome.message = Some("The script ended inside this subtest.".to_owned());
                });
            }
            self.skip_unmade_checks(0);
            self.write_last_plan(0);
            let root = &mut self.frames[0];
            let planned = matches!(root.plan, Plan::Count(1.., _));
            if let Some(miscount) = root
                .miscount()
                .filter(|_| planned || root.ran > 0 || !may_be_empty)
            {
                root.failed += 1;
                // The runner says so itself, for scripts in any language.
                if !(planned && runner::orders().is_some()) {
                    let mut text = String::new();
                    tap::comment(&mut text, &miscount);
                    self.write(0, &text);
                }
            }
            self.finished = true;
        }
        self.output.end_half_lines();
        match (self.errors, self.frames[0].failed) {
            (0, 0) => Verdict::Passed,
            (0, _) => Verdict::Failed,
            _ => Verdict::Error,
        }
    }

    /// Prints whole lines at once, even from a subtest whose text is held back.
    pub(crate) fn print_now(&mut self, text: &str) {
        self.write(self.innermost_live(), text);
    }
}
