//! The numbers of a load run: thresholds, headline figures, plots and tables.

use maud::{Markup, html};

use super::plot::{Column, Plot, Scale, Tick, percent, time_label};
use crate::model::{Interval, Load, Run, Stats};
use crate::text;
use crate::wording::{self, COLUMNS, Subject, plain};

const BINS: usize = 40;
const PERCENTILES: [&str; 3] = ["p50", "p95", "p99"];

pub(super) fn thresholds(run: &Run) -> Option<Markup> {
    (!run.thresholds.is_empty()).then(|| {
        html! {
            div.card {
                @for threshold in &run.thresholds {
                    div class=(if threshold.ok { "row passed" } else { "row failed" }) {
                        span.mark aria-hidden="true" {}
                        code.name { (plain::line(&threshold.expression)) }
                        span { (plain::line(&threshold.actual_text)) }
                        span.badge { (if threshold.ok { "met" } else { "missed" }) }
                    }
                }
            }
        }
    })
}

pub(super) fn numbers(load: &Load) -> Markup {
    html! {
        dl.figures {
            @for (name, figure) in wording::headline_figures(load) { div.card { dt { (name) } dd { (figure) } } }
        }
        // One run of a script with timed steps has a table, and nothing to plot.
        @if load.overall.count > 1 {
            div.plots { (over_time(&load.timeline)) (distribution(&load.overall)) }
        }
        div.card.scroll tabindex="0" role="region" aria-label="Scripts and steps" {
            table.numbers {
                (headings("Script and step"))
                tbody { @for (subject, name, stats) in wording::rows(load) { (row(class(subject), name, stats)) } }
            }
        }
        @if load.timeline.len() > 1 {
            details.card.intervals {
                summary.row { "The plotted intervals, as a table" }
                div.scroll {
                    table.numbers {
                        (headings("Interval"))
                        tbody { @for interval in &load.timeline { (row("", &span(interval), &interval.stats)) } }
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

fn headings(first: &str) -> Markup {
    html! { thead { tr { th scope="col" { (first) } @for name in COLUMNS { th scope="col" { (name) } } } } }
}

fn row(class: &str, name: &str, stats: &Stats) -> Markup {
    html! {
        tr class=(class) {
            th scope="row" { (plain::line(name)) }
            @for (column, figure) in COLUMNS.iter().zip(wording::cells(stats)) {
                td.short[*column == "Pass rate" && stats.passed < stats.count] { (figure) }
            }
        }
    }
}

fn span(interval: &Interval) -> String {
    let [start, end] = [interval.start, interval.start + interval.length].map(wording::duration);
    format!("{start} to {end}")
}

fn over_time(timeline: &[Interval]) -> Markup {
    let Some(last) = timeline.last() else {
        return html! {};
    };
    let time = Scale::up_to(last.start + last.length);
    let all = || timeline.iter().map(|interval| &interval.stats);
    let plot = |title, legend, y_ticks, tip: &dyn Fn(&Stats) -> String| {
        let column = |interval: &Interval| Column {
            span: time.place(interval.start)..time.place(interval.start + interval.length),
            tip: format!("{}\n{}", span(interval), tip(&interval.stats)),
        };
        Plot {
            title,
            legend,
            x_ticks: time.ticks(time_label),
            y_ticks,
            columns: timeline.iter().map(column).collect(),
        }
    };

    let seconds = Scale::above(all().map(|stats| stats.p99).fold(0.0, f64::max));
    let ticks = seconds.ticks(time_label);
    let latency = plot("Latency", &PERCENTILES, ticks, &|stats| {
        let [p50, p95, p99] = [stats.p50, stats.p95, stats.p99].map(wording::duration);
        match stats.count {
            0 => "no iteration ended".to_owned(),
            _ => format!("p50 {p50}, p95 {p95}, p99 {p99}"),
        }
    });
    let line = |class, percentile: fn(&Stats) -> f64| {
        let height = |stats: &Stats| (stats.count > 0).then(|| seconds.place(percentile(stats)));
        latency.line(class, all().map(height))
    };

    let rates = Scale::above(all().map(|stats| stats.throughput).fold(0.0, f64::max));
    let tip = |stats: &Stats| wording::throughput(stats.throughput);
    let throughput = plot("Throughput", &[], rates.ticks(wording::throughput), &tip);

    let failed = |stats: &Stats| stats.count.saturating_sub(stats.passed);
    let counts = Scale::counting(all().map(failed).max().unwrap_or(0));
    let ticks = counts.ticks(wording::rounded);
    let tip = |stats: &Stats| format!("{} of {} failed", failed(stats), stats.count);
    let failures = plot("Failed iterations", &[], ticks, &tip);
    html! {
        (latency.draw(html! { (line("p99", |stats| stats.p99)) (line("p95", |stats| stats.p95)) (line("p50", |stats| stats.p50)) }))
        (throughput.draw(throughput.bars("p50", all().map(|stats| rates.place(stats.throughput)))))
        (failures.draw(html! {
            (failures.bars("failed", all().map(|stats| counts.place(failed(stats) as f64))))
            @if all().all(|stats| failed(stats) == 0) { text x="50%" y="42%" text-anchor="middle" { "None" } }
        }))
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
