//! The table that a terminal shows while a load runs.

use unicode_width::{UnicodeWidthChar, UnicodeWidthStr};

use crate::model::{Progress, Stats};
use crate::{text, wording};

/// It is no bigger than this, even on a bigger terminal, with room for the status line below it.
const MOST: (usize, usize) = (80, 20);
const CELL: usize = 11;

/// The lines for a terminal of so many columns and rows. Each list gives way by its share.
pub(super) fn table(recent: &Progress, (columns, rows): (usize, usize)) -> Vec<String> {
    let (width, height) = (
        columns.min(MOST.0).saturating_sub(3),
        rows.saturating_sub(4).min(MOST.1),
    );
    let row = |name: &str, cells: [String; 3]| {
        let cells = String::from_iter(cells.map(|cell| format!("{cell:>CELL$}")));
        fit(name, width.saturating_sub(cells.width())) + &cells
    };
    let figures = |name: &str, stats: &Stats| {
        let p95 = if stats.count > 0 {
            wording::duration(stats.p95)
        } else {
            wording::NONE.to_owned()
        };
        row(
            name,
            [
                wording::throughput(stats.throughput),
                wording::number(stats.count - stats.passed),
                p95,
            ],
        )
    };
    let title = format!("Last {:.0}s", recent.length);
    let mut steps = vec![row(&title, ["Rate", "Failed", "p95"].map(String::from))];
    for script in &recent.scripts {
        steps.push(figures(&script.path, &script.stats));
        steps.extend(
            script
                .steps
                .iter()
                .map(|step| figures(&format!("  {}", step.name), &step.stats)),
        );
    }
    let mut counters = Vec::from_iter(recent.counters.iter().map(|counter| {
        let [_, sum, mean, rate] = wording::counter_cells(counter);
        row(&format!("  {}", counter.name), [rate, sum, mean])
    }));
    if !counters.is_empty() {
        counters.insert(
            0,
            row("Counters", ["Rate", "Sum", "Mean"].map(String::from)),
        );
    }
    let mut thresholds = Vec::from_iter(&recent.thresholds);
    thresholds.sort_by_key(|it| (it.actual.is_none(), it.ok));
    let thresholds = thresholds.into_iter().map(|it| {
        let verdict = match (it.actual, it.ok) {
            (None, _) => "open  ",
            (_, true) => "met   ",
            (_, false) => "MISSED",
        };
        fit(
            &format!("{verdict} {}: {}", it.expression, it.actual_text),
            width,
        )
        .trim_end()
        .to_owned()
    });
    let mut lists = [steps, counters, thresholds.collect()];
    let mut sizes = lists.each_ref().map(Vec::len);
    while sizes.iter().sum::<usize>() > height {
        // The steps keep twice as many lines as the others.
        let longest = (0..3).max_by_key(|&place| sizes[place] * if place == 0 { 1 } else { 2 });
        sizes[longest.unwrap_or(0)] -= 1;
    }
    for (list, size) in lists
        .iter_mut()
        .zip(sizes)
        .filter(|(list, size)| list.len() > *size)
    {
        let left_out = list.drain(size.saturating_sub(1)..).count();
        list.extend(wording::and_more(left_out as u64).filter(|_| size > 0));
    }
    lists.concat()
}

/// The text in just so many columns.
fn fit(text: &str, columns: usize) -> String {
    let text = text::printable(text).replace('\t', " ");
    let (mut fitted, mut used) = (String::new(), 0);
    let room = columns.saturating_sub(usize::from(text.width() > columns));
    for letter in text.chars() {
        let width = letter.width().unwrap_or(1);
        if used + width > room {
            fitted.push('…');
            used += 1;
            break;
        }
        fitted.push(letter);
        used += width;
    }
    fitted + &" ".repeat(columns.saturating_sub(used))
}

#[test]
fn the_table_fits_80_by_24_however_much_there_is() {
    use crate::model::{Counter, ScriptProgress, StepProgress, Threshold};
    let name = |n| format!("{n} \x1b[2J{}", "長".repeat(90));
    let steps = (0..100).map(|n| StepProgress {
        name: name(n),
        ..Default::default()
    });
    let missed = |n| Threshold {
        expression: name(n),
        ok: n != 29,
        actual: Some(1.0),
        ..Default::default()
    };
    let progress = Progress {
        scripts: vec![ScriptProgress {
            steps: steps.collect(),
            ..Default::default()
        }],
        counters: (0..100)
            .map(|n| Counter {
                name: name(n),
                ..Default::default()
            })
            .collect(),
        thresholds: (0..30).map(missed).collect(),
        ..Default::default()
    };
    let lines = table(&progress, (80, 24));
    assert_eq!(lines.len(), 20);
    assert!(
        lines
            .iter()
            .all(|it| it.width() <= 77 && !it.contains('\x1b'))
    );
    assert!(lines.iter().any(|it| it.starts_with("MISSED 29")));
    assert_eq!(lines.iter().filter(|it| it.ends_with(" more")).count(), 3);
    assert_eq!(table(&progress, (10, 3)), [""; 0]);
}
