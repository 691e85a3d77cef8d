//! Timed steps, as a stream tells of them.
//!
//! The library gives each of its steps a verdict. A bare `#@ timed:` note gets one here, from the
//! checks that follow it: see `docs/reference/load.md`.

use std::sync::Arc;
use std::time::{Duration, Instant};

use crate::model::Counter;

/// A check reaches back over no more steps than this.
const MAX_WAITING: usize = 10_000;
/// Deeper subtests count as this deep.
const MAX_DEPTH: usize = 32;

#[derive(Debug, PartialEq)]
pub(crate) struct Timing {
    pub(crate) name: Arc<str>,
    pub(crate) micros: u64,
    pub(crate) passed: bool,
    /// When its note was read, and how long before that it ended.
    pub(crate) read: Option<Instant>,
    pub(crate) age: Duration,
}

/// The steps at one depth that a check may still follow.
#[derive(Debug, PartialEq)]
struct Waiting {
    depth: usize,
    /// There has been a check since. There is then only one step.
    checked: bool,
    steps: Vec<Timing>,
}

/// The caller takes from the public fields as it goes.
#[derive(Debug, Default, PartialEq)]
pub(crate) struct Timings {
    /// When the bytes that come next were read.
    pub(crate) now: Option<Instant>,
    pub(crate) settled: Vec<Timing>,
    pub(crate) unread: u64,
    /// The next names of the steps in the script's files.
    pub(crate) names: Vec<Arc<str>>,
    /// The names of the steps that a check has belonged to.
    pub(crate) checked_names: Vec<Arc<str>>,
    pub(crate) has_bare_note: bool,
    /// The same three for counters: values, those that could not be read, and names.
    pub(crate) counts: Vec<Counter>,
    pub(crate) unread_counts: u64,
    pub(crate) counter_names: Vec<String>,
    /// Think time that it has taken or is about to take, and think time that it had planned and is done with.
    pub(crate) pause: Duration,
    pub(crate) pause_over: Duration,
    /// How long it is pausing for, if that has changed. Zero means that it has woken.
    pub(crate) pausing_for: Option<Duration>,
    /// The outermost first.
    waiting: Vec<Waiting>,
}

impl Timings {
    #[inline]
    pub(super) fn wait_for_check(&self) -> bool {
        !self.waiting.is_empty()
    }

    /// The step that a check would follow now.
    pub(super) fn last_step(&self) -> Option<String> {
        Some(self.waiting.last()?.steps.last()?.name.to_string())
    }

    pub(super) fn add_bare(&mut self, depth: usize, timing: Timing) {
        let depth = depth.min(MAX_DEPTH);
        self.has_bare_note = true;
        self.settle_from(depth + 1);
        let same = self.waiting.pop_if(|it| it.depth == depth);
        let (checked, mut steps) = same.map(|it| (it.checked, it.steps)).unwrap_or_default();
        let over = match steps.len() {
            MAX_WAITING => MAX_WAITING / 10,
            all => all * usize::from(checked),
        };
        self.settled.extend(steps.drain(..over));
        steps.push(timing);
        let checked = false;
        self.waiting.push(Waiting {
            depth,
            checked,
            steps,
        });
    }

    pub(super) fn check(&mut self, failed: bool) {
        for (outward, waiting) in self.waiting.iter_mut().rev().enumerate() {
            if failed && (outward == 0 || !waiting.checked) {
                waiting.steps.iter_mut().for_each(|it| it.passed = false);
            }
            if !waiting.checked {
                let names = waiting.steps.iter().map(|it| it.name.clone());
                self.checked_names.extend(names);
            }
            waiting.checked = true;
            let all_but_last = waiting.steps.len() - 1;
            self.settled.extend(waiting.steps.drain(..all_but_last));
        }
    }

    /// No check can follow the steps at this depth, or deeper.
    pub(crate) fn settle_from(&mut self, depth: usize) {
        let over = self.waiting.partition_point(|it| it.depth < depth);
        let steps = self.waiting.drain(over..).flat_map(|it| it.steps);
        self.settled.extend(steps);
    }
}
