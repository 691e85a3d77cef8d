//! Makes the tree of one process grow, event by event, in bounded memory.

use std::collections::HashSet;
use std::sync::Arc;

use chrono::{DateTime, Utc};

use super::finish::points::TreeView;
use super::transcript::{self, Transcript};
use super::tree::{Attempt, Nodes, TestNode};
use crate::model::{
    Conclusion, Declaration, Detail, Entry, Failure, Points, Test, TestEvent, TestId, TestKind,
    TestUnit,
};
use crate::tap::{Document, Limits};

/// So many finished tests keep their nodes. A later one becomes a point of its parent.
const MAX_FINISHED: usize = 10_000;
/// The same for those that failed. The failures of a later one are only counted.
const MAX_FAILED: usize = 1200;
const MAX_PROBLEMS: usize = 100;

/// A process that has said all that it will.
pub(crate) struct Recording {
    pub(super) nodes: Nodes,
    pub(super) unit: Option<Arc<TestUnit>>,
    pub(crate) document: Document,
    pub(super) output: String,
    pub(super) output_dropped: u64,
}

impl Recording {
    /// That of a process which never began.
    pub(crate) fn empty(unit: Option<Arc<TestUnit>>) -> Self {
        Self {
            nodes: Nodes::new(),
            unit,
            document: Document::default(),
            output: String::new(),
            output_dropped: 0,
        }
    }

    pub(crate) fn has_failure(&self) -> bool {
        self.nodes.attempts().any(|it| it.points.has_failed())
            || self.document.script.points.has_failed()
            || self.document.notes.bail_out.is_some()
    }
}

pub(crate) struct Growth {
    nodes: Nodes,
    unit: Option<Arc<TestUnit>>,
    transcript: Transcript,
    limits: Limits,
    detail: Detail,
    /// The full names of the tests that are running or have failed.
    taken_names: HashSet<String>,
    finished: usize,
    failed: usize,
    /// What is left for the failures of tests, in bytes, and for their problems.
    failure_room: usize,
    problem_room: usize,
}

impl Growth {
    pub(crate) fn new(limits: Limits, detail: Detail, unit: Option<Arc<TestUnit>>) -> Self {
        Self {
            nodes: Nodes::new(),
            transcript: Transcript::new(unit.is_some()),
            unit,
            failure_room: limits.failures,
            problem_room: MAX_PROBLEMS,
            limits,
            detail,
            taken_names: HashSet::new(),
            finished: 0,
            failed: 0,
        }
    }

    pub(crate) fn add(&mut self, event: TestEvent) {
        match event {
            TestEvent::Declared(declaration) => self.declare(declaration),
            TestEvent::Started { id, at, overlaps } => self.start(id, at, overlaps),
            TestEvent::Checked { id, mut points } => {
                self.place(&mut points, id, id);
                self.add_points(id, *points);
            }
            TestEvent::Problem { id, mut problem } => {
                problem.test = self.nodes.test_of(id).cloned();
                let mut points = Points::default();
                points.add_problem(problem);
                self.add_points(id, points);
            }
            TestEvent::Printed { id, stdout, stderr } => {
                if let Some(attempt) = self.attempt(id) {
                    attempt.printed = Some((stdout, stderr));
                }
            }
            TestEvent::Shown { id, entry } => self.transcript.add(id, entry),
            TestEvent::Finished { id, at, how, point } => self.finish(id, at, how, *point),
        }
    }

    /// The lines that can be shown now.
    pub(crate) fn take_lines(&mut self) -> Vec<Entry> {
        self.transcript.take_ready()
    }

    /// Adds the lines that can be shown to `entries`. The transcript has those that still wait.
    pub(crate) fn end(
        mut self,
        document: Document,
        output: String,
        output_dropped: u64,
        entries: &mut Vec<Entry>,
    ) -> (Recording, Transcript) {
        self.transcript.end();
        entries.append(&mut self.transcript.take_ready());
        let recording = Recording {
            nodes: self.nodes,
            unit: self.unit,
            document,
            output,
            output_dropped,
        };
        (recording, self.transcript)
    }

    fn attempt(&mut self, id: TestId) -> Option<&mut Attempt> {
        Some(self.nodes.all.get_mut(&id)?.attempt.get_or_insert_default())
    }

    fn add_points(&mut self, id: TestId, points: Points) {
        if let Some(attempt) = self.attempt(id) {
            let has_subtests = !attempt.points.tests.is_empty();
            attempt.points.add(points);
            if has_subtests {
                attempt.points.tests.sort_by_key(|it| it.number);
            }
        }
    }

    fn declare(&mut self, declaration: Declaration) {
        let Declaration {
            id,
            mut parent,
            kind,
            name,
            unit,
        } = declaration;
        if !self.nodes.all.contains_key(&parent) {
            parent = TestId::SCRIPT;
        }
        let full_name = match kind {
            TestKind::Test => Some(self.name_in_groups(parent, &name)),
            TestKind::Subtest | TestKind::Harness if parent == TestId::SCRIPT => Some(name.clone()),
            _ => None,
        };
        let mut is_isolated = unit.is_some();
        if let Some(full_name) = full_name.clone().filter(|_| kind == TestKind::Test) {
            is_isolated |= self
                .unit
                .as_ref()
                .is_some_and(|it| it.tests.contains(&full_name));
            self.nodes.by_name.entry(full_name).or_default().push(id);
        }
        let node = TestNode {
            depth: self
                .nodes
                .lineage(parent)
                .next()
                .map_or(0, |it| it.1.depth + 1),
            parent,
            kind,
            name,
            full_name,
            unit,
            ..TestNode::default()
        };
        self.nodes.all.insert(id, node);
        self.nodes
            .all
            .entry(parent)
            .or_default()
            .children
            .insert(id);
        let mut next = Some(id).filter(|_| is_isolated);
        while let Some(node) = next.and_then(|id| self.nodes.all.get_mut(&id)) {
            next = (!node.holds_isolated).then_some(node.parent);
            node.holds_isolated = true;
        }
    }

    fn name_in_groups(&self, parent: TestId, name: &str) -> String {
        let groups = self
            .nodes
            .lineage(parent)
            .take_while(|it| it.1.kind == TestKind::Group);
        groups.fold(name.to_owned(), |rest, (_, group)| {
            format!("{} > {rest}", group.name)
        })
    }

    fn start(&mut self, id: TestId, at: Option<DateTime<Utc>>, overlaps: bool) {
        let Some(node) = self.nodes.all.get_mut(&id) else {
            return;
        };
        node.attempt.get_or_insert_default().began = at;
        // A failure belongs to its test by name, so no two that fail may share one.
        if let Some(name) = node.full_name.as_mut().filter(|_| at.is_some()) {
            let numbered = (2..MAX_FAILED).map(|number| format!("{name} ({number})"));
            let mut names = [name.clone()].into_iter().chain(numbered);
            if let Some(free) = names.find(|it| !self.taken_names.contains(it)) {
                *name = free;
            }
            self.taken_names.insert(name.clone());
        }
        if self.detail > Detail::Prompts {
            if node.kind == TestKind::Test {
                self.transcript.add(None, Entry::Test);
            }
            self.transcript.start(id, overlaps, &self.nodes);
        }
    }

    /// Says of each failure and problem where it is: inside the node `within`, and of the test round `id`.
    fn place(&mut self, points: &mut Points, within: TestId, id: TestId) {
        fn place_all(tests: &mut [Test], place: &impl Fn(&mut Failure)) {
            for test in tests {
                test.failure.as_deref_mut().map(place);
                place_all(&mut test.tests, place);
            }
        }
        if !points.has_failed() && points.passing_todos.count == 0 {
            return;
        }
        let (path, test) = (self.nodes.path(within), self.nodes.test_of(id).cloned());
        // A failure of a harness has its test's name already.
        let is_of_harness = self
            .nodes
            .all
            .get(&id)
            .is_some_and(|it| it.kind == TestKind::Harness);
        let place = |failure: &mut Failure| {
            failure.within.splice(..0, path.iter().cloned());
            failure.test = test.clone().filter(|_| !is_of_harness);
        };
        points.failures.iter_mut().for_each(place);
        place_all(&mut points.tests, &place);
        for problem in &mut points.problems {
            problem.test.clone_from(&test);
        }
        for name in &mut points.passing_todos.names {
            *name = [&path[..], std::slice::from_ref(name)].concat().join(" > ");
        }
        points.problems.truncate(self.problem_room);
        self.problem_room -= points.problems.len();
        points.failures.retain(|failure| {
            let has_room = self.failure_room > 0;
            self.failure_room = self.failure_room.saturating_sub(failure.size());
            points.failures_dropped += u64::from(!has_room);
            has_room
        });
    }

    fn finish(
        &mut self,
        id: TestId,
        at: Option<DateTime<Utc>>,
        how: Conclusion,
        mut point: Points,
    ) {
        let Some(node) = self.nodes.all.get(&id).filter(|_| id != TestId::SCRIPT) else {
            return;
        };
        let (parent, kind, name) = (node.parent, node.kind, node.name.clone());
        let was_started = node.attempt.is_some();
        let Some(own) = point.tests.first().filter(|_| how != Conclusion::InStream) else {
            if kind == TestKind::Harness {
                self.transcript.finish(id, Some(Vec::new()), &self.nodes);
                self.nodes.remove(id);
            }
            return;
        };
        let (number, size) = (own.number, own.size());
        // It may be a test that has failed, and has now been skipped.
        let is_needed = point.counts.skipped > 0 && !self.nodes.reruns.is_empty();
        if how == Conclusion::Retried {
            if self.nodes.reruns.len() < MAX_FAILED && self.failure_room > 0 {
                self.place(&mut point, parent, id);
                self.nodes.reruns.push((name, point));
            }
            self.transcript.forget(id);
            return self.nodes.remove(id);
        }
        self.nodes.adopt_running_children(id);
        if point.counts.failed > 0 && self.is_explained(id) {
            // Its own failure will not be listed, so it takes no room.
            point.failures.clear();
        }
        self.place(&mut point, parent, id);
        let is_kept = self.limits.afford(size) || is_needed;
        if let Some(attempt) = self.attempt(id) {
            attempt.ended = at;
            attempt.closing = Some(point);
            attempt.is_elsewhere = how == Conclusion::Elsewhere;
            attempt.is_dropped = !is_kept;
        }
        if self.detail > Detail::Prompts && kind == TestKind::Test && !was_started {
            self.transcript.add(None, Entry::Test);
        }
        self.settle(id, number);
    }

    fn is_explained(&self, id: TestId) -> bool {
        let node = &self.nodes.all[&id];
        let has_failed = |node: &TestNode| {
            let attempt = node.attempt.as_ref();
            attempt.is_some_and(|it| {
                it.closing
                    .iter()
                    .chain([&it.points])
                    .any(Points::has_failed)
            })
        };
        let mut children = node.children.iter().map(|it| &self.nodes.all[it]);
        node.kind != TestKind::Harness && (has_failed(node) || children.any(has_failed))
    }

    /// Shows a finished test's point. A subtest that passed needs no node, and becomes a point of its parent.
    fn settle(&mut self, id: TestId, number: u64) {
        let node = &self.nodes.all[&id];
        let wants_lines = self.detail > Detail::Prompts;
        if node.holds_isolated {
            if wants_lines {
                self.transcript.finish(id, None, &self.nodes);
            }
            return;
        }
        let view = TreeView {
            nodes: &self.nodes,
            problems: &[],
            joined: None,
        };
        let mut point = view.point(id, number);
        if wants_lines {
            let lines = match node.kind {
                TestKind::Harness => Vec::new(),
                _ => transcript::closing_lines(view, id, &point),
            };
            self.transcript.finish(id, Some(lines), &self.nodes);
        }
        let has_failed = point.has_failed();
        let is_kept = match has_failed {
            true => self.failed < MAX_FAILED,
            false => node.kind != TestKind::Subtest && self.finished < MAX_FINISHED,
        };
        if let Some(name) = node.full_name.as_ref().filter(|_| !has_failed || !is_kept) {
            self.taken_names.remove(name);
        }
        if is_kept || !node.children.is_empty() {
            self.finished += 1;
            self.failed += usize::from(has_failed);
            return;
        }
        node.leave_out_if_no_room(&mut point);
        point.failures_dropped += point.failures.drain(..).count() as u64;
        let parent = node.parent;
        self.nodes.remove(id);
        if let Some(attempt) = self.attempt(parent) {
            attempt.points.add(point);
        }
    }
}
