//! The figures of a load run, as a table that fits the terminal.

use super::page::{BOLD, GREEN, PLAIN, Page, RED, YELLOW};
use crate::model::{Comparison, Counter, Load, Run, Threshold};
use crate::wording::{self, CHANGE_COLUMNS, FailureRow, Subject};

/// Without `all_scripts`, only the scripts with timed steps have rows.
pub(super) fn table(page: &mut Page, load: &Load, all_scripts: bool) {
    let (columns, cells) = wording::columns(load);
    let mut rows = Vec::new();
    for (subject, name, stats) in wording::rows(load) {
        let (wanted, indent) = match subject {
            Subject::AllScripts => (all_scripts, ""),
            Subject::Script { has_steps } => (all_scripts || has_steps, ""),
            Subject::Step => (true, "  "),
        };
        if wanted && stats.count > 0 {
            rows.push((format!("{indent}{name}"), cells(stats)));
        }
    }
    if !rows.is_empty() {
        grid(page, columns, rows);
    }
    if !load.counters.is_empty() {
        let row = |it: &Counter| (it.name.clone(), wording::counter_cells(it).into());
        grid(
            page,
            &wording::COUNTER_COLUMNS,
            load.counters.iter().map(row).collect(),
        );
    }
    wording::start_notes(load).for_each(|note| page.comment(PLAIN, 0, &note));
}

/// Each row is a name, and a cell for each column. One with no cells is a heading.
pub(super) fn grid(page: &mut Page, columns: &[&str], mut rows: Vec<(String, Vec<String>)>) {
    let headings = columns.iter().map(|&heading| heading.to_owned());
    rows.insert(0, (String::new(), headings.collect()));
    let (mut name_width, mut widths) = (0, vec![0; columns.len()]);
    for (name, cells) in &rows {
        if !cells.is_empty() {
            name_width = name.chars().count().max(name_width);
        }
        for (width, cell) in widths.iter_mut().zip(cells) {
            *width = cell.chars().count().max(*width);
        }
    }
    let row_width = |gap: usize| 2 + widths.iter().map(|width| width + gap).sum::<usize>();
    let room = page.look.width.unwrap_or(200);
    page.end();
    for (index, (name, cells)) in rows.iter().enumerate() {
        let style = if index == 0 { BOLD } else { PLAIN };
        let aligned = |gap: usize| -> String {
            let pad = |(cell, width)| format!("{cell:>0$}", width + gap);
            cells.iter().zip(&widths).map(pad).collect()
        };
        // In a narrow terminal the names get lines of their own. In a narrower one, a row is a list.
        if cells.is_empty() {
            page.comment(PLAIN, 0, name);
        } else if name_width + row_width(2) <= room {
            page.comment(style, 0, &format!("{name:name_width$}{}", aligned(2)));
        } else if row_width(1) <= room {
            page.comment(PLAIN, 0, name);
            page.comment(style, 0, &aligned(1));
        } else if index > 0 {
            page.comment(BOLD, 0, name);
            let pair = |(heading, cell)| format!("{heading} {cell}");
            let pairs: Vec<_> = columns.iter().zip(cells).map(pair).collect();
            for three in pairs.chunks(3) {
                page.comment(PLAIN, 4, &three.join(", "));
            }
        }
    }
}

/// A row for each step and check that has failed in a load, with a line for each example.
pub(super) fn failures(page: &mut Page, run: &Run) {
    let rows = wording::failure_rows(run);
    if rows.is_empty() {
        return;
    }
    let [times, step, place, examples] = wording::FAILURE_COLUMNS;
    let width = |heading: &str, cell: fn(&FailureRow) -> &String| {
        let widths = rows.iter().map(|it| cell(it).chars().count());
        widths.fold(heading.len(), usize::max)
    };
    let (first, second) = (width(times, |it| &it.times), width(step, |it| &it.step));
    let start =
        |times: &str, step: &str, place: &str| format!("{times:>first$}  {step:second$}  {place}");
    page.end();
    page.comment(
        BOLD,
        0,
        &format!(
            "{}, and {}",
            start(times, step, place),
            examples.to_lowercase()
        ),
    );
    for row in &rows {
        page.comment(RED, 0, &start(&row.times, &row.step, &row.place));
        for example in &row.examples {
            page.comment(PLAIN, first + second + 6, example);
        }
    }
}

pub(super) fn changes(page: &mut Page, comparison: &Comparison, thresholds: &[Threshold]) {
    page.end();
    page.comment(BOLD, 0, &wording::what_got_worse(comparison));
    let mut rows = Vec::new();
    for (subject, figures) in wording::notable_changes(comparison, thresholds) {
        rows.push((subject, Vec::new()));
        let figures = figures.into_iter();
        rows.extend(figures.map(|row| (format!("  {}", row.metric), row.cells)));
    }
    if !rows.is_empty() {
        grid(page, &CHANGE_COLUMNS, rows);
    }
    page.comment(PLAIN, 0, &wording::compared_with(comparison));
    if let Some(mismatch) = wording::mismatch(comparison) {
        page.comment(YELLOW, 0, &mismatch);
    }
}

pub(super) fn thresholds(page: &mut Page, run: &Run) {
    for threshold in &run.thresholds {
        let line = format!("Threshold {}", wording::threshold(threshold));
        page.comment(if threshold.ok { GREEN } else { RED }, 0, &line);
    }
}
