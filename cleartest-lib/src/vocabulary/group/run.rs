//! Runs a scheduled group: its tests in order, between its hooks.

use std::cell::Cell;

use super::action::skipped_all;
use super::schedule::Schedule;
use super::test::{TestRun, set_up, tear_down};
use super::tree::{Node, When, full_name};
use crate::flow::open::{OpenSubtest, Task};
use crate::hub::{self, Event, FrameId, Hub, Opening, Overlap, Reporting, Role, todo};
use crate::outcome::{Directive, Outcome};
use crate::{runner, tap};

const NOT_RUN: &str = "not run: set-up failed";

/// How a test or group ended, for those that depend on it.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Status {
    NotRun,
    Passed,
    Failed,
}

pub(super) struct GroupRun<'r, 'a> {
    nodes: &'r [Node<'a>],
    schedule: &'r Schedule,
    statuses: Vec<Cell<Status>>,
    /// What the runner knows each node by, if it has been told of it.
    ids: Vec<Option<FrameId>>,
    /// It is part of a test, so its own tests are only subtests.
    is_nested: bool,
    /// The frame that it shares with another async group that is under way.
    beside: Option<FrameId>,
}

impl<'r, 'a> GroupRun<'r, 'a> {
    pub(super) fn new(
        nodes: &'r [Node<'a>],
        schedule: &'r Schedule,
        is_nested: bool,
        beside: Option<FrameId>,
    ) -> Self {
        Self {
            nodes,
            schedule,
            statuses: vec![Cell::new(Status::NotRun); nodes.len()],
            ids: vec![None; nodes.len()],
            is_nested,
            beside,
        }
    }

    /// The chosen nodes, in the order in which they begin.
    fn in_order(&self) -> Vec<usize> {
        let (mut order, mut ahead) = (Vec::new(), vec![0]);
        while let Some(index) = ahead.pop() {
            order.push(index);
            ahead.extend(self.schedule.order[index].iter().rev());
        }
        order
    }

    pub(super) fn list(&self) {
        for index in self.in_order() {
            if self.nodes[index].test.is_none() {
                continue;
            }
            let name = full_name(self.nodes, index);
            if runner::orders().is_some() {
                hub::with(|hub| hub.tell(Event::Listed(&name)));
            } else {
                let mut line = String::new();
                tap::quoted_line(&mut line, "# Test: ", &name);
                hub::print(&line);
            }
        }
    }

    /// Names the tests before any runs, so that the runner knows them even after a crash.
    pub(super) fn declare(&mut self) {
        if !self.is_nested {
            hub::with(|hub| self.declare_to(hub));
        }
    }

    fn declare_to(&mut self, hub: &mut Hub) {
        let Some(outer) = hub.place_for_group(self.beside) else {
            return;
        };
        let order = self.in_order();
        for &index in &order {
            self.ids[index] = Some(hub.new_id());
        }
        for index in order {
            let node = &self.nodes[index];
            let unit = self.schedule.elsewhere[index].filter(|_| node.test.is_some());
            hub.tell(Event::Declare {
                id: self.ids[index].unwrap_or(outer),
                parent: node.parent.and_then(|it| self.ids[it]).unwrap_or(outer),
                role: self.role(index),
                name: &node.name,
                unit: unit.map(|it| (full_name(self.nodes, it.first), it.size)),
            });
        }
    }

    fn role(&self, index: usize) -> Role {
        match self.nodes[index].test {
            _ if self.is_nested => Role::Subtest,
            Some(_) => Role::Test,
            None => Role::Group,
        }
    }

    /// Runs a test or a group as one point, unless there is a reason to `skip` it.
    pub(super) fn node<'s>(&'s self, index: usize, skip: Option<&'s str>) -> Task<'s, bool> {
        Box::pin(async move {
            let node = &self.nodes[index];
            let skip = skip
                .map(str::to_owned)
                .or_else(|| self.reason_to_skip(index));
            if node.test.is_none() {
                let body = Box::pin(self.group(index, skip.as_deref()));
                let subtest = self.open(index, None).complete(body).await;
                return subtest.close(&mut |outcome| self.note_status(index, outcome));
            }
            if skip.is_some() || self.schedule.elsewhere[index].is_some() {
                return self.skip(index, skip.as_deref());
            }
            let test = TestRun::new(self.nodes, index);
            let subtest = self.open(index, test.known_failure);
            let subtest = subtest.complete(Box::pin(test.run())).await;
            subtest.close(&mut |outcome| {
                test.amend(outcome);
                self.note_status(index, outcome);
            })
        })
    }

    fn open(&self, index: usize, known_failure: Option<&str>) -> OpenSubtest {
        let (node, beside) = (&self.nodes[index], self.beside.filter(|_| index == 0));
        let _thread = beside.map(|parent| Reporting::to(Some(parent)));
        OpenSubtest::new(Opening {
            place: node.place,
            name: &node.name,
            todo: known_failure.map(str::to_owned).or_else(todo::reason),
            overlap: if beside.is_some() {
                Overlap::Always
            } else {
                Overlap::ByThread
            },
            role: self.role(index),
            declared: self.ids[index],
        })
    }

    /// With no reason, the test is isolated, and the runner puts its result in the point's place.
    fn skip(&self, index: usize, reason: Option<&str>) -> bool {
        let node = &self.nodes[index];
        let outcome = Outcome::skipped(node.place, &node.name, reason.unwrap_or("isolated"));
        let Some(id) = self.ids[index] else {
            return outcome.report();
        };
        hub::with(|hub| hub.skip_test(id, reason.is_none(), outcome));
        true
    }

    fn note_status(&self, index: usize, outcome: &Outcome) {
        self.statuses[index].set(match outcome.directive {
            Some(Directive::Skip(_)) => Status::NotRun,
            _ if outcome.passed() => Status::Passed,
            _ => Status::Failed,
        });
    }

    fn reason_to_skip(&self, index: usize) -> Option<String> {
        self.nodes[index].marks.skip.clone().or_else(|| {
            // What an isolated test depends on runs in that test's process.
            let is_here = self.schedule.elsewhere[index].is_none();
            let mut needs = self.schedule.needs[index].iter().filter(|_| is_here);
            let &needed = needs.find(|&&it| self.statuses[it].get() != Status::Passed)?;
            let fate = match self.statuses[needed].get() {
                Status::Failed => "failed",
                _ => "did not run",
            };
            Some(format!(
                "depends on {:?}, which {fate}",
                self.nodes[needed].name
            ))
        })
    }

    /// Whether a node holds a test that is to run in this process.
    fn has_work(&self, index: usize) -> bool {
        let (node, children) = (&self.nodes[index], &self.schedule.order[index]);
        node.marks.skip.is_none()
            && self.schedule.elsewhere[index].is_none()
            && (node.test.is_some() || children.iter().any(|&child| self.has_work(child)))
    }

    async fn group(&self, index: usize, mut skip: Option<&str>) {
        let (node, uses_hooks) = (&self.nodes[index], skip.is_none() && self.has_work(index));
        if uses_hooks && !set_up(node, When::BeforeAll).await {
            skip = Some(NOT_RUN);
        }
        if !skipped_all() {
            for &child in &self.schedule.order[index] {
                if hub::is_unwinding() {
                    break;
                }
                self.node(child, skip).await;
            }
        }
        if uses_hooks {
            tear_down(node, When::AfterAll).await;
        }
    }
}
