//! The data of the tree. Each process holds one attempt at each test that it ran.

use std::collections::{BTreeMap, BTreeSet, HashMap};
use std::sync::Arc;
use std::time::Duration;

use chrono::{DateTime, Utc};

use super::iterations::Iterations;
use crate::model::{
    Points, Problem, ScriptRun, Slot, Test, TestId, TestKind, TestStatus, TestUnit, UnitName,
};
use crate::os::Exit;
use crate::tap::{Notes, Printed};
use crate::text;

/// The script, a group, a test or a subtest.
#[derive(Default)]
pub(super) struct TestNode {
    pub(super) parent: TestId,
    pub(super) kind: TestKind,
    pub(super) name: String,
    /// A group's test, an outermost subtest and a test of a harness have one.
    pub(super) full_name: Option<String>,
    /// How many levels in its point is.
    pub(super) depth: usize,
    /// In the order of their declaration.
    pub(super) children: BTreeSet<TestId>,
    /// The process that it is to run in, if it is isolated.
    pub(super) unit: Option<UnitName>,
    /// It is an isolated test, or one is inside it.
    pub(super) holds_isolated: bool,
    /// `None` until it starts.
    pub(super) attempt: Option<Box<Attempt>>,
}

#[derive(Default)]
pub(super) struct Attempt {
    pub(super) began: Option<DateTime<Utc>>,
    pub(super) ended: Option<DateTime<Utc>>,
    /// Its own checks and problems, and the subtests that have no node any more.
    pub(super) points: Points,
    /// The point that stands for it. `None` until it finishes.
    pub(super) closing: Option<Points>,
    /// That point only keeps the place of an isolated test.
    pub(super) is_elsewhere: bool,
    /// The Run has no room for that point, or no use for it.
    pub(super) is_dropped: bool,
    /// Standard output and standard error, if they were kept.
    pub(super) printed: Option<(String, String)>,
}

impl TestNode {
    pub(super) fn closing_point(&self) -> Option<&Test> {
        self.attempt.as_ref()?.closing.as_ref()?.tests.first()
    }

    /// Takes the node's own `point` out of the list, unless the Run is to have it or any inside it.
    pub(super) fn leave_out_if_no_room(&self, point: &mut Points) {
        if self.attempt.as_ref().is_some_and(|it| it.is_dropped) {
            point.tests.retain(|it| !it.tests.is_empty());
        }
    }

    pub(super) fn is_running(&self) -> bool {
        self.kind != TestKind::Script && self.attempt.is_some() && self.closing_point().is_none()
    }

    /// `skip_all` has ended it, and so has left out the tests that it had declared.
    pub(super) fn has_skipped_all(&self) -> bool {
        let is_empty = (self.attempt.as_ref()).is_some_and(|it| it.points.plan == Some(0));
        is_empty && (self.closing_point()).is_some_and(|it| it.status == TestStatus::Skipped)
    }
}

/// All that one process has said of its tests.
pub(super) struct Nodes {
    pub(super) all: BTreeMap<TestId, TestNode>,
    /// The tests of groups, by their full names. Several may have one name.
    pub(super) by_name: HashMap<String, Vec<TestId>>,
    /// The tries that a harness has repeated by itself: the test's name, and its failed point.
    pub(super) reruns: Vec<(String, Points)>,
}

impl Nodes {
    pub(super) fn new() -> Self {
        let script = TestNode {
            attempt: Some(Box::default()),
            ..TestNode::default()
        };
        Self {
            all: BTreeMap::from([(TestId::SCRIPT, script)]),
            by_name: HashMap::new(),
            reruns: Vec::new(),
        }
    }

    /// Takes away a node that has no children.
    pub(super) fn remove(&mut self, id: TestId) {
        let Some(node) = self.all.remove(&id) else {
            return;
        };
        if let Some(parent) = self.all.get_mut(&node.parent) {
            parent.children.remove(&id);
        }
        if let Some(name) = node
            .full_name
            .filter(|it| self.by_name.get(it).is_some_and(|ids| *ids == [id]))
        {
            self.by_name.remove(&name);
        }
    }

    /// A subtest on another thread may outlive the one that it began in. It goes on in the next one out.
    pub(super) fn adopt_running_children(&mut self, id: TestId) {
        let (parent, children) = (self.all[&id].parent, self.all[&id].children.iter());
        for child in Vec::from_iter(children.copied().filter(|it| self.all[it].is_running())) {
            self.all.entry(id).or_default().children.remove(&child);
            self.all.entry(parent).or_default().children.insert(child);
            self.all.entry(child).or_default().parent = parent;
        }
    }

    pub(super) fn attempts(&self) -> impl Iterator<Item = &Attempt> {
        self.all.values().filter_map(|it| it.attempt.as_deref())
    }

    /// A node and those round it, the innermost first, without the script.
    pub(super) fn lineage(&self, id: TestId) -> impl Iterator<Item = (TestId, &TestNode)> {
        let entry = |id| Some((id, self.all.get(&id).filter(|_| id != TestId::SCRIPT)?));
        std::iter::successors(entry(id), move |(_, node)| entry(node.parent))
    }

    /// The names of that lineage, the outermost first.
    pub(super) fn path(&self, id: TestId) -> Vec<String> {
        let named = self.lineage(id).filter(|(_, node)| !node.name.is_empty());
        let mut names = Vec::from_iter(named.map(|it| text::shorten(&it.1.name, 200).into_owned()));
        names.reverse();
        names
    }

    /// The full name of the test that a node is, or is inside.
    pub(super) fn test_of(&self, id: TestId) -> Option<&String> {
        self.lineage(id).find_map(|(_, it)| it.full_name.as_ref())
    }

    pub(super) fn find(&self, name: &str) -> Option<TestId> {
        let mut ids = self.by_name.get(name)?.iter().copied();
        ids.find(|id| self.all.contains_key(id))
    }

    /// Those that are running, and have no other running inside them.
    pub(super) fn running(&self) -> impl Iterator<Item = TestId> {
        let is_innermost = |node: &TestNode| {
            node.is_running() && node.children.iter().all(|it| !self.all[it].is_running())
        };
        let innermost = self.all.iter().filter(move |(_, node)| is_innermost(node));
        innermost.map(|(id, _)| *id)
    }

    /// The group whose `skip_all` has left this test out.
    pub(super) fn omitted_by(&self, id: TestId) -> Option<&TestNode> {
        let mut lineage = self.lineage(id).map(|(_, node)| node);
        let is_unstarted = lineage.next()?.attempt.is_none();
        lineage.find(|it| is_unstarted && it.has_skipped_all())
    }
}

/// Why the runner ended a process.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Stop {
    TimedOut(Duration),
    /// It had no time-out, and was still going so long after the end of the load.
    AfterLoad(Duration),
    /// The load ended while it paused, which is no fault.
    InPause,
    Cancelled,
    /// The run stopped first.
    BeforeStart,
}

/// What a process was for, and how it ended.
#[derive(Default)]
pub(crate) struct End {
    pub(crate) slot: Slot,
    pub(crate) warm_up: bool,
    /// A result that says only which script it is of, and when.
    pub(crate) blank: ScriptRun,
    pub(crate) exit: Exit,
    pub(crate) stop: Option<Stop>,
    /// Why it never began, or how it broke the protocol of loops.
    pub(crate) problem: Option<Problem>,
    pub(crate) warnings: Vec<String>,
    /// The earlier attempts at the same unit of work, which failed.
    pub(crate) earlier: Vec<ScriptRun>,
    pub(crate) iterations: Option<Iterations>,
    /// It is one iteration of a loop, and so needs no plan.
    pub(crate) is_iteration: bool,
}

/// A process that has ended.
pub(crate) struct ProcessRecord {
    pub(super) nodes: Nodes,
    /// Its isolated tests, unless it is a script's main process.
    pub(super) unit: Option<Arc<TestUnit>>,
    pub(super) end: End,
    /// What went wrong outside its tests, or in how it ended. Each names its test, if it is one's.
    pub(super) problems: Points,
    /// The names of the tests that it ended in the middle of.
    pub(super) running: Vec<String>,
    pub(super) skip_reason: Option<String>,
    pub(super) notes: Notes,
    pub(super) printed: Printed,
    pub(super) output: String,
    pub(super) output_dropped: u64,
}

impl ProcessRecord {
    /// Adds a problem that is not of what the script printed, or of how it ended.
    pub(crate) fn add_problem(&mut self, problem: Problem) {
        self.problems.add_problem(problem);
    }

    pub(crate) fn has_isolated_tests(&self) -> bool {
        self.unit.is_none() && self.nodes.all[&TestId::SCRIPT].holds_isolated
    }

    pub(crate) fn earlier_attempts(&self) -> &[ScriptRun] {
        &self.end.earlier
    }

    pub(crate) fn into_earlier_attempts(self) -> Vec<ScriptRun> {
        self.end.earlier
    }

    pub(super) fn was_cancelled(&self) -> bool {
        matches!(self.end.stop, Some(Stop::Cancelled | Stop::BeforeStart))
    }
}

/// What has become of an isolated test.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Isolated {
    Awaited,
    /// `--failed` need not run it again.
    PassedBefore,
    /// It cannot be told from another test.
    Refused,
    /// It was for the process at this place in [`Joined::processes`].
    Ran(usize),
}

/// What the processes of isolated tests add to the nodes of a script's main process.
#[derive(Default)]
pub(super) struct Joined {
    /// The last process of each unit, by the unit's place.
    pub(super) processes: BTreeMap<usize, ProcessRecord>,
    pub(super) tests: BTreeMap<TestId, Isolated>,
    /// Each process runs the code round its tests. These are its attempts at the script and at groups.
    pub(super) attempts: HashMap<TestId, BTreeSet<(usize, TestId)>>,
    /// The places of the processes that failed.
    pub(super) failed: BTreeSet<usize>,
}
