//! Shows where two long or many-lined values differ.

use anstyle::Style;
use unicode_width::UnicodeWidthStr;

use super::page::{DIM, GREEN, PLAIN, Page, RED};
use crate::text;
use crate::wording::diff::{Diff, Hunk};

/// Values up to this many bytes, on one line, are easy to compare by eye.
const SHORT: usize = 60;
const MAX_LINES: usize = 60;

/// Prints nothing for short values.
pub(super) fn show(page: &mut Page, got: &str, expected: &str) {
    let diff = Diff::new(got, expected);
    let is_plain = diff.got[0] == got && diff.expected[0] == expected;
    if got == expected || (is_plain && got.len().max(expected.len()) <= SHORT) {
        return;
    }
    page.comment(PLAIN, 2, "Difference (- expected, + got):");
    if diff.is_one_line() {
        let column = pair(page, &diff, &diff.got[0], &diff.expected[0]);
        return page.comment(PLAIN, 4 + column, "^");
    }
    let mut shown = 0;
    for hunk in diff.hunks(2) {
        if shown >= MAX_LINES {
            return page.comment(
                DIM,
                4,
                "... and more; --save-values saves both values in full",
            );
        }
        shown += match hunk {
            Hunk::Gap(_) => {
                page.comment(DIM, 4, "...");
                1
            }
            Hunk::Same(at, _) => lines(page, DIM, ' ', &diff.got[at..=at]),
            Hunk::Changed(got, expected) => match (&diff.got[got], &diff.expected[expected]) {
                ([got], [expected]) if !got.is_empty() && !expected.is_empty() => {
                    pair(page, &diff, got, expected);
                    2
                }
                (got, expected) => lines(page, GREEN, '-', expected) + lines(page, RED, '+', got),
            },
        };
    }
}

/// Prints the first of these lines, and returns how many it printed.
fn lines(page: &mut Page, style: Style, sign: char, lines: &[String]) -> usize {
    let shown = lines.len().min(MAX_LINES / 2);
    for line in &lines[..shown] {
        let line = if line.is_empty() && sign != ' ' {
            "(an empty line)"
        } else {
            line
        };
        page.comment(
            style,
            2,
            &format!("{sign} {}", text::printable(&text::shorten(line, 200))),
        );
    }
    if shown < lines.len() {
        page.comment(DIM, 4, "...");
    }
    shown
}

/// Prints two versions of one line, cut down to the part round their first difference. Returns the
/// column of that difference.
fn pair(page: &mut Page, diff: &Diff, got: &str, expected: &str) -> usize {
    let width = page.look.width.unwrap_or(100);
    let room = width.saturating_sub(page.indent + 14).clamp(24, 120);
    let same = got
        .chars()
        .zip(expected.chars())
        .take_while(|(a, b)| a == b);
    let first: usize = same.map(|(a, _)| a.len_utf8()).sum();
    let (from, dots) = match got.ceil_char_boundary(first.saturating_sub(room / 3)) {
        from @ 1.. if got.len().max(expected.len()) > room => (from, "..."),
        _ => (0, ""),
    };
    // More is compared than is shown, so that text which has only moved does not count as changed.
    let compared =
        [got, expected].map(|line| &line[from..line.floor_char_boundary(from + 4 * room)]);
    let [got_pieces, expected_pieces] = diff.pieces(compared[0], compared[1]);
    for (style, sign, pieces) in [(GREEN, '-', expected_pieces), (RED, '+', got_pieces)] {
        page.span(style, &format!("{:1$}#   {sign} {dots}", "", page.indent));
        let mut length = 0;
        for (differs, piece) in &pieces {
            let shown = &piece[..piece.floor_char_boundary(room.saturating_sub(length))];
            page.span(
                if *differs { style.invert() } else { style },
                &text::printable(shown),
            );
            length += piece.len();
        }
        page.line(style, if length > room { "..." } else { "" });
    }
    dots.len() + text::printable(&got[from..first]).width()
}
