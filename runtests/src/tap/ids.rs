//! The test numbers seen so far, as ranges, so that numbers in order take no memory.

use std::collections::BTreeMap;

/// More gaps than this are refused rather than tracked.
pub(super) const MAX_GAPS: usize = 500_000;

#[derive(Debug, Default)]
pub(super) struct Ids {
    /// Every number from 1 to this one has been seen.
    unbroken: u64,
    /// The others: first to last, inclusive.
    ranges: BTreeMap<u64, u64>,
}

#[derive(Debug, PartialEq, Eq)]
pub(super) enum Refused {
    Zero,
    Repeated,
    TooScattered,
}

impl Ids {
    #[inline]
    pub(super) fn insert(&mut self, id: u64) -> Result<(), Refused> {
        if id == self.unbroken + 1 && self.ranges.is_empty() {
            self.unbroken = id;
            return Ok(());
        }
        let below = self
            .ranges
            .range(..=id)
            .next_back()
            .map(|(&first, &last)| (first, last));
        if id == 0 {
            return Err(Refused::Zero);
        } else if id <= self.unbroken || below.is_some_and(|(_, last)| id <= last) {
            return Err(Refused::Repeated);
        } else if self.ranges.len() >= MAX_GAPS {
            return Err(Refused::TooScattered);
        }
        let first = below
            .filter(|&(_, last)| last + 1 == id)
            .map_or(id, |(first, _)| first);
        let last = id
            .checked_add(1)
            .and_then(|next| self.ranges.remove(&next))
            .unwrap_or(id);
        if first == self.unbroken + 1 {
            self.unbroken = last;
        } else {
            self.ranges.insert(first, last);
        }
        Ok(())
    }

    pub(super) fn highest(&self) -> u64 {
        self.ranges
            .last_key_value()
            .map_or(self.unbroken, |(_, &last)| last)
    }
}
