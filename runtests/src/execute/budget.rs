//! Shares a fixed amount of memory among however many results a run has to hold.

use std::sync::Arc;
use std::sync::atomic::AtomicI64;

use crate::tap::Limits;

const KB: usize = 1 << 10;
const MB: usize = 1 << 20;

#[derive(Clone, Debug)]
pub(crate) struct Budget {
    /// Bytes of one process's output.
    pub(crate) output: usize,
    limits: Limits,
    /// Results are thrown away as the run goes on, so no pool of memory can be shared.
    looping: bool,
}

impl Budget {
    /// `results` is how many are kept to the end, and `at_once` how many processes run together.
    pub(crate) fn new(results: u64, at_once: u64, looping: bool) -> Self {
        let share = |total: usize, among: u64, least, most| {
            (total / among.max(1) as usize).clamp(least, most)
        };
        let limits = Limits {
            line: share(16 * MB, at_once, 8 * KB, 4 * MB),
            value: share(16 * MB, results, 2 * KB, 64 * KB),
            failures: share(8 * MB, results, 4 * KB, 4 * MB),
            remarks: share(4 * MB, results, 2 * KB, 64 * KB),
            tests: None,
        };
        Self {
            output: share(16 * MB, results, 4 * KB, MB),
            limits,
            looping,
        }
    }

    /// Keeps the tree of points, which holds some 200,000.
    pub(crate) fn keep_tests(&mut self) {
        self.limits.tests = Some(Arc::new(AtomicI64::new(28 * MB as i64)));
    }

    pub(crate) fn keep_whole_values(&mut self) {
        self.limits = Limits {
            line: 1024 * MB,
            value: 1024 * MB,
            failures: 1024 * MB,
            ..self.limits.clone()
        };
    }

    /// The limits for one more process.
    pub(super) fn limits(&self) -> Limits {
        let mut limits = self.limits.clone();
        if let Some(tests) = limits.tests.as_mut().filter(|_| self.looping) {
            *tests = Arc::new(AtomicI64::new(16 * KB as i64));
        }
        limits
    }
}
