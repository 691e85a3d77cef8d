//! What has changed since earlier Runs, in words.

use super::{duration, plain, throughput};
use crate::model::{History, PastResult, TestHistory, TrendLine, TrendMetric};
use crate::text;

/// A line of text shows so many points of a trend.
const SPARKS: usize = 20;

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum News {
    NewlyFailing,
    Fixed,
    StillFailing,
    Flaky,
}

impl News {
    pub(crate) fn heading(self) -> &'static str {
        match self {
            Self::NewlyFailing => "Newly failing",
            Self::Fixed => "Fixed",
            Self::StillFailing => "Still failing",
            Self::Flaky => "Flaky",
        }
    }

    /// `test_a.rs: cart > adds, since 2026-03-01 02:00 UTC`.
    pub(crate) fn line(self, entry: &TestHistory) -> String {
        let name = match (&entry.script, entry.test.as_ref().or(entry.check.as_ref())) {
            (Some(script), Some(test)) => format!("{script}: {}", plain::short_line(test, 150)),
            (None, Some(threshold)) => format!("threshold {threshold}"),
            (script, None) => script.clone().unwrap_or_default(),
        };
        let note = match (self, entry.since) {
            (Self::StillFailing, Some(since)) => {
                since.format(", since %Y-%m-%d %H:%M UTC").to_string()
            }
            (Self::Flaky, _) => flakiness(entry),
            _ => String::new(),
        };
        plain::line(&(name + &note)).into_owned()
    }
}

/// `, passes now, but failed 2 of the last 4 times that it ran`.
fn flakiness(entry: &TestHistory) -> String {
    let now = match entry.passes_again() {
        true => "passes now, but ",
        false => "",
    };
    let what = match entry.results.contains(&PastResult::Retried) {
        true => "failed on the first try",
        false => "failed",
    };
    let bad = entry.results.iter().filter(|it| **it != PastResult::Passed);
    let (bad, all) = (bad.count(), entry.results.len());
    format!(", {now}{what} {bad} of the last {all} times that it ran")
}

/// The lists that are not empty.
pub(crate) fn news(history: &History) -> impl Iterator<Item = (News, &[TestHistory])> {
    let lists = [
        (News::NewlyFailing, &history.newly_failing[..]),
        (News::Fixed, &history.fixed),
        (News::StillFailing, &history.still_failing),
        (News::Flaky, &history.flaky),
    ];
    lists.into_iter().filter(|(_, list)| !list.is_empty())
}

/// `1 newly failing, 2 fixed`.
pub(crate) fn what_changed(history: &History) -> String {
    let count =
        |(kind, list): (News, &[_])| format!("{} {}", list.len(), kind.heading().to_lowercase());
    let passing_again = history.flaky.iter().filter(|it| it.passes_again()).count();
    let opening = if history.runs == 0 {
        Some("the first run in this history".to_owned())
    } else if !history.has_changed() {
        Some("nothing broke and nothing was fixed since the last run".to_owned())
    } else {
        (passing_again > 0).then(|| format!("{passing_again} passing again"))
    };
    Vec::from_iter(opening.into_iter().chain(news(history).map(count))).join(", ")
}

/// Those with something to show. A pass rate that has always been 100% has nothing.
pub(crate) fn trends(history: &History) -> impl Iterator<Item = &TrendLine> {
    history.trends.iter().filter(|line| {
        let is_perfect = line.points.iter().all(|it| it.value == 100.0);
        line.points.len() > 1 && !(line.metric == TrendMetric::PassRate && is_perfect)
    })
}

/// `test_a.rs: login p95`.
pub(crate) fn trend_name(line: &TrendLine) -> String {
    let metric = match line.metric {
        TrendMetric::P95 => "p95",
        TrendMetric::PassRate => "pass rate",
        TrendMetric::Limit => "limit",
    };
    let script = line.script.as_ref().map(|it| format!("{it}:"));
    let step = line.step.as_ref().map(|it| plain::short_line(it, 80));
    let words = script.into_iter().chain(step).chain([metric.to_owned()]);
    plain::line(&Vec::from_iter(words).join(" ")).into_owned()
}

pub(crate) fn trend_figure(metric: TrendMetric) -> fn(f64) -> String {
    match metric {
        TrendMetric::P95 => duration,
        TrendMetric::PassRate => text::percent,
        TrendMetric::Limit => throughput,
    }
}

/// `test_a.rs: login p95 ▄▄▅█ 20.0ms to 41.0ms`. The bars start at zero, so noise looks flat.
pub(crate) fn trend(line: &TrendLine) -> String {
    const BARS: [char; 8] = ['▁', '▂', '▃', '▄', '▅', '▆', '▇', '█'];
    let points = &line.points[line.points.len().saturating_sub(SPARKS)..];
    let top = points
        .iter()
        .map(|it| it.value)
        .fold(f64::MIN_POSITIVE, f64::max);
    let bars = String::from_iter(
        points
            .iter()
            .map(|it| BARS[(7.0 * it.value / top).round() as usize]),
    );
    let [from, to] = [points.first(), points.last()]
        .map(|it| trend_figure(line.metric)(it.map_or(0.0, |it| it.value)));
    format!("{} {bars} {from} to {to}", trend_name(line))
}
