//! A run beside its baseline, in words.

use super::{NONE, duration, plain, throughput};
use crate::model::{Change, Changes, Comparison};

/// The headings of the table of changes, in the order of the cells of a [`ChangeRow`].
pub(crate) const CHANGE_COLUMNS: [&str; 5] = ["Baseline", "Now", "Change", "With noise", "Verdict"];

/// Whether a change is more than noise, and which way.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Trend {
    Better,
    Worse,
    Unclear,
}

/// One figure of one script or step.
pub(crate) struct ChangeRow {
    pub(crate) metric: &'static str,
    pub(crate) cells: Vec<String>,
    pub(crate) trend: Trend,
}

/// `+12.5%`.
pub(crate) fn change(percent: f64) -> String {
    match percent.abs() {
        ..0.05 => "0%".into(),
        ..99.95 => format!("{percent:+.1}%"),
        _ => format!("{percent:+.0}%"),
    }
}

/// `-2.0% to +6.5%`.
pub(crate) fn change_range((least, most): (f64, f64)) -> String {
    format!("{} to {}", change(least), change(most))
}

pub(crate) fn compared_with(comparison: &Comparison) -> String {
    let time = comparison.start_time.format("%Y-%m-%d %H:%M:%S UTC");
    format!(
        "Compared with {}, from {time}.",
        plain::line(&comparison.file)
    )
}

pub(crate) fn mismatch(comparison: &Comparison) -> Option<String> {
    let why = plain::line(comparison.mismatch.as_deref()?);
    Some(format!(
        "These changes may not be the service's, because {why}."
    ))
}

/// `test_a.rs: login`, and why it has nothing to compare, if so.
pub(crate) fn compared_subject(changes: &Changes) -> String {
    let script = changes.script.as_deref().unwrap_or("All");
    let step = changes
        .step
        .as_ref()
        .map_or(String::new(), |step| format!(": {step}"));
    let lack = match (changes.mean.before, changes.mean.now) {
        (Some(_), Some(_)) => "",
        (None, Some(_)) => " (not in the baseline)",
        (_, None) => " (no samples in this run)",
    };
    plain::line(&format!("{script}{step}{lack}")).into_owned()
}

/// No rows, if one of the runs has no samples.
pub(crate) fn change_rows(changes: &Changes) -> Vec<ChangeRow> {
    let rate = row("throughput", changes.throughput, throughput, Trend::Better);
    let times = [
        ("mean", changes.mean),
        ("p50", changes.p50),
        ("p95", changes.p95),
        ("p99", changes.p99),
    ];
    let times = times.map(|(metric, change)| row(metric, change, duration, Trend::Worse));
    [rate].into_iter().chain(times).flatten().collect()
}

fn row(
    metric: &'static str,
    figure: Change,
    words: fn(f64) -> String,
    rise: Trend,
) -> Option<ChangeRow> {
    let trend = match figure.range {
        Some((least, _)) if least > 0.0 => rise,
        Some((_, most)) if most < 0.0 && rise == Trend::Worse => Trend::Better,
        Some((_, most)) if most < 0.0 => Trend::Worse,
        _ => Trend::Unclear,
    };
    let verdict = match trend {
        Trend::Better => "better",
        Trend::Worse => "worse",
        Trend::Unclear if figure.range.is_some() => "within noise",
        Trend::Unclear => "too few samples",
    };
    let range = figure.range.map_or(NONE.into(), change_range);
    let cells = vec![
        words(figure.before?),
        words(figure.now?),
        change(figure.percent?),
        range,
        verdict.into(),
    ];
    Some(ChangeRow {
        metric,
        cells,
        trend,
    })
}
