//! What live processes hold: locks and seats.
//!
//! A process takes all its locks in one step or none, so none ever waits while it holds one.

use std::cmp::Reverse;
use std::collections::{BinaryHeap, HashMap, HashSet};

use super::Needs;

#[derive(Default)]
pub(super) struct Claims<'a> {
    /// By script, for those that have any.
    locks: HashMap<usize, &'a [String]>,
    held: HashSet<&'a String>,
    /// How many seats have ever been taken at once.
    seats: u32,
    free_seats: BinaryHeap<Reverse<u32>>,
}

impl<'a> Claims<'a> {
    pub(super) fn new(scripts: &[Needs<'a>]) -> Self {
        let locking = scripts.iter().filter(|needs| !needs.locks.is_empty());
        Self {
            locks: locking.map(|needs| (needs.script, needs.locks)).collect(),
            ..Self::default()
        }
    }

    fn locks(&self, script: usize) -> &'a [String] {
        self.locks.get(&script).copied().unwrap_or_default()
    }

    pub(super) fn is_free(&self, script: usize) -> bool {
        self.held.is_empty()
            || !self
                .locks(script)
                .iter()
                .any(|lock| self.held.contains(lock))
    }

    /// Takes the script's locks, and returns the lowest free seat, from 1.
    pub(super) fn take(&mut self, script: usize) -> u32 {
        self.held.extend(self.locks(script));
        let free = self.free_seats.pop().map(|Reverse(seat)| seat);
        self.seats += u32::from(free.is_none());
        free.unwrap_or(self.seats)
    }

    pub(super) fn release(&mut self, script: usize, seat: u32) {
        for lock in self.locks(script) {
            self.held.remove(lock);
        }
        self.free_seats.push(Reverse(seat));
    }
}
