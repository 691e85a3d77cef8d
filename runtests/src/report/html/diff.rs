//! Got and expected side by side, with what differs marked.

use maud::{Markup, html};

use crate::text;
use crate::wording::diff::{Diff, Hunk, Pieces, is_claim, unquote};
use crate::wording::plain;

const MAX_ROWS: usize = 200;
const MAX_PIECES: usize = 200;
/// The most bytes shown of one piece of a line, equal or changed.
const PIECE_LIMIT: usize = 400;
/// The same for a value that is shown with no diff.
const VALUE_LIMIT: usize = 64 << 10;

/// Lines by their indexes: first that of got, then that of expected.
enum DiffRow {
    Same(usize, usize),
    Changed(Option<usize>, Option<usize>),
    Gap(usize),
}

pub(super) fn table(got: Option<&str>, expected: Option<&str>) -> Markup {
    let values = match (got, expected) {
        (Some(got), Some(expected)) if !is_claim(got, expected) => {
            return side_by_side(&Diff::new(got, expected));
        }
        (None, None) => return html! {},
        _ => [("got", got), ("expected", expected)],
    };
    let values = values
        .iter()
        .filter_map(|(name, value)| Some((name, (*value)?)));
    // A long text is easier to read by the lines that it stands for.
    let whole = |value: &str| match value.len() {
        ..=PIECE_LIMIT => value.to_owned(),
        _ => text::shorten(&unquote(value), VALUE_LIMIT).into_owned(),
    };
    html! {
        table.diff {
            thead { tr { @for (name, _) in values.clone() { th { (name) } } } }
            tbody { tr { @for (_, value) in values { td { (plain::value(&whole(value))) } } } }
        }
    }
}

fn side_by_side(diff: &Diff) -> Markup {
    let mut rows = Vec::new();
    for hunk in diff.hunks(3) {
        match hunk {
            Hunk::Same(got, expected) => rows.push(DiffRow::Same(got, expected)),
            Hunk::Gap(lines) => rows.push(DiffRow::Gap(lines)),
            Hunk::Changed(mut got, mut expected) => {
                while !got.is_empty() || !expected.is_empty() {
                    rows.push(DiffRow::Changed(got.next(), expected.next()));
                }
            }
        }
    }
    let cell = |class: &str, index: Option<usize>, content: Markup| {
        let number = index.filter(|_| !diff.is_one_line()).map(|at| at + 1);
        html! { td class=(if index.is_some() { class } else { "none" }) data-line=[number] { (content) } }
    };
    html! {
        table.diff {
            thead { tr { th { "got" } th { "expected" } } }
            tbody {
                @for row in rows.iter().take(MAX_ROWS) {
                    tr {
                        @match *row {
                            DiffRow::Gap(lines) => td.gap colspan="2" { (text::count(lines as u64, "equal line")) },
                            DiffRow::Same(left, right) => @for at in [left, right] { (cell("same", Some(at), piece(&diff.got[left]))) },
                            DiffRow::Changed(left, right) => {
                                @let [got, expected] = diff.pieces(left.map_or("", |at| &diff.got[at]), right.map_or("", |at| &diff.expected[at]));
                                (cell("got", left, marked(got)))
                                (cell("expected", right, marked(expected)))
                            }
                        }
                    }
                }
                @if rows.len() > MAX_ROWS {
                    tr { td.gap colspan="2" { (text::count((rows.len() - MAX_ROWS) as u64, "more row")) "; --save-values saves the values in full" } }
                }
            }
        }
    }
}

fn marked(pieces: Pieces) -> Markup {
    html! {
        @for (differs, text) in pieces.iter().take(MAX_PIECES) {
            @if *differs { mark { (piece(text)) } } @else { (piece(text)) }
        }
        @if pieces.len() > MAX_PIECES { "…" }
    }
}

fn piece(text: &str) -> Markup {
    html! { (plain::value(&text::shorten(text, PIECE_LIMIT))) }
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
    fn a_difference_that_does_not_show_is_spelt_out() {
        assert!(diff("done\r", "done").contains(r"done<mark>\r</mark>"));
    }
}
