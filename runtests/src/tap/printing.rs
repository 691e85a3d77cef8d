//! Which test printed each line that is not a result.

use chrono::{DateTime, Utc};

use super::Limits;
use super::printed::{Divided, Stderr};
use crate::model::{TestEvent, TestId};
use crate::text::Excerpt;

/// So many tests may be running or have failed, and have their output kept.
const MAX_WATCHED: usize = 1200;
/// One test keeps this much of each stream, however many results there are.
const LEAST_OUTPUT: usize = 16 << 10;

struct RunningTest {
    id: TestId,
    /// `None` for a test of a harness, whose report has what the test printed.
    began: Option<DateTime<Utc>>,
    /// Its comments, which are the script's own again if it passes.
    comments: Excerpt,
    /// For a test of a harness, its other lines, which are the script's own again if it finishes.
    text: Excerpt,
}

pub(super) struct Printing {
    running: Vec<RunningTest>,
    /// The finished tests whose output is kept.
    kept: Vec<TestId>,
    /// The output of tests that pass is kept too, since their process may yet fail.
    keeps_all: bool,
    /// When each test ran that has failed since this was last emptied.
    pub(super) newly_failed: Vec<(DateTime<Utc>, DateTime<Utc>)>,
    stdout: Divided,
    pub(super) stderr: Stderr,
    /// Those that belong to no failure.
    comments: Excerpt,
    limit: usize,
}

/// What belongs to no test.
#[derive(Debug, Default, PartialEq)]
pub(crate) struct Printed {
    pub(crate) stdout: String,
    pub(crate) stderr: String,
    pub(crate) comments: String,
}

impl Printing {
    pub(super) fn new(limits: &Limits) -> Self {
        let limit = limits.remarks.max(LEAST_OUTPUT);
        let divided = || Divided::new(limit, limits.failures.max(8 * LEAST_OUTPUT));
        Self {
            running: Vec::new(),
            kept: Vec::new(),
            keeps_all: false,
            newly_failed: Vec::new(),
            stdout: divided(),
            stderr: Stderr::new(divided()),
            comments: Excerpt::new(limits.remarks),
            limit: limits.remarks,
        }
    }

    pub(super) fn keep_all(&mut self) {
        self.keeps_all = true;
        self.stderr.keeps_all = true;
    }

    /// The test that began last, of those that are running.
    pub(super) fn latest(&self) -> Option<TestId> {
        self.running.last().map(|it| it.id)
    }

    pub(super) fn begin(&mut self, id: TestId, began: Option<DateTime<Utc>>) {
        if self.running.len() + self.kept.len() < MAX_WATCHED {
            self.stdout.begin(id.0);
            self.running.push(RunningTest {
                id,
                began,
                comments: Excerpt::new(self.limit),
                text: Excerpt::new(self.limit),
            });
        }
    }

    pub(super) fn end(&mut self, id: TestId, at: Option<DateTime<Utc>>, has_failed: bool) {
        let Some(place) = self.running.iter().rposition(|it| it.id == id) else {
            return;
        };
        let test = self.running.remove(place);
        let during = test.began.zip(at);
        let is_kept = during.is_some() && (has_failed || self.keeps_all);
        self.stdout.end(id.0, is_kept);
        self.stdout.push_to_rest(test.text.finish().0.as_bytes());
        if is_kept {
            self.kept.push(id);
        }
        match during {
            Some(during) if has_failed => self.newly_failed.push(during),
            _ => self.comments.push(test.comments.finish().0.as_bytes()),
        }
    }

    /// A line that is not TAP.
    pub(super) fn text(&mut self, line: &[u8]) {
        if let Some(test) = self.running.last_mut().filter(|it| it.began.is_none()) {
            test.text.push_line(line);
        }
        self.stdout.push_line(line);
    }

    pub(super) fn comment(&mut self, line: &[u8]) {
        match self.running.last_mut() {
            Some(test) => {
                test.comments.push_line(line);
                self.stdout.push_line(line);
            }
            None => self.comments.push_line(line),
        }
    }

    pub(super) fn finish(mut self, events: &mut Vec<TestEvent>) -> Printed {
        for id in self
            .kept
            .into_iter()
            .chain(self.running.iter().map(|it| it.id))
        {
            let (stdout, stderr) = (self.stdout.take(id.0), self.stderr.divided.take(id.0));
            events.push(TestEvent::Printed { id, stdout, stderr });
        }
        Printed {
            stdout: self.stdout.rest(),
            stderr: self.stderr.divided.rest(),
            comments: self.comments.finish().0,
        }
    }
}
