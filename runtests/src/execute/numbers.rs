//! `RUNTESTS_USER`: the users of a run, over all its scripts and nodes, have the numbers 1 to N.

use std::collections::HashMap;
use std::sync::Mutex;

use super::lock;
use crate::model::{Pace, Slot};

#[derive(Default)]
pub(crate) struct UserNumbers {
    /// For each script: how many users come before its first on this machine.
    before: Vec<u64>,
    /// This machine's place among the nodes or shards, from 0, and how many they are.
    part: (u64, u64),
    /// Under a rate, users are started when they are needed, and are numbered as they come.
    given: Mutex<HashMap<Slot, u64>>,
}

impl UserNumbers {
    pub(crate) fn new(before: Vec<u64>, part: (u64, u64)) -> Self {
        Self {
            before,
            part,
            given: Mutex::default(),
        }
    }

    /// `pace` is that of the slot's script.
    pub(super) fn of(&self, slot: Slot, pace: &Pace) -> u64 {
        if pace.rate.is_none() {
            let before = self.before.get(slot.script).copied().unwrap_or_default();
            return before + u64::from(slot.instance - pace.instances_before);
        }
        let (mut given, (place, parts)) = (lock(&self.given), self.part);
        let next = given.len() as u64 * parts.max(1) + place + 1;
        *given.entry(slot).or_insert(next)
    }
}
