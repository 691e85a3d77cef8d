//! Judges the statistics of a run by the rules of `--threshold`.

use std::collections::BTreeSet;

use crate::model::{Interval, Load, Metric, Rule, ScriptLoad, Stats, Threshold};
use crate::tally::counters;
use crate::tally::samples::{LONGEST, Samples};
use crate::{text, wording};

/// `relative` judges a rule that is a change from a baseline.
pub(super) fn judge_all(
    rules: &[Rule],
    load: &Load,
    mut relative: impl FnMut(&Rule) -> Threshold,
) -> Vec<Threshold> {
    let dropped = load.dropped_starts as f64;
    let allows_drops = (rules.iter()).any(|it| it.limits_drops() && it.is_met_by(dropped));
    let each = |rule: &Rule| {
        let rows = sources(rule, load);
        if is_of_counter(rule, load) {
            return match rule.is_relative {
                true => relative(rule),
                false => counters::judge(
                    rule,
                    counters::named(rule, &load.counters),
                    counters::unread(load),
                ),
            };
        }
        let is_latency = matches!(
            rule.metric,
            Metric::Mean | Metric::Percentile(_) | Metric::Max
        );
        let dropped = rows
            .iter()
            .map(|it| it.dropped(load))
            .fold(0, u64::saturating_add);
        let is_floor = rule.metric == Metric::PassRate && !rule.is_ceiling;
        let dropped = if ((is_latency && rule.is_ceiling) || is_floor) && !allows_drops {
            dropped
        } else {
            0
        };
        let mut measured = Measured::of(&rows);
        let actual = measured.figure(rule.metric, load.dropped_starts);
        let mut threshold = match rule.is_relative {
            true => relative(rule),
            false => judge(rule, actual, unread(rule, load)),
        };
        if is_floor && threshold.ok && rows.iter().any(Row::is_unchecked_step) {
            threshold.actual_text += ", but no check belongs to this step, so the step cannot fail. Check its value after the step";
            threshold.ok = false;
        }
        if rows.is_empty() {
            threshold.actual_text += &known_steps(load);
        }
        if is_latency && rule.is_ceiling && !rule.is_relative && threshold.ok {
            count_unfinished(rule, &rows, load, &mut threshold);
        }
        // A dropped start has failed, and is slower than any bound.
        if dropped > 0 && threshold.ok {
            measured
                .samples
                .add(&Samples::of([(LONGEST, dropped)], false));
            let slowest = measured.figure(rule.metric, 0).unwrap_or_default();
            let is_lost =
                rule.metric == Metric::Mean || (is_latency && slowest * 2e6 > LONGEST as f64);
            let how = if is_floor { "failed" } else { "too slow" };
            if is_lost || !(rule.is_relative || rule.is_met_by(slowest)) {
                let starts = text::count(load.dropped_starts, "iteration");
                threshold.actual_text +=
                    &format!(", but {starts} could not start. A dropped start counts as {how}");
                threshold.ok = false;
            }
        }
        threshold
    };
    rules.iter().map(each).collect()
}

/// For a rule whose name is that of no step and no script.
fn known_steps(load: &Load) -> String {
    let steps = load.scripts.iter().flat_map(|it| &it.steps);
    let names = Vec::from_iter(BTreeSet::from_iter(steps.map(|it| &*it.name)));
    match names[..] {
        [] => String::new(),
        _ => format!(". The steps are: {}", text::shorten(&names.join(", "), 200)),
    }
}

/// The slowest iterations are the likeliest to be stopped by the end of the load. Each would have taken
/// at least its time so far, so a bound that those times break is missed.
fn count_unfinished(rule: &Rule, rows: &[Row<'_>], load: &Load, threshold: &mut Threshold) {
    let mut all = Measured::of(rows);
    for row in rows.iter().filter(|it| it.step.is_none()) {
        let scripts = row.script.map_or(&load.scripts[..], std::slice::from_ref);
        let unfinished = scripts.iter().flat_map(|it| &it.unfinished_stats);
        unfinished.for_each(|stats| all.samples.add(&stats.into()));
    }
    if let Some(least) = all.figure(rule.metric, 0).filter(|it| !rule.is_met_by(*it)) {
        let least = wording::figure(rule.metric, least);
        threshold.actual_text += &format!(", but at least {least} with the unfinished iterations");
        threshold.ok = false;
    }
}

/// The name of a step or a script wins over that of a counter, unless the bound can only be a counter's.
pub(super) fn is_of_counter(rule: &Rule, load: &Load) -> bool {
    !rule.fits_samples()
        || (counters::named(rule, &load.counters).is_some() && sources(rule, load).is_empty())
}

/// Judges a rule that has a fixed bound.
fn judge(rule: &Rule, actual: Option<f64>, unread: Option<String>) -> Threshold {
    let words = |actual| wording::figure(rule.metric, actual);
    let actual_text = actual.map_or("no samples".into(), words);
    Threshold {
        expression: rule.expression.clone(),
        ok: unread.is_none() && actual.is_some_and(|actual| rule.is_met_by(actual)),
        actual,
        actual_text: match unread {
            Some(unread) => format!("{actual_text}, but {unread}"),
            None => actual_text,
        },
    }
}

/// Nobody knows which step an unread timing was of, so it may have broken any rule with a name.
pub(super) fn unread(rule: &Rule, load: &Load) -> Option<String> {
    let counts = load.scripts.iter().map(|script| script.unread_timings);
    let count = counts.fold(0, u64::saturating_add);
    (count > 0 && rule.subject.is_some())
        .then(|| format!("{} could not be read", text::count(count, "timing")))
}

/// The figures of all iterations, of one script, or of one step in one script.
#[derive(Clone, Copy)]
pub(super) struct Row<'a> {
    pub(super) script: Option<&'a ScriptLoad>,
    pub(super) step: Option<&'a str>,
    pub(super) stats: &'a Stats,
    pub(super) timeline: &'a [Interval],
}

impl<'a> Row<'a> {
    pub(super) fn overall(load: &'a Load) -> Self {
        Self {
            script: None,
            step: None,
            stats: &load.overall,
            timeline: &load.timeline,
        }
    }

    fn is_unchecked_step(&self) -> bool {
        let mut steps = self.script.iter().flat_map(|it| &it.steps);
        steps.any(|it| it.unchecked && Some(&*it.name) == self.step)
    }

    /// How many more samples it would have, had no start been dropped.
    fn dropped(&self, load: &Load) -> u64 {
        let Some(script) = self.script else {
            return load.dropped_starts;
        };
        let each = self.stats.count as f64 / script.stats.count.max(1) as f64;
        (script.dropped_starts as f64 * each).ceil() as u64
    }

    /// The script's own row, then those of its steps.
    pub(super) fn of_script(script: &'a ScriptLoad) -> impl Iterator<Item = Self> {
        let own = Self {
            script: Some(script),
            step: None,
            stats: &script.stats,
            timeline: &script.timeline,
        };
        let steps = script.steps.iter().map(move |step| Self {
            step: Some(&step.name),
            stats: &step.stats,
            timeline: &step.timeline,
            ..own
        });
        [own].into_iter().chain(steps)
    }
}

/// The rows that a rule is about. Within a script, a step's name wins over its own.
pub(super) fn sources<'a>(rule: &Rule, load: &'a Load) -> Vec<Row<'a>> {
    let Some(subject) = rule.subject.as_deref() else {
        return vec![Row::overall(load)];
    };
    let in_script = |script: &'a ScriptLoad| {
        let step = Row::of_script(script).find(|row| row.step == Some(subject));
        step.or(Row::of_script(script)
            .next()
            .filter(|_| script.is_named(subject)))
    };
    load.scripts.iter().filter_map(in_script).collect()
}

/// The samples of some rows together.
#[derive(Default)]
pub(super) struct Measured {
    pub(super) samples: Samples,
    pub(super) throughput: f64,
}

impl Measured {
    pub(super) fn of(rows: &[Row<'_>]) -> Self {
        let mut all = Self::default();
        for row in rows {
            all.samples.add(&row.stats.into());
            all.throughput += row.stats.throughput;
        }
        all
    }

    /// `None` with no samples.
    pub(super) fn figure(&self, metric: Metric, dropped_starts: u64) -> Option<f64> {
        let stats = self.samples.stats(0.0);
        (stats.count > 0).then(|| match metric {
            Metric::Min => stats.min,
            Metric::Mean => stats.mean,
            Metric::Sum => stats.mean * stats.count as f64,
            Metric::Percentile(percentile) => self.samples.percentile(percentile),
            Metric::Max => stats.max,
            Metric::PassRate => stats.pass_rate,
            Metric::Throughput => self.throughput,
            Metric::Count => stats.count as f64,
            Metric::Dropped => dropped_starts as f64,
        })
    }
}
