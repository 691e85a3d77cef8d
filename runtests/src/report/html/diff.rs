//! Got and expected side by side, with what differs marked.

use std::ops::Range;
use std::time::{Duration, Instant};

use maud::{Markup, html};
use similar::{DiffOp, DiffTag, TextDiff};

use crate::report::plain;
use crate::text;

/// Equal lines shown on each side of a change.
const CONTEXT: usize = 3;
const ROWS: usize = 200;
/// The most bytes shown of one stretch of a line, equal or changed.
const STRETCH: usize = 400;
/// After this the diff is still right, but may mark more than it has to.
const EFFORT: Duration = Duration::from_millis(100);

enum Row {
    Same(usize, usize),
    Changed(Option<usize>, Option<usize>),
    /// This many equal lines.
    Gap(usize),
}

pub(super) fn table(got: Option<&str>, expected: Option<&str>) -> Markup {
    let (Some(got), Some(expected)) = (got, expected) else {
        return html! {
            @for (name, value) in [("got", got), ("expected", expected)] {
                @if let Some(value) = value {
                    table.diff { thead { tr { th { (name) } } } tbody { tr { td { (plain::value(&text::shorten(value, 20_000))) } } } }
                }
            }
        };
    };
    let deadline = Instant::now() + EFFORT;
    let (got, expected) = (lines(got), lines(expected));
    let rows = rows(&compare(&got, &expected, deadline));
    let numbered = got.len().max(expected.len()) > 1;
    let cell = |class: &str, line: Option<usize>, text: Markup| {
        html! {
            td class=(if line.is_some() { class } else { "none" }) data-line=[line.filter(|_| numbered).map(|line| line + 1)] { (text) }
        }
    };
    html! {
        table.diff {
            thead { tr { th { "got" } th { "expected" } } }
            tbody {
                @for row in rows.iter().take(ROWS) {
                    tr {
                        @match *row {
                            Row::Gap(count) => td.gap colspan="2" { (text::count(count as u64, "equal line")) },
                            Row::Same(left, right) => {
                                (cell("same", Some(left), stretch(got[left])))
                                (cell("same", Some(right), stretch(expected[right])))
                            }
                            Row::Changed(left, right) => {
                                @let (ours, theirs) = marked(left.map_or("", |at| got[at]), right.map_or("", |at| expected[at]), deadline);
                                (cell("got", left, ours))
                                (cell("expected", right, theirs))
                            }
                        }
                    }
                }
                @if rows.len() > ROWS {
                    tr { td.gap colspan="2" { (text::count((rows.len() - ROWS) as u64, "more row")) "; --save-values keeps whole values" } }
                }
            }
        }
    }
}

/// The `Debug` form of a text has its line breaks as `\n`, and is compared by those lines.
fn lines(value: &str) -> Vec<&str> {
    if value.contains('\n') || !value.starts_with('"') {
        return value.split('\n').collect();
    }
    let (mut lines, mut start, mut escaped) = (Vec::new(), 0, false);
    for (at, byte) in value.bytes().enumerate() {
        if escaped && byte == b'n' && &value[at + 1..] != "\"" {
            lines.push(&value[start..=at]);
            start = at + 1;
        }
        escaped = !escaped && byte == b'\\';
    }
    lines.push(&value[start..]);
    lines
}

fn compare(got: &[&str], expected: &[&str], deadline: Instant) -> Vec<DiffOp> {
    TextDiff::configure()
        .deadline(deadline)
        .diff_slices(got, expected)
        .ops()
        .to_vec()
}

fn rows(ops: &[DiffOp]) -> Vec<Row> {
    let mut rows = Vec::new();
    for (index, op) in ops.iter().enumerate() {
        let (tag, left, right) = op.as_tag_tuple();
        if tag != DiffTag::Equal {
            let pair = |at| Row::Changed(left.clone().nth(at), right.clone().nth(at));
            rows.extend((0..left.len().max(right.len())).map(pair));
            continue;
        }
        let same =
            |range: Range<usize>| range.map(|at| Row::Same(left.start + at, right.start + at));
        let before = if index > 0 || ops.len() == 1 {
            CONTEXT
        } else {
            0
        };
        let after = if index + 1 < ops.len() { CONTEXT } else { 0 };
        match left.len().saturating_sub(before + after) {
            0..=CONTEXT => rows.extend(same(0..left.len())),
            hidden => rows.extend(
                same(0..before)
                    .chain([Row::Gap(hidden)])
                    .chain(same(before + hidden..left.len())),
            ),
        }
    }
    rows
}

/// Two lines, with the words that differ marked if the lines are alike enough for that to help.
fn marked(got: &str, expected: &str, deadline: Instant) -> (Markup, Markup) {
    let (left, right) = (words(got), words(expected));
    let ops = compare(&left, &right, deadline);
    let equal = ops.iter().filter(|op| op.tag() == DiffTag::Equal);
    let shared: usize = equal
        .flat_map(|op| &left[op.old_range()])
        .map(|word| word.len())
        .sum();
    if shared * 3 < got.len().min(expected.len()) || shared == 0 {
        return (stretch(got), stretch(expected));
    }
    let side = |words: &[&str], range: fn(&DiffOp) -> Range<usize>| {
        html! {
            @for op in ops.iter().take(ROWS) {
                @let text = words[range(op)].concat();
                @if op.tag() == DiffTag::Equal { (stretch(&text)) } @else if !text.is_empty() { mark { (stretch(&text)) } }
            }
            @if ops.len() > ROWS { "…" }
        }
    };
    (
        side(&left, DiffOp::old_range),
        side(&right, DiffOp::new_range),
    )
}

/// Runs of letters and digits, and every other character alone. A long run goes by characters, so
/// that a change deep inside a hash or an encoded blob is found.
fn words(line: &str) -> Vec<&str> {
    let (mut words, mut rest) = (Vec::new(), line);
    while !rest.is_empty() {
        let run = rest
            .find(|c: char| !c.is_alphanumeric())
            .unwrap_or(rest.len());
        let (word, after) = rest.split_at(rest.ceil_char_boundary(run.max(1)));
        match word.len() {
            ..=24 => words.push(word),
            _ => words.extend(word.split_inclusive(|_| true)),
        }
        rest = after;
    }
    words
}

fn stretch(text: &str) -> Markup {
    html! { (plain::value(&text::shorten(text, STRETCH))) }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn diff(got: &str, expected: &str) -> String {
        table(Some(got), Some(expected)).0
    }

    #[test]
    fn a_change_deep_in_a_long_value_is_shown_and_the_rest_is_folded() {
        let text = |middle: &str| format!("{0}{middle}\n{0}", "same\n".repeat(500));
        let page = diff(&text("total: 41"), &text("total: 42"));
        assert!(
            page.contains(r#"data-line="501">total: <mark>41</mark>"#),
            "{page}"
        );
        assert!(
            page.contains("497 equal lines") && page.len() < 2000,
            "{page}"
        );
    }

    #[test]
    fn quoted_text_is_split_at_its_escaped_line_breaks_only() {
        assert_eq!(lines(r#""a\nb\\nc\n""#), [r#""a\n"#, r#"b\\nc\n""#]);
        assert_eq!(lines(r"C:\new"), [r"C:\new"]);
    }

    #[test]
    fn a_difference_that_does_not_show_is_spelt_out() {
        assert!(diff("done\r", "done").contains(r"done<mark>\r</mark>"));
    }
}
