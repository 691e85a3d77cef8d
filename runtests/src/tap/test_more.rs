//! Test::More's explanations of its failures.

use std::ops::Range;

use super::comments::{perl_place, read_detail};
use crate::model::Failure;

/// Test::More explains its failures on standard error. Gives each explanation to the failure
/// of that name, and returns the rest of the text. No verdict depends on this.
pub(crate) fn add_test_more_details(failures: &mut [Failure], stderr: &str) -> String {
    fn comment(line: &str) -> Option<&str> {
        let text = line.trim_start().strip_prefix('#')?;
        Some(text.strip_prefix(' ').unwrap_or(text))
    }
    let (mut rest, mut next) = (String::new(), 0);
    // A CR may be part of a value, so only LF ends a line.
    let mut lines = stderr.split_terminator('\n').peekable();
    while let Some(line) = lines.next() {
        let owner = comment(line).filter(|text| opens(text)).and_then(|text| {
            let name = text.trim().strip_prefix("Failed test '").unwrap_or("");
            // A name of several lines has no closing quote on its first.
            let names = [name.strip_suffix('\'').unwrap_or(name).trim(), name];
            let is_it = |it: &Failure| names.contains(&&*it.message) && it.file.is_none();
            Some((next + failures[next..].iter().position(is_it)?, text))
        });
        let Some((place, first)) = owner else {
            rest.extend([line, "\n"]);
            continue;
        };
        let belongs = |line: &&str| {
            comment(line).is_some_and(|text| !opens(text) && !text.starts_with("Looks like"))
        };
        let mut block = vec![first];
        while let Some(text) = lines.next_if(belongs).and_then(comment) {
            block.push(text);
        }
        let failure = &mut failures[place];
        let notes = failure.detail.replace(block.join("\n"));
        read_detail(failure);
        let parts: Vec<_> = failure.detail.take().into_iter().chain(notes).collect();
        failure.detail = (!parts.is_empty()).then(|| parts.join("\n"));
        next = place + 1;
    }
    rest
}

fn opens(text: &str) -> bool {
    text.trim_start().starts_with("Failed test")
}

/// Moves got and expected from the detail to their own fields, and drops the lines that only
/// repeat the failure's name and place.
pub(super) fn take_values(failure: &mut Failure) {
    let Some(detail) = &failure.detail else {
        return;
    };
    let mut lines: Vec<_> = detail.split('\n').map(str::to_owned).collect();
    let length = lines.len();
    let found = (failure.got.is_none() && failure.expected.is_none()).then(|| values(&lines));
    if let Some(Values {
        got,
        expected,
        place,
        path,
    }) = found.flatten()
    {
        (failure.got, failure.expected) = (
            Some(unquote(&got, &expected)),
            Some(unquote(&expected, &got)),
        );
        lines.splice(place, path);
    }
    let place = lines
        .iter()
        .position(|line| perl_place(line.trim()).is_some());
    if let Some(place) = place.filter(|_| opens(&lines[0])) {
        lines.drain(..=place);
    }
    if lines.len() != length {
        let rest = lines.join("\n");
        failure.detail = (!rest.trim().is_empty()).then(|| rest.trim_end().to_owned());
    }
}

/// Both values are as printed, with their quotes.
struct Values {
    got: String,
    expected: String,
    /// The lines that they take.
    place: Range<usize>,
    /// For `is_deeply`, a line that says where in the structure they are.
    path: Option<String>,
}

fn values(lines: &[String]) -> Option<Values> {
    let (start, [got_label, expected_label], path) =
        lines.iter().enumerate().find_map(|(at, line)| {
            let line = line.trim_start();
            if line.starts_with("got:") {
                return Some((at, ["got:".to_owned(), "expected:".to_owned()], None));
            }
            let (path, _) = line.strip_prefix("$got")?.split_once(" = ")?;
            let labels = ["$got", "$expected"].map(|name| format!("{name}{path} ="));
            Some((at, labels, Some(format!("      $got{path}"))))
        })?;
    let value = |lines: &[String], label: &str| {
        lines.join("\n").trim_start()[label.len()..]
            .trim_start()
            .to_owned()
    };
    let is_quoted = |at: usize, label: &str| value(&lines[at..=at], label).starts_with('\'');
    let got_is_quoted = is_quoted(start, &got_label);
    let middle = (start + 1..lines.len()).find(|&at| {
        lines[at].trim_start().starts_with(&expected_label)
            && (!got_is_quoted || lines[at - 1].ends_with('\''))
    })?;
    // Quotes inside a value are not escaped, and the script's own remarks may follow it. So the
    // value ends at the last closing quote that has no partner on its line.
    let closes = |at: &usize| lines[*at].ends_with('\'');
    let has_no_partner = |at: &usize| lines[*at].matches('\'').count() % 2 == 1;
    let ends = (middle..lines.len()).filter(closes);
    let last = match is_quoted(middle, &expected_label) {
        true => ends.clone().rfind(has_no_partner).or(ends.min())?,
        false => middle,
    };
    Some(Values {
        got: value(&lines[start..middle], &got_label),
        expected: value(&lines[middle..=last], &expected_label),
        place: start..last + 1,
        path,
    })
}

/// A value without its quotes, unless they are all that tells it from `undef` or the other value.
fn unquote(value: &str, other: &str) -> String {
    let inner = value
        .strip_prefix('\'')
        .and_then(|rest| rest.strip_suffix('\''));
    inner
        .filter(|inner| *inner != "undef" && *inner != other)
        .unwrap_or(value)
        .to_owned()
}
