//! A run beside its baseline, in words.

use super::{NONE, amount, duration, plain, throughput};
use crate::model::{Change, Changes, Comparison};
use crate::text;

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
        // A counter that was 0 has changed by more than any percentage.
        1e6.. => if percent > 0.0 { "up" } else { "down" }.into(),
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

/// Each script, step and counter, as `test_a.rs: login`, with its rows or why it has none.
pub(crate) fn compared(comparison: &Comparison) -> Vec<(String, Vec<ChangeRow>)> {
    let subject = |name: String, mean: Change| {
        let lack = match (mean.before, mean.now) {
            (Some(_), Some(_)) => "",
            (None, Some(_)) => " (not in the baseline)",
            (_, None) => " (no samples in this run)",
        };
        plain::line(&(name + lack)).into_owned()
    };
    let timed = comparison.changes.iter().map(|changes| {
        let script = changes.script.as_deref().unwrap_or("All");
        let name = changes
            .step
            .as_ref()
            .map_or(script.to_owned(), |step| format!("{script}: {step}"));
        (subject(name, changes.mean), change_rows(changes))
    });
    // Nothing says whether more of a counter is better.
    let counted = comparison.counters.iter().map(|changes| {
        let rate = |value| format!("{}/s", amount(value));
        let rows = [
            row("throughput", changes.throughput, rate, Trend::Unclear),
            row("mean", changes.mean, amount, Trend::Unclear),
        ];
        (
            subject(format!("counter {}", changes.name), changes.mean),
            rows.into_iter().flatten().collect(),
        )
    });
    timed.chain(counted).collect()
}

/// No rows, if one of the runs has no samples.
fn change_rows(changes: &Changes) -> Vec<ChangeRow> {
    let rate = row("throughput", changes.throughput, throughput, Trend::Better);
    let times = [
        ("mean", changes.mean),
        ("p50", changes.p50),
        ("p95", changes.p95),
        ("p99", changes.p99),
    ];
    let times = times.map(|(metric, change)| row(metric, change, duration, Trend::Worse));
    let passed = row("pass rate", changes.pass_rate, text::percent, Trend::Better);
    [passed, rate].into_iter().chain(times).flatten().collect()
}

fn row(
    metric: &'static str,
    figure: Change,
    words: fn(f64) -> String,
    rise: Trend,
) -> Option<ChangeRow> {
    let trend = match figure.range {
        _ if rise == Trend::Unclear => rise,
        Some((least, _)) if least > 0.0 => rise,
        Some((_, most)) if most < 0.0 && rise == Trend::Worse => Trend::Better,
        Some((_, most)) if most < 0.0 => Trend::Worse,
        _ => Trend::Unclear,
    };
    let verdict = match trend {
        Trend::Better => "better",
        Trend::Worse => "worse",
        Trend::Unclear if figure.range.is_some_and(|it| it.0 > 0.0) => "higher",
        Trend::Unclear if figure.range.is_some_and(|it| it.1 < 0.0) => "lower",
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
