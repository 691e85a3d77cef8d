//! The figures that a threshold can be about.

use std::fmt;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Metric {
    Min,
    Mean,
    Percentile(Percentile),
    Max,
    PassRate,
    Throughput,
    Count,
    Dropped,
    /// Of a counter.
    Sum,
}

pub(crate) const NAMED_METRICS: [(&str, Metric); 8] = [
    ("min", Metric::Min),
    ("mean", Metric::Mean),
    ("max", Metric::Max),
    ("pass_rate", Metric::PassRate),
    ("throughput", Metric::Throughput),
    ("count", Metric::Count),
    ("dropped", Metric::Dropped),
    ("sum", Metric::Sum),
];

impl fmt::Display for Metric {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if let Self::Percentile(Percentile(millionths)) = self {
            return write!(f, "p{}", f64::from(*millionths) / 1e6);
        }
        let named = NAMED_METRICS.iter().find(|(_, metric)| metric == self);
        f.write_str(named.map_or("", |(name, _)| name))
    }
}

/// In millionths of a percent. With a float, p99.9 of 1,000 samples would be the 1,000th.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Percentile(pub(crate) u32);

impl Percentile {
    pub(crate) const ALL: u32 = 100_000_000;

    pub(crate) const fn whole(percent: u32) -> Self {
        Self(percent * 1_000_000)
    }

    /// How many samples it takes to have `beyond` of them on each side.
    pub(crate) fn samples_for(self, beyond: u64) -> u64 {
        let smaller_side = self.0.min(Self::ALL - self.0).max(1);
        (beyond * u64::from(Self::ALL)).div_ceil(smaller_side.into())
    }

    /// Which of so many sorted samples it is, from 1.
    pub(crate) fn rank(self, count: u64) -> u64 {
        (u128::from(count) * u128::from(self.0)).div_ceil(Self::ALL.into()) as u64
    }
}
