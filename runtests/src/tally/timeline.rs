//! A run cut into equal intervals, which double in length whenever there would be too many.

use std::collections::BTreeMap;

use crate::model::Interval;
use crate::tally::samples::Samples;

const INTERVALS_OF_RUN: u32 = 200;
/// There may be many scripts and steps, so each gets fewer.
const INTERVALS_OF_PART: u32 = 64;
/// No run is longer, in seconds, whatever a damaged file says.
const LONGEST: f64 = 1e12;

pub(super) struct Timeline {
    /// Seconds. Always a power of two, so that the timelines of two nodes line up.
    length: f64,
    most: u32,
    /// By their place, from 0. Those in which nothing happened are left out.
    slices: BTreeMap<u32, Slice>,
    /// When the number of users last changed, and to what.
    users: (f64, u64),
}

#[derive(Default)]
struct Slice {
    samples: Samples,
    users: u64,
}

impl Default for Timeline {
    /// The timeline of a script or a step.
    fn default() -> Self {
        Self {
            length: 0.125,
            most: INTERVALS_OF_PART,
            slices: BTreeMap::new(),
            users: (0.0, 0),
        }
    }
}

impl Timeline {
    /// The timeline of a whole run, which is shown from the run's start.
    pub(super) fn of_run() -> Self {
        Self {
            most: INTERVALS_OF_RUN,
            ..Self::default()
        }
    }

    /// Adds samples that ended `at` seconds into the run.
    pub(super) fn add(&mut self, at: f64, samples: &Samples) {
        self.make_room(at, 0.0);
        self.slice(self.place(at)).samples.add_coarsely(samples);
    }

    pub(super) fn forget_samples(&mut self) {
        (self.slices.values_mut()).for_each(|it| it.samples = Samples::default());
    }

    /// From `at` seconds into the run, there are so many users.
    pub(super) fn set_users(&mut self, at: f64, users: u64) {
        self.make_room(at, 0.0);
        let (since, before) = std::mem::replace(&mut self.users, (at, users));
        let now = self.place(at);
        let earlier = (self.place(since)..=now).map(|place| (place, before));
        for (place, users) in earlier
            .chain([(now, users)])
            .filter(|(_, users)| *users > 0)
        {
            let most = &mut self.slice(place).users;
            *most = users.max(*most);
        }
    }

    /// Adds the timeline of a run that began `offset` seconds after this one.
    pub(super) fn absorb(&mut self, intervals: &[Interval], offset: f64) {
        let middle = |interval: &Interval| offset + interval.start + interval.length / 2.0;
        for interval in intervals {
            self.make_room(middle(interval), interval.length);
        }
        // Several of their intervals may fall in one of ours, and those have the same users.
        let mut users = BTreeMap::new();
        for interval in intervals {
            self.add(middle(interval), &(&interval.stats).into());
            let most = users.entry(self.place(middle(interval))).or_insert(0);
            *most = interval.users.max(*most);
        }
        for (place, theirs) in users {
            let ours = &mut self.slice(place).users;
            *ours = ours.saturating_add(theirs);
        }
    }

    /// Lengthens the intervals until `at` is in one, and none is shorter than `shortest`.
    fn make_room(&mut self, at: f64, shortest: f64) {
        while at.min(LONGEST) >= self.length * f64::from(self.most)
            || self.length < shortest.min(LONGEST)
        {
            self.length *= 2.0;
            for (place, half) in std::mem::take(&mut self.slices) {
                let both = self.slice(place / 2);
                both.samples.add_coarsely(&half.samples);
                both.users = both.users.max(half.users);
            }
        }
    }

    fn place(&self, at: f64) -> u32 {
        (at.clamp(0.0, LONGEST) / self.length) as u32
    }

    fn slice(&mut self, place: u32) -> &mut Slice {
        self.slices.entry(place).or_default()
    }

    pub(super) fn finish(&self) -> Vec<Interval> {
        let mut places = self.slices.keys().copied();
        let Some(first) = places.next() else {
            return Vec::new();
        };
        let last = places.next_back().unwrap_or(first);
        let first = if self.most == INTERVALS_OF_RUN {
            0
        } else {
            first
        };
        let empty = Slice::default();
        let interval = |place| {
            let slice = self.slices.get(&place).unwrap_or(&empty);
            Interval {
                start: f64::from(place) * self.length,
                length: self.length,
                stats: slice.samples.stats(self.length),
                users: slice.users,
            }
        };
        (first..=last).map(interval).collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn users(timeline: &Timeline) -> Vec<u64> {
        let intervals = timeline.finish();
        intervals.iter().map(|interval| interval.users).collect()
    }

    #[test]
    fn a_day_fits_in_the_same_room_and_loses_no_sample() {
        for (mut timeline, expected) in [
            (Timeline::of_run(), (169, 512.0, 1.0)),
            (Timeline::default(), (43, 2048.0, 1.0)),
        ] {
            (0..86_400).for_each(|second| timeline.add(second.into(), &Samples::one(5, true)));
            let intervals = timeline.finish();
            let first = &intervals[0];
            assert_eq!(
                (intervals.len(), first.length, first.stats.throughput),
                expected
            );
            let counts = intervals.iter().map(|interval| interval.stats.count);
            assert_eq!(counts.sum::<u64>(), 86_400);
        }
    }

    #[test]
    fn an_interval_has_the_most_users_that_were_there_at_one_time() {
        let mut timeline = Timeline::of_run();
        for (at, count) in [(0.13, 2), (0.51, 5), (0.52, 1), (0.8, 0)] {
            timeline.set_users(at, count);
        }
        assert_eq!(users(&timeline), [0, 2, 2, 2, 5, 1, 1]);
        timeline.add(25.0, &Samples::one(5, true));
        assert_eq!(users(&timeline)[..5], [2, 2, 5, 1, 0]);
    }

    #[test]
    fn users_are_summed_over_nodes_but_not_over_time() {
        let node = |count, seconds| {
            let mut timeline = Timeline::of_run();
            timeline.set_users(0.0, count);
            timeline.set_users(seconds, 0);
            timeline.finish()
        };
        let mut whole = Timeline::of_run();
        whole.absorb(&node(10, 30.0), 0.0);
        whole.absorb(&node(3, 0.45), 0.25);
        assert_eq!(users(&whole)[..4], [10, 13, 13, 10]);
    }
}
