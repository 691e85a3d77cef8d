//! Test::More's explanations of its failures.

use super::comments::read_detail;
use super::perl_values::opens;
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
