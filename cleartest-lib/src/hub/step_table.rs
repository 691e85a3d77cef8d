//! The steps that the runner has not been told of yet, in a file that it reads when the process
//! has ended.
//!
//! It is mapped like the sums. Word 0 counts the steps that found no row. A row has three words:
//!
//! 1. the step's number times 256, plus 1 if it is open, 2 if it has passed so far, or 3 if it has
//!    failed; or 0 for a free row;
//! 2. when it began, in microseconds since the Unix epoch;
//! 3. how many microseconds it took.

use std::path::PathBuf;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::{Relaxed, Release};
use std::time::{Duration, Instant, UNIX_EPOCH};

use super::sums::{WORDS, share};

/// The word that counts the steps which have no row.
const UNLISTED: usize = 0;
/// The words of a row: the step's number and state, when it began, and how long it took.
const ROW: usize = 3;

#[derive(Clone, Copy)]
pub(super) enum State {
    Open = 1,
    Passed,
    Failed,
}

impl State {
    pub(super) fn of(failed: bool) -> Self {
        if failed { Self::Failed } else { Self::Passed }
    }
}

pub(super) struct Table {
    /// Empty if the file could not be made.
    words: &'static [AtomicU64],
    /// The first word of each free row.
    free: Vec<usize>,
    unlisted: u64,
    /// One moment on both clocks.
    origin: (Instant, Duration),
}

impl Table {
    pub(super) fn create(path: Option<PathBuf>) -> Self {
        Self {
            words: path.and_then(|path| share(&path)).unwrap_or_default(),
            free: (0..WORDS / ROW).rev().map(|row| 1 + ROW * row).collect(),
            unlisted: 0,
            origin: (Instant::now(), UNIX_EPOCH.elapsed().unwrap_or_default()),
        }
    }

    /// The order of the writes holds, since the process may be killed between any two.
    fn set(&self, word: usize, value: u64) {
        if let Some(word) = self.words.get(word) {
            word.store(value, Release);
        }
    }

    /// Gives a step that has a number a row, if one is free.
    pub(super) fn add(&mut self, number: Option<u8>, began: Instant) -> Option<usize> {
        let Some((number, row)) = number.and_then(|it| Some((it, self.free.pop()?))) else {
            self.unlisted += 1;
            self.set(UNLISTED, self.unlisted);
            return None;
        };
        let began = self.origin.1 + (began - self.origin.0);
        self.set(row + 1, began.as_micros() as u64);
        self.set(row, u64::from(number) << 8 | State::Open as u64);
        Some(row)
    }

    /// The step counts as having begun so much later.
    pub(super) fn delay(&self, row: Option<usize>, time: Duration) {
        if let Some(began) = row.and_then(|row| self.words.get(row + 1)) {
            began.fetch_add(time.as_micros() as u64, Release);
        }
    }

    pub(super) fn end(&self, row: Option<usize>, time: Duration, state: State) {
        if let Some((row, first)) = row.and_then(|row| Some((row, self.words.get(row)?))) {
            self.set(row + 2, time.as_micros() as u64);
            self.set(row, first.load(Relaxed) & !0xff | state as u64);
        }
    }

    pub(super) fn remove(&mut self, row: Option<usize>) {
        self.free.extend(row);
        self.unlisted -= u64::from(row.is_none());
        self.set(row.unwrap_or(UNLISTED), row.map_or(self.unlisted, |_| 0));
    }
}
