//! The figures of a load run, as a table.

use super::page::{BOLD, GREEN, PLAIN, Page, RED};
use crate::{Load, Run, Stats, text};

const HEADINGS: [&str; 9] = [
    "count", "pass", "per s", "min", "p50", "p90", "p95", "p99", "max",
];

fn cells(stats: &Stats) -> Vec<String> {
    let rate = format!(
        "{:.1$}",
        stats.throughput,
        usize::from(stats.throughput < 100.0)
    );
    let times = [
        stats.min, stats.p50, stats.p90, stats.p95, stats.p99, stats.max,
    ]
    .map(text::seconds);
    [
        stats.count.to_string(),
        text::percent(stats.pass_rate),
        rate,
    ]
    .into_iter()
    .chain(times)
    .collect()
}

/// In a functional run, only the scripts with timed steps are of interest.
pub(super) fn table(page: &mut Page, load: &Load, all_scripts: bool) {
    let mut rows = Vec::new();
    for script in load
        .scripts
        .iter()
        .filter(|script| script.stats.count > 0 && (all_scripts || !script.steps.is_empty()))
    {
        rows.push((script.path.clone(), cells(&script.stats)));
        rows.extend(
            script
                .steps
                .iter()
                .map(|step| (format!("  {}", step.name), cells(&step.stats))),
        );
    }
    if all_scripts && load.scripts.len() > 1 {
        rows.push(("all scripts".into(), cells(&load.overall)));
    }
    if rows.is_empty() {
        return;
    }
    rows.insert(0, (String::new(), HEADINGS.map(String::from).into()));
    let widths: Vec<_> = (0..HEADINGS.len())
        .map(|column| {
            rows.iter()
                .map(|(_, cells)| cells[column].len())
                .max()
                .unwrap_or(0)
        })
        .collect();
    let names = rows
        .iter()
        .map(|(name, _)| name.chars().count())
        .max()
        .unwrap_or(0);
    // In a narrow terminal the names go on lines of their own, and then the columns become a list.
    let room = page.look.width.unwrap_or(200);
    let beside = 2 + names + widths.iter().map(|width| width + 2).sum::<usize>() <= room;
    page.end();
    for (place, (name, cells)) in rows.iter().enumerate() {
        let gap = if beside { 2 } else { 1 };
        let figures: String = cells
            .iter()
            .zip(&widths)
            .map(|(cell, width)| format!("{cell:>0$}", width + gap))
            .collect();
        let style = if place == 0 { BOLD } else { PLAIN };
        if beside {
            page.comment(style, 0, &format!("{name:names$}{figures}"));
        } else if 2 + figures.len() > room {
            if place > 0 {
                page.comment(BOLD, 0, name);
                let pairs: Vec<_> = HEADINGS
                    .iter()
                    .zip(cells)
                    .map(|(heading, cell)| format!("{heading} {cell}"))
                    .collect();
                pairs
                    .chunks(3)
                    .for_each(|three| page.comment(PLAIN, 4, &three.join(", ")));
            }
        } else {
            page.comment(PLAIN, 0, name);
            page.comment(style, 0, &figures);
        }
    }
    if let Some(spread) = load.start_spread {
        page.comment(
            PLAIN,
            0,
            &format!(
                "The instances started within {} of each other.",
                text::seconds(spread)
            ),
        );
    }
    if let Some(rate) = load.rate {
        page.comment(
            PLAIN,
            0,
            &format!(
                "Starts were scheduled at {}; {} dropped.",
                text::rate(rate),
                load.dropped_starts
            ),
        );
    }
}

pub(super) fn thresholds(page: &mut Page, run: &Run) {
    for threshold in &run.thresholds {
        let (style, verdict) = if threshold.ok {
            (GREEN, "met")
        } else {
            (RED, "MISSED")
        };
        page.comment(
            style,
            0,
            &format!(
                "Threshold {} {verdict}: {}",
                threshold.expression, threshold.actual_text
            ),
        );
    }
}
