//! What live processes hold: locks, and a value of `RUNTESTS_SLOT`.
//!
//! A process takes all its locks in one step or none, so none ever waits while it holds one.

use std::cmp::Reverse;
use std::collections::{BinaryHeap, HashMap, HashSet};

use super::Needs;
use crate::model::ScriptLock;

#[derive(Default)]
pub(super) struct Claims<'a> {
    /// By script, for those that have any.
    locks: HashMap<usize, &'a [ScriptLock]>,
    held: HashSet<&'a ScriptLock>,
    /// How many places have ever been taken at once.
    places: u32,
    free: BinaryHeap<Reverse<u32>>,
}

impl<'a> Claims<'a> {
    pub(super) fn new(scripts: &[Needs<'a>]) -> Self {
        let locking = scripts.iter().filter(|needs| !needs.locks.is_empty());
        Self {
            locks: locking.map(|needs| (needs.script, needs.locks)).collect(),
            ..Self::default()
        }
    }

    fn locks(&self, script: usize) -> &'a [ScriptLock] {
        self.locks.get(&script).copied().unwrap_or_default()
    }

    pub(super) fn is_free(&self, script: usize) -> bool {
        self.held.is_empty()
            || !self
                .locks(script)
                .iter()
                .any(|lock| self.held.contains(lock))
    }

    /// How many processes are alive.
    pub(super) fn live(&self) -> u64 {
        u64::from(self.places) - self.free.len() as u64
    }

    /// Takes the script's locks, and returns the lowest free place, from 1.
    pub(super) fn take(&mut self, script: usize) -> u32 {
        self.held.extend(self.locks(script));
        let free = self.free.pop().map(|Reverse(place)| place);
        self.places += u32::from(free.is_none());
        free.unwrap_or(self.places)
    }

    pub(super) fn release(&mut self, script: usize, place: u32) {
        for lock in self.locks(script) {
            self.held.remove(lock);
        }
        self.free.push(Reverse(place));
    }
}
