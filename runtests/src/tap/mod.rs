//! The streaming TAP reader: bytes in, [`Entry`]s as they are seen, and a [`Document`] at the end.
//! It does no I/O, and its memory is bounded by its [`Limits`] whatever it is fed.

mod comments;
mod failures;
mod held;
mod ids;
#[cfg(any(test, fuzzing))]
pub mod invariants;
mod lines;
mod named;
mod notes;
mod parser;
mod perl_values;
mod printed;
mod scope;
mod stack;
mod syntax;
mod test_more;
#[cfg(test)]
mod tests;
mod times;
mod timings;
mod yaml;

use std::sync::Arc;
use std::sync::atomic::AtomicI64;

use chrono::{DateTime, Utc};

pub(crate) use lines::Lines;
use named::Printed;
pub(crate) use notes::LoopNote;
use notes::Notes;
pub(crate) use test_more::add_test_more_details;
pub(crate) use timings::{Timing, Timings};

use crate::model::{Checks, Detail, Entry, Failure, Problem, Test};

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

/// All that a stream said.
#[derive(Debug, PartialEq)]
pub(crate) struct Document {
    pub(crate) plan: Option<u64>,
    /// The comment on a `1..0` plan.
    pub(crate) skip_reason: Option<String>,
    /// The top-level points.
    pub(crate) counts: Checks,
    pub(crate) checks: Checks,
    /// What is wrong with the plan or the TAP.
    pub(crate) faults: Vec<Problem>,
    pub(crate) bail_out: Option<String>,
    pub(crate) failures: Vec<Failure>,
    pub(crate) failures_dropped: u64,
    pub(crate) tests: Vec<Test>,
    pub(crate) tests_dropped: u64,
    pub(crate) unfinished: Unfinished,
    pub(crate) printed: Printed,
    pub(crate) notes: Notes,
    pub(crate) passing_todos: PassingTodos,
}

/// The points that are marked TODO, and passed.
#[derive(Debug, Default, PartialEq)]
pub(crate) struct PassingTodos {
    pub(crate) count: u64,
    /// The full names of the first few.
    pub(crate) names: Vec<String>,
}

/// What a stream ended in the middle of, as when its script hangs or crashes.
#[derive(Debug, Default, PartialEq)]
pub(crate) struct Unfinished {
    /// The full names of the tests that were running, and had no other running inside them.
    pub(crate) running: Vec<String>,
    /// The `full_name` of the innermost of those that has one.
    pub(crate) test: Option<String>,
    /// Those tests and their groups as failed points, round the points that had finished.
    pub(crate) tests: Vec<Test>,
    /// Of tests that had ended, but were still held back.
    pub(crate) failures: Vec<Failure>,
    /// How many of the stream's own points are in `tests`.
    points: u64,
    /// Those of the subtests that were never closed.
    checks: Checks,
}

impl Document {
    /// For a script that was cut short. In any other, an open subtest is only stray text.
    pub(crate) fn keep_unfinished(&mut self) {
        self.tests.append(&mut self.unfinished.tests);
        self.failures.append(&mut self.unfinished.failures);
        self.checks.add(std::mem::take(&mut self.unfinished.checks));
        self.tests_dropped -= std::mem::take(&mut self.unfinished.points);
    }
}

pub(crate) struct Reader {
    lines: Lines,
    parser: parser::Parser,
}

impl Reader {
    pub(crate) fn new(limits: Limits, detail: Detail) -> Self {
        Self {
            lines: Lines::new(limits.line),
            parser: parser::Parser::new(limits, detail),
        }
    }

    /// Says that each point's name ends in its time, as under `bats --timing`.
    pub(crate) fn expect_times_in_names(&mut self) {
        self.parser.names_have_times = true;
    }

    /// Reads more bytes, and adds what they complete to `entries`.
    pub(crate) fn feed(&mut self, bytes: &[u8], entries: &mut Vec<Entry>) {
        self.lines.feed(bytes, |line| self.parser.line(line));
        entries.append(&mut self.parser.entries);
    }

    /// Reads standard error, and gives `text` all of it but the library's marks. No bytes is its end.
    pub(crate) fn feed_stderr(&mut self, bytes: Option<&[u8]>, text: &mut dyn FnMut(&[u8])) {
        match bytes {
            Some(bytes) => self.parser.named.stderr.feed(bytes, text),
            None => self.parser.named.stderr.release(text),
        }
    }

    /// Keeps the point of each test of a group, and the checks of its hooks, even with no room for a tree.
    pub(crate) fn keep_tests(&mut self) {
        self.parser.keeps_tests = true;
    }

    /// When each test ran that has failed since the last call.
    pub(crate) fn take_failed_tests(&mut self) -> Vec<(DateTime<Utc>, DateTime<Utc>)> {
        std::mem::take(&mut self.parser.named.newly_failed)
    }

    /// The one that has come since the last call. Feed one line at a time to see them all.
    pub(crate) fn take_loop_note(&mut self) -> Option<LoopNote> {
        self.parser.notes.loop_note.take()
    }

    pub(crate) fn timings(&mut self) -> &mut Timings {
        &mut self.parser.notes.timings
    }

    /// Counts one more top-level point, which is the runner's own, and returns its number.
    pub(crate) fn add_point(&mut self, name: &str, skip_reason: Option<&str>) -> u64 {
        let point = syntax::Point {
            ok: true,
            id: None,
            name: name.as_bytes(),
            directive: skip_reason.map(|it| (syntax::Directive::Skip, it.as_bytes())),
            dashed: true,
            braced: false,
        };
        self.parser.point(0, &point);
        self.parser.entries.clear();
        self.parser.top.counts.ran
    }

    pub(crate) fn has_bailed_out(&self) -> bool {
        self.parser.bail_out.is_some()
    }

    pub(crate) fn finish(mut self, entries: &mut Vec<Entry>) -> Document {
        self.lines.finish(|line| self.parser.line(line));
        self.parser.finish(entries)
    }
}
