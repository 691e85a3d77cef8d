//! The streaming TAP reader: bytes in, [`TestEvent`]s as they are seen, and a [`Document`] at the end.
//! It does no I/O, and its memory is bounded by its [`Limits`] whatever it is fed.

mod comments;
mod failures;
mod ids;
#[cfg(any(test, fuzzing))]
pub mod invariants;
mod libtest;
mod lines;
mod notes;
mod parser;
mod perl_values;
mod printed;
mod printing;
mod reader;
mod scope;
mod stack;
mod syntax;
mod test_more;
#[cfg(test)]
mod tests;
mod times;
mod timings;
mod wire;
mod yaml;

use std::sync::Arc;
use std::sync::atomic::{AtomicI64, Ordering::Relaxed};

use chrono::{DateTime, Utc};

pub(crate) use libtest::arguments as libtest_arguments;
pub(crate) use lines::Lines;
pub(crate) use notes::{LoopNote, Notes};
pub(crate) use printing::Printed;
pub(crate) use reader::Document;
use reader::Translator;
pub(crate) use test_more::add_test_more_details;
pub(crate) use timings::{Timing, Timings};
pub(crate) use wire::as_plain;

use crate::model::{Detail, ListedTest, TestEvent};

/// How much of a stream is kept. None of these changes a count.
#[derive(Clone, Debug)]
pub(crate) struct Limits {
    /// Bytes of one line, and of one YAML block, that are read.
    pub(crate) line: usize,
    /// Bytes of one name or value.
    pub(crate) value: usize,
    /// Bytes of all failures.
    pub(crate) failures: usize,
    /// Bytes of comments, and of panics.
    pub(crate) remarks: usize,
    /// The bytes that are left for the tree of points, if it is wanted. Readers may share them.
    pub(crate) tests: Option<Arc<AtomicI64>>,
}

impl Limits {
    /// Takes room for so many bytes of the tree of points. False if there is none.
    pub(crate) fn afford(&self, bytes: usize) -> bool {
        (self.tests.as_ref())
            .is_some_and(|left| left.load(Relaxed) > 0 && left.fetch_sub(bytes as i64, Relaxed) > 0)
    }
}

pub(crate) struct Reader {
    lines: Lines,
    translator: Translator,
}

impl Reader {
    pub(crate) fn new(limits: Limits, detail: Detail) -> Self {
        Self {
            lines: Lines::new(limits.line),
            translator: Translator::new(limits, detail),
        }
    }

    /// Says that each point's name ends in its time, as under `bats --timing`.
    pub(crate) fn expect_times_in_names(&mut self) {
        self.translator.script.names_have_times = true;
    }

    /// Declares the tests of a Cargo target, in the place of a process.
    pub(crate) fn declare_listed(&mut self, tests: &[ListedTest]) {
        self.translator.declare_listed(tests);
    }

    /// Says that the process runs this one test of a Cargo target.
    pub(crate) fn begin_listed(&mut self, test: &ListedTest, at: DateTime<Utc>) {
        self.translator.begin_listed(test, at);
    }

    /// Ends that test. `status` is `None` if the process did not exit by itself.
    pub(crate) fn end_listed(&mut self, status: Option<i32>, during: [DateTime<Utc>; 2]) {
        if self.translator.listed.is_some() {
            self.lines.finish(|line| self.translator.line(line));
            self.translator.end_listed(status, during);
        }
    }

    /// Keeps the output of tests that pass too. The process of an isolated test may fail after it.
    pub(crate) fn keep_all_output(&mut self) {
        self.translator.printing.keep_all();
    }

    /// The version of the private form, once the library or a plugin reports for the process.
    pub(crate) fn protocol(&self) -> Option<u32> {
        self.translator.protocol
    }

    /// For a reader that takes over in the middle of a stream.
    pub(crate) fn set_protocol(&mut self, protocol: Option<u32>) {
        self.translator.protocol = protocol;
    }

    /// Reads more bytes, and adds what they complete to `events`.
    pub(crate) fn feed(&mut self, bytes: &[u8], events: &mut Vec<TestEvent>) {
        self.lines.feed(bytes, |line| self.translator.line(line));
        events.append(&mut self.translator.events);
    }

    /// Reads standard error, and gives `text` all of it but the library's marks. No bytes is its end.
    pub(crate) fn feed_stderr(&mut self, bytes: Option<&[u8]>, text: &mut dyn FnMut(&[u8])) {
        if let (Some(listed), Some(bytes)) = (&mut self.translator.listed, bytes) {
            listed.stderr.push(bytes);
            return text(bytes);
        }
        match bytes {
            Some(bytes) => self.translator.printing.stderr.feed(bytes, text),
            None => self.translator.printing.stderr.release(text),
        }
    }

    /// When each test ran that has failed since the last call.
    pub(crate) fn take_failed_tests(&mut self) -> Vec<(DateTime<Utc>, DateTime<Utc>)> {
        std::mem::take(&mut self.translator.printing.newly_failed)
    }

    /// The one that has come since the last call. Feed one line at a time to see them all.
    pub(crate) fn take_loop_note(&mut self) -> Option<LoopNote> {
        self.translator.notes.loop_note.take()
    }

    /// The script was stopped, and did not make this much of its last pause.
    pub(crate) fn cut_pause(&mut self, unmade: std::time::Duration) {
        let facts = &mut self.translator.notes.facts;
        facts.thought = facts.thought.saturating_sub(unmade);
    }

    pub(crate) fn timings(&mut self) -> &mut Timings {
        &mut self.translator.notes.timings
    }

    /// Counts one more top-level point for the plan, which is the runner's own, and returns its number.
    pub(crate) fn reserve_point(&mut self) -> u64 {
        let script = &mut self.translator.script;
        let number = script.next_number();
        script.reserve(number);
        number
    }

    pub(crate) fn has_bailed_out(&self) -> bool {
        self.translator.notes.bail_out.is_some()
    }

    pub(crate) fn finish(mut self, events: &mut Vec<TestEvent>) -> Document {
        self.lines.finish(|line| self.translator.line(line));
        self.translator.finish(events)
    }
}
