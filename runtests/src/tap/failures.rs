//! The first and the last failures of a stream, and a count of all.

use std::collections::VecDeque;

use crate::model::Failure;

const HEAD: usize = 1000;
const TAIL: usize = 100;

/// Each is kept with its place among all failures, so that those of a subtest can be taken back.
pub(super) struct Failures {
    limit: usize,
    total: u64,
    head: Kept,
    tail: Kept,
}

#[derive(Default)]
struct Kept {
    failures: VecDeque<(u64, Failure)>,
    bytes: usize,
}

impl Failures {
    pub(super) fn new(limit: usize) -> Self {
        Self {
            limit,
            total: 0,
            head: Kept::default(),
            tail: Kept::default(),
        }
    }

    pub(super) fn total(&self) -> u64 {
        self.total
    }

    pub(super) fn push(&mut self, failure: Failure) {
        let room = self.head.failures.len() < HEAD && self.head.bytes < self.limit - self.limit / 4;
        let kept = if room && self.tail.failures.is_empty() {
            &mut self.head
        } else {
            &mut self.tail
        };
        kept.bytes += failure.size();
        kept.failures.push_back((self.total, failure));
        self.total += 1;
        let tail = &mut self.tail;
        while tail.failures.len() > TAIL || (tail.failures.len() > 1 && tail.bytes > self.limit / 4)
        {
            tail.bytes -= tail
                .failures
                .pop_front()
                .map_or(0, |(_, failure)| failure.size());
        }
    }

    /// Forgets all but the first `total`.
    pub(super) fn truncate(&mut self, total: u64) {
        for kept in [&mut self.tail, &mut self.head] {
            while let Some((_, failure)) = kept.failures.pop_back_if(|(place, _)| *place >= total) {
                kept.bytes -= failure.size();
            }
        }
        self.total = total;
    }

    /// Those that were kept, and how many were not.
    pub(super) fn finish(self) -> (Vec<Failure>, u64) {
        let kept: Vec<_> = self
            .head
            .failures
            .into_iter()
            .chain(self.tail.failures)
            .map(|(_, failure)| failure)
            .collect();
        let dropped = self.total - kept.len() as u64;
        (kept, dropped)
    }
}
