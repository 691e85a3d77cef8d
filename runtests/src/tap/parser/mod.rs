//! What each line means where it stands, and which point a YAML block or a comment is about.

mod notes;
mod points;
mod titles;
mod unfinished;

use super::failures::Failures;
use super::notes::{Notes, PointNotes};
use super::scope::Scope;
use super::syntax::{self, Line, Point, unescape};
use super::{Limits, times, yaml};
use crate::model::{Detail, Entry, Failure, PassingTodos, Points, Problem, ProblemKind, TextKind};
use crate::text;
use crate::text::Excerpt;
use notes::Errors;
use titles::Titles;
use unfinished::Unfinished;

/// Deeper points are judged but left out of the tree, which JSON readers could not load.
const TREE_DEPTH: usize = 32;

/// All that the lines of one script or test said.
#[derive(Debug, Default, PartialEq)]
pub(crate) struct Parsed {
    pub(crate) points: Points,
    /// What is wrong with the plan or the TAP.
    pub(crate) faults: Vec<Problem>,
    /// The comment on a `1..0` plan.
    pub(crate) skip_reason: Option<String>,
    pub(crate) unfinished: Unfinished,
}

pub(super) enum Remark {
    Comment,
    /// It is not TAP.
    Text,
}

pub(super) struct Parser {
    pub(super) entries: Vec<Entry>,
    /// How many levels in its top level is.
    margin: usize,
    is_closing: bool,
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
    /// That block holds a line that would be a failure, were it not YAML.
    yaml_hides_failure: bool,
    pending: Option<Box<Pending>>,
    failures: Failures,
    points: u64,
    skip_reason: Option<String>,
    next: PointNotes,
    errors: Errors,
    pub(super) names_have_times: bool,
    titles: Titles,
    passing_todos: PassingTodos,
}

/// A failed point that may still get details.
struct Pending {
    failure: Failure,
    yaml: Vec<u8>,
    comments: Excerpt,
    /// The comments after it may be about it. A title is about what follows.
    takes_comments: bool,
    /// Failures in its subtest account for it, so it is not listed unless it has a cause of its own.
    is_explained: bool,
}

/// Whether a line of node:test's YAML says that a hook or a test's own code failed.
fn gives_own_cause(line: &[u8]) -> bool {
    let kind = line.strip_prefix(b"failureType: ");
    kind.is_some_and(|kind| kind != b"'subtestsFailed'" && kind != b"'cancelledByParent'")
}

impl Parser {
    pub(super) fn new(limits: Limits, detail: Detail, margin: usize) -> Self {
        Self {
            entries: Vec::new(),
            margin,
            is_closing: false,
            detail,
            top: Scope::default(),
            nested: Vec::new(),
            headings: Vec::new(),
            after_point: None,
            in_yaml: None,
            yaml_hides_failure: false,
            pending: None,
            failures: Failures::new(limits.failures),
            points: 0,
            skip_reason: None,
            next: PointNotes::default(),
            errors: Errors::default(),
            names_have_times: false,
            titles: Titles::default(),
            passing_todos: PassingTodos::default(),
            limits,
        }
    }

    /// One for the lines of a test of the same stream, which are `margin` levels in.
    pub(super) fn for_test(&self, detail: Detail, margin: usize) -> Self {
        Self {
            names_have_times: self.names_have_times,
            ..Self::new(self.limits.clone(), detail, margin)
        }
    }

    /// The same parser, for the one point that stands for a test. It always keeps that point.
    pub(super) fn of_closing_point(self) -> Self {
        Self {
            is_closing: true,
            ..self
        }
    }

    pub(super) fn has_point(&self) -> bool {
        self.top.ran() > 0
    }

    pub(super) fn next_number(&self) -> u64 {
        self.top.ran() + 1
    }

    /// Counts, for the plan only, a top-level point that another parser has read.
    pub(super) fn reserve(&mut self, number: u64) {
        self.flush_pending();
        self.top.reserve(number);
    }

    /// Says what the line is, if it is no result and explains none.
    #[inline]
    pub(super) fn line(&mut self, whole: &[u8], notes: &mut Notes) -> Option<Remark> {
        let spaces = whole.iter().take_while(|&&byte| byte == b' ').count();
        let margin = spaces.min(4 * self.margin);
        let (whole, indent) = (&whole[margin..], spaces - margin);
        let (line, depth) = (&whole[indent..], indent / 4);
        if self.take_as_yaml(whole, indent) {
            return None;
        }
        match syntax::classify(indent, line) {
            Line::Note(note) => self.note(&text::lenient(note), indent, notes),
            Line::Comment => return self.comment(whole),
            Line::Blank => return self.text(whole),
            Line::Version => self.titles.version(),
            Line::BailOut(_) | Line::Plan { .. } if notes.bail_out.is_some() => {}
            _ if notes.bail_out.is_some() => self.show(TextKind::Other, whole),
            Line::Point(point) => self.point(depth, &point, notes),
            Line::Plan { count, reason } => {
                let reason = self.take_reason(reason);
                if depth == 0 && count == 0 && !reason.is_empty() {
                    self.skip_reason = Some(reason);
                }
                self.scope(depth).set_plan(count);
                self.show(TextKind::Plan, whole);
            }
            Line::BailOut(reason) => {
                notes.bail_out = Some(self.take_reason(reason));
                self.show(TextKind::Error, whole);
            }
            Line::Pragma(Some(strict)) => {
                self.flush_pending();
                self.scope(depth).strict = strict;
            }
            Line::Pragma(None) => {}
            Line::Heading(name) => {
                self.flush_pending();
                self.headings.retain(|(at, _)| *at < depth);
                if depth < TREE_DEPTH && !name.is_empty() {
                    self.headings.push((depth, unescape(name, 200)));
                }
                self.show(TextKind::Comment, whole);
            }
            Line::OpenBrace if self.after_point == Some(indent) => {
                self.open_brace(depth);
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
                self.innermost_at(depth).refuse_if_strict(line);
                return self.text(whole);
            }
        }
        None
    }

    /// That of a plan or a bail-out.
    fn take_reason(&mut self, escaped: &[u8]) -> String {
        self.flush_pending();
        let exact = self.next.reason.take();
        exact.unwrap_or_else(|| unescape(escaped, self.limits.value))
    }

    /// A `{` on a line of its own gives a subtest to the point before it.
    fn open_brace(&mut self, depth: usize) {
        let failed = self.pending.as_ref().map(|it| it.failure.message.clone());
        self.flush_pending();
        let kept = self.scope(depth).last_test().map(|test| test.name.clone());
        self.name_braces(depth, &failed.or(kept).unwrap_or_default());
        let scope = self.scope(depth);
        let number = scope.last.map_or(0, |last| last.number);
        scope.braced.get_or_insert_with(|| {
            Box::new(Failure {
                number,
                ..Failure::default()
            })
        });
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
            if !matches!(
                syntax::classify(indent, line),
                Line::Comment | Line::Note(_)
            ) {
                self.end_yaml();
            }
            return false;
        }
        self.yaml_hides_failure |= matches!(
            syntax::classify(indent, line),
            Line::BailOut(_)
                | Line::Point(Point {
                    ok: false,
                    directive: None,
                    ..
                })
        );
        if indent == margin {
            self.read_key(line);
        }
        if indent == margin && line == b"..." {
            self.yaml_hides_failure = false;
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

    /// Takes from a YAML block what matters even for a point that is no failure of its own.
    fn read_key(&mut self, line: &[u8]) {
        if let Some(pending) = &mut self.pending {
            pending.is_explained &= !gives_own_cause(line);
        }
        let depth = self.after_point.unwrap_or(0) / 4;
        if let Some(test) = self.innermost_at(depth).last_test() {
            test.time_elapsed = times::in_yaml(line).or(test.time_elapsed);
        }
    }

    fn end_yaml(&mut self) {
        if self.in_yaml.take().is_some() && matches!(self.titles, Titles::Latest(_)) {
            self.pending
                .iter_mut()
                .for_each(|pending| pending.takes_comments = false);
        }
        if std::mem::take(&mut self.yaml_hides_failure) {
            self.top.fault(ProblemKind::Tap, || {
                "A YAML block has no closing `...`, and hides a failure.".into()
            });
        }
        let Some(pending) = self
            .pending
            .as_mut()
            .filter(|pending| !pending.yaml.is_empty() && !pending.is_explained)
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
            let depth = self.margin + self.after_point.unwrap_or(0) / 4;
            self.entries.push(Entry::Details {
                depth,
                failure: Box::new(pending.failure.clone()),
            });
        }
    }

    fn comment(&mut self, whole: &[u8]) -> Option<Remark> {
        let line = whole.trim_ascii();
        let text = line.strip_prefix(b"# ").unwrap_or(&line[1..]);
        self.show(TextKind::Comment, whole);
        // Comments explain the failure before them, unless a YAML block already has.
        let is_open = |it: &Pending| it.failure.file.is_none() && it.failure.detail.is_none();
        match &mut self.pending {
            Some(pending) if pending.takes_comments && is_open(pending) => {
                pending.comments.push_line(text);
                None
            }
            _ => {
                let is_first = self.points == 0 && self.top.plan.is_none();
                self.titles.comment(text, is_first);
                Some(Remark::Comment)
            }
        }
    }

    /// A line that is not TAP.
    fn text(&mut self, line: &[u8]) -> Option<Remark> {
        self.show(TextKind::Other, line);
        Some(Remark::Text)
    }

    fn show(&mut self, kind: TextKind, line: &[u8]) {
        if self.detail == Detail::Everything {
            let line = text::lenient(line);
            let text = "    ".repeat(self.margin) + &text::shorten(&line, self.limits.value);
            self.entries.push(Entry::Text { kind, text });
        }
    }

    pub(super) fn finish(mut self, entries: &mut Vec<Entry>) -> Parsed {
        self.end_yaml();
        self.flush_pending();
        self.release_brace(0);
        let mut unfinished = self.take_unfinished();
        let unclosed = self.close_deeper(0, false);
        if unclosed.failed {
            self.top.checks.add(unclosed.checks);
            self.top.fault(ProblemKind::Tap, || {
                "A subtest has a failure, and no `ok` or `not ok` line closes it.".into()
            });
        } else {
            unfinished.points.checks = unclosed.checks;
        }
        entries.append(&mut self.entries);
        let (failures, failures_dropped) = self.failures.finish();
        Parsed {
            faults: self.top.take_faults(),
            skip_reason: self.skip_reason,
            unfinished,
            points: Points {
                plan: self.top.plan,
                counts: self.top.counts,
                checks: self.top.checks,
                tests: self.top.tests,
                seen: self.points,
                failures,
                failures_dropped,
                errors: self.errors.count,
                problems: self.errors.problems,
                passing_todos: self.passing_todos,
                not_run: Vec::new(),
            },
        }
    }
}
