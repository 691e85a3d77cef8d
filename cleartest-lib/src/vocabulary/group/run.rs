//! Runs a scheduled group: hooks, wrappers and bodies, each under its own guard.

use std::borrow::Cow;
use std::cell::Cell;

use super::schedule::Schedule;
use super::selection::Selection;
use super::{Group, Node, When, Wrapper, full_name, lineage};
use crate::flow::ending::{self, Failure};
use crate::flow::{self, cleanup, subtest_dyn};
use crate::outcome::{Directive, Level, Outcome, Place};
use crate::process::panics::{self, OnPanic, Stop};
use crate::{hub, process, tap};

thread_local! {
    /// A group that is run from inside a test is part of that test, and is never filtered.
    static IN_GROUP: Cell<bool> = const { Cell::new(false) };
}

const NOT_RUN: &str = "not run: set-up failed";

pub(super) fn declare_and_run<'a>(
    group: &mut Group<'a>,
    declare: &mut dyn FnMut(&mut Group<'a>),
) -> bool {
    if flow::DECLARING.get() {
        let problem =
            "group(..) would miss the hooks and marks of the group round it; call g.group(..)";
        hub::error(group.nodes[0].place, problem);
        return false;
    }
    flow::DECLARING.set(true);
    let declared = panics::guard(OnPanic::Count, &mut || declare(group));
    flow::DECLARING.set(false);
    let declared = declared.map_err(panics::pass_on_stop);
    let nodes = &group.nodes[..];
    let (place, name) = (nodes[0].place, &nodes[0].name);
    let failed = |why| {
        Outcome::at(place, false, Cow::Owned(name.clone()))
            .message(why)
            .report()
    };
    if declared.is_err() {
        return failed("Not run: a panic while it was being declared.");
    }
    let selection = if IN_GROUP.get() {
        Selection::default()
    } else {
        Selection::from_environment()
    };
    let schedule = match Schedule::new(nodes, &selection) {
        Ok(schedule) => schedule,
        Err(error) => {
            hub::error(error.place, &error.problem);
            return failed("Not run: its tests cannot be put in order.");
        }
    };
    if selection.filters() {
        process::print_selected(schedule.tests);
    }
    if let Some(seed) = schedule.seed {
        hub::print(&format!("#@ seed: {seed}\n"));
    }
    let mut run = GroupRun {
        nodes,
        schedule: &schedule,
        statuses: vec![Status::NotRun; nodes.len()],
    };
    if selection.list {
        run.list(0);
        return Outcome::skipped(place, name, "only listed").report();
    }
    if selection.filters() && schedule.tests == 0 {
        return Outcome::skipped(place, name, "filtered out").report();
    }
    let outer = IN_GROUP.replace(true);
    let passed = run.node(0, None);
    IN_GROUP.set(outer);
    passed
}

/// How a test or group ended, for those that depend on it.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Status {
    NotRun,
    Passed,
    Failed,
}

struct GroupRun<'r, 'a> {
    nodes: &'r [Node<'a>],
    schedule: &'r Schedule,
    statuses: Vec<Status>,
}

impl GroupRun<'_, '_> {
    fn list(&self, index: usize) {
        if self.nodes[index].body.is_some() {
            let mut text = String::new();
            tap::quoted_line(&mut text, "#@ test: ", &full_name(self.nodes, index));
            hub::print(&text);
        }
        for &child in &self.schedule.order[index] {
            self.list(child);
        }
    }

    /// Runs a test or a group as one point, unless there is a reason to `skip` it.
    fn node(&mut self, index: usize, skip: Option<&str>) -> bool {
        let node = &self.nodes[index];
        let skip = skip
            .map(str::to_owned)
            .or_else(|| self.reason_to_skip(index));
        let mut status = Status::NotRun;
        let mut note_status = |outcome: &mut Outcome| {
            status = match outcome.directive {
                Some(Directive::Skip(_)) => Status::NotRun,
                _ if outcome.passed() => Status::Passed,
                _ => Status::Failed,
            };
        };
        let passed = match (&node.body, skip) {
            (None, skip) => subtest_dyn(
                node.place,
                &node.name,
                &mut || self.group(index, skip.as_deref()),
                &mut note_status,
            ),
            (Some(_), Some(reason)) => Outcome::skipped(node.place, &node.name, &reason).report(),
            (Some(_), None) => self.test(index, &mut note_status),
        };
        self.statuses[index] = status;
        passed
    }

    fn reason_to_skip(&self, index: usize) -> Option<String> {
        self.nodes[index].marks.skip.clone().or_else(|| {
            let &needed = self.schedule.needs[index]
                .iter()
                .find(|&&needed| self.statuses[needed] != Status::Passed)?;
            let fate = if self.statuses[needed] == Status::Failed {
                "failed"
            } else {
                "did not run"
            };
            Some(format!(
                "depends on {:?}, which {fate}",
                self.nodes[needed].name
            ))
        })
    }

    /// Whether a node holds a test that is not marked to be skipped.
    fn has_work(&self, index: usize) -> bool {
        let node = &self.nodes[index];
        node.marks.skip.is_none()
            && (node.body.is_some()
                || self.schedule.order[index]
                    .iter()
                    .any(|&child| self.has_work(child)))
    }

    fn group(&mut self, index: usize, mut skip: Option<&str>) {
        let uses_hooks = skip.is_none() && self.has_work(index);
        if uses_hooks && !self.set_up(index, When::BeforeAll) {
            skip = Some(NOT_RUN);
        }
        if !skipped_all() {
            for &child in &self.schedule.order[index] {
                self.node(child, skip);
            }
        }
        if uses_hooks {
            self.tear_down(index, When::AfterAll);
        }
    }

    fn test(&self, index: usize, note_status: &mut dyn FnMut(&mut Outcome)) -> bool {
        let node = &self.nodes[index];
        let mut outermost_first = lineage(self.nodes, index);
        outermost_first.reverse();
        let (mut wrappers, mut known_failure) = (Vec::new(), None);
        for &level in &outermost_first {
            let marks = &self.nodes[level].marks;
            wrappers.extend(&marks.wrappers);
            known_failure = marks.expected_failure.as_ref().or(known_failure);
        }
        let test_run = TestRun {
            place: node.place,
            expects_failure: known_failure.is_some(),
            progress: Cell::new(Progress::Waiting),
        };
        let mut run = || {
            self.with_hooks(&outermost_first, &test_run, &mut || {
                test_run.wrapped(&wrappers, node)
            })
        };
        let mut amend = |outcome: &mut Outcome| {
            test_run.amend(outcome, known_failure);
            note_status(outcome);
        };
        let _todo = known_failure.map(|reason| hub::todo::Scope::enter(Some(reason.clone())));
        subtest_dyn(node.place, &node.name, &mut run, &mut amend)
    }

    /// A group whose set-up has begun is torn down, even if the set-up failed part way.
    fn with_hooks(&self, levels: &[usize], test_run: &TestRun, test: &mut dyn FnMut()) {
        let [level, inner @ ..] = levels else {
            _ = panics::guard(OnPanic::Count, test);
            return;
        };
        if self.set_up(*level, When::BeforeEach) {
            self.with_hooks(inner, test_run, test);
        } else {
            test_run.abandon();
        }
        self.tear_down(*level, When::AfterEach);
    }

    fn set_up(&self, index: usize, when: When) -> bool {
        for hook in &self.nodes[index].hooks {
            if hook.when == when && !run_hook(hook.place, "set-up", &mut **hook.action.borrow_mut())
            {
                return false;
            }
        }
        true
    }

    fn tear_down(&self, index: usize, when: When) {
        for hook in self.nodes[index].hooks.iter().rev() {
            if hook.when == when {
                run_hook(hook.place, "teardown", &mut **hook.action.borrow_mut());
            }
        }
    }
}

fn skipped_all() -> bool {
    hub::with(|hub| hub.skip_all_reason().is_some())
}

/// Runs a set-up or a teardown, and returns whether it went well. If not, that is one error.
pub(super) fn run_hook(
    place: Place,
    kind: &str,
    action: &mut dyn FnMut() -> Option<Failure>,
) -> bool {
    let mut failure = None;
    let problem = match (
        panics::guard(OnPanic::Count, &mut || failure = action()),
        failure,
    ) {
        (Ok(()), None) => return true,
        (Ok(()), Some(failure)) => failure.describe(),
        (Err(payload), _) if payload.is::<Stop>() && !skipped_all() => {
            "must(..) stopped it".to_owned()
        }
        // A panic has been counted, and `skip_all` is no error.
        (Err(_), _) => return false,
    };
    hub::error(place, &format!("{kind} failed: {problem}"));
    false
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Progress {
    Waiting,
    Abandoned,
    /// The body is expected to fail, but a check had failed before it began.
    FailedBefore,
    Started,
}

/// One test while it runs.
pub(super) struct TestRun {
    place: Place,
    expects_failure: bool,
    progress: Cell<Progress>,
}

impl TestRun {
    /// Runs the body, and then what it deferred.
    pub(super) fn run_body(&self, body: Box<dyn FnOnce() -> Option<Failure> + '_>) {
        let failed_before = self.expects_failure && hub::with(|hub| hub.has_failed());
        self.progress.set(if failed_before {
            Progress::FailedBefore
        } else {
            Progress::Started
        });
        let on_panic = if self.expects_failure {
            OnPanic::Expect
        } else {
            OnPanic::Count
        };
        let mut body = Some(body);
        let result = cleanup::scope(on_panic, &mut || {
            ending::report(self.place, body.take().and_then(|body| body()))
        });
        let is_expected =
            |payload: &Box<dyn std::any::Any + Send>| self.expects_failure && !payload.is::<Stop>();
        if let Some(payload) = result.err().filter(is_expected) {
            let outcome = Outcome::at(self.place, false, Cow::Borrowed("the body does not panic"));
            outcome
                .message(panics::describe_expected(&payload))
                .report();
        }
    }

    /// Notes that a set-up failed, so the body will not run.
    pub(super) fn abandon(&self) {
        self.progress.set(Progress::Abandoned);
    }

    fn wrapped(&self, wrappers: &[&Wrapper], node: &Node) {
        if let [outer, inner @ ..] = wrappers {
            outer.borrow_mut()(Box::new(|| self.wrapped(inner, node)));
        } else if let Some(body) = node.body.as_ref().and_then(Cell::take) {
            body(self);
        }
    }

    /// Corrects the closing point for a test that did not run, or did not fail as expected.
    fn amend(&self, outcome: &mut Outcome, known_failure: Option<&String>) {
        let message = match (self.progress.get(), known_failure) {
            _ if matches!(outcome.directive, Some(Directive::Skip(_))) => return,
            (Progress::Abandoned, _) => "Not run: its set-up failed.".to_owned(),
            (Progress::FailedBefore, _) => {
                "Its set-up failed, which is not the expected failure.".to_owned()
            }
            (Progress::Waiting, _) => "Not run: its wrapper did not call it.".to_owned(),
            (Progress::Started, Some(reason)) if outcome.passed() => {
                format!("It passed, but is expected to fail: {reason}")
            }
            (Progress::Started, _) => return,
        };
        (outcome.level, outcome.directive, outcome.message) = (Level::Fail, None, Some(message));
    }
}
