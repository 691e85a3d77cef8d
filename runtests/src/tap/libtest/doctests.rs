//! Reads what `cargo test --doc` prints: a line for each doctest, then the output of those that failed.

use super::summary;
use crate::model::{Failure, Test, TestStatus};
use crate::text::Excerpt;

/// No more are kept. Cargo's exit status still counts for the rest.
const MAX_DOCTESTS: usize = 100_000;
/// Bytes of one failed doctest's output.
const MAX_OUTPUT: usize = 16 << 10;

#[derive(Default)]
pub(super) struct Doctests {
    tests: Vec<Test>,
    /// The place of the failed doctest whose output is coming, and that output.
    section: Option<(usize, Excerpt)>,
    /// rustdoc has come to the end of a set of doctests.
    pub(super) has_summary: bool,
}

/// A name is such as `src/lib.rs - Cart::add (line 12)`.
fn failure(name: &str) -> Failure {
    let line = name
        .rsplit_once("(line ")
        .and_then(|it| it.1.strip_suffix(')'));
    Failure {
        message: name.to_owned(),
        file: name.split_once(" - ").map(|it| it.0.to_owned()),
        line: line.and_then(|it| it.parse().ok()),
        ..Failure::default()
    }
}

/// The name and the verdict in a line such as `test src/lib.rs - add (line 3) - compile fail ... ok`.
fn result(line: &str) -> Option<(&str, &str)> {
    let (label, verdict) = line.strip_prefix("test ")?.split_once(" ... ")?;
    Some((&label[..=label.rfind(')')?], verdict))
}

impl Doctests {
    pub(super) fn line(&mut self, line: &str) {
        let heading = line
            .strip_prefix("---- ")
            .and_then(|it| it.strip_suffix(" stdout ----"));
        let is_its = |it: &Test| Some(&*it.name) == heading && it.failure.is_some();
        if let Some(place) = heading.and_then(|_| self.tests.iter().rposition(is_its)) {
            self.end_section();
            self.section = Some((place, Excerpt::new(MAX_OUTPUT)));
        } else if line == "failures:" {
            self.end_section();
        } else if let Some((_, output)) = &mut self.section {
            output.push_line(line.as_bytes());
        } else if summary(line).is_some() {
            self.has_summary = true;
        } else if let Some((name, verdict)) = result(line)
            && self.tests.len() < MAX_DOCTESTS
        {
            self.add(name, verdict);
        }
    }

    fn add(&mut self, name: &str, verdict: &str) {
        let (word, reason) = verdict.split_once(", ").unzip();
        let status = match word.unwrap_or(verdict) {
            "ok" => TestStatus::Passed,
            "ignored" => TestStatus::Skipped,
            _ => TestStatus::Failed,
        };
        self.tests.push(Test {
            reason: reason.map(str::to_owned),
            failure: (status == TestStatus::Failed).then(|| Box::new(failure(name))),
            ..Test::new(0, name, status)
        });
    }

    fn end_section(&mut self) {
        if let Some((place, output)) = self.section.take()
            && let Some(failure) = &mut self.tests[place].failure
        {
            failure.detail = Some(output.finish().0.trim().to_owned());
        }
    }

    /// In the order of their names, since rustdoc runs several at once.
    pub(super) fn finish(mut self) -> Vec<Test> {
        self.end_section();
        self.tests.sort_by(|a, b| a.name.cmp(&b.name));
        self.tests
    }
}

#[test]
fn a_name_may_hold_brackets_and_be_followed_by_a_mode() {
    let line = "test a.rs - (A,B) (line 6) - compile fail ... ok";
    assert_eq!(result(line), Some(("a.rs - (A,B) (line 6)", "ok")));
}
