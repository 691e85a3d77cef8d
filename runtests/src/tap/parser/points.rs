//! Counts each test point at its level, and joins it to the subtest before or after it.

use std::sync::atomic::Ordering::Relaxed;

use super::{Parser, Pending, TREE_DEPTH};
use crate::model::{Checks, Failure, Level, Problem, ProblemKind, Test, TestStatus};
use crate::tap::named::LabelKind;
use crate::tap::scope::{Last, Scope};
use crate::tap::syntax::{Directive, Point, unescape};
use crate::tap::{Detail, Entry, comments, failures, times};
use crate::text;
use crate::text::Excerpt;

/// How many TODO points that pass are named.
const NAMED_TODOS: usize = 5;
/// How many points of one group's hooks are kept in the process of an isolated test.
const MAX_HOOK_POINTS: usize = 1000;

fn unbraced(name: &str) -> String {
    name.trim_end_matches('{').trim_end().to_owned()
}

/// The subtests that a line has ended.
#[derive(Default)]
pub(super) struct Closed {
    pub(super) failed: bool,
    pub(super) checks: Checks,
    /// What was wrong, other than failed points.
    fault: Option<Problem>,
    /// How many failures had been recorded before them. `None` if there was no subtest.
    failures_before: Option<u64>,
    tests: Vec<Test>,
}

impl Parser {
    /// The open level that a line at this depth belongs to.
    pub(super) fn innermost_at(&mut self, depth: usize) -> &mut Scope {
        let place = self.nested.partition_point(|scope| scope.depth <= depth);
        match place.checked_sub(1) {
            Some(place) => &mut self.nested[place],
            None => &mut self.top,
        }
    }

    /// The level at exactly this depth, opened if need be.
    pub(super) fn scope(&mut self, depth: usize) -> &mut Scope {
        let outer = self.innermost_at(depth);
        if outer.depth != depth {
            let strict = outer.strict;
            let place = self.nested.partition_point(|scope| scope.depth < depth);
            let before = self
                .nested
                .get(place)
                .map_or(self.failures.total(), |inner| inner.failures_before);
            self.nested.insert(place, Scope::new(depth, strict, before));
        }
        self.innermost_at(depth)
    }

    /// Counts a top-level pass that nothing hangs on and nobody wants to see, and says whether it
    /// was one. Nearly every line of a big quiet run is.
    fn count_plain_pass(&mut self, depth: usize, point: &Point<'_>) -> bool {
        let plain = depth == 0 && point.ok && point.directive.is_none() && !point.braced;
        let unwanted =
            self.detail == Detail::Prompts && self.limits.tests.is_none() && !self.keeps_tests;
        let notes = &self.notes;
        let nothing_open = self.pending.is_none()
            && self.nested.is_empty()
            && self.headings.is_empty()
            && self.named.is_idle()
            && self.top.braced.is_none()
            && !notes.timings.wait_for_check()
            && notes.name.is_none()
            && notes.reason.is_none()
            && notes.time.is_none()
            && notes.outcome.is_none();
        if plain && unwanted && nothing_open {
            let status = TestStatus::Passed;
            let number = self.top.add_point(point.id, status);
            self.top.last = Some(Last {
                number,
                status,
                kept: false,
                explained: false,
            });
            self.points += 1;
            self.after_point = Some(0);
        }
        plain && unwanted && nothing_open
    }

    #[inline]
    pub(in crate::tap) fn point(&mut self, depth: usize, point: &Point<'_>) {
        if !self.count_plain_pass(depth, point) {
            self.any_point(depth, point);
        }
    }

    #[inline(never)]
    fn any_point(&mut self, depth: usize, point: &Point<'_>) {
        self.flush_pending();
        self.scope(depth);
        let closed = self.close_deeper(depth, true);
        let ok = point.ok && !closed.failed;
        let status = match point.directive {
            Some((Directive::Skip, _)) => TestStatus::Skipped,
            Some((Directive::Todo, _)) => TestStatus::Todo,
            None if ok => TestStatus::Passed,
            None => TestStatus::Failed,
        };
        let explained = self.account_for(&closed, status);
        self.release_brace(depth);
        self.notes.timings.settle_from(depth + 1);
        if closed.checks.ran == 0 && status != TestStatus::Skipped {
            self.notes.timings.check(status == TestStatus::Failed);
        }
        let scope = self.scope(depth);
        let number = scope.add_point(point.id, status);
        scope.count_subtest(status, closed.checks);
        scope.last = Some(Last {
            number,
            status,
            kept: false,
            explained,
        });
        self.points += 1;
        self.after_point = Some(depth * 4);
        let label = self.named.point(depth);
        if let Some(label) = &label {
            let mut own = Scope::default();
            own.checks.count(status, 1);
            own.count_subtest(status, closed.checks);
            self.named.count(label, own.checks);
        }
        let kind = label.as_ref().map(|label| label.kind);
        let full_name = label.map(|label| label.name);
        let in_test = || full_name.clone().or_else(|| self.named.current());
        let in_test = (status == TestStatus::Failed).then(in_test).flatten();
        // The results of isolated tests are joined by these points.
        let is_of_hook = self.keeps_tests && depth > 0 && self.named.is_idle();
        let is_needed = kind == Some(LabelKind::Isolated)
            || (self.keeps_tests && kind == Some(LabelKind::Test))
            || (is_of_hook && self.scope(depth).tests.len() < MAX_HOOK_POINTS)
            || !closed.tests.is_empty();
        if !self.notes.held.tests.is_empty() {
            let name = self.open_name(depth);
            self.notes.held.printed(&name);
        }
        self.headings.retain(|(at, _)| *at < depth);

        let (name, reason, outcome) = (
            self.notes.name.take(),
            self.notes.reason.take(),
            self.notes.outcome.take(),
        );
        let time = self.notes.time.take();
        let (failed, todo_passed) = (
            status == TestStatus::Failed,
            ok && status == TestStatus::Todo,
        );
        let wanted = is_needed || self.detail > Detail::Prompts || self.limits.tests.is_some();
        if !(wanted || failed || todo_passed || point.braced || outcome.is_some()) {
            return;
        }
        // A brace holds on to its name, and there may be any number of them open.
        let limit = if point.braced && depth >= TREE_DEPTH {
            80
        } else {
            self.limits.value
        };
        let mut name = name
            .filter(|name| name.len() <= limit || !point.braced)
            .unwrap_or_else(|| unescape(point.name, limit));
        let time = time.or_else(|| match self.names_have_times {
            true => times::take_words(&mut name),
            false if point.name.windows(7).any(|part| part == b" # time") => {
                times::take_comment(&mut name)
            }
            false => None,
        });
        let title = self.titles.of(point).filter(|_| depth == 0);
        if todo_passed {
            self.note_passing_todo(number, &name);
        }
        if let Some(outcome) = outcome
            .as_ref()
            .filter(|outcome| outcome.level == Level::Error && status == TestStatus::Failed)
        {
            self.notes.add_error(
                ProblemKind::Reported,
                &format!("{}: {name}", outcome.label),
                in_test.clone(),
                &self.limits,
            );
        }
        if failed || point.braced {
            let within = self
                .headings
                .iter()
                .filter(|_| !point.braced || depth < TREE_DEPTH)
                .map(|(_, name)| name.clone())
                .chain(title.clone())
                .collect();
            let detail = closed.fault.map(|fault| fault.message);
            let failure = Failure {
                number,
                message: name.clone(),
                detail,
                within,
                test: in_test,
                ..Failure::default()
            };
            self.scope(depth).braced = point.braced.then(|| Box::new(failure.clone()));
            let comments = Excerpt::new(self.limits.value);
            self.pending = failed.then(|| {
                Box::new(Pending {
                    failure,
                    yaml: Vec::new(),
                    comments,
                    takes_comments: !explained,
                    is_explained: explained,
                })
            });
        }
        if point.braced {
            self.name_braces(depth, &name);
        }
        let reason = point
            .directive
            .map(|(_, text)| reason.unwrap_or_else(|| unescape(text, self.limits.value)));
        let mut test = Test {
            number,
            name,
            ok,
            status,
            reason: reason.filter(|text| !text.is_empty()),
            outcome,
            failure: None,
            time_elapsed: time,
            full_name,
            of_group: matches!(kind, Some(LabelKind::Test | LabelKind::Isolated)),
            tests: Vec::new(),
        };
        if self.detail > Detail::Prompts {
            let inner = closed.checks;
            self.entries.push(Entry::Point {
                depth,
                test: test.clone(),
                is_check: !point.braced && (inner.ran == 0 || (failed && inner.failed == 0)),
            });
        }
        if let Some(title) = title {
            test.name = format!("{title} > {}", test.name);
        }
        let size = size_of::<Test>()
            + 32
            + test.name.len()
            + [&test.reason, &test.full_name]
                .into_iter()
                .flatten()
                .map(String::len)
                .sum::<usize>();
        if depth < TREE_DEPTH && (self.afford(size) || is_needed) {
            let scope = self.scope(depth);
            scope.tests.push(Test {
                tests: closed.tests,
                ..test
            });
            scope.last = Some(Last {
                number,
                status,
                kept: true,
                explained,
            });
        }
    }

    /// A buffered subtest has no `# Subtest:` line: the point before it gives its name.
    pub(super) fn name_braces(&mut self, depth: usize, name: &str) {
        let name = unbraced(name);
        self.headings.retain(|(at, _)| *at < depth);
        if depth < TREE_DEPTH && !name.is_empty() {
            self.headings
                .push((depth, text::shorten(&name, 200).into_owned()));
        }
    }

    fn note_passing_todo(&mut self, number: u64, name: &str) {
        self.passing_todos.count += 1;
        if self.passing_todos.names.len() < NAMED_TODOS {
            let point = Failure {
                number,
                message: name.to_owned(),
                within: self.headings.iter().map(|(_, name)| name.clone()).collect(),
                ..Failure::default()
            };
            let name = text::shorten(&point.full_name(), 200).into_owned();
            self.passing_todos.names.push(name);
        }
    }

    fn afford(&self, bytes: usize) -> bool {
        self.limits
            .tests
            .as_ref()
            .is_some_and(|left| left.load(Relaxed) > 0 && left.fetch_sub(bytes as i64, Relaxed) > 0)
    }

    /// Drops the failures of subtests whose point excuses them, and says whether any are left.
    fn account_for(&mut self, closed: &Closed, status: TestStatus) -> bool {
        let Some(before) = closed.failures_before else {
            return false;
        };
        if status != TestStatus::Failed {
            self.failures.truncate(before);
        }
        self.failures.total() > before
    }

    /// Records the pending failure: nothing that follows is about it.
    pub(super) fn flush_pending(&mut self) {
        let point = self.after_point.take();
        let pending = self.pending.take().filter(|pending| !pending.is_explained);
        let Some((pending, indent)) = pending.zip(point) else {
            return;
        };
        let Pending {
            mut failure,
            comments,
            ..
        } = *pending;
        let (comments, _) = comments.finish();
        if !comments.trim().is_empty() {
            failure.detail = Some(comments.trim_end().to_owned());
        }
        comments::read_detail(&mut failure);
        match &mut self.scope(indent / 4).braced {
            Some(held) => **held = failure,
            None => self.record(indent / 4, failure),
        }
    }

    /// Records a failure of the latest point at this depth.
    fn record(&mut self, depth: usize, failure: Failure) {
        let affordable = self.afford(failures::size(&failure)) || self.keeps_tests;
        let scope = self.scope(depth);
        if let Some(test) = scope.last_test().filter(|_| affordable) {
            test.failure = Some(Box::new(failure.clone()));
        }
        scope.last = scope.last.map(|last| Last {
            explained: true,
            ..last
        });
        self.failures.push(failure);
    }

    /// Stops waiting for the `}` of the latest point at this depth.
    pub(super) fn release_brace(&mut self, depth: usize) {
        let scope = self.scope(depth);
        let Some(failure) = scope.braced.take() else {
            return;
        };
        let last = scope.last;
        self.headings.retain(|(at, _)| *at < depth);
        if last.is_some_and(|last| last.status == TestStatus::Failed && !last.explained) {
            self.record(depth, *failure);
        }
    }

    /// Gives the subtest that just ended to the point before it.
    pub(super) fn close_brace(&mut self, depth: usize) {
        self.flush_pending();
        let closed = self.close_deeper(depth, true);
        let scope = self.scope(depth);
        let Some(mut last) = scope.last else { return };
        if closed.failed && last.status == TestStatus::Passed {
            for counts in [&mut scope.counts, &mut scope.checks] {
                counts.uncount(TestStatus::Passed, 1);
                counts.count(TestStatus::Failed, 1);
            }
            last.status = TestStatus::Failed;
        }
        scope.count_subtest(last.status, closed.checks);
        last.explained |= self.account_for(&closed, last.status);
        let scope = self.scope(depth);
        scope.last = Some(last);
        if let Some(failure) = &mut scope.braced {
            failure.message = unbraced(&failure.message);
            failure.detail = failure
                .detail
                .take()
                .or(closed.fault.map(|fault| fault.message));
        }
        if let Some(test) = scope.last_test() {
            (test.name, test.status) = (unbraced(&test.name), last.status);
            test.ok &= !closed.failed;
            test.tests.extend(closed.tests);
        }
        self.release_brace(depth);
    }

    /// Ends every level below this depth. A missing plan is a fault only in a direct subtest that
    /// something closes: any other level may be stray indented text.
    pub(super) fn close_deeper(&mut self, depth: usize, by_a_line: bool) -> Closed {
        let mut closed = Closed::default();
        while let Some(deepest) = self
            .nested
            .last()
            .map(|scope| scope.depth)
            .filter(|&deepest| deepest > depth)
        {
            self.release_brace(deepest);
            let Some(mut scope) = self.nested.pop() else {
                break;
            };
            if scope.plan.is_some() || (by_a_line && deepest == depth + 1) {
                closed.fault = closed.fault.or(scope.take_faults().into_iter().next());
            }
            closed.failed |= scope.counts.failed > 0 || closed.fault.is_some();
            closed.checks.add(scope.checks);
            closed.failures_before = Some(scope.failures_before);
            scope.tests.append(&mut closed.tests);
            closed.tests = scope.tests;
        }
        closed
    }
}
