//! What each line means where it stands: nesting, YAML blocks, and which point a detail is about.

use std::sync::atomic::Ordering::Relaxed;

use super::failures::{self, Failures};
use super::scope::{Last, Scope};
use super::syntax::{self, Directive, Line, Point, unescape};
use super::{Detail, Document, Entry, Limits, Notes, TextKind, comments, yaml};
use crate::excerpt::Excerpt;
use crate::{Failure, Level, Problem, ProblemKind, Test, TestStatus, text};

/// Deeper points are judged but left out of the tree, which JSON readers could not load.
const TREE_DEPTH: usize = 32;

pub(super) struct Parser {
    pub(super) entries: Vec<Entry>,
    pub(super) bail_out: Option<String>,
    limits: Limits,
    detail: Detail,
    top: Scope,
    /// The open subtests, outermost first.
    nested: Vec<Scope>,
    /// The `# Subtest:` names in force, with their depths.
    headings: Vec<(usize, String)>,
    /// The indentation of the point that a YAML block may now follow.
    after_point: Option<usize>,
    /// The indentation of the open YAML block.
    in_yaml: Option<usize>,
    pending: Option<Box<Pending>>,
    failures: Failures,
    points: u64,
    skip_reason: Option<String>,
    comments: Excerpt,
    notes: Notes,
}

/// A failed point that may still get details.
struct Pending {
    failure: Failure,
    yaml: Vec<u8>,
    comments: Excerpt,
}

/// The subtests that a line has ended.
#[derive(Default)]
struct Closed {
    failed: bool,
    /// What was wrong, other than failed points.
    fault: Option<Problem>,
    /// How many failures had been recorded before them. `None` if there was no subtest.
    failures_before: Option<u64>,
    tests: Vec<Test>,
}

impl Parser {
    pub(super) fn new(limits: Limits, detail: Detail) -> Self {
        Self {
            entries: Vec::new(),
            bail_out: None,
            detail,
            top: Scope::default(),
            nested: Vec::new(),
            headings: Vec::new(),
            after_point: None,
            in_yaml: None,
            pending: None,
            failures: Failures::new(limits.failures),
            points: 0,
            skip_reason: None,
            comments: Excerpt::new(limits.remarks),
            notes: Notes::default(),
            limits,
        }
    }

    pub(super) fn line(&mut self, whole: &[u8]) {
        let indent = whole.iter().take_while(|&&byte| byte == b' ').count();
        let (line, depth) = (&whole[indent..], indent / 4);
        if self.take_as_yaml(whole, indent) {
            return;
        }
        match syntax::classify(indent, line) {
            Line::Note(note) => {
                let entry = self.notes.read(
                    &text::lenient(note),
                    indent.min(4 * TREE_DEPTH),
                    &self.limits,
                );
                self.entries.extend(entry.filter(|entry| {
                    self.detail == Detail::Everything || matches!(entry, Entry::Ask(_))
                }));
            }
            Line::Comment => self.comment(whole),
            Line::Blank => self.show(TextKind::Other, whole),
            Line::Version => {}
            Line::BailOut(_) | Line::Plan { .. } if self.bail_out.is_some() => {}
            _ if self.bail_out.is_some() => self.show(TextKind::Other, whole),
            Line::Point(point) => self.point(depth, &point),
            Line::Plan { count, reason } => {
                self.settle();
                let reason = self
                    .notes
                    .reason
                    .take()
                    .unwrap_or_else(|| unescape(reason, self.limits.value));
                if depth == 0 && count == 0 && !reason.is_empty() {
                    self.skip_reason = Some(reason);
                }
                self.scope(depth).set_plan(count);
                self.show(TextKind::Plan, whole);
            }
            Line::BailOut(reason) => {
                self.settle();
                self.bail_out = Some(
                    self.notes
                        .reason
                        .take()
                        .unwrap_or_else(|| unescape(reason, self.limits.value)),
                );
                self.show(TextKind::Error, whole);
            }
            Line::Pragma(Some(strict)) => {
                self.settle();
                self.scope(depth).strict = strict;
            }
            Line::Pragma(None) => {}
            Line::Heading(name) => {
                self.settle();
                self.headings.retain(|(at, _)| *at < depth);
                if depth < TREE_DEPTH && !name.is_empty() {
                    self.headings.push((depth, unescape(name, 200)));
                }
                self.show(TextKind::Comment, whole);
            }
            Line::OpenBrace if self.after_point == Some(indent) => {
                self.settle();
                let scope = self.scope(depth);
                let number = scope.last.map_or(0, |last| last.number);
                scope.braced.get_or_insert_with(|| {
                    Box::new(Failure {
                        number,
                        ..Failure::default()
                    })
                });
                self.show(TextKind::Other, whole);
            }
            Line::CloseBrace
                if self.innermost_at(depth).braced.is_some()
                    && self.innermost_at(depth).depth == depth =>
            {
                self.close_brace(depth);
                self.show(TextKind::Other, whole);
            }
            Line::OpenBrace | Line::CloseBrace | Line::Other => {
                let scope = self.innermost_at(depth);
                if scope.strict {
                    let line = text::lenient(line);
                    scope.fault(ProblemKind::Tap, || {
                        format!(
                            "`pragma +strict` forbids this line, which is not TAP: {}",
                            text::shorten(&line, 200)
                        )
                    });
                }
                self.show(TextKind::Other, whole);
            }
        }
    }

    /// Opens, continues or closes a YAML block, and says whether that used the line up.
    fn take_as_yaml(&mut self, whole: &[u8], indent: usize) -> bool {
        let Some(margin) = self.in_yaml else {
            let opens = self.after_point.is_some_and(|point| indent > point)
                && whole[indent..].trim_ascii_end() == b"---";
            self.in_yaml = opens.then_some(indent);
            return opens;
        };
        let line = whole[indent..].trim_ascii_end();
        if indent < margin && !line.is_empty() {
            // A block that is never closed must not hide the points after it.
            if !line.starts_with(b"#") {
                self.end_yaml();
            }
            return false;
        }
        if indent == margin && line == b"..." {
            self.end_yaml();
        } else if let Some(pending) = self
            .pending
            .as_mut()
            .filter(|pending| pending.yaml.len() < self.limits.line)
        {
            pending.yaml.extend_from_slice(&whole[margin.min(indent)..]);
            pending.yaml.push(b'\n');
        }
        true
    }

    fn end_yaml(&mut self) {
        self.in_yaml = None;
        let Some(pending) = self
            .pending
            .as_mut()
            .filter(|pending| !pending.yaml.is_empty())
        else {
            return;
        };
        let block = std::mem::take(&mut pending.yaml);
        yaml::add_details(
            &mut pending.failure,
            &text::lenient(&block),
            self.limits.value,
        );
        if self.detail == Detail::Everything {
            let depth = self.after_point.unwrap_or(0) / 4;
            self.entries.push(Entry::Details {
                depth,
                failure: Box::new(pending.failure.clone()),
            });
        }
    }

    fn comment(&mut self, whole: &[u8]) {
        let line = whole.trim_ascii();
        // Comments explain the failure before them, unless a YAML block already has.
        match self
            .pending
            .as_mut()
            .filter(|pending| pending.failure.file.is_none() && pending.failure.detail.is_none())
        {
            Some(pending) => pending
                .comments
                .push_line(line.strip_prefix(b"# ").unwrap_or(&line[1..])),
            None => self.comments.push_line(line),
        }
        self.show(TextKind::Comment, whole);
    }

    fn show(&mut self, kind: TextKind, line: &[u8]) {
        if self.detail == Detail::Everything {
            let text = text::shorten(&text::lenient(line), self.limits.value).into_owned();
            self.entries.push(Entry::Text { kind, text });
        }
    }

    /// The open level that a line at this depth belongs to.
    fn innermost_at(&mut self, depth: usize) -> &mut Scope {
        let place = self.nested.partition_point(|scope| scope.depth <= depth);
        match place.checked_sub(1) {
            Some(place) => &mut self.nested[place],
            None => &mut self.top,
        }
    }

    /// The level at exactly this depth, opened if need be.
    fn scope(&mut self, depth: usize) -> &mut Scope {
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

    fn point(&mut self, depth: usize, point: &Point<'_>) {
        self.settle();
        self.scope(depth);
        let closed = self.close_deeper(depth);
        let ok = point.ok && !closed.failed;
        let status = match point.directive {
            Some((Directive::Skip, _)) => TestStatus::Skipped,
            Some((Directive::Todo, _)) => TestStatus::Todo,
            None if ok => TestStatus::Passed,
            None => TestStatus::Failed,
        };
        let explained = self.account_for(&closed, status);
        self.release_brace(depth);
        let scope = self.scope(depth);
        let number = scope.add_point(point.id, status);
        scope.last = Some(Last {
            number,
            status,
            kept: false,
            explained,
        });
        self.points += 1;
        self.after_point = Some(depth * 4);
        self.headings.retain(|(at, _)| *at < depth);

        let (name, reason, outcome) = (
            self.notes.name.take(),
            self.notes.reason.take(),
            self.notes.outcome.take(),
        );
        let unexplained = status == TestStatus::Failed && !explained;
        let wanted = self.detail > Detail::Prompts || self.limits.tests.is_some();
        if !(wanted || unexplained || point.braced || outcome.is_some()) {
            return;
        }
        let name = name.unwrap_or_else(|| unescape(point.name, self.limits.value));
        if let Some(outcome) = outcome
            .as_ref()
            .filter(|outcome| outcome.level == Level::Error && status == TestStatus::Failed)
        {
            self.notes.add_error(
                ProblemKind::Reported,
                &format!("{}: {name}", outcome.label),
                &self.limits,
            );
        }
        if unexplained || point.braced {
            let within = self.headings.iter().map(|(_, name)| name.clone()).collect();
            let detail = closed.fault.map(|fault| fault.message);
            let failure = Failure {
                number,
                message: name.clone(),
                detail,
                within,
                ..Failure::default()
            };
            self.scope(depth).braced = point.braced.then(|| Box::new(failure.clone()));
            let comments = Excerpt::new(self.limits.value);
            self.pending = unexplained.then(|| {
                Box::new(Pending {
                    failure,
                    yaml: Vec::new(),
                    comments,
                })
            });
        }
        let reason = point
            .directive
            .map(|(_, text)| reason.unwrap_or_else(|| unescape(text, self.limits.value)));
        let test = Test {
            number,
            name,
            ok,
            status,
            reason: reason.filter(|text| !text.is_empty()),
            outcome,
            failure: None,
            tests: Vec::new(),
        };
        if self.detail > Detail::Prompts {
            self.entries.push(Entry::Point {
                depth,
                test: test.clone(),
            });
        }
        let size =
            size_of::<Test>() + 32 + test.name.len() + test.reason.as_ref().map_or(0, String::len);
        if depth < TREE_DEPTH && (self.afford(size) || !closed.tests.is_empty()) {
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
    fn settle(&mut self) {
        let point = self.after_point.take();
        let Some((pending, indent)) = self.pending.take().zip(point) else {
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
        let affordable = self.afford(failures::size(&failure));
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
    fn release_brace(&mut self, depth: usize) {
        let scope = self.scope(depth);
        let Some(failure) = scope.braced.take() else {
            return;
        };
        if scope
            .last
            .is_some_and(|last| last.status == TestStatus::Failed && !last.explained)
        {
            self.record(depth, *failure);
        }
    }

    /// Gives the subtest that just ended to the point before it.
    fn close_brace(&mut self, depth: usize) {
        self.settle();
        let closed = self.close_deeper(depth);
        let scope = self.scope(depth);
        let Some(mut last) = scope.last else { return };
        if closed.failed && last.status == TestStatus::Passed {
            scope.counts.passed -= 1;
            scope.counts.failed += 1;
            last.status = TestStatus::Failed;
        }
        last.explained |= self.account_for(&closed, last.status);
        let scope = self.scope(depth);
        scope.last = Some(last);
        let unbraced = |name: &str| name.trim_end_matches('{').trim_end().to_owned();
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

    /// Ends every level below this depth. Only a direct subtest must have kept its plan: one that
    /// no point of its own parent closed may be stray indented text.
    fn close_deeper(&mut self, depth: usize) -> Closed {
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
            if deepest == depth + 1 {
                closed.fault = scope.take_faults().into_iter().next();
            }
            closed.failed |= scope.counts.failed > 0 || closed.fault.is_some();
            closed.failures_before = Some(scope.failures_before);
            scope.tests.append(&mut closed.tests);
            closed.tests = scope.tests;
        }
        closed
    }

    pub(super) fn finish(mut self, entries: &mut Vec<Entry>) -> Document {
        self.end_yaml();
        self.settle();
        self.release_brace(0);
        let unclosed = self.nested.iter().any(|scope| scope.counts.failed > 0);
        self.close_deeper(0);
        if unclosed {
            self.top.fault(ProblemKind::Tap, || {
                "A subtest has a failure, and no test point closes it.".into()
            });
        }
        entries.append(&mut self.entries);
        let (failures, failures_dropped) = self.failures.finish();
        Document {
            plan: self.top.plan,
            skip_reason: self.skip_reason,
            counts: self.top.counts,
            faults: self.top.take_faults(),
            bail_out: self.bail_out,
            failures,
            failures_dropped,
            tests_dropped: self.points - size(&self.top.tests),
            tests: self.top.tests,
            comments: self.comments.finish().0,
            notes: self.notes,
        }
    }
}

fn size(tests: &[Test]) -> u64 {
    tests.iter().map(|test| 1 + size(&test.tests)).sum()
}
