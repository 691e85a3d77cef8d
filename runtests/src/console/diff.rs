//! Shows where two long or many-lined values differ.

use std::borrow::Cow;
use std::time::Duration;

use anstyle::Style;
use similar::{ChangeTag, TextDiff};
use unicode_width::UnicodeWidthStr;

use super::page::{DIM, GREEN, PLAIN, Page, RED};
use crate::text;

/// Values up to this many bytes, on one line, are easy to compare by eye.
const SHORT: usize = 60;
const MAX_LINES: usize = 60;

/// Prints nothing for short values.
pub(super) fn show(page: &mut Page, got: &str, expected: &str) {
    let (got, expected) = (unfold(got), unfold(expected));
    let many_lines = got.contains('\n') || expected.contains('\n');
    if got == expected || (!many_lines && got.len().max(expected.len()) <= SHORT) {
        return;
    }
    page.comment(PLAIN, 2, "Difference (- expected, + got):");
    if !many_lines {
        return show_pair(page, &expected, &got, true);
    }
    let (old, new): (Vec<_>, Vec<_>) = (expected.split('\n').collect(), got.split('\n').collect());
    let diff = TextDiff::configure()
        .timeout(Duration::from_millis(200))
        .diff_slices(&old, &new);
    let mut shown = 0;
    for (place, group) in diff.grouped_ops(2).iter().enumerate() {
        if place > 0 {
            page.comment(DIM, 4, "...");
        }
        for op in group {
            if shown >= MAX_LINES {
                return page.comment(
                    DIM,
                    4,
                    "... and more; --save-values keeps both values whole",
                );
            }
            if let (similar::DiffTag::Replace, [old], [new]) =
                (op.tag(), &old[op.old_range()], &new[op.new_range()])
            {
                show_pair(page, old, new, false);
                shown += 2;
                continue;
            }
            for change in diff.iter_changes(op).take(MAX_LINES / 2) {
                let (style, sign) = match change.tag() {
                    ChangeTag::Delete => (GREEN, '-'),
                    ChangeTag::Insert => (RED, '+'),
                    ChangeTag::Equal => (DIM, ' '),
                };
                page.comment(
                    style,
                    2,
                    &format!("{sign} {}", text::shorten(change.value(), 200)),
                );
                shown += 1;
            }
            if op.old_range().len() + op.new_range().len() > MAX_LINES / 2 {
                page.comment(DIM, 4, "...");
            }
        }
    }
}

/// A quoted string with `\n` in it, as the lines that it stands for.
fn unfold(value: &str) -> Cow<'_, str> {
    match value
        .strip_prefix('"')
        .and_then(|rest| rest.strip_suffix('"'))
        .filter(|inner| inner.contains("\\n"))
    {
        Some(inner) => inner
            .split("\\\\")
            .map(|part| part.replace("\\n", "\n").replace("\\\"", "\""))
            .collect::<Vec<_>>()
            .join("\\\\")
            .into(),
        None => value.into(),
    }
}

/// Two versions of one line, cut down to the part that differs, which is highlighted.
fn show_pair(page: &mut Page, old: &str, new: &str, point: bool) {
    let room = page
        .look
        .width
        .unwrap_or(100)
        .saturating_sub(page.indent + 14)
        .clamp(24, 120);
    let same = |pairs: &mut dyn Iterator<Item = (char, char)>| {
        pairs
            .take_while(|(a, b)| a == b)
            .map(|(a, _)| a.len_utf8())
            .sum::<usize>()
    };
    let before = same(&mut old.chars().zip(new.chars()));
    let after = same(&mut old[before..].chars().rev().zip(new[before..].chars().rev()));
    let from = if old.len().max(new.len()) <= room {
        0
    } else {
        old.ceil_char_boundary(before.saturating_sub(room / 3))
    };
    let lead = format!(
        "{}{}",
        if from > 0 { "..." } else { "" },
        text::printable(&old[from..before])
    );
    let mut side = |style: Style, sign: char, line: &str| {
        let end = line.floor_char_boundary(from + room).max(before);
        let middle = (line.len() - after).min(end);
        let opening = format!("{:1$}#   {sign} {lead}", "", page.indent);
        page.span(style, &opening)
            .span(style.invert(), &line[before..middle])
            .span(style, &line[middle..end]);
        page.line(style, if end < line.len() { "..." } else { "" });
    };
    side(GREEN, '-', old);
    side(RED, '+', new);
    if point {
        page.comment(PLAIN, 4 + lead.width(), "^");
    }
}
