//! Shares a fixed amount of memory among however many results a run has to hold.

use std::sync::Arc;
use std::sync::atomic::AtomicI64;

use super::Capture;
use crate::tap::Limits;

const KB: usize = 1 << 10;
const MB: usize = 1 << 20;

#[derive(Clone, Debug)]
pub(super) struct Budget {
    /// Bytes of one process's output.
    pub(super) output: usize,
    /// Bytes of the failures that a process which loops keeps from its iterations.
    pub(super) loop_failures: usize,
    limits: Limits,
    /// Results are thrown away as the run goes on, so no pool of memory can be shared.
    looping: bool,
}

impl Budget {
    /// `at_once` is how many processes run together.
    pub(super) fn new(capture: &Capture, at_once: u64, looping: bool) -> Self {
        let share = |total: usize, among: u64, least, most| {
            (total / among.max(1) as usize).clamp(least, most)
        };
        let results = capture.results;
        let mut limits = Limits {
            line: share(16 * MB, at_once, 64 * KB, 4 * MB),
            value: share(16 * MB, results, 2 * KB, 64 * KB),
            failures: share(8 * MB, results, 4 * KB, 4 * MB),
            remarks: share(4 * MB, results, 2 * KB, 64 * KB),
            // Enough for some 200,000 points.
            tests: capture
                .tests
                .then(|| Arc::new(AtomicI64::new(28 * MB as i64))),
        };
        if capture.whole_values {
            (limits.line, limits.value, limits.failures) = (1024 * MB, 1024 * MB, 1024 * MB);
        }
        Self {
            output: share(16 * MB, results, 4 * KB, MB),
            loop_failures: share(8 * MB, at_once.max(results), 1, MB),
            limits,
            looping,
        }
    }

    /// The limits for one more process. One that may be retried keeps its points, to compare the attempts.
    pub(super) fn limits(&self, has_retries: bool) -> Limits {
        let mut limits = self.limits.clone();
        if has_retries {
            limits.tests = Some(Arc::new(AtomicI64::new(28 * MB as i64)));
            return limits;
        }
        if let Some(tests) = limits.tests.as_mut().filter(|_| self.looping) {
            *tests = Arc::new(AtomicI64::new(16 * KB as i64));
        }
        limits
    }
}
