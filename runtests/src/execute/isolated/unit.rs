//! One process of isolated tests: whether each of them has reported, and what of its result is theirs.

use super::tree::{self, Taken};
use crate::execute::named::{self, NOT_RUN};
use crate::model::{
    Checks, FailedTest, Fate, Finished, Problem, ProblemKind, ScriptRun, Status, TestStatus,
    UnitName,
};

pub(in crate::execute) struct TestUnit {
    pub(super) name: UnitName,
    /// The full names of those of its tests that are wanted, in order.
    pub(in crate::execute) tests: Vec<String>,
}

/// What came of one isolated test.
pub(super) struct TestResult {
    pub(super) found: Taken,
    pub(super) checks: Checks,
}

impl TestResult {
    pub(super) fn skipped(name: &str, reason: &str) -> Self {
        let mut checks = Checks::default();
        checks.count(TestStatus::Skipped, 1);
        let found = Taken::alone(named::skipped(name, reason));
        Self { found, checks }
    }

    pub(super) fn failed(name: &str) -> Self {
        let mut result = Self::skipped(name, "");
        result.found.fail();
        Self {
            checks: Checks::default(),
            ..result
        }
    }
}

impl TestUnit {
    /// The value of `RUNTESTS_TESTS`.
    pub(in crate::execute) fn request(&self) -> String {
        format!("{} {}", self.name.size, serde_json::json!(self.name.first))
    }

    fn fate<'a>(name: &str, finished: &'a Finished) -> Option<&'a Fate> {
        let mut own = finished.facts.announced.iter().filter(|it| it.name == name);
        own.next().map(|it| &it.fate)
    }

    /// Makes an error of each test that did not report, and gives the process's own end to a test.
    pub(in crate::execute) fn judge(&self, finished: &mut Finished, was_cancelled: bool) {
        finished.run.test = self.tests.first().cloned();
        let mut errors = Vec::new();
        // The test that was running, or else the next, or else the last.
        let is_open = |name: &&String| {
            !matches!(
                Self::fate(name, finished),
                Some(Fate::Ended(_) | Fate::Omitted(_))
            )
        };
        let open = self.tests.iter().find(is_open).filter(|_| !was_cancelled);
        let has_ended_process = |name| {
            let mut failures = finished.run.failures.iter();
            Self::fate(name, finished) == Some(&Fate::Ahead)
                && failures.any(|it| it.test.is_some())
                && finished.run.errors == 0
        };
        let open = open.filter(|name| !has_ended_process(name));
        let fate = open.map(|name| Self::fate(name, finished).cloned());
        let run = &mut finished.run;
        for problem in run.problems.iter_mut().filter(|it| it.test.is_none()) {
            use ProblemKind::{Crash, Exit, Start, Timeout};
            problem.test = match problem.kind {
                Crash | Exit | Start | Timeout => open.or(self.tests.last()).cloned(),
                kind => open.filter(|_| kind.is_error()).cloned(),
            };
        }
        let is_explained = |name| run.problems.iter().any(|it| it.test.as_ref() == Some(name));
        if let Some(name) = open.filter(|name| !is_explained(name)) {
            errors.push((name, match fate.flatten() {
                None => "was not found in its own process. A script has to declare the same tests each time",
                Some(_) => "never reported: its process ended first",
            }));
        }
        let is_whole = open.is_none() && !was_cancelled;
        for name in &self.tests {
            let same = finished
                .facts
                .announced
                .iter()
                .filter(|it| it.name == *name);
            if same.count() > 1 {
                errors.push((name, super::SAME_NAME));
            }
        }
        let is_skip = |name| {
            matches!(Self::fate(name, finished), Some(Fate::Ended(it)) if it.ran == it.skipped)
                || matches!(Self::fate(name, finished), Some(Fate::Omitted(_)))
        };
        let is_dodged = is_whole
            && finished.run.ok
            && !finished.run.attempts.is_empty()
            && self.tests.iter().all(|it| is_skip(it));
        errors.extend(
            self.tests
                .first()
                .filter(|_| is_dodged)
                .map(|name| (name, "skipped itself on its retry, so the failure stands")),
        );
        for (name, why) in errors {
            add_error(&mut finished.run, name, why);
        }
        self.add_output(finished);
    }

    /// A test's process may fail before the test begins, or after it has passed.
    fn add_output(&self, finished: &mut Finished) {
        let run = &mut finished.run;
        for name in &self.tests {
            let has_problem = run.problems.iter().any(|it| it.test.as_ref() == Some(name));
            if has_problem && run.failed_tests.iter().all(|it| it.name != *name) {
                run.failed_tests.push(FailedTest {
                    name: name.clone(),
                    start_time: run.start_time,
                    end_time: run.end_time,
                    stdout: std::mem::take(&mut finished.stdout),
                    stderr: std::mem::take(&mut finished.stderr),
                    ..FailedTest::default()
                });
            }
        }
        run.failed_tests
            .iter_mut()
            .for_each(|it| it.isolated = true);
    }

    /// Takes one of its tests out of a result that has been judged. `None` if it did not run.
    pub(super) fn take(&self, name: &str, finished: &mut Finished) -> Option<TestResult> {
        let is_blamed = (finished.run.problems.iter()).any(|it| it.test.as_deref() == Some(name));
        let found = tree::take(&mut finished.run.tests, name);
        let found = found.filter(|it| it.test.reason.as_deref() != Some(NOT_RUN));
        let mut result = match (Self::fate(name, finished), found) {
            (Some(Fate::Ended(checks)), Some(found)) => TestResult {
                found,
                checks: *checks,
            },
            (Some(Fate::Omitted(reason)), _) => TestResult::skipped(name, reason),
            (Some(Fate::Began(checks)), Some(found)) if is_blamed => TestResult {
                found,
                checks: *checks,
            },
            _ if is_blamed => TestResult::failed(name),
            _ => return None,
        };
        if is_blamed && result.found.test.status != TestStatus::Failed {
            result.found.fail();
        }
        Some(result)
    }
}

/// `why` follows the test's name.
pub(super) fn add_error(run: &mut ScriptRun, test: &str, why: &str) {
    run.errors += 1;
    run.problems.push(Problem {
        test: Some(test.to_owned()),
        ..Problem::new(
            ProblemKind::Start,
            format!("The isolated test `{test}` {why}."),
        )
    });
    (run.status, run.ok, run.flaky) = (run.status.worse(Status::Error), false, false);
}
