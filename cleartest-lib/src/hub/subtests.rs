//! Opens and closes subtests. With no runner, those that overlap are printed one after another.

use std::time::Instant;

use super::events::{self, Event, Part};
use super::frame::{Closed, Frame, FrameId, Role, Sink};
use super::{Hub, OWN, PointOf};
use crate::outcome::{Outcome, Place};
use crate::{os, tap};

/// When a subtest may run at the same time as another.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Overlap {
    /// On any thread but the main one.
    ByThread,
    /// It is async.
    Always,
}

/// A subtest that is about to begin.
pub(crate) struct Opening<'a> {
    pub(crate) place: Place,
    pub(crate) name: &'a str,
    pub(crate) todo: Option<String>,
    pub(crate) overlap: Overlap,
    pub(crate) role: Role,
    /// Its id, if its group has declared it to the runner.
    pub(crate) declared: Option<FrameId>,
}

impl<'a> Opening<'a> {
    pub(crate) fn subtest(
        place: Place,
        name: &'a str,
        todo: Option<String>,
        overlap: Overlap,
    ) -> Self {
        Self {
            place,
            name,
            todo,
            overlap,
            role: Role::Subtest,
            declared: None,
        }
    }
}

/// Keeps the subtest that this thread reports to, and goes back to it when dropped.
pub(crate) struct Reporting(Option<FrameId>);

impl Reporting {
    pub(crate) fn save() -> Self {
        Self(OWN.get())
    }

    /// The held subtest that this thread reports to, if it does.
    pub(crate) fn own() -> Option<FrameId> {
        OWN.get()
    }

    pub(crate) fn to(held: Option<FrameId>) -> Self {
        Self(OWN.replace(held))
    }
}

impl Drop for Reporting {
    fn drop(&mut self) {
        OWN.set(self.0);
    }
}

impl Hub {
    /// Opens a subtest for the calling thread.
    pub(crate) fn open(&mut self, opening: Opening) -> FrameId {
        os::note_main();
        let id = opening.declared.unwrap_or_else(|| self.new_id());
        let index = self.current();
        let is_reported = self.reports_inside(index);
        let parent = &self.frames[index];
        let runs_alone = opening.overlap == Overlap::ByThread
            && os::on_main_thread()
            && matches!(parent.sink, Sink::Live)
            && !self.finished;
        let mut frame = Frame::new(id, parent.id, opening.name, opening.place);
        frame.role = opening.role;
        frame.todo = opening.todo.or(parent.todo.clone());
        frame.depth = parent.depth + 1;
        frame.lane = if is_reported { id } else { parent.lane };
        if !runs_alone {
            OWN.set(Some(id));
            frame.sink = match is_reported {
                true => Sink::Apart,
                false => Sink::Held(String::new()),
            };
        }
        if is_reported {
            self.report_start(&mut frame, index, opening.declared.is_some());
        } else if runs_alone {
            self.write(index, &tap::heading(opening.name));
        }
        frame.began = Instant::now();
        self.frames.push(frame);
        id
    }

    fn report_start(&mut self, frame: &mut Frame, parent: usize, is_declared: bool) {
        let Frame { id, role, .. } = *frame;
        if !is_declared {
            self.tell(Event::Declare {
                id,
                parent: frame.parent,
                role,
                name: &frame.name,
                unit: None,
            });
        }
        let is_test = role == Role::Test || (role == Role::Subtest && parent == 0);
        frame.is_marked = is_test && events::marks_output();
        let overlaps = matches!(frame.sink, Sink::Apart);
        if !overlaps {
            // Subtests that overlap it are shown after it, though they may end before it.
            self.frames[parent].is_number_taken = true;
            frame.number = Some(self.frames[parent].ran + 1);
        }
        let at = frame.is_marked.then(Instant::now);
        self.tell(Event::Start { id, at, overlaps });
        let (out, heading) = (self.output.pending(), tap::heading(&frame.name));
        events::lines(out, id, Part::Heading, frame.depth - 1, &heading);
        if frame.is_marked {
            self.mark_stderr("from", id);
        }
    }

    /// Ends a subtest, and returns whether it passed. `amend` may change its closing point.
    pub(crate) fn close(&mut self, id: FrameId, amend: &mut dyn FnMut(&mut Outcome)) -> bool {
        let Some(index) = self.position(id) else {
            return false;
        };
        self.settle_steps_in(id, false);
        self.skip_unmade_checks(index);
        self.write_last_plan(index);
        let frame = self.frames.remove(index);
        let mut outcome = frame.closing_point();
        amend(&mut outcome);
        let passed = outcome.passed();
        // A thread may outlive the subtest that spawned it.
        let parent = self.position(frame.parent).unwrap_or(self.innermost_live());
        let parent_is_live = matches!(self.frames[parent].sink, Sink::Live);
        let is_innermost = parent == self.innermost_live();
        if !matches!(frame.sink, Sink::Live) {
            OWN.set((!parent_is_live).then_some(frame.parent));
        }
        if frame.lane == id {
            self.report_finish(&frame, parent, &mut outcome);
        } else {
            let held = match frame.sink {
                Sink::Held(held) => Some(held),
                Sink::Live | Sink::Apart => None,
            };
            self.frames[parent].waiting.push(Closed { held, outcome });
            if !parent_is_live || is_innermost {
                // It comes before those that have waited for it.
                self.frames[parent].waiting.rotate_right(1);
            }
        }
        if !parent_is_live || is_innermost {
            for closed in std::mem::take(&mut self.frames[parent].waiting) {
                self.add_subtest(parent, closed);
            }
        }
        passed
    }

    fn report_finish(&mut self, frame: &Frame, parent: usize, outcome: &mut Outcome) {
        let (id, ended) = (frame.id, frame.ended.unwrap_or_else(Instant::now));
        if frame.number.is_some() {
            self.frames[parent].is_number_taken = false;
        }
        // A subtest on another thread may outlive this one. It goes on in the next one out.
        for child in &mut self.frames {
            if child.parent == id && child.lane == child.id {
                child.parent = frame.parent;
            }
        }
        if self.has_bailed_out {
            return;
        }
        let took = tap::took(ended - frame.began);
        events::lines(self.output.pending(), id, Part::Closing, 0, &took);
        self.point(parent, outcome, PointOf::Reported(id, frame.number));
        if frame.is_marked {
            let has_failed = !outcome.passed() && outcome.directive.is_none();
            self.mark_stderr(if has_failed { "failed" } else { "passed" }, id);
        }
        let at = frame.is_marked.then_some(ended);
        self.tell(Event::Finish { id, at });
    }

    /// Makes a point of a frame once the live subtest that is open inside it has ended.
    pub(crate) fn report_later(&mut self, parent: FrameId, outcome: Outcome) -> bool {
        let (passed, index) = (outcome.passed(), self.position(parent).unwrap_or(0));
        let held = None;
        self.frames[index].waiting.push(Closed { held, outcome });
        passed
    }

    fn add_subtest(&mut self, index: usize, mut closed: Closed) {
        if self.has_bailed_out || (self.finished && closed.outcome.passed()) {
            return;
        }
        if let Some(held) = closed.held {
            let mut text = tap::heading(&closed.outcome.name);
            tap::indented(&mut text, 1, &held);
            self.write(index, &text);
        }
        self.point(index, &mut closed.outcome, PointOf::Subtest);
    }

    /// Stops a subtest's clock. True if it is a test that has failed, and whose output the runner keeps.
    pub(crate) fn stop_clock(&mut self, id: FrameId) -> bool {
        let Some(index) = self.position(id) else {
            return false;
        };
        let frame = &mut self.frames[index];
        frame.ended = Some(Instant::now());
        let has_failed = frame.errors > 0 || (frame.failed > 0 && frame.todo.is_none());
        has_failed && frame.is_marked
    }

    /// Whether the calling thread reports to a group, or to something inside one.
    pub(crate) fn is_in_group(&self) -> bool {
        let mut index = self.current();
        while index > 0 && self.frames[index].role == Role::Subtest {
            index = self.position(self.frames[index].parent).unwrap_or(0);
        }
        index > 0
    }

    /// The frame round the async group that this thread has under way, if it prints as it goes.
    pub(crate) fn round_live_group(&self) -> Option<FrameId> {
        if OWN.get().is_none() && os::on_main_thread() {
            for frame in &self.frames {
                if frame.role == Role::Group && matches!(frame.sink, Sink::Live) {
                    return Some(frame.parent);
                }
            }
        }
        None
    }
}
