//! Tells the runner which subtests are tests, and when each runs, so that a failure comes with its own
//! output. `docs/protocol.md` has the notes.

use std::io::Write;
use std::sync::OnceLock;
use std::time::{Instant, UNIX_EPOCH};

use super::frame::{FrameId, Role, Sink};
use super::{Hub, OWN, under_runner};
use crate::outcome::Outcome;
use crate::{os, tap};

/// Which tests the runner wants of this process.
pub(crate) enum Share {
    /// All of them, in place, as one user of a load.
    Load,
    /// All but the isolated ones, which it only names.
    Main,
    /// The test of this name, and those joined to it. They are so many in all.
    Isolated { name: String, size: usize },
}

/// `None` if no runner asks.
pub(crate) fn share() -> Option<&'static Share> {
    static SHARE: OnceLock<Option<Share>> = OnceLock::new();
    let read = || {
        let value = std::env::var("RUNTESTS_TESTS").ok()?;
        match value.split_once(' ') {
            _ if !under_runner() => None,
            Some((size, name)) => Some(Share::Isolated {
                name: tap::unquoted(name)?,
                size: size.parse().ok()?,
            }),
            None if value == "main" => Some(Share::Main),
            None => Some(Share::Load),
        }
    };
    SHARE.get_or_init(read).as_ref()
}

pub(super) fn wants_output() -> bool {
    matches!(share(), Some(Share::Main | Share::Isolated { .. }))
}

/// What the runner is told that the next subtest or point is.
pub(super) fn is_note(role: Role, id: FrameId, full_name: &str) -> String {
    let kind = if role == Role::Test {
        "test"
    } else {
        "subtest"
    };
    let mut text = String::new();
    tap::quoted_line(&mut text, &format!("#@ is: {kind} {} ", id.0), full_name);
    text
}

fn micros(moment: Instant) -> u128 {
    let now = UNIX_EPOCH.elapsed().unwrap_or_default();
    now.saturating_sub(moment.elapsed()).as_micros()
}

impl Hub {
    pub(super) fn names_tests(&self) -> bool {
        share().is_some() && !self.finished && !super::is_looping() && !os::is_forked()
    }

    /// Prints notes on tests at once, if the runner reads them.
    pub(crate) fn print_test_notes(&mut self, text: &str) {
        if self.names_tests() {
            self.print_now(text);
        }
    }

    /// Prints the point of a test that does not run here. An isolated one gets its result elsewhere.
    pub(crate) fn skip_test(&mut self, full_name: &str, is_isolated: bool, mut outcome: Outcome) {
        let index = self.current();
        if self.names_tests() {
            let kind = if is_isolated { "isolated" } else { "test" };
            let mut text = String::new();
            tap::quoted_line(&mut text, &format!("#@ is: {kind} 0 "), full_name);
            self.write(index, &text);
        }
        self.point(index, &mut outcome, false);
    }

    /// Marks on both streams where a test's output begins.
    pub(super) fn begin_output(&mut self, id: FrameId, full_name: &str) {
        if wants_output() {
            let lead = format!("#@ from: {} {} ", id.0, micros(Instant::now()));
            let mut text = String::new();
            tap::quoted_line(&mut text, &lead, full_name);
            self.print_now(&text);
            self.mark_stderr(&format!("\0#@ from {}\n", id.0));
        }
    }

    pub(super) fn end_output(&mut self, id: FrameId, ended: Instant, outcome: &Outcome) {
        if wants_output() && self.names_tests() {
            let has_failed = !outcome.passed() && outcome.directive.is_none();
            let verdict = if has_failed { "failed" } else { "passed" };
            self.mark_stderr(&format!("\0#@ {verdict} {}\n", id.0));
            let (id, micros) = (id.0, micros(ended));
            self.print_now(&format!("#@ until: {id} {micros} {verdict}\n"));
        }
    }

    /// A mark that cannot be written costs only some evidence.
    fn mark_stderr(&mut self, mark: &str) {
        if let Some(stderr) = &mut self.stderr {
            _ = stderr.write_all(mark.as_bytes());
        }
    }

    /// Stops a subtest's clock. True if it is a test that has failed, and whose output the runner keeps.
    pub(crate) fn stop_clock(&mut self, id: FrameId) -> bool {
        let Some(index) = self.position(id) else {
            return false;
        };
        let frame = &mut self.frames[index];
        frame.ended = Some(Instant::now());
        let has_failed = frame.errors > 0 || (frame.failed > 0 && frame.todo.is_none());
        has_failed && frame.test_name.is_some() && wants_output()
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
                if frame.role == Role::Group && matches!(frame.sink, Sink::Live(_)) {
                    return Some(frame.parent);
                }
            }
        }
        None
    }
}
