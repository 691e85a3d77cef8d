//! Tells a service that keeps up from one that only queues what it cannot take.
//!
//! A probe is short, so a service with a long queue answers everything in the end, and rightly. Its
//! latency gives it away: under a rate that it can take, latency does not keep growing.

use crate::model::{Interval, Percentile};
use crate::tally::samples::Samples;
use crate::text;

/// Latency grows by this many seconds a second under a load that is 1.5% too high.
const LEAST_SLOPE: f64 = 0.015;
/// Less growth than this over a whole probe, in seconds, may be chance.
const LEAST_GROWTH: f64 = 0.025;
/// The share of iterations that may end long after the last has started.
const MOST_LATE: f64 = 0.03;

/// A third of the iterations, by when they ended.
#[derive(Default)]
struct Third {
    samples: Samples,
    /// The sum of the times at which they ended.
    ends: f64,
}

impl Third {
    fn at(&self, percent: u32) -> f64 {
        self.samples.percentile(Percentile::whole(percent))
    }

    /// A queue holds up even the quick iterations, and a stall only a few, so this goes by the quick.
    fn slope_to(&self, later: &Self) -> f64 {
        let middle = |third: &Self| third.ends / third.samples.count() as f64;
        (later.at(25) - self.at(25)) / (middle(later) - middle(self))
    }
}

/// The sign that work piled up, in a probe whose starts went on for `seconds`. `slowest` is the p99
/// under a light load, if that is known.
pub(super) fn sign(timeline: &[Interval], seconds: f64, slowest: Option<f64>) -> Option<String> {
    let intervals = || timeline.iter().filter(|interval| interval.stats.count > 0);
    let all: u64 = intervals().map(|interval| interval.stats.count).sum();
    let (mut thirds, mut seen) = (<[Third; 3]>::default(), 0);
    for Interval {
        start,
        length,
        stats,
        ..
    } in intervals()
    {
        let third = &mut thirds[(3 * (seen + stats.count / 2) / all).min(2) as usize];
        third.samples.add(&stats.into());
        third.ends += (start + length / 2.0) * stats.count as f64;
        seen += stats.count;
    }
    let [first, middle, last] = &thirds;
    let grows = thirds.iter().all(|third| third.samples.count() > 0)
        && first.slope_to(middle).min(middle.slope_to(last)) >= LEAST_SLOPE
        && last.at(25) - first.at(25) >= LEAST_GROWTH
        && last.at(25) > first.at(75);
    if grows {
        let [from, to] = [first.at(50), last.at(50)].map(text::seconds);
        return Some(format!(
            "the service falls behind: the median grows from {from} to {to} during the probe"
        ));
    }
    // A service that takes the newest first stays quick for most, and leaves the rest until the end.
    let due = intervals().next()?.start + 1.05 * seconds + 2.0 * first.at(95).max(slowest?);
    let late = intervals().filter(|interval| interval.start > due);
    let late: u64 = late.map(|interval| interval.stats.count).sum();
    (late >= 3 && late as f64 > MOST_LATE * all as f64).then(|| {
        format!(
            "the service falls behind: {late} of {all} iterations end long after the last start"
        )
    })
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::tally::timeline::Timeline;

    /// Whether work piles up in five seconds at 100/s, if this gives each start's latency.
    fn piles_up(mut latency: impl FnMut(u32, f64) -> f64) -> bool {
        let mut timeline = Timeline::of_run();
        for number in 0..500 {
            let start = f64::from(number) / 100.0;
            let latency = latency(number, start);
            timeline.add(start + latency, &Samples::one((latency * 1e6) as u64, true));
        }
        sign(&timeline.finish(), 5.0, Some(0.02)).is_some()
    }

    /// A server that takes one at a time, in order.
    fn queue(capacity: f64) -> impl FnMut(u32, f64) -> f64 {
        let mut free = 0f64;
        move |_, start| {
            free = free.max(start) + 1.0 / capacity;
            free - start
        }
    }

    #[test]
    fn a_queue_shows_from_a_few_percent_too_much() {
        let capacities = [200.0, 100.0, 97.0, 90.0, 20.0];
        assert_eq!(
            capacities.map(|capacity| piles_up(queue(capacity))),
            [false, false, true, true, true]
        );
    }

    #[test]
    fn work_that_is_put_off_until_the_end_shows() {
        assert!(piles_up(|number, start| match number % 10 {
            0 => 5.0 - start + f64::from(number) / 500.0,
            _ => 0.01,
        }));
    }

    #[test]
    fn a_slow_or_uneven_service_and_a_stall_are_no_queue() {
        assert!(!piles_up(|_, _| 3.0));
        assert!(!piles_up(|_, start| if start < 3.0 { 0.01 } else { 0.2 }));
        for stall in [0.0, 2.0, 4.0] {
            let in_stall = |start| (stall..stall + 0.8).contains(&start);
            assert!(!piles_up(|_, start| if in_stall(start) {
                stall + 0.81 - start
            } else {
                0.01
            }));
        }
        for seed in 0..20 {
            let mut random = fastrand::Rng::with_seed(seed);
            assert!(!piles_up(|_, _| -0.5 * (1.0 - random.f64()).ln()), "{seed}");
        }
    }
}
