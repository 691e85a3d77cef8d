//! The numbers of a load run: thresholds, headline figures, plots and tables.

use maud::{Markup, html};

use super::over_time::{self, PERCENTILES};
use super::plot::{Column, Plot, Scale, Tick, percent};
use crate::model::{Load, Rule, Stats};
use crate::text;
use crate::wording::{self, COLUMNS, Subject, plain};

const BINS: usize = 40;

/// The plots draw the bounds of these `rules`.
pub(super) fn numbers(load: &Load, rules: &[Rule]) -> Markup {
    let (columns, cells) = wording::columns(load);
    let has_plots = !wording::is_functional(load);
    let has_steps = load.scripts.iter().any(|it| !it.steps.is_empty());
    let iterations =
        html! { div.plots { (over_time::whole(load, rules)) (distribution(&load.overall)) } };
    html! {
        @if has_plots {
            dl.figures.steps[has_steps] {
                @for (name, figure, line) in wording::headline(load) {
                    div.card { dt { (plain::short_line(&name, 200)) } dd { (figure) } @if !line.is_empty() { dd.aside { (line) } } }
                }
            }
            @if has_steps { (over_time::parts(load, rules)) } @else { (iterations) }
        }
        div.card.scroll tabindex="0" role="region" aria-label="Scripts and steps" {
            table.numbers {
                (headings("Script and step", columns))
                tbody { @for (subject, name, stats) in wording::rows(load) { (row(class(subject), name, stats, cells(stats))) } }
            }
        }
        @if !load.counters.is_empty() {
            div.card.scroll.counters tabindex="0" role="region" aria-label="Counters" {
                table.numbers {
                    (headings("Counter", &wording::COUNTER_COLUMNS))
                    tbody { @for counter in &load.counters { (row("", &counter.name, &Stats::default(), wording::counter_cells(counter).into())) } }
                }
            }
        }
        @if has_plots && has_steps { h3 { "Whole iterations" } (iterations) }
        @else if has_plots { (over_time::parts(load, rules)) }
        @if has_plots && load.timeline.len() > 1 {
            details.card.intervals {
                summary.row { "The plotted intervals, as a table" }
                div.scroll {
                    table.numbers {
                        (headings("Interval", &[&COLUMNS[..], &["Users"]].concat()))
                        tbody {
                            @for interval in &load.timeline {
                                @let cells = [cells(&interval.stats), vec![wording::number(interval.users)]].concat();
                                (row("", &over_time::span(interval), &interval.stats, cells))
                            }
                        }
                    }
                }
            }
        }
        p.note { @for note in wording::start_notes(load) { (note) " " } }
    }
}

fn class(subject: Subject) -> &'static str {
    match subject {
        Subject::AllScripts => "all",
        Subject::Script { .. } => "script",
        Subject::Step => "step",
    }
}

pub(super) fn headings(first: &str, columns: &[&str]) -> Markup {
    html! { thead { tr { th scope="col" { (first) } @for name in columns { th scope="col" { (name) } } } } }
}

fn row(class: &str, name: &str, stats: &Stats, cells: Vec<String>) -> Markup {
    html! {
        tr class=(class) {
            th scope="row" { (plain::line(name)) }
            @for (place, figure) in cells.iter().enumerate() {
                td.short[COLUMNS.get(place) == Some(&"Pass rate") && stats.passed < stats.count] { (figure) }
            }
        }
    }
}

/// Latencies have a long tail, so the bins grow by a constant factor.
fn distribution(stats: &Stats) -> Markup {
    let (Some(first), Some(last)) = (stats.histogram.first(), stats.histogram.last()) else {
        return html! {};
    };
    let seconds = |microseconds: u64| microseconds.max(1) as f64 / 1e6;
    let low = seconds(first.0) / 1.02;
    let width = (seconds(last.0.max(first.0)) * 1.02 / low).ln();
    let place = |seconds: f64| (100.0 * (seconds / low).ln() / width).clamp(0.0, 100.0);
    let value = |place: f64| wording::duration(low * (width * place / 100.0).exp());
    let bin = 100.0 / BINS as f64;
    let mut bins = [0u64; BINS];
    for &(microseconds, count) in &stats.histogram {
        let total = &mut bins[((place(seconds(microseconds)) / bin) as usize).min(BINS - 1)];
        *total = total.saturating_add(count);
    }
    let counts = Scale::counting(bins.into_iter().max().unwrap_or(0));
    let column = |(index, count): (usize, &u64)| {
        let span = index as f64 * bin..(index + 1) as f64 * bin;
        let iterations = text::count(*count, "iteration");
        let tip = format!("{} to {}\n{iterations}", value(span.start), value(span.end));
        Column { span, tip }
    };
    let tick = |place| Tick {
        place,
        label: value(place),
    };
    let plot = Plot {
        title: "Latency distribution (log scale)",
        legend: &PERCENTILES,
        x_ticks: [0.0, 25.0, 50.0, 75.0, 100.0].map(tick).into(),
        y_ticks: counts.ticks(wording::rounded),
        columns: bins.iter().enumerate().map(column).collect(),
    };
    plot.draw(html! {
        (plot.bars("skipped", bins.iter().map(|count| counts.place(*count as f64))))
        @for (class, seconds) in PERCENTILES.into_iter().zip([stats.p50, stats.p95, stats.p99]) {
            @let x = percent(place(seconds));
            line class={ "rule " (class) } x1=(x) x2=(x) y1="0" y2="100%" {}
        }
    })
}
