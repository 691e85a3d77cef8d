//! Text from scripts, made fit to show: no colour codes, no control characters, a bounded length.

use std::borrow::Cow;

use crate::text::escape;

/// Line and paragraph separators end a line for some readers, and XML forbids U+FFFE and U+FFFF.
fn is_hidden(c: char) -> bool {
    (c.is_control() && c != '\n' && c != '\t')
        || matches!(c, '\u{2028}' | '\u{2029}' | '\u{fffe}' | '\u{ffff}')
}

/// A value, in which every character may matter: those that do not show are written as escapes.
pub(super) fn value(text: &str) -> Cow<'_, str> {
    escape(text, is_hidden)
}

/// A name, on one line.
pub(super) fn line(text: &str) -> Cow<'_, str> {
    escape(text, |c| is_hidden(c) || c == '\n' || c == '\t')
}

/// What a program printed, without its colour codes and carriage returns.
pub(super) fn output(text: &str) -> String {
    let mut pieces = text.split("\x1b[");
    let mut bare = pieces.next().unwrap_or_default().to_owned();
    for piece in pieces {
        let rest = piece.trim_start_matches(|c| matches!(c, ' '..='?'));
        bare.push_str(
            rest.strip_prefix(|c| matches!(c, '@'..='~'))
                .unwrap_or(rest),
        );
    }
    value(bare.replace("\r\n", "\n").replace('\r', "\n").trim_end()).into_owned()
}

/// The start of a text, in at most `limit` bytes, with `…` if there was more.
pub(super) fn head(text: &str, limit: usize) -> Cow<'_, str> {
    if text.len() <= limit {
        return text.into();
    }
    let end = text.floor_char_boundary(limit.saturating_sub('…'.len_utf8()));
    format!("{}…", &text[..end]).into()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn output_loses_its_colours_and_a_value_shows_them() {
        assert_eq!(
            output("\x1b[1;31mred\x1b[0m\r\n\tnext\0\x1b["),
            "red\n\tnext\\u{0}"
        );
        assert_eq!(value("\x1b[1mé\r\n"), "\\u{1b}[1mé\\r\n");
        assert_eq!(line("a\nb\u{2028}"), "a\\nb\\u{2028}");
    }

    #[test]
    fn cuts_fall_between_characters() {
        assert_eq!(head("ééééé", 8), "éé…");
        assert_eq!(head("éééé", 8), "éééé");
    }
}
