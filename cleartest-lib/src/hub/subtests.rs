//! Opens and closes subtests, and prints those that overlap one after another.

use std::time::Instant;

use super::frame::{Closed, Frame, FrameId, Role, Sink};
use super::named::is_note;
use super::{Hub, OWN};
use crate::outcome::{Outcome, Place};
use crate::{os, tap};

/// When a subtest may run at the same time as another, and so has its text held back.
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
    /// In a group: the names of its groups and its own.
    pub(crate) full_name: Option<String>,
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
            full_name: None,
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
        let Opening {
            place,
            name,
            todo,
            overlap,
            role,
            full_name,
        } = opening;
        os::note_main();
        self.opened += 1;
        let id = FrameId(self.opened);
        let index = self.current();
        let test_name = match role {
            _ if !self.names_tests() => None,
            Role::Test => full_name,
            Role::Subtest if index == 0 => Some(name.to_owned()),
            Role::Subtest | Role::Group => None,
        };
        if let Some(test_name) = &test_name {
            self.begin_output(id, test_name);
        }
        let runs_alone = overlap == Overlap::ByThread && os::on_main_thread();
        let sink = match self.frames[index].sink {
            Sink::Live(depth) if runs_alone && !self.finished => {
                let note = test_name.as_ref().map(|name| is_note(role, id, name));
                let mut text = note.unwrap_or_default();
                tap::subtest(&mut text, name);
                self.write(index, &text);
                Sink::Live(depth + 1)
            }
            _ => {
                OWN.set(Some(id));
                Sink::Held(String::new())
            }
        };
        let parent = &self.frames[index];
        let mut frame = Frame::new(id, parent.id, name, place, sink, Instant::now());
        (frame.role, frame.test_name) = (role, test_name);
        frame.todo = todo.or(parent.todo.clone());
        if !parent.full_name.is_empty() {
            frame.full_name = format!("{} > {name}", parent.full_name);
        }
        self.tell_runner(&frame, |text| {
            tap::quoted_line(text, "#@ begin: ", &frame.full_name)
        });
        self.frames.push(frame);
        id
    }

    /// Ends a subtest, and returns whether it passed. `amend` may change its closing point.
    pub(crate) fn close(&mut self, id: FrameId, amend: &mut dyn FnMut(&mut Outcome)) -> bool {
        let Some(index) = self.position(id) else {
            return false;
        };
        self.settle_steps_in(id, false);
        self.write_last_plan(index);
        let ended = self.frames[index].ended.unwrap_or_else(Instant::now);
        // The runner keeps no points of a loop's iterations, so it has no use for their times.
        if self.output.is_for_runner() && !self.finished && !super::is_looping() {
            let mut text = String::new();
            tap::took(&mut text, ended - self.frames[index].began);
            self.write(index, &text);
        }
        let frame = self.frames.remove(index);
        let mut outcome = frame.closing_point();
        amend(&mut outcome);
        let passed = outcome.passed();
        if frame.test_name.is_some() {
            self.end_output(id, ended, &outcome);
        }
        // A thread may outlive the subtest that spawned it.
        let parent = self.position(frame.parent).unwrap_or(self.innermost_live());
        let parent_is_live = matches!(self.frames[parent].sink, Sink::Live(_));
        let is_innermost = parent == self.innermost_live();
        self.tell_runner(&frame, |text| {
            if !is_innermost {
                tap::result(text, &outcome, frame.first_problem.as_deref());
            }
            tap::quoted_line(text, "#@ end: ", &frame.full_name);
        });
        let held = match frame.sink {
            Sink::Live(_) => None,
            Sink::Held(held) => {
                OWN.set((!parent_is_live).then_some(frame.parent));
                Some(held)
            }
        };
        let note = frame.test_name.map(|name| is_note(frame.role, id, &name));
        let closed = Closed {
            held,
            note,
            outcome,
        };
        if parent_is_live && !is_innermost {
            self.frames[parent].waiting.push(closed);
        } else {
            self.add_subtest(parent, closed);
            for closed in std::mem::take(&mut self.frames[parent].waiting) {
                self.add_subtest(parent, closed);
            }
        }
        passed
    }

    /// Makes a point of a frame once the live subtest that is open inside it has ended.
    pub(crate) fn report_later(&mut self, parent: FrameId, outcome: Outcome) -> bool {
        let (passed, index) = (outcome.passed(), self.position(parent).unwrap_or(0));
        self.frames[index].waiting.push(Closed {
            held: None,
            note: None,
            outcome,
        });
        passed
    }

    /// Writes a note on a held subtest at once, so that the runner has it even if the script is killed.
    fn tell_runner(&mut self, frame: &Frame, note: impl FnOnce(&mut String)) {
        if matches!(frame.sink, Sink::Held(_)) && self.output.is_for_runner() && !self.finished {
            let mut text = String::new();
            note(&mut text);
            self.print_now(&text);
        }
    }

    fn add_subtest(&mut self, index: usize, mut closed: Closed) {
        if self.has_bailed_out || (self.finished && closed.outcome.passed()) {
            return;
        }
        if let Some(held) = closed.held {
            let mut text = closed.note.unwrap_or_default();
            tap::subtest(&mut text, &closed.outcome.name);
            tap::indented(&mut text, 1, &held);
            self.write(index, &text);
        }
        self.point(index, &mut closed.outcome, true);
    }
}
