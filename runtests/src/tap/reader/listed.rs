//! The events of a Cargo target's tests, which the runner has listed and the program does not declare.

use chrono::{DateTime, Utc};

use super::Translator;
use crate::model::{
    Conclusion, Declaration, Detail, Entry, Failure, ListedTest, Points, Problem, ProblemKind,
    Test, TestEvent, TestForm, TestId, TestKind, TestStatus, TextKind, UnitName,
};
use crate::tap::libtest::{TestEnding, TestProcess};
use crate::tap::wire::{self, Tagged};
use crate::text;

/// The one test of a process. All that the library reports in that process is inside it.
pub(super) const HOST: TestId = TestId(1);

/// Bytes of each stream that a test keeps, however many results there are.
const LEAST_OUTPUT: usize = 16 << 10;

/// One point, which counts as a check.
fn points_of(mut test: Test, number: u64) -> Points {
    test.number = number;
    let mut points = Points::default();
    if let Some(failure) = &mut test.failure {
        failure.number = number;
        points.failures.push((**failure).clone());
    }
    points.counts.count(test.status, 1);
    (points.checks, points.seen) = (points.counts, 1);
    points.tests.push(test);
    points
}

impl Translator {
    fn declare_test(&mut self, id: TestId, name: &str, unit: Option<UnitName>) {
        self.declare(Declaration {
            id,
            parent: TestId::SCRIPT,
            kind: TestKind::Test,
            name: name.to_owned(),
            unit,
        });
    }

    fn close_test(
        &mut self,
        id: TestId,
        at: Option<DateTime<Utc>>,
        how: Conclusion,
        point: Points,
    ) {
        self.open.remove(&id);
        self.script.reserve(self.script.next_number());
        let point = Box::new(point);
        self.events.push(TestEvent::Finished { id, at, how, point });
    }

    /// Says what the main process of a script with isolated tests would say.
    pub(in crate::tap) fn declare_listed(&mut self, tests: &[ListedTest]) {
        self.parse(
            TestId::SCRIPT,
            false,
            format!("1..{}", tests.len()).as_bytes(),
        );
        for (number, ListedTest { name, form }) in (1..).zip(tests) {
            let mut point = Test::new(number, name, TestStatus::Skipped);
            let (mut unit, mut how) = (None, Conclusion::Ended);
            if let TestForm::Skipped(reason) = form {
                point.reason = Some(reason.clone());
            } else {
                let first = name.clone();
                (unit, how) = (Some(UnitName { first, size: 1 }), Conclusion::Elsewhere);
            }
            self.declare_test(TestId(number), name, unit);
            self.close_test(TestId(number), None, how, points_of(point, number));
        }
    }

    pub(in crate::tap) fn begin_listed(&mut self, test: &ListedTest, at: DateTime<Utc>) {
        self.declare_test(HOST, &test.name, None);
        let (id, at, overlaps) = (HOST, Some(at), false);
        self.events.push(TestEvent::Started { id, at, overlaps });
        let limit = self.limits.remarks.max(LEAST_OUTPUT);
        self.listed = Some(Box::new(TestProcess::new(test.clone(), limit)));
    }

    /// Only the library's lines are results. A test may print anything else, even `not ok`.
    pub(super) fn line_of_listed(&mut self, line: &[u8]) {
        let has_library = self.protocol.is_some();
        let inside = |line: &[u8]| [b"    ", line].concat();
        match wire::tagged(line) {
            Some(Tagged::Announcement(json)) if has_library || json.starts_with(b"{\"hello\"") => {
                return self.read_announcement(json);
            }
            _ if !has_library => {}
            Some(Tagged::Body(id, line)) => return self.parse(self.own(id), false, &inside(line)),
            Some(Tagged::Closing(id, line)) => {
                return self.parse(self.own(id), true, &inside(line));
            }
            Some(Tagged::Heading(id, line)) => {
                return self.show(Some(self.own(id)), TextKind::Comment, &inside(line));
            }
            _ if line.starts_with(b"#@ ") => return self.parse(HOST, false, &inside(line)),
            _ => {}
        }
        let line = text::lenient(line);
        if let Some(own) = self.listed.as_mut().and_then(|it| it.line(&line)) {
            self.show(Some(HOST), TextKind::Other, own.as_bytes());
        }
    }

    /// `status` is `None` if the process did not exit by itself.
    pub(in crate::tap) fn end_listed(&mut self, status: Option<i32>, during: [DateTime<Utc>; 2]) {
        let Some(process) = self.listed.take() else {
            return;
        };
        let name = process.test.name.clone();
        let mut result = process.finish(status);
        if self.notes.facts.is_unfinished
            && result.ending == TestEnding::Failed
            && result.points.is_empty()
        {
            // The library has unwound the test, which libtest takes for a failure.
            result.ending = TestEnding::Passed;
            self.notes.exit = status;
        }
        for line in result.stderr.lines() {
            self.show(Some(HOST), TextKind::Stderr, line.as_bytes());
        }
        let has_failed_inside =
            self.end_host_body(std::mem::take(&mut result.points), result.ending);
        let (id, stdout, stderr) = (HOST, result.stdout, result.stderr);
        self.events.push(TestEvent::Printed { id, stdout, stderr });

        let status = match result.ending {
            TestEnding::Unfinished => return,
            TestEnding::Passed if !has_failed_inside => TestStatus::Passed,
            TestEnding::Empty => TestStatus::Skipped,
            _ => TestStatus::Failed,
        };
        let mut test = Test::new(0, &name, status);
        test.time_elapsed = (during[1] - during[0]).to_std().ok();
        test.reason =
            (result.ending == TestEnding::Empty).then(|| "the library has no doctests".to_owned());
        if status == TestStatus::Failed {
            test.failure = Some(Box::new(Failure {
                message: name,
                ..Failure::default()
            }));
        }
        let mut point = points_of(test, self.script.next_number());
        if result.ending == TestEnding::Empty {
            point.checks = Default::default();
        }
        self.close_test(HOST, Some(during[1]), Conclusion::Ended, point);
        let plan = format!("1..{}", self.script.next_number() - 1);
        self.parse(TestId::SCRIPT, false, plan.as_bytes());
    }

    /// Adds the `last` points after the library's. Says whether anything inside the test has failed.
    fn end_host_body(&mut self, last: Vec<Test>, ending: TestEnding) -> bool {
        let (mut points, mut entries) = (Points::default(), Vec::new());
        let mut first = 1;
        if let Some(body) = self.open.get_mut(&HOST).and_then(|it| it.body.take()) {
            first = body.next_number();
            let parsed = body.finish(&mut entries);
            points = parsed.points;
            points.add(parsed.unfinished.points);
            if points.plan.is_some() && ending == TestEnding::Passed {
                (parsed.faults.into_iter()).for_each(|it| points.add_problem(it));
            }
        }
        for (number, test) in (first..).zip(last) {
            let mut own = points_of(test, number);
            if self.detail > Detail::Prompts {
                let mut test = own.tests[0].clone();
                let (depth, is_check, failure) = (1, true, test.failure.take());
                entries.push(Entry::Point {
                    depth,
                    test,
                    is_check,
                });
                entries.extend(failure.map(|failure| Entry::Details { depth, failure }));
            }
            own.tests.retain(|it| self.limits.afford(it.size()));
            points.add(own);
        }
        if ending == TestEnding::NotRun {
            let why =
                "It did not run: the test program was asked to run this test, and ran no test.";
            points.add_problem(Problem::new(ProblemKind::Exit, why));
        }
        super::show_all(&mut self.events, HOST, entries.into_iter());
        let has_failed = points.has_failed();
        let points = Box::new(points);
        self.events.push(TestEvent::Checked { id: HOST, points });
        has_failed
    }
}
