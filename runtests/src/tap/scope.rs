//! One level of a stream, the top or a subtest: its plan, its points and what is wrong with them.

use super::ids::{Ids, MAX_GAPS, Refused};
use crate::model::{Checks, Failure, Problem, ProblemKind, Test, TestStatus};
use crate::text::{self, count};

#[derive(Debug, Default)]
pub(super) struct Scope {
    pub(super) depth: usize,
    pub(super) plan: Option<u64>,
    pub(super) counts: Checks,
    /// The innermost checks of this level and of its closed subtests.
    pub(super) checks: Checks,
    pub(super) strict: bool,
    pub(super) tests: Vec<Test>,
    /// How many failures had been recorded when this level opened.
    pub(super) failures_before: u64,
    pub(super) last: Option<Last>,
    /// The last point opened a brace, so its subtest follows it. This holds that point as a
    /// failure, to be recorded if it fails and no point inside says why.
    pub(super) braced: Option<Box<Failure>>,
    /// How many more points it has, which stand for tests and so are not in `counts`.
    reserved: u64,
    plan_came_last: bool,
    ids: Ids,
    faults: Vec<Problem>,
}

/// The latest point of a level.
#[derive(Clone, Copy, Debug)]
pub(super) struct Last {
    pub(super) number: u64,
    pub(super) status: TestStatus,
    /// It is the last element of `tests`.
    pub(super) kept: bool,
    /// Its failure is accounted for.
    pub(super) explained: bool,
}

impl Scope {
    pub(super) fn new(depth: usize, strict: bool, failures_before: u64) -> Self {
        Self {
            depth,
            strict,
            failures_before,
            ..Self::default()
        }
    }

    pub(super) fn set_plan(&mut self, planned: u64) {
        match self.plan {
            Some(first) => self.fault(ProblemKind::Plan, || {
                format!("There are two plans: 1..{first} and 1..{planned}.")
            }),
            None => (self.plan, self.plan_came_last) = (Some(planned), self.ran() > 0),
        }
    }

    pub(super) fn ran(&self) -> u64 {
        self.counts.ran + self.reserved
    }

    /// Counts a point, and returns its number.
    #[inline]
    pub(super) fn add_point(
        &mut self,
        id: Option<u64>,
        status: TestStatus,
        explained: bool,
    ) -> u64 {
        let number = id.unwrap_or(self.ran() + 1);
        self.counts.count(status, 1);
        self.checks.count(status, 1);
        self.take_number(number);
        self.last = Some(Last {
            number,
            status,
            kept: false,
            explained,
        });
        number
    }

    pub(super) fn reserve(&mut self, number: u64) {
        self.reserved += 1;
        self.take_number(number);
        self.last = None;
    }

    #[inline]
    fn take_number(&mut self, number: u64) {
        if self.plan_came_last {
            self.fault(ProblemKind::Plan, || {
                format!("Test {number} comes after the closing plan: a plan must be first or last.")
            });
        }
        if let Err(refused) = self.ids.insert(number) {
            self.fault(ProblemKind::Tap, || match refused {
                Refused::Zero => "There is a test 0, but tests are numbered from 1.".into(),
                Refused::Repeated => format!("Test number {number} is used more than once."),
                Refused::TooScattered => {
                    format!("The test numbers have more than {MAX_GAPS} gaps, too many to check.")
                }
            });
        }
    }

    pub(super) fn refuse_if_strict(&mut self, line: &[u8]) {
        if self.strict {
            self.fault(ProblemKind::Tap, || {
                let line = text::lenient(line);
                let line = text::shorten(&line, 200);
                format!("`pragma +strict` forbids this line, which is not TAP: {line}")
            });
        }
    }

    /// Counts the checks of a subtest in place of the point that stands for it.
    pub(super) fn count_subtest(&mut self, status: TestStatus, mut inner: Checks) {
        if inner.ran == 0 {
            return;
        }
        self.checks.uncount(status, 1);
        if status != TestStatus::Failed {
            // SKIP or TODO on the point excuses the failures inside.
            let excused = inner.failed;
            inner.uncount(TestStatus::Failed, excused);
            inner.count(status, excused);
        } else if inner.failed == 0 {
            inner.count(status, 1);
        }
        self.checks.add(inner);
    }

    /// Records the first fault of each kind; the later ones mostly follow from it.
    pub(super) fn fault(&mut self, kind: ProblemKind, message: impl FnOnce() -> String) {
        if self.faults.iter().all(|fault| fault.kind != kind) {
            self.faults.push(Problem::new(kind, message()));
        }
    }

    /// Everything that is wrong, now that the level has ended.
    pub(super) fn take_faults(&mut self) -> Vec<Problem> {
        let (ran, highest) = (self.ran(), self.ids.highest());
        match self.plan {
            None if ran == 0 && self.depth > 0 => {}
            None if ran == 0 => self.fault(ProblemKind::Plan, || {
                "No tests were run: there is no plan and no `ok` or `not ok` line.".into()
            }),
            None => self.fault(ProblemKind::Plan, || {
                format!(
                    "Looks like you ran {}, but there is no plan.",
                    count(ran, "test")
                )
            }),
            Some(planned) if planned != ran => {
                self.fault(ProblemKind::Plan, || {
                    format!(
                        "Looks like you ran {}, but planned {planned}.",
                        count(ran, "test")
                    )
                });
            }
            Some(planned) if highest > planned => {
                self.fault(ProblemKind::Tap, || {
                    format!("Test number {highest} is outside the plan 1..{planned}.")
                });
            }
            Some(_) => {}
        }
        std::mem::take(&mut self.faults)
    }

    /// The latest point, if it is in the tree.
    pub(super) fn last_test(&mut self) -> Option<&mut Test> {
        self.tests
            .last_mut()
            .filter(|_| self.last.is_some_and(|last| last.kept))
    }
}
