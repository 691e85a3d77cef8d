//! Finds the first index, key or field at which two values differ.
//!
//! It reads their `Debug` text, so it works at any depth and asks no more of a type than a check
//! does. It only words a failure, and never decides one.

use std::fmt::Debug;

use crate::outcome::Outcome;

/// Deeper than this, values are compared as text.
const MAX_DEPTH: usize = 32;

/// Gives a failed outcome its got and expected, and says where they first differ.
pub(crate) fn explain(mut outcome: Outcome, got: &dyn Debug, expected: &dyn Debug) -> Outcome {
    if !outcome.passed() {
        outcome.message = first(&format!("{got:?}"), &format!("{expected:?}"));
    }
    outcome.compared(got, expected)
}

/// A sentence on the first difference, if the two are sequences, maps or structs.
fn first(got: &str, expected: &str) -> Option<String> {
    let Difference {
        path,
        got,
        expected,
    } = compare(got, expected, 0)?;
    let (got, expected) = (cut(got), cut(expected));
    (!path.is_empty())
        .then(|| format!("the first difference is at {path}: got {got}, expected {expected}"))
}

/// The start of `text`, short enough for a sentence.
pub(crate) fn cut(text: &str) -> String {
    match text.char_indices().nth(BRIEF) {
        Some((end, _)) => format!("{}...", &text[..end]),
        None => text.to_owned(),
    }
}

/// How many characters of a value go in a sentence.
pub(crate) const BRIEF: usize = 60;

struct Difference<'a> {
    path: String,
    got: &'a str,
    expected: &'a str,
}

impl Difference<'_> {
    fn inside(mut self, step: String) -> Self {
        self.path = if self.path.is_empty() {
            step
        } else {
            format!("{step}, {}", self.path)
        };
        self
    }
}

/// `head`, a bracket, and items such as `value` or `key: value`.
struct Compound<'a> {
    head: &'a str,
    bracket: u8,
    items: Vec<Item<'a>>,
}

struct Item<'a> {
    key: Option<&'a str>,
    value: &'a str,
}

const NOTHING: &str = "nothing";

fn compare<'a>(got: &'a str, expected: &'a str, depth: usize) -> Option<Difference<'a>> {
    // NaN prints the same as itself, and is not equal to it.
    if got == expected && !got.contains("NaN") {
        return None;
    }
    let whole = || {
        Some(Difference {
            path: String::new(),
            got,
            expected,
        })
    };
    let (Some(ours), Some(theirs)) = (parse(got), parse(expected)) else {
        return if got == expected && got != "NaN" {
            None
        } else {
            whole()
        };
    };
    if (ours.head, ours.bracket) != (theirs.head, theirs.bracket) || depth > MAX_DEPTH {
        return whole();
    }
    if ours.bracket == b'{' {
        return compare_keyed(&ours, &theirs, depth);
    }
    for index in 0..ours.items.len().max(theirs.items.len()) {
        let at = |items: &[Item<'a>]| items.get(index).map_or(NOTHING, |item| item.value);
        if let Some(difference) = compare(at(&ours.items), at(&theirs.items), depth + 1) {
            return Some(match (ours.bracket, ours.items.len()) {
                (b'[', _) => difference.inside(format!("index {index}")),
                // `Some(..)` and other wrappers are no step.
                (_, 1) => difference,
                _ => difference.inside(format!("field {index}")),
            });
        }
    }
    None
}

/// Compares maps, sets and structs, whose items may print in any order.
fn compare_keyed<'a>(
    ours: &Compound<'a>,
    theirs: &Compound<'a>,
    depth: usize,
) -> Option<Difference<'a>> {
    let mut pairs = std::collections::BTreeMap::new();
    for (side, items) in [&ours.items, &theirs.items].into_iter().enumerate() {
        for item in items {
            pairs
                .entry(item.key.unwrap_or(item.value))
                .or_insert([NOTHING; 2])[side] = item.value;
        }
    }
    let noun = if ours.head.is_empty() { "key" } else { "field" };
    for (key, [got, expected]) in &pairs {
        if let Some(difference) = compare(got, expected, depth + 1) {
            return Some(difference.inside(format!("{noun} {}", cut(key))));
        }
    }
    None
}

fn parse(text: &str) -> Option<Compound<'_>> {
    let bytes = text.as_bytes();
    let mut open = 0;
    while let b'0'..=b'9' | b'A'..=b'Z' | b'a'..=b'z' | b'_' | b' ' = *bytes.get(open)? {
        open += 1;
    }
    if !matches!(bytes[open], b'[' | b'(' | b'{') {
        return None;
    }
    let mut compound = Compound {
        head: &text[..open],
        bracket: bytes[open],
        items: Vec::new(),
    };
    let (mut start, mut key, mut depth, mut at) = (open + 1, None, 0_usize, open + 1);
    loop {
        match *bytes.get(at)? {
            quote @ (b'"' | b'\'') => {
                at += 1;
                while *bytes.get(at)? != quote {
                    at += if bytes[at] == b'\\' { 2 } else { 1 };
                }
            }
            b'[' | b'(' | b'{' => depth += 1,
            b']' | b')' | b'}' if depth > 0 => depth -= 1,
            b':' if depth == 0
                && key.is_none()
                && compound.bracket == b'{'
                && bytes.get(at + 1) == Some(&b' ') =>
            {
                key = Some(text[start..at].trim());
                start = at + 1;
            }
            end @ (b',' | b']' | b')' | b'}') if depth == 0 => {
                let value = text[start..at].trim();
                if !value.is_empty() {
                    compound.items.push(Item {
                        key: key.take(),
                        value,
                    });
                }
                if end != b',' {
                    return (at + 1 == bytes.len()).then_some(compound);
                }
                start = at + 1;
            }
            _ => {}
        }
        at += 1;
    }
}
