//! The sums of the iterations that have passed in one turn, in a file that the runner reads when the
//! turn ends or the process dies. It has at most 1,024 64-bit words, in the machine's byte order.
//!
//! | word | holds |
//! | --- | --- |
//! | 0 | the iteration that began last. At a new turn, words 2 and 3 are set to zero before this one |
//! | 1 | when it began, in microseconds into the turn. Each pause that has ended moves this on |
//! | 2 | how many checks the summed iterations passed |
//! | 3 | how many entries follow |
//! | 4 | how long the last summed iteration paused, in microseconds |
//! | 5 | 0, or during a pause 1 more than when it began, in microseconds into the turn |
//! | 6 and on | two for each entry. The first has a step number in its top 8 bits, or 0 for whole iterations, and a time in microseconds below them. The second says how many took that long |

use std::fs::File;
use std::io::Write;
use std::path::Path;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed, Ordering::Release};

use crate::os;

pub(super) const WORDS: usize = 1024;
const ITERATION: usize = 0;
const BEGAN: usize = 1;
const CHECKS: usize = 2;
const ENTRIES: usize = 3;
const PAUSED: usize = 4;
const PAUSING: usize = 5;
const HEADER: usize = 6;

/// A file of zeros, as memory that the runner can read.
pub(super) fn share(path: &Path) -> Option<&'static [AtomicU64]> {
    let mut options = File::options();
    options.read(true).write(true).create(true);
    let mut file = options.truncate(false).open(path).ok()?;
    // Writing finds a full disk now. In mapped memory it would be a crash.
    file.write_all(&[0; WORDS * 8]).ok()?;
    os::map_words(&file, WORDS)
}

/// Only the hub's copy adds to the sums.
#[derive(Clone)]
pub(crate) struct Sums {
    words: &'static [AtomicU64],
    /// For each hash of a key, the entry that had it last. A miss only makes a second entry.
    recent: [u16; 256],
}

impl Sums {
    pub(crate) fn create(path: &Path) -> Option<Self> {
        let (words, recent) = (share(path)?, [0; 256]);
        Some(Self { words, recent })
    }

    fn get(&self, word: usize) -> u64 {
        self.words[word].load(Relaxed)
    }

    /// The order of the writes holds, since the process may be killed between any two.
    fn set(&self, word: usize, value: u64) {
        self.words[word].store(value, Release);
    }

    pub(super) fn clear(&self) {
        self.set(ENTRIES, 0);
        self.set(CHECKS, 0);
    }

    /// `micros` is how far into the turn it is.
    pub(crate) fn begin(&self, iteration: u64, micros: u64) {
        self.set(BEGAN, micros);
        self.set(ITERATION, iteration);
    }

    /// `micros` is how far into the turn the pause began.
    pub(super) fn pause(&self, micros: u64) {
        self.set(PAUSING, micros + 1);
    }

    /// The iteration counts as having begun so much later.
    pub(super) fn resume(&self, micros: u64) {
        self.set(BEGAN, self.get(BEGAN).saturating_add(micros));
        self.set(PAUSING, 0);
    }

    pub(super) fn set_paused(&self, micros: u64) {
        self.set(PAUSED, micros);
    }

    /// How many more entries fit.
    pub(crate) fn room(&self) -> usize {
        (WORDS - HEADER) / 2 - self.get(ENTRIES) as usize
    }

    pub(super) fn add_checks(&self, checks: u64) {
        self.set(CHECKS, self.get(CHECKS) + checks);
    }

    /// Step 0 is the whole iteration.
    pub(super) fn add(&mut self, step: u8, micros: u64) {
        let key = u64::from(step) << 56 | micros.min((1 << 56) - 1);
        let hash = (micros as u8).wrapping_add(step.wrapping_mul(97)) as usize;
        let (entries, recent) = (self.get(ENTRIES) as usize, self.recent[hash] as usize);
        let word = |entry| HEADER + 2 * entry;
        if recent < entries && self.get(word(recent)) == key {
            return self.set(word(recent) + 1, self.get(word(recent) + 1) + 1);
        }
        self.set(word(entries), key);
        self.set(word(entries) + 1, 1);
        self.set(ENTRIES, entries as u64 + 1);
        self.recent[hash] = entries as u16;
    }
}
