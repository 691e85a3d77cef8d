//! Holds the figures of a run to the rules of `--threshold`.

use crate::model::{Load, Metric, Rule, Samples, ScriptLoad, Stats, Threshold};
use crate::text;

/// Whether this rule, and not "any failure fails", judges a script's failed iterations. Those that
/// fail early leave few samples of a step, so a step's rule also holds the iterations to its bound.
pub(super) fn covers(rule: &Rule, script: &ScriptLoad) -> bool {
    let has_step = |name: &String| script.steps.iter().any(|step| step.name == *name);
    let about = |subject| {
        (has_step(subject) || is_named(script, subject)) && rule.is_met_by(script.stats.pass_rate)
    };
    rule.tolerates_failures() && rule.subject.as_ref().is_none_or(about)
}

pub(super) fn judge(rule: &Rule, load: &Load) -> Threshold {
    let (mut samples, mut throughput) = (Samples::default(), 0.0);
    for stats in subjects(rule, load) {
        samples.add(&stats.into());
        throughput += stats.throughput;
    }
    let stats = samples.stats(0.0);
    let actual = (stats.count > 0).then(|| match rule.metric {
        Metric::Min => stats.min,
        Metric::Mean => stats.mean,
        Metric::Percentile(percentile) => samples.percentile(percentile),
        Metric::Max => stats.max,
        Metric::PassRate => stats.pass_rate,
        Metric::Throughput => throughput,
        Metric::Count => stats.count as f64,
        Metric::Dropped => load.dropped_starts as f64,
    });
    // Nobody knows which step such a timing was of, or how long it took.

    let unread = load
        .scripts
        .iter()
        .map(|script| script.unread_timings)
        .fold(0, u64::saturating_add);
    let unread = Some(unread).filter(|&count| count > 0 && rule.subject.is_some());
    let actual_text = actual.map_or("no samples".into(), |actual| match rule.metric {
        Metric::PassRate => text::percent(actual),
        Metric::Throughput => format!("{actual:.1}/s"),
        Metric::Count | Metric::Dropped => actual.to_string(),
        _ => text::seconds(actual),
    });
    Threshold {
        expression: rule.expression.clone(),
        ok: unread.is_none() && actual.is_some_and(|actual| rule.is_met_by(actual)),
        actual,
        actual_text: match unread {
            Some(count) => format!(
                "{actual_text}, but {} could not be read",
                text::count(count, "timing")
            ),
            None => actual_text,
        },
    }
}

/// The subject's samples in each script. Within a script, a step's name wins over its own.
fn subjects<'a>(rule: &Rule, load: &'a Load) -> Vec<&'a Stats> {
    let Some(subject) = &rule.subject else {
        return vec![&load.overall];
    };
    let in_script = |script: &'a ScriptLoad| {
        let step = script.steps.iter().find(|step| step.name == *subject);
        let own = is_named(script, subject).then_some(&script.stats);
        step.map(|step| &step.stats).or(own)
    };
    load.scripts.iter().filter_map(in_script).collect()
}

fn is_named(script: &ScriptLoad, subject: &str) -> bool {
    script.name == subject || script.path == subject
}
