//! Latencies as HDR histograms that store only the buckets in use, so thousands can be kept.

use std::collections::BTreeMap;
use std::sync::LazyLock;

use hdrhistogram::Histogram;

use crate::model::{Percentile, Stats};

/// Longer samples count as this long: about twelve days, in microseconds.
pub(super) const LONGEST: u64 = 1 << 40;

/// No real bucket holds more, and with no more than this a damaged file cannot overflow a sum.
const MOST: u64 = 1 << 40;

fn histogram(digits: u8) -> Histogram<u64> {
    Histogram::new(digits).expect("hdrhistogram allows up to five digits")
}

static FINE: LazyLock<Histogram<u64>> = LazyLock::new(|| histogram(3));
static COARSE: LazyLock<Histogram<u64>> = LazyLock::new(|| histogram(2));

/// Ascending times and their counts, as one count for each bucket of a scale.
fn rounded(
    times: impl Iterator<Item = (u64, u64)>,
    scale: &Histogram<u64>,
) -> impl Iterator<Item = (u64, u64)> {
    let mut times = times.peekable();
    std::iter::from_fn(move || {
        let (first, mut count) = times.next()?;
        let bucket = scale.highest_equivalent(first.min(LONGEST));
        while let Some((_, more)) = times.next_if(|&(micros, _)| micros.min(LONGEST) <= bucket) {
            count = count.saturating_add(more);
        }
        Some((bucket, count))
    })
}

/// Durations in microseconds, and how many of them passed.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Samples {
    buckets: BTreeMap<u64, u64>,
    /// The shortest and the longest, exactly.
    range: Option<(u64, u64)>,
    /// All of them added up, exactly.
    sum: u64,
    pub(crate) passed: u64,
}

impl Samples {
    #[cfg(test)]
    pub(crate) fn one(micros: u64, passed: bool) -> Self {
        Self::of([(micros, 1)], passed)
    }

    /// Times, each with how many took that long. They are kept to three significant digits.
    pub(crate) fn of(times: impl IntoIterator<Item = (u64, u64)>, passed: bool) -> Self {
        let mut times = Vec::from_iter(times.into_iter().map(|it| (it.0, it.1.min(MOST))));
        times.sort_unstable();
        let (mut sum, mut all) = (0u64, 0u64);
        for &(micros, count) in &times {
            sum = sum.saturating_add(micros.saturating_mul(count));
            all = all.saturating_add(count);
        }
        Self {
            range: (times.first().zip(times.last())).map(|(min, max)| (min.0, max.0)),
            buckets: rounded(times.into_iter(), &FINE).collect(),
            sum,
            passed: if passed { all } else { 0 },
        }
    }

    pub(crate) fn count(&self) -> u64 {
        self.buckets
            .values()
            .fold(0, |sum, count| sum.saturating_add(*count))
    }

    pub(crate) fn add(&mut self, other: &Self) {
        self.add_rounded(other, &FINE);
    }

    /// Adds samples to two significant digits, which takes an eighth of the room.
    pub(crate) fn add_coarsely(&mut self, other: &Self) {
        self.add_rounded(other, &COARSE);
    }

    fn add_rounded(&mut self, other: &Self, scale: &Histogram<u64>) {
        let theirs = other
            .buckets
            .iter()
            .map(|(&micros, &count)| (micros, count));
        for (micros, count) in rounded(theirs, scale) {
            let bucket = self.buckets.entry(micros).or_default();
            *bucket = bucket.saturating_add(count);
        }
        self.range = self
            .range
            .into_iter()
            .chain(other.range)
            .reduce(|a, b| (a.0.min(b.0), a.1.max(b.1)));
        self.sum = self.sum.saturating_add(other.sum);
        self.passed = self.passed.saturating_add(other.passed);
    }

    /// In seconds, or 0 with no samples.
    pub(crate) fn percentile(&self, percentile: Percentile) -> f64 {
        let (rank, mut seen) = (percentile.rank(self.count()), 0u64);
        let bucket = self.buckets.iter().find(|(_, count)| {
            seen = seen.saturating_add(**count);
            seen >= rank
        });
        let (min, max) = self.range.unwrap_or_default();
        bucket.map_or(0, |(&micros, _)| micros.max(min).min(max)) as f64 / 1e6
    }

    /// The figures of these samples, taken over so many seconds.
    pub(crate) fn stats(&self, seconds: f64) -> Stats {
        let count = self.count();
        if count == 0 {
            return Stats::default();
        }
        let (min, max) = self.range.unwrap_or_default();
        let at = |percent| self.percentile(Percentile::whole(percent));
        Stats {
            count,
            passed: self.passed,
            pass_rate: 100.0 * self.passed as f64 / count as f64,
            throughput: if seconds > 0.0 {
                count as f64 / seconds
            } else {
                0.0
            },
            min: min as f64 / 1e6,
            mean: self.sum as f64 / count as f64 / 1e6,
            p50: at(50),
            p90: at(90),
            p95: at(95),
            p99: at(99),
            max: max as f64 / 1e6,
            histogram: self
                .buckets
                .iter()
                .map(|(&micros, &count)| (micros, count))
                .collect(),
        }
    }
}

impl From<&Stats> for Samples {
    fn from(stats: &Stats) -> Self {
        Self {
            buckets: stats
                .histogram
                .iter()
                .map(|&(micros, count)| (micros, count.min(MOST)))
                .collect(),
            range: (stats.count > 0).then(|| {
                (
                    (stats.min * 1e6).round() as u64,
                    (stats.max * 1e6).round() as u64,
                )
            }),
            sum: (stats.mean * 1e6 * stats.count as f64).round() as u64,
            passed: stats.passed,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn sums_of_passes_equal_the_same_samples_one_by_one() {
        let times = [(0, 2), (7, 1), (7, 3), (5000, 1), (5001, 2), (9_000_000, 1)];
        let mut singly = Samples::default();
        for (micros, count) in times {
            (0..count).for_each(|_| singly.add(&Samples::one(micros, true)));
        }
        assert_eq!(Samples::of(times, true), singly);
    }

    #[test]
    fn percentiles_are_within_a_thousandth() {
        let mut samples = Samples::default();
        (1..=1000).for_each(|millis| samples.add(&Samples::one(millis * 1000, millis % 10 != 0)));
        let stats = samples.stats(4.0);
        assert_eq!(
            (stats.count, stats.pass_rate, stats.throughput),
            (1000, 90.0, 250.0)
        );
        for (got, expected) in [
            (stats.min, 0.001),
            (stats.p50, 0.5),
            (stats.p90, 0.9),
            (stats.p95, 0.95),
            (stats.p99, 0.99),
            (stats.max, 1.0),
        ] {
            assert!((got / expected - 1.0).abs() < 0.001, "{got} for {expected}");
        }
        assert_eq!(stats.mean, 0.5005);
        assert_eq!(Samples::from(&stats), samples);
    }
}
