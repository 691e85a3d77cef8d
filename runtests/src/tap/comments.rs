//! Failure details from free text, in the forms of Test::More, bats and pytest.

use super::perl_values::{self, perl_place};
use crate::model::Failure;
use crate::text;

/// Fills in whatever `detail` gives away and is still unknown.
pub(super) fn read_detail(failure: &mut Failure) {
    let Some(detail) = &failure.detail else {
        return;
    };
    let lines = || detail.lines().map(str::trim);
    if failure.file.is_none() {
        (failure.file, failure.line) = lines().find_map(place).unzip();
    }
    if failure.got.is_none() && failure.expected.is_none() {
        (failure.got, failure.expected) = comparison(detail).unzip();
    }
    perl_values::take_values(failure);
}

/// `path:12` or `path:12:5`, bare, as a `file://` URL, or in brackets after a function's name.
pub(super) fn file_and_line(text: &str) -> Option<(String, u32)> {
    let inner = text
        .strip_suffix(')')
        .and_then(|text| text.split_once('('))
        .map_or(text, |(_, inner)| inner);
    let from_url = inner.strip_prefix("file://").map(percent_decoded);
    let (file, last) = from_url.as_deref().unwrap_or(inner).rsplit_once(':')?;
    let last = last.parse().ok()?;
    let (file, line) = file
        .rsplit_once(':')
        .and_then(|(file, line)| Some((file, line.parse().ok()?)))
        .unwrap_or((file, last));
    Some((file.to_owned(), line))
}

fn percent_decoded(url: &str) -> String {
    let mut parts = url.split('%');
    let mut bytes = Vec::from(parts.next().unwrap_or_default());
    for part in parts {
        match part
            .get(..2)
            .and_then(|hex| u8::from_str_radix(hex, 16).ok())
        {
            Some(byte) => bytes.extend([byte].into_iter().chain(part.bytes().skip(2))),
            None => bytes.extend([b'%'].into_iter().chain(part.bytes())),
        }
    }
    text::lenient(&bytes).into_owned()
}

fn place(line: &str) -> Option<(String, u32)> {
    let (file, number) = if let Some((_, rest)) = line.split_once("in test file ") {
        rest.trim_end_matches(')').rsplit_once(", line ")?
    } else if let Some(place) = perl_place(line) {
        place
    } else {
        let end = line.find(".py:")? + ".py".len();
        (&line[..end], line[end + 1..].split_once(':')?.0)
    };
    Some((file.to_owned(), number.parse().ok()?))
}

/// The two sides of pytest's `E   assert 2 == 3`.
fn comparison(detail: &str) -> Option<(String, String)> {
    let comparison = detail.lines().find_map(|line| {
        line.trim()
            .strip_prefix('E')?
            .trim_start()
            .trim_start_matches("AssertionError: ")
            .strip_prefix("assert ")
    })?;
    let (got, expected) = comparison
        .split_once(" == ")
        .filter(|(_, expected)| !expected.contains(" == "))?;
    Some((got.into(), expected.into()))
}
