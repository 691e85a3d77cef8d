//! What one line is, going by that line alone. Nothing here allocates for a plain test point.

use crate::text;

#[derive(Debug)]
pub(super) enum Line<'a> {
    Point(Point<'a>),
    Plan {
        count: u64,
        reason: &'a [u8],
    },
    BailOut(&'a [u8]),
    Version,
    /// With the new setting of `strict`, if it is that pragma.
    Pragma(Option<bool>),
    /// `# Subtest: name`.
    Heading(&'a [u8]),
    /// What follows `#@ `.
    Note(&'a [u8]),
    Comment,
    /// The braces round a buffered subtest, as Test2 and node-tap print it.
    OpenBrace,
    CloseBrace,
    Blank,
    Other,
}

#[derive(Debug)]
pub(super) struct Point<'a> {
    pub(super) ok: bool,
    pub(super) id: Option<u64>,
    /// Still escaped.
    pub(super) name: &'a [u8],
    pub(super) directive: Option<(Directive, &'a [u8])>,
    /// A dash comes before the name.
    pub(super) dashed: bool,
    /// The line ends in `{`.
    pub(super) braced: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Directive {
    Skip,
    Todo,
}

/// Reads a line whose `indent` leading spaces are already off.
#[inline]
pub(super) fn classify(indent: usize, line: &[u8]) -> Line<'_> {
    let line = line.trim_ascii_end();
    let aligned = indent.is_multiple_of(4);
    let parsed = match line.first() {
        None => Some(Line::Blank),
        Some(b'#' | b'\t') => comment(line.trim_ascii_start()),
        _ if !aligned => None,
        Some(b'o') => line.strip_prefix(b"ok").and_then(|rest| point(true, rest)),
        Some(b'n') => line
            .strip_prefix(b"not ok")
            .and_then(|rest| point(false, rest)),
        Some(b'1') => line.strip_prefix(b"1..").and_then(plan),
        Some(b'b' | b'B') => {
            after(line, b"bail out!").map(|reason| Line::BailOut(reason.trim_ascii()))
        }
        Some(b't' | b'T') => after(line, b"tap version ")
            .filter(|rest| matches!(number(rest), Some((_, []))))
            .map(|_| Line::Version),
        Some(b'p') => line.strip_prefix(b"pragma ").and_then(pragma),
        Some(b'{') if line.len() == 1 => Some(Line::OpenBrace),
        Some(b'}') if line.len() == 1 => Some(Line::CloseBrace),
        _ => None,
    };
    parsed.unwrap_or(Line::Other)
}

/// What follows a prefix, which may be in any letter case.
fn after<'a>(line: &'a [u8], prefix: &[u8]) -> Option<&'a [u8]> {
    let (start, rest) = line.split_at_checked(prefix.len())?;
    start.eq_ignore_ascii_case(prefix).then_some(rest)
}

/// Leading digits, and the rest. A number too big for 64 bits is the biggest that fits.
fn number(text: &[u8]) -> Option<(u64, &[u8])> {
    let (mut value, mut length) = (0u64, 0);
    while let Some(digit @ b'0'..=b'9') = text.get(length) {
        value = if value < u64::MAX / 10 {
            value * 10 + u64::from(digit - b'0')
        } else {
            u64::MAX
        };
        length += 1;
    }
    (length > 0).then(|| (value, &text[length..]))
}

fn ends_word(rest: &[u8]) -> bool {
    rest.first().is_none_or(u8::is_ascii_whitespace)
}

fn comment(line: &[u8]) -> Option<Line<'_>> {
    Some(match line.strip_prefix(b"#")? {
        [b'@', b' ', note @ ..] => Line::Note(note),
        b"@" => Line::Note(b"  "),
        b" Subtest" => Line::Heading(b""),
        rest => rest
            .strip_prefix(b" Subtest:")
            .map_or(Line::Comment, |name| Line::Heading(name.trim_ascii())),
    })
}

#[inline(always)]
fn point(ok: bool, rest: &[u8]) -> Option<Line<'_>> {
    if !ends_word(rest) {
        return None;
    }
    let rest = rest.trim_ascii_start();
    let (id, rest) = match number(rest) {
        Some((id, rest)) if ends_word(rest) => (Some(id), rest.trim_ascii_start()),
        _ => (None, rest),
    };
    let after_dash = rest.strip_prefix(b"-").filter(|rest| ends_word(rest));
    let rest = after_dash.unwrap_or(rest);
    let (name, directive) = if memchr::memchr(b'#', rest).is_some() {
        split_directive(ok, rest)
    } else {
        (rest, None)
    };
    Some(Line::Point(Point {
        ok,
        id,
        name: name.trim_ascii(),
        directive,
        dashed: after_dash.is_some(),
        braced: rest.ends_with(b"{"),
    }))
}

/// Only the first unescaped `#` with blanks round it can start a directive. A `#` with no blank
/// after it may too, but it excuses a failure only with the exact word: `#todolist` is a name.
fn split_directive(ok: bool, text: &[u8]) -> (&[u8], Option<(Directive, &[u8])>) {
    for at in memchr::memchr_iter(b'#', text) {
        let (before, rest) = (&text[..at], &text[at + 1..]);
        let slashes = before
            .iter()
            .rev()
            .take_while(|&&byte| byte == b'\\')
            .count();
        if slashes % 2 == 1 || (slashes == 0 && !before.last().is_none_or(u8::is_ascii_whitespace))
        {
            continue;
        }
        let word = rest.trim_ascii_start();
        let found = after(word, b"skip").map(|tail| (Directive::Skip, tail));
        match found.or_else(|| after(word, b"todo").map(|tail| (Directive::Todo, tail))) {
            Some((directive, tail))
                if ok || ends_word(rest) || ends_word(tail) || tail.starts_with(b":") =>
            {
                return (before, Some((directive, after_word(tail))));
            }
            _ if ends_word(rest) => break,
            _ => {}
        }
    }
    (text, None)
}

fn after_word(text: &[u8]) -> &[u8] {
    let end = text
        .iter()
        .position(u8::is_ascii_whitespace)
        .unwrap_or(text.len());
    text[end..].trim_ascii()
}

fn plan(rest: &[u8]) -> Option<Line<'_>> {
    let (count, rest) = number(rest)?;
    let reason = match rest.trim_ascii() {
        [] => &[],
        [b'#', comment @ ..] => comment.trim_ascii(),
        _ => return None,
    };
    Some(Line::Plan {
        count,
        reason: after(reason, b"skip").map_or(reason, after_word),
    })
}

fn pragma(rest: &[u8]) -> Option<Line<'_>> {
    let [sign @ (b'+' | b'-'), key @ ..] = rest else {
        return None;
    };
    let valid = !key.is_empty()
        && key
            .iter()
            .all(|byte| byte.is_ascii_alphanumeric() || b"_-".contains(byte));
    valid.then(|| Line::Pragma((key == b"strict").then_some(*sign == b'+')))
}

/// Undoes `\\` and `\#`. Any other backslash is itself.
pub(super) fn unescape(escaped: &[u8], limit: usize) -> String {
    let (mut plain, mut rest) = (Vec::with_capacity(escaped.len()), escaped);
    while let [b'\\', byte @ (b'\\' | b'#'), more @ ..] | [byte, more @ ..] = rest {
        plain.push(*byte);
        rest = more;
    }
    text::shorten(&text::lenient(&plain), limit).into_owned()
}
