//! The process of one test of a Cargo target. It prints no TAP, so its result is made from libtest's
//! words and its exit status.
//!
//! Those words are a custom and not a promise. If they are missing, the test never finishes, which is an error.

mod doctests;
mod panic;

use crate::model::{Failure, ListedTest, Test, TestForm, TestStatus};
use crate::text::Excerpt;
use doctests::Doctests;

/// A cause with more lines than this is also left in the test's standard error, where more of it is shown.
const SHORT_CAUSE: usize = 30;

/// The arguments that make libtest run one function. With two threads it prints the test's name only
/// after the test, so the test's own output comes first and alone.
pub(crate) fn arguments(test: &ListedTest) -> Vec<&str> {
    let mut args = vec![&*test.name, "--exact", "--nocapture", "--test-threads=2"];
    args.extend(["--format=pretty", "--color=never"]);
    match test.form {
        TestForm::Function => args,
        TestForm::IgnoredFunction => [args, vec!["--ignored"]].concat(),
        _ => Vec::new(),
    }
}

/// How many tests have passed, and how many have failed. libtest writes this part of its last line in one piece.
fn summary(line: &str) -> Option<(u64, u64)> {
    let (before, rest) = line.split_once(" passed; ")?;
    let failed = rest
        .split_once(" failed; ")
        .filter(|it| it.1.contains(" filtered out"))?;
    Some((
        before.rsplit_once(". ")?.1.parse().ok()?,
        failed.0.parse().ok()?,
    ))
}

pub(super) struct TestProcess {
    pub(super) test: ListedTest,
    /// The line that libtest prints before the test has come.
    has_begun: bool,
    stdout: Excerpt,
    pub(super) stderr: Excerpt,
    /// What libtest has printed from the test's verdict on.
    after_verdict: Option<Excerpt>,
    summary: Option<(u64, u64)>,
    doctests: Doctests,
    limit: usize,
}

/// What came of the process.
pub(super) struct TestResult {
    pub(super) ending: TestEnding,
    /// The points to add inside the test: the cause of its failure, or its doctests. They have no numbers yet.
    pub(super) points: Vec<Test>,
    pub(super) stdout: String,
    pub(super) stderr: String,
}

#[derive(Clone, Copy, PartialEq)]
pub(super) enum TestEnding {
    Passed,
    Failed,
    /// The library has no doctest, or none that was asked for.
    Empty,
    /// libtest has ended without running it.
    NotRun,
    Unfinished,
}

impl TestProcess {
    /// Keeps so many bytes of each stream.
    pub(super) fn new(test: ListedTest, limit: usize) -> Self {
        Self {
            has_begun: test.form == TestForm::WholeProgram,
            test,
            stdout: Excerpt::new(limit),
            stderr: Excerpt::new(limit),
            after_verdict: None,
            summary: None,
            doctests: Doctests::default(),
            limit,
        }
    }

    /// Takes a line of standard output, and returns as much of it as the test itself has printed.
    pub(super) fn line<'a>(&mut self, line: &'a str) -> Option<&'a str> {
        let own = match self.test.form {
            TestForm::WholeProgram => line,
            TestForm::Doctests => {
                self.doctests.line(line);
                return None;
            }
            _ => self.without_libtest(line)?,
        };
        self.stdout.push_line(own.as_bytes());
        Some(own)
    }

    fn without_libtest<'a>(&mut self, line: &'a str) -> Option<&'a str> {
        self.summary = summary(line).or(self.summary);
        if let Some(rest) = &mut self.after_verdict {
            rest.push_line(line.as_bytes());
            return None;
        } else if !self.has_begun && (line.is_empty() || line.starts_with("running ")) {
            self.has_begun = !line.is_empty();
            return None;
        }
        let is_verdict = |(at, _): &(usize, &str)| {
            let rest = line[at + "test ".len()..].strip_prefix(&*self.test.name);
            rest.is_some_and(|it| it.starts_with(" ... ") || it.starts_with(" - should panic ... "))
        };
        let Some((at, _)) = line.match_indices("test ").find(is_verdict) else {
            return Some(line);
        };
        self.after_verdict = Some(Excerpt::new(self.limit));
        Some(&line[..at]).filter(|it| !it.is_empty())
    }

    /// `status` is `None` if the process did not exit by itself.
    pub(super) fn finish(self, status: Option<i32>) -> TestResult {
        let (stdout, mut stderr) = (self.stdout.finish().0, self.stderr.finish().0);
        let by_status = match status {
            Some(0) => TestEnding::Passed,
            Some(_) => TestEnding::Failed,
            None => TestEnding::Unfinished,
        };
        let mut points = Vec::new();
        let ending = match (&self.test.form, self.summary) {
            (TestForm::WholeProgram, _) => by_status,
            (TestForm::Doctests, _) => {
                let has_summary = self.doctests.has_summary;
                points = self.doctests.finish();
                match by_status {
                    TestEnding::Passed if !has_summary && points.is_empty() => TestEnding::NotRun,
                    TestEnding::Passed if points.is_empty() => TestEnding::Empty,
                    other => other,
                }
            }
            (_, Some((1, 0))) => TestEnding::Passed,
            (_, Some((0, 0))) => TestEnding::NotRun,
            (_, Some(_)) => TestEnding::Failed,
            (_, None) => TestEnding::Unfinished,
        };
        let is_explained = points.iter().any(|it| it.status == TestStatus::Failed);
        if self.test.form == TestForm::Doctests && (is_explained || status == Some(0)) {
            // It has only cargo's progress.
            stderr.clear();
        } else if ending == TestEnding::Failed {
            let after_verdict = self.after_verdict.map(Excerpt::finish).unwrap_or_default();
            let failure = cause(&self.test, &mut stderr, &after_verdict.0, status);
            points.extend(failure.map(|failure| Test {
                failure: Some(Box::new(failure.clone())),
                ..Test::new(0, &failure.message, TestStatus::Failed)
            }));
        }
        TestResult {
            ending,
            points,
            stdout,
            stderr,
        }
    }
}

/// Why a test failed. That text is taken out of its standard error.
fn cause(
    test: &ListedTest,
    stderr: &mut String,
    after_verdict: &str,
    status: Option<i32>,
) -> Option<Failure> {
    let by_status = |who| {
        panic::failure(
            &format!("{who} exited with status {}", status.unwrap_or(0)),
            None,
        )
    };
    let (thread, fallback) = match test.form {
        TestForm::Doctests => return Some(by_status("`cargo test --doc`")),
        TestForm::WholeProgram => ("main", Some(by_status("it"))),
        _ => (&*test.name, None),
    };
    let found = panic::cause(stderr, thread);
    if let Some(found) = &found
        && stderr[found.bytes.clone()].lines().count() <= SHORT_CAUSE
    {
        let before = stderr[..found.bytes.start].trim_end_matches('\n');
        let line_end = if before.is_empty() { "" } else { "\n" };
        *stderr = [before, line_end, &stderr[found.bytes.end..]].concat();
    }
    let found = found.map(|it| it.failure);
    match (panic::unmet_should_panic(after_verdict), found) {
        (Some(unmet), Some(found)) if unmet.file.is_none() => Some(Failure {
            file: found.file,
            line: found.line,
            ..unmet
        }),
        (unmet, found) => unmet.or(found).or(fallback),
    }
}
