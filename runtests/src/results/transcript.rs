//! Puts the lines of a script in the order in which they are shown: one test after another, however
//! they overlapped and whichever process they ran in.

use std::collections::{HashMap, VecDeque};

use super::finish::points::TreeView;
use super::tree::{Isolated, Nodes, ProcessRecord};
use crate::model::{Entry, Points, Test, TestId, TestKind, TestStatus, TextKind};

/// No more lines than this wait for their turn, in one process.
const MAX_WAITING: usize = 100_000;

const MAX_FAULTS: usize = 1000;

enum Queued {
    Entry(Entry),
    /// The point of an isolated test, or of a group that has one. It waits for their results.
    Closing(TestId),
}

#[derive(Default)]
pub(crate) struct Transcript {
    queue: VecDeque<Queued>,
    /// Prompts, which never wait.
    prompts: Vec<Entry>,
    /// The running tests that are shown as they go, the innermost last.
    live: Vec<TestId>,
    /// For each other running test, whose list its lines go to.
    lists: HashMap<TestId, TestId>,
    apart: HashMap<TestId, Vec<Queued>>,
    /// The lines of tests that ended while a live one was open beside them, with their parent.
    finished: Vec<(TestId, Vec<Queued>)>,
    waiting: usize,
    /// Present in the process of isolated tests, whose lines are shown among those of the script.
    isolated: Option<Outside>,
    /// The failures and errors of the main process, and those outside isolated tests that have been shown.
    faults: Vec<Entry>,
}

/// What the process of isolated tests has to show from outside them.
#[derive(Default)]
struct Outside {
    running: Option<TestId>,
    stderr: Vec<Queued>,
    faults: Vec<Entry>,
}

fn is_fault(entry: &Entry) -> bool {
    match entry {
        Entry::Point { test, is_check, .. } => *is_check && test.status == TestStatus::Failed,
        Entry::Text { kind, .. } => *kind == TextKind::Error,
        Entry::Details { .. } => true,
        Entry::Test | Entry::Ask(_) => false,
    }
}

/// The lines of the `point` that stands for a node.
pub(super) fn closing_lines(view: TreeView<'_>, id: TestId, point: &Points) -> Vec<Entry> {
    let Some(own) = point.tests.last() else {
        return Vec::new();
    };
    let depth = view.nodes.all[&id].depth;
    let test = Test {
        ok: own.ok,
        reason: own.reason.clone(),
        outcome: own.outcome.clone(),
        time_elapsed: own.time_elapsed,
        full_name: own.full_name.clone(),
        of_group: own.of_group,
        ..Test::new(own.number, &own.name, own.status)
    };
    let failure = own.failure.clone();
    let is_check = failure.is_some() || (point.seen == 1 && point.checks.ran == 1);
    let details = failure.map(|failure| Entry::Details { depth, failure });
    [Entry::Point {
        depth,
        test,
        is_check,
    }]
    .into_iter()
    .chain(details)
    .collect()
}

impl Transcript {
    pub(super) fn new(is_isolated: bool) -> Self {
        Self {
            isolated: is_isolated.then(Outside::default),
            ..Self::default()
        }
    }

    pub(super) fn start(&mut self, id: TestId, overlaps: bool, nodes: &Nodes) {
        let node = &nodes.all[&id];
        let is_own = node.kind == TestKind::Test && node.holds_isolated;
        if let Some(outside) = self.isolated.as_mut().filter(|_| is_own) {
            outside.running = Some(id);
            self.lists.insert(id, id);
        } else if overlaps {
            self.lists.insert(id, id);
        } else if let Some(&list) = self.lists.get(&node.parent) {
            self.lists.insert(id, list);
        } else {
            self.live.push(id);
        }
    }

    /// `id` is the test that the line is of, if it says.
    pub(super) fn add(&mut self, id: Option<TestId>, entry: Entry) {
        let is_stderr = matches!(
            entry,
            Entry::Text {
                kind: TextKind::Stderr,
                ..
            }
        );
        let running = self.isolated.as_ref().and_then(|it| it.running);
        let list = id.or(running).and_then(|id| self.lists.get(&id).copied());
        match (entry, &mut self.isolated) {
            (prompt @ Entry::Ask(_), _) => self.prompts.push(prompt),
            _ if self.waiting > MAX_WAITING => {}
            // Standard error is in no order with the rest.
            (entry, Some(outside)) if is_stderr => {
                self.waiting += 1;
                outside.stderr.push(Queued::Entry(entry));
            }
            (entry, _) => self.push(list, Queued::Entry(entry)),
        }
    }

    fn push(&mut self, list: Option<TestId>, turn: Queued) {
        let is_blocked = matches!(self.queue.front(), Some(Queued::Closing(_)));
        match (list, &mut self.isolated, turn) {
            (Some(list), _, turn) => self.apart.entry(list).or_default().push(turn),
            (None, Some(outside), Queued::Entry(entry)) if is_fault(&entry) => {
                outside.faults.push(entry)
            }
            (None, Some(_), _) => return,
            (None, None, turn) => {
                if let Queued::Entry(entry) = &turn
                    && is_fault(entry)
                    && self.faults.len() < MAX_FAULTS
                {
                    self.faults.push(entry.clone());
                }
                self.queue.push_back(turn);
                if !is_blocked {
                    return;
                }
            }
        }
        self.waiting += 1;
        if self.waiting == MAX_WAITING {
            let (kind, text) = (TextKind::Other, "[... more lines dropped ...]".to_owned());
            self.push(list, Queued::Entry(Entry::Text { kind, text }));
        }
    }

    /// A test has finished. With no `lines`, its point has to wait for isolated tests.
    pub(super) fn finish(&mut self, id: TestId, lines: Option<Vec<Entry>>, nodes: &Nodes) {
        let (node, own_list) = (&nodes.all[&id], self.lists.remove(&id));
        if let Some(outside) = &mut self.isolated
            && node.holds_isolated
        {
            outside.running.take_if(|it| *it == id);
            return;
        }
        let parents_list = self.lists.get(&node.parent).copied();
        let mut turns = self.apart.remove(&id).unwrap_or_default();
        self.waiting = self.waiting.saturating_sub(turns.len());
        match lines {
            Some(lines) => turns.extend(lines.into_iter().map(Queued::Entry)),
            None => turns.push(Queued::Closing(id)),
        }
        self.live.retain(|it| *it != id);
        let innermost = self.live.last().copied().unwrap_or(TestId::SCRIPT);
        if own_list == Some(id) && parents_list.is_none() && node.parent != innermost {
            return self.finished.push((node.parent, turns));
        }
        let beside = self
            .finished
            .extract_if(.., |it| it.0 == innermost || it.0 == id);
        turns.extend(beside.flat_map(|it| it.1));
        turns.into_iter().for_each(|it| self.push(parents_list, it));
    }

    /// A try that its harness repeats is not shown.
    pub(super) fn forget(&mut self, id: TestId) {
        self.lists.remove(&id);
        self.apart.remove(&id);
    }

    /// The process has ended. What its unfinished tests have printed is shown too.
    pub(super) fn end(&mut self) {
        if self.isolated.is_none() {
            let mut lists = Vec::from_iter(self.apart.drain().chain(self.finished.drain(..)));
            lists.sort_by_key(|it| it.0);
            self.queue.extend(lists.into_iter().flat_map(|it| it.1));
        }
    }

    /// The lines that can be shown before any isolated test has its result.
    pub(super) fn take_ready(&mut self) -> Vec<Entry> {
        let mut shown = std::mem::take(&mut self.prompts);
        let is_ready = |turn: &mut Queued| matches!(turn, Queued::Entry(_));
        while let Some(Queued::Entry(entry)) = self.queue.pop_front_if(is_ready) {
            shown.push(entry);
        }
        shown
    }

    /// All the lines that are left, of a process whose isolated tests will not run.
    pub(crate) fn take_rest(&mut self, process: &ProcessRecord) -> Vec<Entry> {
        self.take_joined(TreeView::of(process, None), &mut HashMap::new(), true)
    }

    /// The lines up to the first isolated test that is awaited, or all if the run `is_over`. `others`
    /// are the transcripts of the joined processes.
    pub(super) fn take_joined(
        &mut self,
        view: TreeView<'_>,
        others: &mut HashMap<usize, Self>,
        is_over: bool,
    ) -> Vec<Entry> {
        let mut shown = self.take_ready();
        while let Some(&Queued::Closing(id)) = self.queue.front() {
            let state = view.joined.and_then(|it| it.tests.get(&id));
            if state == Some(&Isolated::Awaited) && !is_over {
                break;
            }
            self.queue.pop_front();
            let node = &view.nodes.all[&id];
            let mut faults = Vec::new();
            if let (Some(joined), Some(&Isolated::Ran(place))) = (view.joined, state)
                && let Some(other) = others.get_mut(&place)
            {
                let nodes = &joined.processes[&place].nodes;
                let own = node.full_name.as_ref().and_then(|it| nodes.find(it));
                faults = other.take_isolated(own, &mut shown);
            }
            let number = node.closing_point().map_or(0, |it| it.number);
            shown.extend(closing_lines(view, id, &view.point(id, number)));
            if !faults.iter().all(|it| self.faults.contains(it)) {
                self.faults.extend_from_slice(&faults);
                shown.append(&mut faults);
            }
            shown.append(&mut self.take_ready());
        }
        shown
    }

    /// Adds the lines of one test to those `shown`, and returns those of what failed outside the test.
    fn take_isolated(&mut self, id: Option<TestId>, shown: &mut Vec<Entry>) -> Vec<Entry> {
        let outside = self.isolated.take().unwrap_or_default();
        let own = id.and_then(|id| self.apart.remove(&id)).unwrap_or_default();
        for turn in outside.stderr.into_iter().chain(own) {
            if let Queued::Entry(entry) = turn {
                shown.push(entry);
            }
        }
        outside.faults
    }
}
