//! Adds up counters, and holds them to thresholds.

use crate::model::{Counter, Load, Metric, Rule, Threshold};
use crate::{text, wording};

/// More names than this are a mistake, such as an id in the name.
const MAX_COUNTERS: usize = 100;

#[derive(Clone, Default)]
pub(super) struct Counters {
    /// In the order first seen.
    pub(super) all: Vec<Counter>,
    /// How many values are in none of them.
    pub(super) unread: u64,
}

impl Counters {
    pub(super) fn add(&mut self, more: &Counter) {
        let place = self.all.iter().position(|it| it.name == more.name);
        let own = match place {
            Some(place) => &mut self.all[place],
            None if self.all.len() >= MAX_COUNTERS => {
                self.unread = self.unread.saturating_add(more.count);
                return;
            }
            None => return self.all.push(more.clone()),
        };
        own.count = own.count.saturating_add(more.count);
        // JSON has no infinity.
        own.sum = (own.sum + more.sum).clamp(f64::MIN, f64::MAX);
        own.sum_of_squares = (own.sum_of_squares + more.sum_of_squares).min(f64::MAX);
    }

    pub(super) fn warning(&self) -> Option<String> {
        (self.unread > 0 && self.all.len() >= MAX_COUNTERS).then(|| {
            format!("there are more than {MAX_COUNTERS} counters, so some are left out. Keep ids out of the names")
        })
    }

    /// With their rates over so many seconds.
    pub(super) fn over(&self, seconds: f64) -> Vec<Counter> {
        let with_rate = |counter: &Counter| Counter {
            throughput: if seconds > 0.0 {
                (counter.sum / seconds).clamp(f64::MIN, f64::MAX)
            } else {
                0.0
            },
            ..counter.clone()
        };
        self.all.iter().map(with_rate).collect()
    }
}

/// The counter that a rule could be about.
pub(super) fn named<'a>(rule: &Rule, counters: &'a [Counter]) -> Option<&'a Counter> {
    counters
        .iter()
        .find(|it| rule.fits_counters() && rule.subject.as_ref() == Some(&it.name))
}

/// `None` with no samples.
pub(super) fn figure(counter: &Counter, metric: Metric) -> Option<f64> {
    match metric {
        _ if counter.count == 0 => None,
        Metric::Sum => Some(counter.sum),
        Metric::Mean => Some(counter.mean()),
        Metric::Throughput => Some(counter.throughput),
        Metric::Count => Some(counter.count as f64),
        _ => None,
    }
}

/// Nobody knows which counter an unread value was for.
pub(super) fn unread(load: &Load) -> Option<String> {
    let values = text::count(load.unread_counts, "value");
    (load.unread_counts > 0).then(|| format!("{values} of counters could not be read"))
}

/// Judges a rule that has a fixed bound.
pub(super) fn judge(rule: &Rule, counter: Option<&Counter>, unread: Option<String>) -> Threshold {
    let actual = counter.and_then(|counter| figure(counter, rule.metric));
    let words = match (actual, counter, rule.metric) {
        (Some(actual), ..) => wording::counter_figure(rule, actual),
        (None, None, Metric::Mean) => {
            "no samples: no counter has this name, and a time needs a unit".into()
        }
        _ => "no samples".into(),
    };
    Threshold {
        expression: rule.expression.clone(),
        ok: unread.is_none() && actual.is_some_and(|actual| rule.is_met_by(actual)),
        actual,
        actual_text: unread
            .into_iter()
            .fold(words, |words, unread| format!("{words}, but {unread}")),
    }
}
