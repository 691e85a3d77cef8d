//! How much of a change between two runs may be noise: a paired block bootstrap.
//!
//! Samples that are close in time are alike, so their number says little about the noise. Each run
//! is therefore cut into a few long blocks, and the change is worked out again from many random
//! choices of blocks. A stall in a few blocks is missing from some choices, and a real slowdown is
//! in all of them. A choice takes the same blocks from both runs, so a ramp is not taken for noise.

use std::fmt;

use crate::model::{Interval, Metric, Percentile};
use crate::tally::samples::Samples;
use crate::tally::threshold::Row;
use crate::tally::timeline::Timeline;

const MOST_BLOCKS: usize = 12;
const FEWEST_BLOCKS: usize = 5;
const CHOICES: usize = 1000;
/// How many choices at each end are left out of the range, which so holds 95% of them.
const TAIL: usize = CHOICES / 40;
pub(super) const FEWEST_SAMPLES: u64 = 30;
/// A percentile needs this many samples on each side of it.
const FEWEST_BEYOND: u64 = 5;
/// Two runs differ as wholes too, which their blocks cannot show. This share is allowed for that.
pub(super) const DRIFT: f64 = 0.02;
/// The least such allowance for a time, in seconds. Waking a thread varies by this much.
pub(super) const JITTER: f64 = 0.000_1;
/// Times are in whole microseconds, so a baseline of 0 counts as this.
const SMALLEST: f64 = 1e-6;

/// Why the noise cannot be told.
#[derive(Debug, PartialEq)]
pub(super) enum TooFew {
    Samples { had: u64, needed: u64 },
    Blocks,
}

impl fmt::Display for TooFew {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Samples { had, needed } => {
                write!(f, "each run needs {needed}, and one has {had}")
            }
            Self::Blocks => write!(
                f,
                "they are not spread over enough time in both runs, so run for longer"
            ),
        }
    }
}

pub(super) fn percent(before: f64, now: f64) -> f64 {
    100.0 * (now - before) / before.max(SMALLEST)
}

fn samples_needed(metric: Metric) -> u64 {
    match metric {
        Metric::Percentile(percentile) => percentile.samples_for(FEWEST_BEYOND).max(FEWEST_SAMPLES),
        _ => FEWEST_SAMPLES,
    }
}

/// Two runs, cut into the same number of blocks.
pub(super) struct Pair {
    for_times: [Blocks; 2],
    /// Without the first and the last interval, which the run fills only in part.
    for_throughput: [Blocks; 2],
    fewest_samples: u64,
}

impl Pair {
    pub(super) fn new(before: &[Row<'_>], now: &[Row<'_>]) -> Self {
        let timelines = [before, now].map(joined);
        let cut = |timelines: [&[Interval]; 2]| {
            let blocks = MOST_BLOCKS.min(timelines[0].len()).min(timelines[1].len());
            timelines.map(|timeline| Blocks::new(timeline, blocks))
        };
        let whole = timelines.each_ref().map(Vec::as_slice);
        let count = |rows: &[Row<'_>]| {
            rows.iter()
                .map(|row| row.stats.count)
                .fold(0, u64::saturating_add)
        };
        Self {
            for_times: cut(whole),
            for_throughput: cut(whole.map(|timeline| match timeline {
                [_, inner @ .., _] => inner,
                _ => &[],
            })),
            fewest_samples: count(before).min(count(now)),
        }
    }

    /// The least and the most that the real change may be, in percent. `before` and `now` are the
    /// exact figures of the two runs.
    pub(super) fn range(
        &self,
        metric: Metric,
        before: f64,
        now: f64,
    ) -> Result<(f64, f64), TooFew> {
        let (had, needed) = (self.fewest_samples, samples_needed(metric));
        if had < needed {
            return Err(TooFew::Samples { had, needed });
        }
        let ([old, new], jitter) = match metric {
            Metric::Throughput => (&self.for_throughput, 0.0),
            _ => (&self.for_times, JITTER),
        };
        if old.filled().min(new.filled()) < FEWEST_BLOCKS {
            return Err(TooFew::Blocks);
        }
        let ratio =
            |choice: &[usize]| Some(new.figure(metric, choice)? / old.figure(metric, choice)?);
        let blocks = old.blocks.len();
        let of_all = ratio(&Vec::from_iter(0..blocks)).ok_or(TooFew::Blocks)?;
        // A fixed seed gives the same verdict for the same two Runs.
        let mut random = fastrand::Rng::with_seed(1);
        // A choice of one block fewer than there are makes up for how few they are.
        let choose = |_| Vec::from_iter((1..blocks).map(|_| random.usize(..blocks)));
        let mut ratios =
            Vec::from_iter((0..CHOICES).map(choose).filter_map(|choice| ratio(&choice)));
        ratios.sort_by(f64::total_cmp);
        let (least, most) = (ratios.get(TAIL), ratios.iter().nth_back(TAIL));
        let (least, most) = least.zip(most).ok_or(TooFew::Blocks)?;
        let (least, most) = (
            now * (least / of_all).min(1.0),
            now * (most / of_all).max(1.0),
        );
        let allowance = |figure: f64| jitter.max(figure * DRIFT);
        let (least, most) = ((least - allowance(least)).max(0.0), most + allowance(most));
        Ok((percent(before, least), percent(before, most)))
    }
}

/// The timelines of the rows as one, from the first sample to the last.
fn joined(rows: &[Row<'_>]) -> Vec<Interval> {
    let mut timeline = Timeline::default();
    rows.iter()
        .for_each(|row| timeline.absorb(row.timeline, 0.0));
    let mut intervals = timeline.finish();
    let has_samples = |interval: &Interval| interval.stats.count > 0;
    intervals.truncate(
        intervals
            .iter()
            .rposition(has_samples)
            .map_or(0, |last| last + 1),
    );
    intervals.split_off(intervals.iter().position(has_samples).unwrap_or(0))
}

/// One run, in a form that makes the figure of any choice of blocks quick to find.
struct Blocks {
    /// Every time in the run, in microseconds, ascending.
    times: Vec<u64>,
    blocks: Vec<Block>,
}

struct Block {
    seconds: f64,
    count: u64,
    sum: f64,
    /// For each of the run's times, how many of the block's samples are no longer.
    up_to: Vec<u64>,
}

impl Blocks {
    fn new(timeline: &[Interval], blocks: usize) -> Self {
        let buckets = timeline
            .iter()
            .flat_map(|interval| &interval.stats.histogram);
        let mut times: Vec<_> = buckets.map(|&(micros, _)| micros).collect();
        times.sort_unstable();
        times.dedup();
        let block = |place: usize| {
            let [start, end] = [place, place + 1].map(|place| place * timeline.len() / blocks);
            let mut samples = Samples::default();
            for interval in &timeline[start..end] {
                samples.add(&(&interval.stats).into());
            }
            let stats = samples.stats(0.0);
            let (mut buckets, mut seen) = (stats.histogram.iter().peekable(), 0u64);
            let up_to = |time: &u64| {
                while let Some((_, count)) = buckets.next_if(|(micros, _)| micros <= time) {
                    seen = seen.saturating_add(*count);
                }
                seen
            };
            Block {
                seconds: timeline[start..end]
                    .iter()
                    .map(|interval| interval.length)
                    .sum(),
                count: stats.count,
                sum: stats.mean * stats.count as f64,
                up_to: times.iter().map(up_to).collect(),
            }
        };
        Self {
            blocks: (0..blocks).map(block).collect(),
            times,
        }
    }

    fn filled(&self) -> usize {
        self.blocks.iter().filter(|block| block.count > 0).count()
    }

    /// The figure of the chosen blocks together, above zero. `None` if they have no samples.
    fn figure(&self, metric: Metric, choice: &[usize]) -> Option<f64> {
        let chosen = || choice.iter().map(|&place| &self.blocks[place]);
        let count = chosen()
            .map(|block| block.count)
            .fold(0, u64::saturating_add);
        let figure = match metric {
            _ if count == 0 => return None,
            Metric::Percentile(percentile) => self.percentile(percentile, count, choice)?,
            Metric::Throughput => count as f64 / chosen().map(|block| block.seconds).sum::<f64>(),
            _ => chosen().map(|block| block.sum).sum::<f64>() / count as f64,
        };
        Some(figure.max(SMALLEST))
    }

    fn percentile(&self, percentile: Percentile, count: u64, choice: &[usize]) -> Option<f64> {
        let (rank, mut low, mut high) = (percentile.rank(count), 0, self.times.len());
        while low < high {
            let middle = low.midpoint(high);
            let counts = choice.iter().map(|&place| self.blocks[place].up_to[middle]);
            if counts.fold(0, u64::saturating_add) < rank {
                low = middle + 1;
            } else {
                high = middle;
            }
        }
        self.times.get(low).map(|&micros| micros as f64 / 1e6)
    }
}
