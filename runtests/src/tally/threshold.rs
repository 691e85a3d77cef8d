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

pub(super) fn judge(rule: &Rule, load: &Load, seconds: f64) -> Threshold {
    let stats = stats(rule, load, seconds);
    let actual = (stats.count > 0).then_some(match rule.metric {
        Metric::Min => stats.min,
        Metric::P50 => stats.p50,
        Metric::P90 => stats.p90,
        Metric::P95 => stats.p95,
        Metric::P99 => stats.p99,
        Metric::Max => stats.max,
        Metric::PassRate => stats.pass_rate,
        Metric::Throughput => stats.throughput,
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

/// The subject's samples from all scripts. Within a script, a step's name wins over its own.
fn stats(rule: &Rule, load: &Load, seconds: f64) -> Stats {
    let Some(subject) = &rule.subject else {
        return load.overall.clone();
    };
    let mut samples = Samples::default();
    for script in &load.scripts {
        let step = script
            .steps
            .iter()
            .find(|step| step.name == *subject)
            .map(|step| &step.stats);
        if let Some(stats) = step.or(is_named(script, subject).then_some(&script.stats)) {
            samples.add(&stats.into());
        }
    }
    samples.stats(seconds)
}

fn is_named(script: &ScriptLoad, subject: &str) -> bool {
    script.name == subject || script.path == subject
}
