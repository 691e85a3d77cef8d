//! Text in and out: decoding files as people save them, and wording paths, counts and times.

mod colour;
mod duration;
mod excerpt;
mod github;
mod saved;
pub(crate) mod tokens;

use std::borrow::Cow;
use std::fmt::Write;
use std::path::Path;

pub(crate) use colour::{ESC, coloured_pieces, strip_colours, uncoloured, without_colours};
pub(crate) use duration::{LONGEST_DURATION, parse_duration};
pub(crate) use excerpt::Excerpt;
pub(crate) use github::{defuse, defuse_json};
pub(crate) use saved::*;

/// Decodes a whole file: UTF-8, or UTF-16 with a BOM.
pub(crate) fn decode(bytes: &[u8]) -> Cow<'_, str> {
    encoding_rs::UTF_8.decode(bytes).0
}

/// The byte-order mark in UTF-8.
pub(crate) const BOM: &[u8] = b"\xEF\xBB\xBF";

/// Whether a file starts with the byte-order mark of UTF-16.
pub(crate) fn is_utf16(start: &[u8]) -> bool {
    matches!(start, [0xFF, 0xFE, ..] | [0xFE, 0xFF, ..])
}

/// Reads UTF-8. A byte that is not UTF-8 becomes the replacement character.
pub(crate) fn lenient(bytes: &[u8]) -> Cow<'_, str> {
    String::from_utf8_lossy(bytes)
}

/// A path as text. Bytes that are not UTF-8 become `\xNN`, so that two paths never look alike.
pub(crate) fn path(path: impl AsRef<Path>) -> String {
    let mut text = String::new();
    for chunk in path.as_ref().as_os_str().as_encoded_bytes().utf8_chunks() {
        text.push_str(chunk.valid());
        for byte in chunk.invalid() {
            let _ = write!(text, "\\x{byte:02X}");
        }
    }
    text
}

/// Cuts text down to about `limit` bytes: its head and its tail, and how much was between.
pub(crate) fn shorten(text: &str, limit: usize) -> Cow<'_, str> {
    if text.len() <= limit {
        return text.into();
    }
    let head = text.floor_char_boundary(limit - limit / 4);
    let tail = text.ceil_char_boundary(text.len() - limit / 4);
    format!(
        "{}[... {} bytes dropped ...]{}",
        &text[..head],
        tail - head,
        &text[tail..]
    )
    .into()
}

/// The same text on one line, with escapes for whatever a terminal would act on.
pub(crate) fn printable(text: &str) -> Cow<'_, str> {
    let acts = |letter: char| {
        (letter.is_control() && letter != '\t')
            || matches!(letter, '\u{202a}'..='\u{202e}' | '\u{2066}'..='\u{2069}')
    };
    escape(text, acts)
}

/// Writes the chosen characters as escapes, such as `\n` or `\u{1b}`.
pub(crate) fn escape(text: &str, needs_it: impl Fn(char) -> bool) -> Cow<'_, str> {
    if !text.contains(&needs_it) {
        return text.into();
    }
    let mut plain = String::with_capacity(text.len());
    for letter in text.chars() {
        if needs_it(letter) {
            plain.extend(letter.escape_default());
        } else {
            plain.push(letter);
        }
    }
    plain.into()
}

/// `1 script`, `2 scripts`.
pub(crate) fn count(number: u64, noun: &str) -> String {
    format!("{number} {noun}{}", if number == 1 { "" } else { "s" })
}

/// A length of time to three digits, such as `840us`, `12.5ms` or `3.20s`.
pub(crate) fn seconds(seconds: f64) -> String {
    let (value, unit) = match seconds {
        0.9995.. => (seconds, "s"),
        0.000_999_5.. => (seconds * 1e3, "ms"),
        _ => return format!("{:.0}us", seconds * 1e6),
    };
    let decimals = usize::from(value < 99.95) + usize::from(value < 9.995);
    format!("{value:.decimals$}{unit}")
}

/// A percentage, rounded down so that a run with a failure never shows 100%.
pub(crate) fn percent(percent: f64) -> String {
    format!("{}%", (percent * 100.0 + 1e-9).floor() / 100.0)
}

/// Starts a second, in the largest unit that makes at least one of them.
pub(crate) fn rate(rate: f64) -> String {
    let (scale, unit) = [(1.0, "s"), (60.0, "m")]
        .into_iter()
        .find(|(scale, _)| rate * scale >= 1.0)
        .unwrap_or((3600.0, "h"));
    format!("{}/{unit}", (rate * scale * 1e6).round() / 1e6)
}

/// What the system said, without its `(os error 2)`.
pub(crate) fn cause(error: &std::io::Error) -> String {
    let text = error.to_string();
    text.split(" (os error")
        .next()
        .unwrap_or_default()
        .to_owned()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_encoding_gives_the_same_text() {
        let wide = |order: fn(u16) -> [u8; 2], text: &str| {
            text.encode_utf16().flat_map(order).collect::<Vec<_>>()
        };
        for bytes in [
            "café".as_bytes().to_vec(),
            "\u{feff}café".as_bytes().to_vec(),
            wide(u16::to_le_bytes, "\u{feff}café"),
            wide(u16::to_be_bytes, "\u{feff}café"),
        ] {
            assert_eq!(decode(&bytes), "café", "{bytes:?}");
        }
    }

    #[test]
    fn times_and_percentages_round_honestly() {
        let shown = [0.000_84, 0.0125, 0.2, 0.9999, 3.2, 1234.4].map(seconds);
        assert_eq!(
            shown,
            ["840us", "12.5ms", "200ms", "1.00s", "3.20s", "1234s"]
        );
        assert_eq!(
            [99.9999, 100.0, 87.5].map(percent),
            ["99.99%", "100%", "87.5%"]
        );
    }

    #[test]
    fn shortening_never_splits_a_character() {
        assert_eq!(
            shorten(&"é".repeat(50), 9),
            "ééé[... 92 bytes dropped ...]é"
        );
    }
}
