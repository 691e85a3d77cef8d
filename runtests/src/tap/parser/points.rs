//! Counts each test point at its level, and joins it to the subtest before or after it.

use super::{Parser, Pending, TREE_DEPTH};
use crate::model::{
    Checks, Detail, Entry, Failure, Level, PassingTodos, Problem, ProblemKind, Test, TestStatus,
};
use crate::tap::notes::{Notes, PointNotes};
use crate::tap::scope::{Last, Scope};
use crate::tap::syntax::{Directive, Point, unescape};
use crate::tap::{comments, times};
use crate::text;
use crate::text::Excerpt;

fn unbraced(name: &str) -> String {
    name.trim_end_matches('{').trim_end().to_owned()
}

/// The subtests that a line has ended.
#[derive(Default)]
pub(super) struct Closed {
    pub(super) failed: bool,
    has_failed_point: bool,
    pub(super) checks: Checks,
    /// What was wrong, other than failed points.
    fault: Option<Problem>,
    /// How many failures had been recorded before them. `None` if there was no subtest.
    failures_before: Option<u64>,
    tests: Vec<Test>,
}

/// A point that is in the counts.
struct Counted {
    number: u64,
    ok: bool,
    status: TestStatus,
    /// What made it fail has been recorded.
    is_explained: bool,
    closed: Closed,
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
    fn count_plain_pass(&mut self, depth: usize, point: &Point<'_>, notes: &Notes) -> bool {
        let is_plain = depth == 0 && point.ok && point.directive.is_none() && !point.braced;
        let nothing_open = self.pending.is_none()
            && self.nested.is_empty()
            && self.headings.is_empty()
            && self.top.braced.is_none()
            && !notes.timings.wait_for_check()
            && self.next.is_empty();
        if !is_plain || !nothing_open || self.wants_points() {
            return false;
        }
        self.top.add_point(point.id, TestStatus::Passed, false);
        self.points += 1;
        self.after_point = Some(0);
        true
    }

    fn wants_points(&self) -> bool {
        self.detail > Detail::Prompts || self.limits.tests.is_some() || self.is_closing
    }

    #[inline]
    pub(in crate::tap) fn point(&mut self, depth: usize, point: &Point<'_>, notes: &mut Notes) {
        if !self.count_plain_pass(depth, point, notes) {
            self.any_point(depth, point, notes);
        }
    }

    #[inline(never)]
    fn any_point(&mut self, depth: usize, point: &Point<'_>, notes: &mut Notes) {
        let mut next = std::mem::take(&mut self.next);
        let step = next.step.take().or_else(|| notes.timings.last_step());
        let counted = self.count(depth, point, next.follows_error, notes);
        let is_passing_todo = counted.ok && counted.status == TestStatus::Todo;
        let is_failed = counted.status == TestStatus::Failed;
        let is_remarkable = is_failed || is_passing_todo || point.braced || next.outcome.is_some();
        if !self.wants_points() && !is_remarkable {
            return;
        }
        let follows_error = next.follows_error;
        let mut test = self.describe(depth, point, &counted, next);
        let title = self.titles.of(point).filter(|_| depth == 0);
        if is_passing_todo {
            self.note_passing_todo(test.number, &test.name);
        }
        if is_failed
            && let Some(outcome) = test.outcome.as_ref().filter(|it| it.level == Level::Error)
        {
            let message = format!("{}: {}", outcome.label, test.name);
            (self.errors).add(ProblemKind::Reported, &message, self.limits.remarks);
        }
        if is_failed || point.braced {
            self.await_details(depth, point, &counted, &test, title.clone(), step);
        }
        if point.braced {
            self.name_braces(depth, &test.name);
        }
        if self.detail > Detail::Prompts {
            let inner = counted.closed.checks;
            let stands_alone = inner.ran == 0 || (is_failed && inner.failed == 0);
            self.entries.push(Entry::Point {
                depth: self.margin + depth,
                test: test.clone(),
                is_check: stands_alone && !point.braced && !follows_error,
            });
        }
        if let Some(title) = title {
            test.name = format!("{title} > {}", test.name);
        }
        test.tests = counted.closed.tests;
        self.keep(depth, test);
    }

    /// Ends the subtest before a point, and adds the point to the counts.
    fn count(
        &mut self,
        depth: usize,
        point: &Point<'_>,
        follows_error: bool,
        notes: &mut Notes,
    ) -> Counted {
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
        let is_failed = status == TestStatus::Failed;
        // A subtest whose failed points all follow errors has no failure of its own either.
        let follows_error = is_failed && (follows_error || closed.has_failed_point);
        let is_explained = self.account_for(&closed, status) || follows_error;
        self.release_brace(depth);
        notes.timings.settle_from(self.margin + depth + 1);
        if closed.checks.ran == 0 && status != TestStatus::Skipped {
            notes.timings.check(is_failed);
        }
        let scope = self.scope(depth);
        let number = scope.add_point(point.id, status, is_explained);
        if follows_error {
            scope.checks.uncount(status, 1);
            scope.checks.add(closed.checks);
        } else {
            scope.count_subtest(status, closed.checks);
        }
        self.points += 1;
        self.after_point = Some(depth * 4);
        self.headings.retain(|(at, _)| *at < depth);
        Counted {
            number,
            ok,
            status,
            is_explained,
            closed,
        }
    }

    /// The point with its name, its reason and its time, but not its subtest.
    fn describe(
        &self,
        depth: usize,
        point: &Point<'_>,
        counted: &Counted,
        next: PointNotes,
    ) -> Test {
        // A brace holds on to its name, and there may be any number of them open.
        let limit = if point.braced && depth >= TREE_DEPTH {
            80
        } else {
            self.limits.value
        };
        let mut name = (next.name)
            .filter(|name| name.len() <= limit || !point.braced)
            .unwrap_or_else(|| unescape(point.name, limit));
        let time_elapsed = next.time.or_else(|| match self.names_have_times {
            true => times::take_words(&mut name),
            false if point.name.windows(7).any(|part| part == b" # time") => {
                times::take_comment(&mut name)
            }
            false => None,
        });
        let reason = (point.directive).map(|(_, text)| {
            next.reason
                .unwrap_or_else(|| unescape(text, self.limits.value))
        });
        Test {
            name,
            ok: counted.ok,
            reason: reason.filter(|text| !text.is_empty()),
            outcome: next.outcome,
            time_elapsed,
            ..Test::new(counted.number, "", counted.status)
        }
    }

    /// Holds a point that has failed, or may yet, until all that explains it has been read.
    fn await_details(
        &mut self,
        depth: usize,
        point: &Point<'_>,
        counted: &Counted,
        test: &Test,
        title: Option<String>,
        step: Option<String>,
    ) {
        let mut within = Vec::new();
        if !point.braced || depth < TREE_DEPTH {
            within.extend(self.headings.iter().map(|(_, name)| name.clone()));
        }
        within.extend(title);
        let failure = Failure {
            number: test.number,
            message: test.name.clone(),
            detail: counted.closed.fault.as_ref().map(|it| it.message.clone()),
            within,
            step,
            ..Failure::default()
        };
        self.scope(depth).braced = point.braced.then(|| Box::new(failure.clone()));
        if test.status == TestStatus::Failed {
            self.pending = Some(Box::new(Pending {
                failure,
                yaml: Vec::new(),
                comments: Excerpt::new(self.limits.value),
                takes_comments: !counted.is_explained,
                is_explained: counted.is_explained,
            }));
        }
    }

    /// Puts a point in the tree, if there is room.
    fn keep(&mut self, depth: usize, test: Test) {
        let is_needed = !test.tests.is_empty() || (self.is_closing && depth == 0);
        if is_needed || (self.margin + depth < TREE_DEPTH && self.limits.afford(test.size())) {
            let scope = self.scope(depth);
            scope.tests.push(test);
            scope.last.iter_mut().for_each(|last| last.kept = true);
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
        if self.passing_todos.names.len() < PassingTodos::NAMED {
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
        // The console shows a closing point from the tree, even when no report wants the tree.
        let affordable =
            self.limits.afford(failure.size()) || (self.is_closing && self.limits.tests.is_none());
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
            closed.has_failed_point |= scope.counts.failed > 0;
            closed.checks.add(scope.checks);
            closed.failures_before = Some(scope.failures_before);
            scope.tests.append(&mut closed.tests);
            closed.tests = scope.tests;
        }
        closed
    }
}
