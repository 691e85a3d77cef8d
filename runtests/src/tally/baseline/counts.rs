//! The changes of figures that are counted and not timed: pass rates and counters.
//!
//! Their noise is the standard error of the difference, as if all samples were independent.

use super::noise::{DRIFT, FEWEST_SAMPLES};
use crate::model::{Change, Counter, CounterChanges, Load, Metric};
use crate::tally::counters;
use crate::tally::threshold::Measured;

/// So many standard errors on each side hold 95% of the changes that chance makes.
const ERRORS: f64 = 1.96;

/// `margin` is in the figure's own units, if the noise can be told.
fn change(before: Option<f64>, now: Option<f64>, margin: Option<f64>) -> Change {
    let both = before.zip(now);
    // From 0, any change is beyond every bound, and JSON has no infinity.
    let percent =
        |before: f64, now: f64| (100.0 * (now - before) / before.abs().max(1e-9)).clamp(-1e9, 1e9);
    let range = |((before, now), margin): ((f64, f64), f64)| {
        (percent(before, now - margin), percent(before, now + margin))
    };
    Change {
        before,
        now,
        percent: both.map(|(before, now)| percent(before, now)),
        range: both.zip(margin).map(range),
    }
}

pub(super) fn pass_rate(before: &Measured, now: &Measured) -> Change {
    let [old, new] = [before, now].map(|it| it.samples.count());
    let share =
        (before.samples.passed as f64 + now.samples.passed as f64) / (old as f64 + new as f64);
    let variance = share * (1.0 - share) * (1.0 / old as f64 + 1.0 / new as f64);
    let margin =
        (old.min(new) >= FEWEST_SAMPLES).then(|| 100.0 * ERRORS * variance.max(0.0).sqrt());
    let [before, now] = [before, now].map(|it| it.figure(Metric::PassRate, 0));
    change(before, now, margin)
}

pub(super) fn of_counter(
    before: Option<&Counter>,
    now: Option<&Counter>,
    metric: Metric,
) -> Change {
    let variance = |it: &Counter| {
        let (count, squares) = (it.count as f64, it.sum_of_squares);
        match metric {
            Metric::Mean => (squares / count - it.mean().powi(2)).max(0.0) / count,
            Metric::Throughput if it.sum != 0.0 => squares * (it.throughput / it.sum).powi(2),
            Metric::Throughput => 0.0,
            _ => squares,
        }
    };
    let [old, new] = [before, now].map(|it| counters::figure(it?, metric));
    let both = before
        .zip(now)
        .filter(|(a, b)| a.count.min(b.count) >= FEWEST_SAMPLES);
    let margin = both.map(|(a, b)| {
        ERRORS * (variance(a) + variance(b)).sqrt() + DRIFT * new.unwrap_or_default().abs()
    });
    change(old, new, margin.filter(|it| it.is_finite()))
}

/// Each counter of this run, and then those that only the baseline has.
pub(super) fn counters(before: &Load, now: &Load) -> Vec<CounterChanges> {
    fn find<'a>(load: &'a Load, name: &str) -> Option<&'a Counter> {
        load.counters.iter().find(|it| it.name == name)
    }
    let gone = before
        .counters
        .iter()
        .filter(|it| find(now, &it.name).is_none());
    let changes = |Counter { name, .. }: &Counter| {
        let of = |metric| of_counter(find(before, name), find(now, name), metric);
        CounterChanges {
            name: name.clone(),
            mean: of(Metric::Mean),
            throughput: of(Metric::Throughput),
        }
    };
    now.counters.iter().chain(gone).map(changes).collect()
}
