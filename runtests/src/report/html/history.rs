//! What has changed since earlier Runs: a strip of results for each troubled test, and the trends.

use maud::{Markup, html};

use super::plot::{Column, Plot, Scale, Tick, time_label};
use super::{failures, words};
use crate::model::{History, PastResult, Run, TestHistory, TrendLine, TrendMetric};
use crate::wording::{self, Finding, Findings, News};

const MAX_ROWS: usize = 100;
/// Of each kind of change. The other rows are folded, so that the failures stay near the top.
const OPEN_ROWS: usize = 5;
const MAX_PLOTS: usize = 24;

/// The history names a script by its path in the project.
fn is_script(entry: &TestHistory, path: &str, run: &Run) -> bool {
    let in_project = run.project_paths.get(path).map_or(path, String::as_str);
    entry.script.as_deref() == Some(in_project)
}

/// The id of the place on the page that shows why this has failed in this run.
fn target(entry: &TestHistory, run: &Run, findings: &Findings) -> Option<String> {
    if entry.script.is_none() {
        return (!run.thresholds.is_empty()).then(|| "thresholds".to_owned());
    }
    let is_its = |Finding {
                      failure, problem, ..
                  }: &Finding| {
        is_script(entry, &failure.script, run)
            && match (&entry.test, &entry.check) {
                (Some(test), _) => {
                    failure.test.as_ref() == Some(test)
                        || failure.full_name().starts_with(&format!("{test} > "))
                        || failure.full_name() == *test
                }
                (None, Some(check)) => failure.full_name() == *check,
                (None, None) => problem.is_some(),
            }
    };
    findings.list.iter().position(is_its).and_then(failures::id)
}

/// For `page.js`: the script's path and the name of each test that the history finds flaky, as JSON.
pub(super) fn flaky_tests(run: &Run) -> String {
    let flaky = run
        .history
        .iter()
        .flat_map(|it| &it.flaky)
        .filter_map(|entry| {
            let script = run
                .script_runs
                .iter()
                .find(|it| is_script(entry, &it.path, run))?;
            Some((&script.path, entry.test.as_ref().or(entry.check.as_ref())))
        });
    serde_json::json!(Vec::from_iter(flaky)).to_string()
}

pub(super) fn changes(history: &History, run: &Run, findings: &Findings) -> Markup {
    let left_out = |all: usize, most| wording::and_more(all.saturating_sub(most) as u64);
    let row = |kind: News, entry: &TestHistory| {
        let class = match kind {
            News::Fixed => "passed",
            News::Flaky => "flaky",
            _ => "failed",
        };
        html! {
            li {
                span class={ "badge " (class) } { (kind.heading()) } " "
                @match target(entry, run, findings) {
                    Some(id) => a href={ "#" (id) } { (words(&kind.line(entry))) },
                    None => span { (words(&kind.line(entry))) },
                }
                (strip(&entry.results))
            }
        }
    };
    html! {
        p.note { "Compared with " (crate::text::count(history.runs, "earlier run")) ": " (wording::what_changed(history)) "." }
        @if wording::news(history).next().is_some() {
            ul.card.notes.news {
                @for (kind, list) in wording::news(history) {
                    @for entry in list.iter().take(OPEN_ROWS) { (row(kind, entry)) }
                }
            }
        }
        @for (kind, list) in wording::news(history).filter(|it| it.1.len() > OPEN_ROWS) {
            details.card.intervals {
                summary.row { (list.len() - OPEN_ROWS) " more: " (kind.heading().to_lowercase()) }
                ul.notes.news {
                    @for entry in list.iter().take(MAX_ROWS).skip(OPEN_ROWS) { (row(kind, entry)) }
                    @if let Some(more) = left_out(list.len(), MAX_ROWS) { li { (more) } }
                }
            }
        }
        div.plots.parts { @for line in wording::trends(history).take(MAX_PLOTS) { (plot(line)) } }
        @if let Some(more) = left_out(wording::trends(history).count(), MAX_PLOTS) { p.note { (more) } }
    }
}

fn strip(results: &[PastResult]) -> Markup {
    let look = |result: &PastResult| match result {
        PastResult::Passed => ("passed", "passed"),
        PastResult::Retried => ("flaky", "passed on a retry"),
        PastResult::Failed => ("failed", "failed"),
    };
    let words = Vec::from_iter(results.iter().map(|it| look(it).1)).join(", ");
    html! {
        span.strip role="img" aria-label={ "Oldest first: " (words) } {
            @for (class, word) in results.iter().map(look) { i class=(class) title=(word) {} }
        }
    }
}

fn plot(line: &TrendLine) -> Markup {
    let (points, figure) = (&line.points, wording::trend_figure(line.metric));
    let scale = Scale::above(points.iter().map(|it| it.value).fold(0.0, f64::max));
    let width = 100.0 / points.len() as f64;
    let column = |place: usize| Column {
        span: width * place as f64..width * (place + 1) as f64,
        tip: format!(
            "{}\n{}",
            points[place].time.format("%Y-%m-%d %H:%M UTC"),
            figure(points[place].value)
        ),
    };
    let tick = |place: usize| Tick {
        place: width * (place as f64 + 0.5),
        label: points[place].time.format("%b %-d").to_string(),
    };
    let plot = Plot {
        title: &wording::trend_name(line),
        legend: &[],
        x_ticks: (0..points.len())
            .rev()
            .step_by(points.len().div_ceil(5))
            .map(tick)
            .collect(),
        y_ticks: scale.ticks(if line.metric == TrendMetric::P95 {
            time_label
        } else {
            figure
        }),
        columns: (0..points.len()).map(column).collect(),
    };
    plot.draw(plot.line("p95", points.iter().map(|it| Some(scale.place(it.value)))))
}
