//! Holds the figures of a run to the rules of `--threshold`.

use crate::model::{Interval, Load, Metric, Rule, Samples, ScriptLoad, Stats, Threshold};
use crate::{text, wording};

/// Whether this rule, and not "any failure fails", judges a script's failed iterations. Those that
/// fail early leave few samples of a step, so a step's rule also holds the iterations to its bound.
pub(super) fn covers(rule: &Rule, script: &ScriptLoad) -> bool {
    let has_step = |name: &String| script.steps.iter().any(|step| step.name == *name);
    let about = |subject| {
        (has_step(subject) || is_named(script, subject)) && rule.is_met_by(script.stats.pass_rate)
    };
    rule.tolerates_failures() && rule.subject.as_ref().is_none_or(about)
}

/// Judges a rule that has a fixed bound.
pub(super) fn judge(rule: &Rule, load: &Load) -> Threshold {
    let actual = Measured::of(&sources(rule, load)).figure(rule.metric, load.dropped_starts);
    let words = |actual| wording::figure(rule.metric, actual);
    let actual_text = actual.map_or("no samples".into(), words);
    let unread = unread(rule, load);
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
            .filter(|_| is_named(script, subject)))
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
            Metric::Percentile(percentile) => self.samples.percentile(percentile),
            Metric::Max => stats.max,
            Metric::PassRate => stats.pass_rate,
            Metric::Throughput => self.throughput,
            Metric::Count => stats.count as f64,
            Metric::Dropped => dropped_starts as f64,
        })
    }
}

fn is_named(script: &ScriptLoad, subject: &str) -> bool {
    script.name == subject || script.path == subject
}
