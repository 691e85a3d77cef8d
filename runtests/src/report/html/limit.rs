//! A search for the limit: latency and failures against rate, and each probe.

use maud::{Markup, html};

use super::load::headings;
use super::over_time::PERCENTILES;
use super::plot::{Column, Plot, Scale, Tick, percent, time_label};
use crate::model::{Limit, Probe, Run, Stats};
use crate::text;
use crate::wording::{self, NONE, plain};

/// Half the width of a rate's column, in percent of the plot.
const HALF_WIDTH: f64 = 0.7;

pub(super) fn search(run: &Run) -> Option<Markup> {
    let limit = run.limit.as_ref()?;
    let evidence = limit
        .failure
        .as_ref()
        .map(|failure| wording::evidence(failure, 2000));
    Some(html! {
        @if let Some(command) = &limit.command {
            div.card.finding.failed {
                div.row { span.name { "To repeat the load that failed" } }
                pre { (plain::line(command)) }
                @if let Some(evidence) = evidence.filter(|text| !text.is_empty()) { pre { (evidence) } }
            }
        }
        @if !limit.probes.is_empty() {
            div.plots { (plots(limit)) }
            div.card.scroll tabindex="0" role="region" aria-label="Probes" {
                table.numbers.probes {
                    (headings("Probe", &["Count", "Failed", "Dropped", "p50", "p95", "p99", "Result"]))
                    tbody { @for probe in &limit.probes { (row(probe)) } }
                }
            }
        }
        @if let Some(note) = wording::shown_probe(run) { p.note { (note) } }
    })
}

fn failed(stats: &Stats) -> u64 {
    stats.count.saturating_sub(stats.passed)
}

fn row(probe: &Probe) -> Markup {
    let stats = &probe.stats;
    html! {
        tr {
            th scope="row" { (text::rate(probe.rate)) }
            @for count in [stats.count, failed(stats), probe.dropped_starts] { td { (wording::number(count)) } }
            @for seconds in [stats.p50, stats.p95, stats.p99] {
                td { @if stats.count > 0 { (wording::duration(seconds)) } @else { (NONE) } }
            }
            td.short[!probe.ok] { @if probe.ok { "passed" } @else { (super::words(&wording::probe(probe))) } }
        }
    }
}

/// The percentage of a probe's starts that failed or were dropped.
fn lost(probe: &Probe) -> f64 {
    let (stats, dropped) = (&probe.stats, probe.dropped_starts as f64);
    100.0 * (failed(stats) as f64 + dropped) / (stats.count as f64 + dropped).max(1.0)
}

fn plots(limit: &Limit) -> Markup {
    // The last probe at a rate is the one that settled it.
    let mut probes: Vec<_> = limit.probes.iter().rev().collect();
    probes.sort_by(|a, b| a.rate.total_cmp(&b.rate));
    probes.dedup_by_key(|probe| probe.rate);
    let rates = Scale::above(probes.last().map_or(0.0, |probe| probe.rate));
    let plot = |title, legend, y_ticks: Vec<Tick>, tip: fn(&Probe) -> String| {
        let column = |probe: &&Probe| Column {
            span: rates.place(probe.rate) - HALF_WIDTH..rates.place(probe.rate) + HALF_WIDTH,
            tip: format!(
                "{} {}\n{}",
                text::rate(probe.rate),
                wording::probe(probe),
                tip(probe)
            ),
        };
        Plot {
            title,
            legend,
            x_ticks: rates.ticks(wording::throughput),
            y_ticks,
            columns: probes.iter().map(column).collect(),
        }
    };
    let boundary = html! {
        @for (class, rate) in [("passed", limit.held), ("failed", limit.broke)] {
            @if let Some(x) = rate.map(|rate| percent(rates.place(rate))) {
                line class={ "rule " (class) } x1=(x) x2=(x) y1="0" y2="100%" {}
            }
        }
    };

    let seconds = Scale::above(
        probes
            .iter()
            .map(|probe| probe.stats.p99)
            .fold(0.0, f64::max),
    );
    let latency = plot(
        "Latency against rate",
        &PERCENTILES,
        seconds.ticks(time_label),
        |probe| {
            let [p50, p95, p99] =
                [probe.stats.p50, probe.stats.p95, probe.stats.p99].map(wording::duration);
            format!("p50 {p50}, p95 {p95}, p99 {p99}")
        },
    );
    let line = |class, percentile: fn(&Stats) -> f64| {
        let height = |probe: &&Probe| {
            (probe.stats.count > 0).then(|| seconds.place(percentile(&probe.stats)))
        };
        latency.line(class, probes.iter().map(height))
    };

    let most = probes.iter().map(|probe| lost(probe)).fold(0.0, f64::max);
    let shares = Scale::above(most);
    let ticks = shares.ticks(|share| format!("{}%", wording::rounded(share)));
    let failures = plot("Failed or dropped against rate", &[], ticks, |probe| {
        format!(
            "{} of {} failed, {} dropped",
            failed(&probe.stats),
            probe.stats.count,
            probe.dropped_starts
        )
    });
    html! {
        (latency.draw(html! { (boundary) (line("p99", |stats| stats.p99)) (line("p95", |stats| stats.p95)) (line("p50", |stats| stats.p50)) }))
        (failures.draw(html! {
            (boundary)
            (failures.bars("failed", probes.iter().map(|probe| shares.place(lost(probe)))))
            @if most == 0.0 { text x="50%" y="42%" text-anchor="middle" { "None" } }
        }))
    }
}
