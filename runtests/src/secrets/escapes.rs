//! Reads a text again with its escapes undone, since a secret may be in JSON, in Rust's `Debug` form, in
//! a URL or in HTML, and those may be inside each other.

use std::ops::Range;

use crate::text;

/// A reply in JSON, in a `Debug` value, in a YAML block and in a URL has four.
const MAX_LAYERS: usize = 6;

/// The length of the escape that a text starts with, and the character that it stands for, if any.
type Escape = (usize, Option<char>);

type ReadEscape = fn(&str) -> Option<Escape>;

/// Each way of escaping: its first byte, and how to read one. A layer undoes the first that it has.
const SYNTAXES: [(u8, ReadEscape); 4] = [
    (text::ESC, colour),
    (b'\\', backslash),
    (b'&', entity),
    (b'%', percent),
];

/// A text with one layer of escapes undone.
struct Layer {
    text: String,
    /// Each escape: where its character is here, and where it was in the text before.
    escapes: Vec<(Range<usize>, Range<usize>)>,
}

/// Calls `find` on the text, and on each reading of it. Returns what was found, as spans of the text.
pub(super) fn find_in_every_reading(
    text: &str,
    mut find: impl FnMut(&str) -> Vec<Range<usize>>,
) -> Vec<Range<usize>> {
    let (mut spans, mut layers) = (find(text), Vec::<Layer>::new());
    while layers.len() < MAX_LAYERS {
        let last = layers.last().map_or(text, |it| &it.text);
        let undo = |(first, read)| Layer::undoing(last, first, read);
        let Some(layer) = SYNTAXES.into_iter().find_map(undo) else {
            break;
        };
        let found = find(&layer.text);
        layers.push(layer);
        let original = |span| layers.iter().rfold(span, |span, it| it.span_before(span));
        spans.extend(found.into_iter().map(original));
    }
    spans
}

pub(super) fn without_percents(text: &str) -> String {
    Layer::undoing(text, b'%', percent).map_or(text.to_owned(), |it| it.text)
}

impl Layer {
    /// `None` if the text has no such escape.
    fn undoing(escaped: &str, first: u8, read: ReadEscape) -> Option<Self> {
        let (mut text, mut escapes, mut done) = (String::new(), Vec::new(), 0);
        for at in memchr::memchr_iter(first, escaped.as_bytes()) {
            if at >= done
                && let Some((length, letter)) = read(&escaped[at..])
            {
                text.push_str(&escaped[done..at]);
                let start = text.len();
                text.extend(letter);
                done = at + length;
                escapes.push((start..text.len(), at..done));
            }
        }
        (done > 0).then(|| Self {
            text: text + &escaped[done..],
            escapes,
        })
    }

    fn span_before(&self, span: Range<usize>) -> Range<usize> {
        // `passed` is how many escapes come before the place.
        let before = |place: usize, passed: usize| match passed.checked_sub(1) {
            Some(last) => self.escapes[last].1.end + (place - self.escapes[last].0.end),
            None => place,
        };
        let until_start = self.escapes.partition_point(|it| it.0.end <= span.start);
        let until_end = self.escapes.partition_point(|it| it.0.start < span.end);
        before(span.start, until_start)..before(span.end, until_end)
    }
}

/// A diff may colour a part of a word.
fn colour(text: &str) -> Option<Escape> {
    let rest = text.get(1..)?.strip_prefix('[')?;
    let codes = rest.find(|it: char| !it.is_ascii_digit() && it != ';')?;
    rest[codes..].starts_with('m').then_some((codes + 3, None))
}

fn hex(text: &str, digits: Range<usize>) -> Option<u32> {
    let digits = text.get(digits)?;
    let is_hex = digits.bytes().all(|it| it.is_ascii_hexdigit());
    u32::from_str_radix(digits, 16).ok().filter(|_| is_hex)
}

fn backslash(text: &str) -> Option<Escape> {
    let (length, code) = match *text.as_bytes().get(1)? {
        b'n' => (2, '\n'.into()),
        b'r' => (2, '\r'.into()),
        b't' => (2, '\t'.into()),
        b'b' => (2, 8),
        b'f' => (2, 12),
        b'x' => return utf8_bytes(text, "\\x"),
        b'u' if text[2..].starts_with('{') => {
            let end = text.bytes().take(10).position(|it| it == b'}')?;
            (end + 1, hex(text, 3..end)?)
        }
        b'u' => match hex(text, 2..6)? {
            high @ 0xd800..0xdc00 => {
                let low = hex(text, 8..12)?.checked_sub(0xdc00)?;
                (12, 0x10000 + ((high - 0xd800) << 10) + low)
            }
            code => (6, code),
        },
        sign if sign.is_ascii_punctuation() || sign == b' ' => (2, sign.into()),
        _ => return None,
    };
    Some((length, Some(char::from_u32(code)?)))
}

fn entity(text: &str) -> Option<Escape> {
    let end = text.bytes().take(10).position(|it| it == b';')?;
    let code = match &text[1..end] {
        "amp" => '&'.into(),
        "lt" => '<'.into(),
        "gt" => '>'.into(),
        "quot" => '"'.into(),
        "apos" => '\''.into(),
        name if name.starts_with("#x") => hex(text, 3..end)?,
        name => name.strip_prefix('#')?.parse().ok()?,
    };
    Some((end + 1, Some(char::from_u32(code)?)))
}

fn percent(text: &str) -> Option<Escape> {
    utf8_bytes(text, "%")
}

/// One character, written as its bytes, each in hex after `lead`.
fn utf8_bytes(text: &str, lead: &str) -> Option<Escape> {
    let (size, mut bytes) = (lead.len() + 2, Vec::new());
    while bytes.len() < 4 {
        let next = text.get(bytes.len() * size..)?.strip_prefix(lead)?;
        bytes.push(hex(next, 0..2)? as u8);
        if let Ok(letter) = str::from_utf8(&bytes) {
            return Some((bytes.len() * size, letter.chars().next()));
        }
    }
    None
}
