//! A run cut into equal intervals, which double in length whenever there would be too many.

use crate::model::{Interval, Samples};

const MAX_INTERVALS: usize = 200;

pub(super) struct Timeline {
    /// Seconds. Always a power of two, so that the timelines of two nodes line up.
    length: f64,
    intervals: Vec<Samples>,
}

impl Timeline {
    pub(super) fn new() -> Self {
        Self {
            length: 0.125,
            intervals: Vec::new(),
        }
    }

    /// Adds samples that ended `at` seconds into the run, known to within `precision` seconds.
    pub(super) fn add(&mut self, at: f64, precision: f64, samples: &Samples) {
        let at = at.clamp(0.0, 1e12);
        while at >= self.length * MAX_INTERVALS as f64 || self.length < precision.min(1e12) {
            self.length *= 2.0;
            let joined = self.intervals.chunks(2).map(|pair| {
                let mut both = Samples::default();
                pair.iter().for_each(|samples| both.add_coarsely(samples));
                both
            });
            self.intervals = joined.collect();
        }
        let place = (at / self.length) as usize;
        if place >= self.intervals.len() {
            self.intervals.resize_with(place + 1, Samples::default);
        }
        self.intervals[place].add_coarsely(samples);
    }

    pub(super) fn finish(&self) -> Vec<Interval> {
        let interval = |(place, samples): (usize, &Samples)| Interval {
            start: place as f64 * self.length,
            length: self.length,
            stats: samples.stats(self.length),
        };
        self.intervals.iter().enumerate().map(interval).collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_day_fits_in_the_same_room_and_loses_no_sample() {
        let mut timeline = Timeline::new();
        (0..86_400).for_each(|second| timeline.add(second.into(), 0.0, &Samples::one(5, true)));
        let intervals = timeline.finish();
        assert_eq!(
            (
                intervals.len(),
                intervals[0].length,
                intervals[0].stats.throughput
            ),
            (169, 512.0, 1.0)
        );
        assert_eq!(
            intervals
                .iter()
                .map(|interval| interval.stats.count)
                .sum::<u64>(),
            86_400
        );
    }
}
