//! Opens and closes subtests, and prints those of different threads one after another.

use super::frame::{Closed, Frame, FrameId, Sink};
use super::{Hub, OWN};
use crate::outcome::{Outcome, Place};
use crate::{os, tap};

impl Hub {
    /// Opens a subtest for the calling thread.
    pub(crate) fn open(&mut self, place: Place, name: &str, todo: Option<String>) -> FrameId {
        self.opened += 1;
        let id = FrameId(self.opened);
        let index = self.current();
        let sink = match self.frames[index].sink {
            Sink::Live(depth) if os::on_main_thread() && !self.finished => {
                let mut text = String::new();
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
        let mut frame = Frame::new(id, parent.id, name, place, sink);
        frame.todo = todo.or(parent.todo.clone());
        self.frames.push(frame);
        id
    }

    /// Ends a subtest, and returns whether it passed. `amend` may change its closing point.
    pub(crate) fn close(&mut self, id: FrameId, amend: &mut dyn FnMut(&mut Outcome)) -> bool {
        let Some(index) = self.position(id) else {
            return false;
        };
        self.write_last_plan(index);
        let frame = self.frames.remove(index);
        let mut outcome = frame.closing_point();
        amend(&mut outcome);
        let passed = outcome.passed();
        // A thread may outlive the subtest that spawned it.
        let parent = self.position(frame.parent).unwrap_or(self.innermost_live());
        let parent_is_live = matches!(self.frames[parent].sink, Sink::Live(_));
        let held = match frame.sink {
            Sink::Live(_) => None,
            Sink::Held(held) => {
                OWN.set((!parent_is_live).then_some(frame.parent));
                Some(held)
            }
        };
        let closed = Closed { held, outcome };
        if parent_is_live && parent != self.innermost_live() {
            self.frames[parent].waiting.push(closed);
        } else {
            self.add_subtest(parent, closed);
            for closed in std::mem::take(&mut self.frames[parent].waiting) {
                self.add_subtest(parent, closed);
            }
        }
        passed
    }

    fn add_subtest(&mut self, index: usize, mut closed: Closed) {
        if self.finished && closed.outcome.passed() {
            return;
        }
        if let Some(held) = closed.held {
            let mut text = String::new();
            tap::subtest(&mut text, &closed.outcome.name);
            tap::indented(&mut text, 1, &held);
            self.write(index, &text);
        }
        self.point(index, &mut closed.outcome, true);
    }
}
