//! The verdicts of timed steps, for the runner. `docs/reference/load.md` says which checks belong to a step.
//!
//! A step waits here until no further check can belong to it. Until then it has a row in a
//! [`Table`], from which the runner takes it if this process is killed.

use std::cell::Cell;
use std::path::PathBuf;
use std::time::{Duration, Instant};

use super::frame::{FrameId, Sink};
use super::step_table::{State, Table};
use super::{Event, Hub};
use crate::{os, runner, tap};

/// The runner takes no more names than this.
const MAX_NAMES: usize = 100;
/// A check reaches back over no more steps than this.
const MAX_WAITING: usize = 10_000;
/// No more threads than this have steps that wait.
const MAX_THREADS: usize = 256;
/// In a loop, a step outside the iterations waits no longer than this for a check.
const PATIENCE: Duration = Duration::from_secs(5);

/// A step, the loop or a thread: what checks and steps are directly inside.
#[derive(Clone, Copy, PartialEq)]
pub(crate) struct Scope(u64);

impl Scope {
    const NONE: Self = Self(0);
    pub(crate) const LOOP: Self = Self(1);

    pub(super) fn current() -> Self {
        SCOPE.get()
    }

    /// This thread is inside it until the value is dropped.
    pub(crate) fn enter(self) -> Inside {
        Inside(SCOPE.replace(self))
    }
}

pub(crate) struct Inside(Scope);

impl Drop for Inside {
    fn drop(&mut self) {
        SCOPE.set(self.0);
    }
}

thread_local! {
    static SCOPE: Cell<Scope> = const { Cell::new(Scope::NONE) };
    /// What stands for this thread, once it has ended a step outside any other.
    static THREAD: Cell<Scope> = const { Cell::new(Scope::NONE) };
}

/// Where the runner wants the table, if there is a runner.
pub(super) fn table_path() -> Option<PathBuf> {
    runner::orders()?.steps.clone()
}

enum Name {
    /// As the runner has been told, from 1.
    Number(u8),
    Text(String),
}

struct Step {
    id: Scope,
    outer: Scope,
    frame: FrameId,
    name: Name,
    row: Option<usize>,
    began: Instant,
    /// Its think time. `began` has been moved on by that.
    paused: Duration,
    /// When its last pause ended. Async pauses may overlap, and no moment is taken out twice.
    woke: Instant,
    time: Duration,
    failed: bool,
    /// A check has been made inside it.
    checked: bool,
    /// `skip_all` is ending it, which is no failure.
    skipped: bool,
    on_main_thread: bool,
}

impl Step {
    /// The bit of its name in [`Steps::checked_names`].
    fn name_bit(&self) -> u128 {
        match self.name {
            Name::Number(number) => 1 << (number - 1),
            Name::Text(_) => 0,
        }
    }
}

/// The steps that have ended in one scope and subtest, and that a check may still follow.
struct Ended {
    place: (Scope, FrameId),
    /// There has been a check since the step began. There is then only that step.
    checked: bool,
    steps: Vec<Step>,
}

pub(super) struct Steps {
    table: Table,
    names: Vec<String>,
    /// A bit for each of the names that a check has belonged to.
    checked_names: u128,
    last_id: u64,
    open: Vec<Step>,
    /// An empty one is kept for its room, so that a loop allocates nothing.
    ended: Vec<Ended>,
}

impl Steps {
    fn new_id(&mut self) -> Scope {
        self.last_id += 1;
        Scope(self.last_id)
    }

    fn find(&self, place: (Scope, FrameId)) -> Option<usize> {
        (self.ended.iter()).position(|it| it.place == place && !it.steps.is_empty())
    }

    /// Calls `visit` with each step that is open round this thread's code, the innermost first. Returns
    /// what is round them all.
    fn each_round(&mut self, mut visit: impl FnMut(&mut Step)) -> Scope {
        let mut scope = SCOPE.get();
        while let Some(step) = self.open.iter_mut().rfind(|it| it.id == scope) {
            visit(step);
            scope = step.outer;
        }
        scope
    }
}

impl Hub {
    /// The step's scope, or `None` if nobody reads verdicts, and when it began.
    pub(crate) fn begin_step(&mut self, name: &str) -> (Option<Scope>, Instant) {
        if self.finished || os::is_forked() || runner::orders().is_none() {
            return (None, Instant::now());
        }
        let frame = self.frames[self.current()].id;
        let steps = self.steps.get_or_insert_with(|| {
            Box::new(Steps {
                table: Table::create(table_path()),
                names: Vec::new(),
                checked_names: 0,
                last_id: Scope::LOOP.0,
                open: Vec::new(),
                ended: Vec::new(),
            })
        });
        let known = steps.names.iter().position(|known| known == name);
        if known.is_none() && steps.names.len() < MAX_NAMES {
            steps.names.push(name.to_owned());
            self.tell_now(Event::Step(name));
            return self.begin_step(name);
        }
        let number = known.map(|place| place as u8 + 1);
        let (id, began) = (steps.new_id(), Instant::now());
        steps.open.push(Step {
            id,
            outer: SCOPE.get(),
            frame,
            name: number.map_or_else(|| Name::Text(name.to_owned()), Name::Number),
            row: steps.table.add(number, began),
            began,
            paused: Duration::ZERO,
            woke: began,
            time: Duration::ZERO,
            failed: false,
            checked: false,
            skipped: false,
            on_main_thread: os::on_main_thread(),
        });
        (Some(id), began)
    }

    /// Prints the time of a step that has no verdict.
    pub(crate) fn print_step(&mut self, name: &str, time: Duration) {
        let mut text = String::new();
        tap::time(&mut text, "#@ timed: ", time, name);
        if os::is_forked() && self.output.is_for_runner() {
            return self.output.write_past_held(&text);
        }
        self.output.release();
        self.write(self.current(), &text);
    }

    /// A step that is `cut_short` did not come to its end.
    pub(crate) fn end_step(&mut self, id: Scope, time: Duration, cut_short: bool) {
        let Some(mut steps) = self.take_steps() else {
            return;
        };
        if let Some(at) = steps.open.iter().rposition(|it| it.id == id) {
            let mut step = steps.open.swap_remove(at);
            let time = time.saturating_sub(step.paused);
            step.time = time;
            let is_unfinished = cut_short && self.pauses.is_unfinished;
            step.failed |= cut_short && !step.skipped && !is_unfinished;
            steps.table.end(step.row, time, State::of(step.failed));
            self.settle_where(&mut steps, |(scope, _)| scope == id);
            // The time of a step that the end of the load has stopped would make the service look fast.
            match is_unfinished && !step.failed {
                true => steps.table.remove(step.row),
                false => self.let_wait(&mut steps, step),
            }
        }
        self.steps = Some(steps);
    }

    /// They are out of the hub while in use, since settling a step writes to the hub.
    fn take_steps(&mut self) -> Option<Box<Steps>> {
        self.steps.take_if(|_| !os::is_forked())
    }

    /// Where the calling thread's checks and steps are, in the subtest at this index.
    fn place(&self, scope: Scope, index: usize) -> (Scope, FrameId) {
        let frame = &self.frames[index];
        match (scope, &frame.sink) {
            // An async subtest may move from thread to thread.
            (Scope::NONE, Sink::Held(_) | Sink::Apart) => (scope, frame.id),
            (Scope::NONE, _) if os::on_main_thread() => (THREAD.get(), frame.id),
            (Scope::NONE, _) => (THREAD.get(), FrameId::ROOT),
            _ => (scope, frame.id),
        }
    }

    fn let_wait(&mut self, steps: &mut Steps, step: Step) {
        if THREAD.get() == Scope::NONE {
            THREAD.set(steps.new_id());
        }
        let place = self.place(step.outer, self.current());
        let empty = || steps.ended.iter().position(|it| it.steps.is_empty());
        // Threads that have ended say nothing more, so the one that has waited longest makes room.
        let oldest = || {
            let all = steps.ended.iter().enumerate();
            let threads = all.filter(|(_, it)| it.place.1 == FrameId::ROOT);
            let oldest = threads.clone().min_by_key(|(_, it)| it.steps[0].began);
            Some(oldest.filter(|_| threads.count() >= MAX_THREADS)?.0)
        };
        let at = steps.find(place).or_else(empty).or_else(oldest);
        let at = at.unwrap_or(steps.ended.len());
        if at == steps.ended.len() {
            steps.ended.push(Ended {
                place,
                checked: false,
                steps: Vec::new(),
            });
        }
        let earlier = &steps.ended[at];
        let count = match earlier.steps.len() {
            all if earlier.place != place || earlier.checked || step.checked => all,
            MAX_WAITING => MAX_WAITING / 10,
            _ => 0,
        };
        self.settle(steps, at, count);
        let ended = &mut steps.ended[at];
        (ended.place, ended.checked) = (place, step.checked);
        ended.steps.push(step);
    }

    /// The name of the step that a check in the subtest at this index would follow, or else be inside.
    pub(super) fn step_of_check(&self, index: usize) -> Option<String> {
        let (steps, scope) = (self.steps.as_ref()?, SCOPE.get());
        let ended = steps.find(self.place(scope, index));
        let step = ended.and_then(|at| steps.ended[at].steps.last());
        Some(
            match &step.or(steps.open.iter().rfind(|it| it.id == scope))?.name {
                Name::Number(number) => steps.names[usize::from(*number) - 1].clone(),
                Name::Text(name) => name.clone(),
            },
        )
    }

    /// Gives a check in the subtest at this index to the steps that it belongs to.
    pub(super) fn check_steps(&mut self, index: usize, failed: bool) {
        let Some(mut steps) = self.take_steps() else {
            return;
        };
        let (scope, mut follows_one) = (SCOPE.get(), false);
        let mut frame = Some(index);
        while let Some(index) = frame {
            if let Some(at) = steps.find(self.place(scope, index)) {
                let waiting = steps.ended[at].steps.iter();
                let names = waiting.fold(0, |names, it| names | it.name_bit());
                self.tell_of_checked(&mut steps, names);
                let Steps { ended, table, .. } = &mut *steps;
                if failed && !(follows_one && ended[at].checked) {
                    for step in &mut ended[at].steps {
                        step.failed = true;
                        table.end(step.row, step.time, State::Failed);
                    }
                }
                (ended[at].checked, follows_one) = (true, true);
                let all_but_last = ended[at].steps.len() - 1;
                self.settle(&mut steps, at, all_but_last);
            }
            frame = self
                .position(self.frames[index].parent)
                .filter(|_| index > 0);
        }
        let mut names = 0;
        let mut give = |step: &mut Step| {
            step.checked = true;
            step.failed |= failed;
            names |= step.name_bit();
        };
        steps.each_round(&mut give);
        // As with subtests, a thread that has no step of its own shares those of the main thread.
        let is_live = matches!(self.frames[index].sink, Sink::Live);
        if scope == Scope::NONE && !follows_one && is_live && !os::on_main_thread() {
            let shared = steps.open.iter_mut().filter(|it| it.on_main_thread);
            shared.for_each(give);
        }
        self.tell_of_checked(&mut steps, names);
        self.steps = Some(steps);
    }

    /// The runner has to know which steps could have failed. `names` has a bit for each name.
    fn tell_of_checked(&mut self, steps: &mut Steps, names: u128) {
        let new = names & !steps.checked_names;
        if new == 0 {
            return;
        }
        steps.checked_names |= new;
        for (place, name) in steps.names.iter().enumerate() {
            if new & (1 << place) != 0 {
                self.tell_now(Event::CheckedStep(name));
            }
        }
    }

    /// Whether the calling thread is running the body of the loop.
    pub(super) fn is_in_iteration(&mut self) -> bool {
        self.steps
            .as_mut()
            .map_or(SCOPE.get(), |steps| steps.each_round(|_| {}))
            == Scope::LOOP
    }

    /// Takes a pause, which began in this scope and ends now, out of the steps that are open round it.
    pub(super) fn pause_steps(&mut self, mut scope: Scope, began: Instant) {
        if let Some(mut steps) = self.take_steps() {
            let now = Instant::now();
            while let Some(step) = steps.open.iter_mut().rfind(|it| it.id == scope) {
                let time = now - began.max(std::mem::replace(&mut step.woke, now));
                (step.began, step.paused, scope) =
                    (step.began + time, step.paused + time, step.outer);
                steps.table.delay(step.row, time);
            }
            self.steps = Some(steps);
        }
    }

    /// `skip_all` is about to end the subtest with this id.
    pub(super) fn skip_steps(&mut self, frame: FrameId) {
        if let Some(steps) = &mut self.steps {
            steps.each_round(|step| step.skipped |= step.frame == frame);
        }
    }

    /// No check can follow the steps of this subtest, or of this iteration of the loop.
    pub(super) fn settle_steps_in(&mut self, frame: FrameId, is_loop: bool) {
        if let Some(mut steps) = self.take_steps() {
            let is_over = |it: (_, _)| it.1 == frame && (!is_loop || it.0 == Scope::LOOP);
            self.settle_where(&mut steps, is_over);
            self.steps = Some(steps);
        }
    }

    /// Settles the steps that have waited too long, and those that this thread ended before its loop.
    pub(super) fn settle_old_steps(&mut self) {
        let Some(mut steps) = self.take_steps() else {
            return;
        };
        let before_loop = (THREAD.get(), FrameId::ROOT);
        self.settle_where(&mut steps, |it| it == before_loop && os::on_main_thread());
        for at in 0..steps.ended.len() {
            let is_old = |it: &Step| it.began.elapsed() > it.time + PATIENCE;
            let count = steps.ended[at].steps.partition_point(is_old);
            self.settle(&mut steps, at, count);
        }
        self.steps = Some(steps);
    }

    /// The process is ending. That fails the steps round its cause, and only stops the others.
    pub(super) fn settle_all_steps(&mut self) {
        let Some(mut steps) = self.take_steps() else {
            return;
        };
        steps.each_round(|step| step.failed |= !step.skipped);
        self.settle_where(&mut steps, |_| true);
        for mut step in std::mem::take(&mut steps.open) {
            step.time = step.began.elapsed();
            self.report_step(&mut steps.table, &steps.names, &step);
        }
    }

    fn settle_where(&mut self, steps: &mut Steps, is_over: impl Fn((Scope, FrameId)) -> bool) {
        for at in 0..steps.ended.len() {
            if is_over(steps.ended[at].place) {
                self.settle(steps, at, steps.ended[at].steps.len());
            }
        }
    }

    /// Reports the first so many steps of one list.
    fn settle(&mut self, steps: &mut Steps, at: usize, count: usize) {
        if count > 0 {
            for step in steps.ended[at].steps.drain(..count) {
                self.report_step(&mut steps.table, &steps.names, &step);
            }
        }
    }

    fn report_step(&mut self, table: &mut Table, names: &[String], step: &Step) {
        table.remove(step.row);
        let ended = step.began + step.time;
        let name = match step.name {
            Name::Number(number) if !step.failed && self.sum_step(number, step.time, ended) => {
                return;
            }
            Name::Number(number) => &names[usize::from(number) - 1],
            Name::Text(ref name) => name,
        };
        self.tell_now(Event::Sample {
            name,
            micros: (step.time.as_nanos() + 500) / 1000,
            age: ended.elapsed().as_micros(),
            passed: !step.failed,
        });
    }
}
