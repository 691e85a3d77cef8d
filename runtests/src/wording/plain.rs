//! Text from scripts, made fit to show: no colour codes, no control characters, a bounded length.

use std::borrow::Cow;

use crate::text::{self, escape};

/// Line and paragraph separators end a line for some readers, and XML forbids U+FFFE and U+FFFF.
pub(crate) fn is_hidden(c: char) -> bool {
    (c.is_control() && c != '\n' && c != '\t')
        || matches!(c, '\u{2028}' | '\u{2029}' | '\u{fffe}' | '\u{ffff}')
}

/// A value, in which every character may matter: those that do not show are written as escapes.
pub(crate) fn value(text: &str) -> Cow<'_, str> {
    escape(text, is_hidden)
}

/// A name, on one line and without its colours.
pub(crate) fn line(text: &str) -> Cow<'_, str> {
    let needs_escape = |c| is_hidden(c) || c == '\n' || c == '\t';
    match text.contains(char::from(text::ESC)) {
        true => escape(&text::uncoloured(text), needs_escape)
            .into_owned()
            .into(),
        false => escape(text, needs_escape),
    }
}

/// A name, on one line of at most `limit` bytes.
pub(crate) fn short_line(text: &str, limit: usize) -> String {
    head(&line(text), limit).into_owned()
}

/// What a program printed, cut to about `limit` bytes, without colour codes and carriage returns.
pub(crate) fn output(text: &str, limit: usize) -> String {
    let bare = text::without_colours(&text::shorten(text, limit));
    value(bare.replace("\r\n", "\n").replace('\r', "\n").trim_end()).into_owned()
}

/// The same with its colours, and at any length.
pub(crate) fn coloured_output(text: &str) -> String {
    let text = text.replace("\r\n", "\n").replace('\r', "\n");
    let piece = |(code, piece)| format!("{code}{}", value(&text::without_colours(piece)));
    text::coloured_pieces(text.trim_end())
        .into_iter()
        .map(piece)
        .collect()
}

/// The start of a text, in at most `limit` bytes, with `…` if there was more.
pub(crate) fn head(text: &str, limit: usize) -> Cow<'_, str> {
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
            output("\x1b[1;31mred\x1b[0m\r\n\tnext\0", 99),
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
