//! `--stop-on-miss`: decides when a run is not worth going on with. It is told the time.

use super::counters;
use super::threshold::Measured;
use crate::model::{Counter, Metric, Pace, Rule, Threshold};
use crate::tally::samples::Samples;
use crate::wording;

/// How long a threshold may stay missed, in seconds.
const PATIENCE: f64 = 10.0;
/// The time between two looks, in seconds. A look adds histograms up, so it is not free.
const PAUSE: f64 = 0.1;
/// Stands for "any number" of samples to come.
const COUNTLESS: u64 = 1 << 40;

/// What is known so far of the subject of one rule.
#[derive(Default)]
pub(super) struct Standing {
    pub(super) samples: Samples,
    /// The most samples that may still come, if there is such a number.
    pub(super) to_come: Option<u64>,
    /// A timing could not be read, so no rule with a name can be met.
    pub(super) has_unread: bool,
    /// If the rule is about a counter, that in the place of `samples`.
    pub(super) counter: Option<Counter>,
    /// How far into the run the figures begin.
    pub(super) since: f64,
}

impl Standing {
    fn count(&self) -> u64 {
        self.counter
            .as_ref()
            .map_or_else(|| self.samples.count(), |it| it.count)
    }

    /// What a throughput is the rate of.
    fn amount(&self) -> f64 {
        self.counter
            .as_ref()
            .map_or_else(|| self.count() as f64, |it| it.sum)
    }

    /// The rule's figure, over so many seconds.
    fn figure(&self, rule: &Rule, seconds: f64, dropped_starts: u64) -> Option<f64> {
        let throughput = self.amount() / seconds.max(PAUSE);
        match &self.counter {
            _ if rule.metric == Metric::Dropped => Some(dropped_starts as f64),
            Some(counter) => counters::figure(
                &Counter {
                    throughput,
                    ..counter.clone()
                },
                rule.metric,
            ),
            None => Measured {
                samples: self.samples.clone(),
                throughput,
            }
            .figure(rule.metric, dropped_starts),
        }
    }

    fn words(&self, rule: &Rule, actual: f64) -> String {
        match self.counter {
            Some(_) => wording::counter_figure(rule, actual),
            None => wording::figure(rule.metric, actual),
        }
    }

    /// How a rule stands so many seconds into the run.
    pub(super) fn judge(&self, rule: &Rule, seconds: f64, dropped_starts: u64) -> Threshold {
        let actual = self
            .figure(rule, seconds - self.since, dropped_starts)
            .filter(|_| !rule.is_relative);
        let lack = if rule.is_relative {
            "judged at the end"
        } else {
            "no samples yet"
        };
        Threshold {
            expression: rule.expression.clone(),
            ok: actual.is_some_and(|it| rule.is_met_by(it))
                && !(self.has_unread && rule.subject.is_some()),
            actual,
            actual_text: actual.map_or(lack.into(), |it| self.words(rule, it)),
        }
    }
}

pub(super) struct MissGuard<'a> {
    rules: Vec<Watched<'a>>,
    /// Until then the load is still changing, so throughput says nothing of the whole run.
    steady_from: f64,
    /// This is a node or a shard, whose thresholds are meant for all parts together.
    is_part: bool,
    next_look: f64,
}

struct Watched<'a> {
    rule: &'a Rule,
    /// When it first had a sample.
    first: Option<f64>,
    /// Since when it has been missed at every look, and its amount then.
    missed_since: Option<(f64, f64)>,
}

/// The most iterations that one script can have, if the pace sets a bound.
pub(super) fn planned(pace: &Pace) -> Option<u64> {
    let (repeats, duration) = (pace.until.repeats, pace.until.duration);
    match pace.rate {
        Some(rate) => {
            let in_time = duration.map(|duration| (rate * duration.as_secs_f64()).ceil() as u64);
            repeats.into_iter().chain(in_time).min()
        }
        None => (repeats.or(duration.is_none().then_some(1)))
            .map(|repeats| repeats.saturating_mul(pace.instances.into())),
    }
}

impl<'a> MissGuard<'a> {
    /// Relative rules are left out: only a whole run can be told from noise.
    pub(super) fn new(rules: &'a [Rule], pace: &Pace, is_part: bool) -> Self {
        let watched = |rule| Watched {
            rule,
            first: None,
            missed_since: None,
        };
        Self {
            rules: rules
                .iter()
                .filter(|rule| !rule.is_relative)
                .map(watched)
                .collect(),
            steady_from: match pace.stages.is_empty() {
                true => pace.ramp.as_secs_f64(),
                false => f64::INFINITY,
            },
            is_part,
            next_look: 0.0,
        }
    }

    /// Why the run should end now, so many seconds after its start.
    pub(super) fn look(
        &mut self,
        seconds: f64,
        dropped_starts: u64,
        standing: impl Fn(&Rule) -> Standing,
    ) -> Option<String> {
        if seconds < self.next_look {
            return None;
        }
        self.next_look = seconds + PAUSE;
        let may_time_throughput = seconds >= self.steady_from && !self.is_part;
        self.rules.iter_mut().find_map(|watched| {
            let (rule, mut standing) = (watched.rule, standing(watched.rule));
            // The samples of the other parts are still to come.
            standing.to_come = standing.to_come.filter(|_| !self.is_part);
            let actual = watched.figure(seconds, dropped_starts, &standing);
            let can_last = match rule.metric {
                // A count is below its floor until the run has gone far enough.
                Metric::Count => false,
                Metric::Sum => rule.is_ceiling,
                Metric::Throughput => may_time_throughput,
                _ => true,
            };
            let is_missed = can_last && actual.is_some_and(|actual| !rule.is_met_by(actual));
            let what = if is_lost(rule, actual, &standing) {
                "could no longer be met".to_owned()
            } else if watched.has_lasted(seconds, is_missed, standing.amount()) {
                format!("had been missed for {PATIENCE}s")
            } else {
                return None;
            };
            let actual = actual.map(|actual| format!(": {}", standing.words(rule, actual)));
            Some(format!(
                "{} {what}{}",
                rule.expression,
                actual.unwrap_or_default()
            ))
        })
    }
}

impl Watched<'_> {
    /// The rule's figure for the run so far.
    fn figure(&mut self, seconds: f64, dropped_starts: u64, standing: &Standing) -> Option<f64> {
        if standing.count() > 0 {
            self.first.get_or_insert(seconds);
        }
        standing.figure(
            self.rule,
            seconds - self.first.unwrap_or(seconds),
            dropped_starts,
        )
    }

    fn has_lasted(&mut self, seconds: f64, is_missed: bool, count: f64) -> bool {
        let began = self.missed_since.unwrap_or((seconds, count));
        self.missed_since = is_missed.then_some(began);
        if !is_missed || seconds - began.0 < PATIENCE {
            return false;
        }
        // After a slow start, the throughput of the run so far lags behind the present one.
        let lately = (count - began.1) / (seconds - began.0);
        let is_catching_up = self.rule.metric == Metric::Throughput && self.rule.is_met_by(lately);
        self.missed_since = Some((seconds, count));
        !is_catching_up
    }
}

/// Whether the rule would be missed even if all that is still to come went as well as it can.
fn is_lost(rule: &Rule, actual: Option<f64>, standing: &Standing) -> bool {
    let best = match (rule.metric, rule.is_ceiling) {
        _ if standing.has_unread && rule.subject.is_some() => return true,
        (Metric::Max | Metric::Count | Metric::Dropped, true) | (Metric::Min, false) => actual,
        // The values that a counter is still to get may be anything.
        _ if standing.counter.is_some() => None,
        (Metric::Mean | Metric::Percentile(_), true)
        | (Metric::PassRate | Metric::Count, false) => {
            let mut best = Measured::default();
            best.samples.add(&standing.samples);
            best.samples.add(&Samples::of(
                [(0, standing.to_come.unwrap_or(COUNTLESS))],
                true,
            ));
            best.figure(rule.metric, 0)
        }
        _ => None,
    };
    best.is_some_and(|best| !rule.is_met_by(best))
}

#[cfg(test)]
mod tests {
    use std::time::Duration;

    use super::*;

    /// What happens in each second of a made-up run: so many samples, of so many milliseconds,
    /// which pass or fail.
    type Second = (u64, u64, bool);

    #[derive(Default)]
    struct MadeUp {
        planned: Option<u64>,
        ramp: u64,
        is_part: bool,
    }

    impl MadeUp {
        /// In which second a run of two minutes is stopped, and why.
        fn stop(&self, rule: &str, second: impl Fn(u64) -> Second) -> Option<(u64, String)> {
            let rules = [rule.parse().unwrap()];
            let pace = Pace {
                ramp: Duration::from_secs(self.ramp),
                ..Pace::default()
            };
            let (mut watch, mut samples) = (
                MissGuard::new(&rules, &pace, self.is_part),
                Samples::default(),
            );
            (0..120).find_map(|now| {
                let (count, millis, passed) = second(now);
                (0..count).for_each(|_| samples.add(&Samples::one(millis * 1000, passed)));
                let standing = |_: &Rule| Standing {
                    samples: samples.clone(),
                    to_come: self.planned.map(|all| all.saturating_sub(samples.count())),
                    ..Standing::default()
                };
                let dropped = now.saturating_sub(30);
                Some((now, watch.look(now as f64, dropped, standing)?))
            })
        }

        fn second(&self, rule: &str, second: impl Fn(u64) -> Second) -> Option<u64> {
            self.stop(rule, second).map(|(second, _)| second)
        }
    }

    #[test]
    fn a_bound_that_nothing_can_mend_ends_the_run_at_once() {
        let run = MadeUp::default();
        let one_bad = |now| {
            if now == 7 {
                (1, 900, false)
            } else {
                (100, 5, true)
            }
        };
        let why = "max<500ms could no longer be met: 900ms".to_owned();
        assert_eq!(run.stop("max<500ms", one_bad), Some((7, why)));
        assert_eq!(run.second("pass_rate>=100%", one_bad), Some(7));
        assert_eq!(run.second("min>10ms", one_bad), Some(0));
        assert_eq!(run.second("count<250", one_bad), Some(2));
        assert_eq!(run.second("dropped<3", |_| (0, 0, true)), Some(33));
        for rule in [
            "max<=900ms",
            "pass_rate>=99%",
            "p99<10ms",
            "mean<10ms",
            "count>10000",
        ] {
            assert_eq!(run.stop(rule, one_bad), None, "{rule}");
        }
    }

    #[test]
    fn a_run_of_known_length_ends_when_the_rest_cannot_save_it() {
        let mut run = MadeUp {
            planned: Some(100),
            ..MadeUp::default()
        };
        let all_bad = |_| (1, 1000, false);
        // The sixth bad one of a hundred is one too many.
        assert_eq!(run.second("pass_rate>=95%", all_bad), Some(5));
        assert_eq!(run.second("p95<1s", all_bad), Some(5));
        assert_eq!(run.second("mean<=50ms", all_bad), Some(5));
        assert_eq!(run.second("count>100", all_bad), Some(0));
        run.is_part = true;
        assert_eq!(run.second("pass_rate>=95%", all_bad), Some(10));
        assert_eq!(run.second("count>100", all_bad), None);
        assert_eq!(run.second("throughput>5/s", all_bad), None);
    }

    #[test]
    fn a_miss_has_to_last_for_ten_seconds_on_end() {
        let run = MadeUp::default();
        let slow_from_20 = |now| (10, if now < 20 { 5 } else { 300 }, true);
        let why = "p95<200ms had been missed for 10s: 300ms".to_owned();
        assert_eq!(run.stop("p95<200ms", slow_from_20), Some((31, why)));
        // Missed for nine seconds, then met for one, over and over.
        let seesaw = |now| match now % 10 {
            0 => (100, 300, true),
            9 => (100, 5, true),
            _ => (0, 0, true),
        };
        assert_eq!(run.stop("p50<200ms", seesaw), None);
        assert_eq!(run.stop("p50<200ms", |_| (0, 0, true)), None);
        assert_eq!(run.stop("p50<+1%", slow_from_20), None);
    }

    #[test]
    fn throughput_is_given_time_to_ramp_up() {
        let run = MadeUp {
            ramp: 40,
            ..MadeUp::default()
        };
        let ramp = |now: u64| (now.min(40), 5, true);
        assert_eq!(run.second("throughput>35/s", ramp), None);
        assert_eq!(run.second("throughput>45/s", ramp), Some(50));
    }

    #[test]
    fn the_pace_bounds_the_iterations() {
        let planned = |rate, repeats, seconds: Option<u64>| {
            let mut pace = Pace {
                instances: 4,
                rate,
                ..Pace::default()
            };
            (pace.until.repeats, pace.until.duration) = (repeats, seconds.map(Duration::from_secs));
            planned(&pace)
        };
        assert_eq!(planned(None, None, None), Some(4));
        assert_eq!(planned(None, Some(5), Some(1)), Some(20));
        assert_eq!(planned(None, None, Some(1)), None);
        assert_eq!(planned(Some(2.5), None, Some(3)), Some(8));
        assert_eq!(planned(Some(2.5), Some(5), Some(3)), Some(5));
    }
}
