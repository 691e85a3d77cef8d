//! A run beside its baseline, in words.

use super::{NONE, amount, duration, plain, throughput};
use crate::model::{Change, Changes, Comparison, Rule, Threshold};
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
    /// It has changed by more than noise, or a threshold is about it.
    is_notable: bool,
}

/// A script, a step or a counter, with its rows.
pub(crate) type Compared = (String, Vec<ChangeRow>);

/// So many figures are named in the opening sentence.
const NAMED: usize = 3;

/// `Worse than the baseline: test_a.rs: login (mean +28.0%, p95 +29.3%).`
pub(crate) fn what_got_worse(comparison: &Comparison) -> String {
    let all = compared(comparison, &[]);
    let describe = |(subject, rows): &Compared| {
        let worse = rows.iter().filter(|it| it.trend == Trend::Worse);
        let figures = Vec::from_iter(worse.map(|it| format!("{} {}", it.metric, it.cells[2])));
        (!figures.is_empty()).then(|| format!("{subject} ({})", figures.join(", ")))
    };
    // A step says more than the script that it is in, and comes after it.
    let worse = Vec::from_iter(all.iter().rev().filter_map(describe));
    let mut cells = all.iter().flat_map(|it| &it.1).map(|it| &it.cells[3]);
    match worse.len() {
        0 if cells.all(|range| range == NONE) => {
            "There are too few samples to tell whether anything got worse than the baseline."
                .to_owned()
        }
        0 => "Nothing got worse than the baseline.".to_owned(),
        1..=NAMED => format!("Worse than the baseline: {}.", worse.join("; ")),
        count => format!(
            "Worse than the baseline: {}; and {} more.",
            worse[..NAMED].join("; "),
            count - NAMED
        ),
    }
}

/// Only the notable rows, and the subjects that one of the two runs lacks.
pub(crate) fn notable_changes(comparison: &Comparison, thresholds: &[Threshold]) -> Vec<Compared> {
    let mut all = compared(comparison, thresholds);
    all.retain_mut(|(_, rows)| {
        let is_lacking = rows.is_empty();
        rows.retain(|it| it.is_notable);
        is_lacking || !rows.is_empty()
    });
    all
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
        "These changes may have another cause than the service, because {why}."
    ))
}

/// Each script, step and counter, as `test_a.rs: login`, with its rows or why it has none.
pub(crate) fn compared(comparison: &Comparison, thresholds: &[Threshold]) -> Vec<Compared> {
    let rules = Vec::from_iter(
        thresholds
            .iter()
            .flat_map(|it| it.expression.parse::<Rule>()),
    );
    let judged = |mut rows: Vec<ChangeRow>, is_about: &dyn Fn(Option<&str>) -> bool| {
        for rule in rules.iter().filter(|it| is_about(it.subject.as_deref())) {
            let figure = rule.expression.split(['<', '>']).next().unwrap_or_default();
            let is_its =
                |row: &&mut ChangeRow| figure.trim_end().ends_with(&row.metric.replace(' ', "_"));
            rows.iter_mut()
                .filter(is_its)
                .for_each(|row| row.is_notable = true);
        }
        rows
    };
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
        let stem = std::path::Path::new(script).file_stem().unwrap_or_default();
        let is_about = |subject: Option<&str>| match (subject, &changes.step) {
            (Some(name), Some(step)) => name == step,
            (Some(name), None) => name == script || name == stem,
            (None, Some(_)) => false,
            // With one script there is no row for all scripts.
            (None, None) => {
                changes.script.is_none() || comparison.changes.iter().all(|it| it.script.is_some())
            }
        };
        (
            subject(name, changes.mean),
            judged(change_rows(changes), &is_about),
        )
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
            judged(rows.into_iter().flatten().collect(), &|it| {
                it == Some(&changes.name)
            }),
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
        is_notable: figure.range.is_some_and(|it| it.0 > 0.0 || it.1 < 0.0),
    })
}
