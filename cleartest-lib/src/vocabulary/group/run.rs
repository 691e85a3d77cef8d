//! Runs a scheduled group: its tests in order, between its hooks.

use std::cell::Cell;

use super::action::skipped_all;
use super::schedule::Schedule;
use super::test::{TestRun, set_up, tear_down};
use super::tree::{Node, When, full_name};
use crate::flow::open::{OpenSubtest, Task};
use crate::hub::{self, FrameId, Opening, Overlap, Reporting, Role, todo};
use crate::outcome::{Directive, Outcome};
use crate::tap;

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
            is_nested,
            beside,
        }
    }

    /// A note for each chosen test at or below a node, in order. `lead` gives its start.
    fn notes(&self, index: usize, lead: &dyn Fn(usize) -> String, text: &mut String) {
        if self.nodes[index].test.is_some() {
            tap::quoted_line(text, &lead(index), &full_name(self.nodes, index));
        }
        for &child in &self.schedule.order[index] {
            self.notes(child, lead, text);
        }
    }

    fn tell_runner(&self, index: usize, lead: &dyn Fn(usize) -> String) {
        if hub::share().is_some() && !self.is_nested {
            let mut text = String::new();
            self.notes(index, lead, &mut text);
            hub::with(|hub| hub.print_test_notes(&text));
        }
    }

    pub(super) fn list(&self) {
        let mut text = String::new();
        self.notes(0, &|_| "#@ test: ".to_owned(), &mut text);
        hub::print(&text);
    }

    /// Names the tests before any runs, so that the runner knows them even after a crash.
    pub(super) fn announce(&self) {
        self.tell_runner(0, &|index| match self.schedule.elsewhere[index] {
            Some(unit) => {
                let mut lead = format!("#@ isolated: {} ", unit.size);
                tap::quoted(&mut lead, &full_name(self.nodes, unit.first));
                lead + " "
            }
            None => "#@ ahead: ".to_owned(),
        });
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
            role: match node.test {
                _ if self.is_nested => Role::Subtest,
                Some(_) => Role::Test,
                None => Role::Group,
            },
            full_name: Some(full_name(self.nodes, index)),
        })
    }

    /// With no reason, the test is isolated, and the runner puts its result in the point's place.
    fn skip(&self, index: usize, reason: Option<&str>) -> bool {
        let node = &self.nodes[index];
        let outcome = Outcome::skipped(node.place, &node.name, reason.unwrap_or("isolated"));
        if self.is_nested {
            return outcome.report();
        }
        let name = full_name(self.nodes, index);
        hub::with(|hub| hub.skip_test(&name, reason.is_none(), outcome));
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
        if skipped_all() {
            let mut lead = "#@ omitted: ".to_owned();
            hub::with(|hub| tap::quoted(&mut lead, hub.skip_all_reason().unwrap_or_default()));
            self.tell_runner(index, &|_| format!("{lead} "));
        } else {
            for &child in &self.schedule.order[index] {
                if hub::is_ending() {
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
