//! The place and the two values in one of Test::More's messages.

use std::ops::Range;

use crate::model::Failure;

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

/// The two parts of `at a.t line 9.`
pub(super) fn perl_place(line: &str) -> Option<(&str, &str)> {
    let rest = line
        .strip_prefix("Failed test ")
        .unwrap_or(line)
        .strip_prefix("at ")?;
    rest.trim_end_matches('.').rsplit_once(" line ")
}

pub(super) fn opens(text: &str) -> bool {
    text.trim_start().starts_with("Failed test")
}
