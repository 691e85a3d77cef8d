//! The start of a call of `group` or `group_async`: where it stands, and whether anything is to run.

use std::borrow::Cow;
use std::cell::Cell;
use std::future::poll_fn;

use super::run::GroupRun;
use super::schedule::Schedule;
use super::selection::Selection;
use super::tree::{Node, SEPARATOR};
use crate::flow::{self, open::Task, sleep::InFuture};
use crate::hub::{self, Event, FrameId};
use crate::outcome::{Outcome, Place};
use crate::process;
use crate::process::panics::{self, OnPanic};
use crate::runner::{self, Share};

thread_local! {
    /// Whether this thread is running a group's code at this moment.
    static IN_GROUP: Cell<bool> = const { Cell::new(false) };
}

pub(super) struct Start<'r> {
    place: Place,
    name: &'r str,
    is_async: bool,
    /// It is run from inside a test. It is then part of that test, and is never filtered.
    is_nested: bool,
    /// It is joined with another async group, which is under way inside this frame.
    beside: Option<FrameId>,
}

impl<'r> Start<'r> {
    pub(super) fn new(place: Place, name: &'r str, is_async: bool) -> Self {
        let may_be_beside = is_async && !IN_GROUP.get();
        let (beside, is_inside) = hub::with(|hub| (hub.round_live_group(), hub.is_in_group()));
        let beside = beside.filter(|_| may_be_beside);
        Self {
            place,
            name,
            is_async,
            is_nested: IN_GROUP.get() || (is_inside && beside.is_none()),
            beside,
        }
    }

    /// The full name of the one test that this process is for, if there is just one.
    pub(super) fn only_test(&self) -> Option<&'static str> {
        match runner::share() {
            Some(Share::Isolated { name, size: 1 }) if !self.is_nested => Some(name),
            _ => None,
        }
    }

    /// Whether this process is for isolated tests of another group.
    fn is_of_other_process(&self) -> bool {
        let Some(Share::Isolated { name, .. }) = runner::share() else {
            return false;
        };
        let rest = name.strip_prefix(self.name);
        !self.is_nested && !rest.is_some_and(|it| it.starts_with(SEPARATOR))
    }

    /// False if the group has failed already.
    pub(super) fn declare(&self, declare: &mut dyn FnMut()) -> bool {
        if flow::DECLARING.replace(true) {
            let problem =
                "group(..) would miss the hooks and marks of the group around it; call g.group(..)";
            hub::error(self.place, problem);
            return false;
        }
        let declared = panics::guard(OnPanic::Count, declare);
        flow::DECLARING.set(false);
        declared.map_err(panics::pass_on_stop).is_ok()
            || self.fail("Not run: a panic while it was being declared.")
    }

    fn fail(&self, why: &str) -> bool {
        self.report(Outcome::at(self.place, false, Cow::Owned(self.name.to_owned())).message(why))
    }

    /// Makes the group's point, with no subtest.
    fn report(&self, outcome: Outcome) -> bool {
        match self.beside {
            Some(parent) => hub::with(|hub| hub.report_later(parent, outcome)),
            None => outcome.report(),
        }
    }

    pub(super) fn run(&'r self, nodes: &'r [Node]) -> Task<'r, bool> {
        Box::pin(async move {
            if self.is_of_other_process() && self.beside.is_none() {
                hub::with(hub::Hub::pass_over_group);
                return true;
            }
            let mut selection = match self.is_nested {
                true => Selection::default(),
                false => Selection::from_environment(),
            };
            if hub::with(|hub| hub.place_for_group(self.beside)).is_none() {
                // The runner is not told of these tests, so it could not start the isolated ones.
                selection.share = None;
            }
            let schedule = match Schedule::new(nodes, &selection) {
                Ok(schedule) => schedule,
                Err(error) => {
                    hub::error(error.place, &error.problem);
                    return self.fail("Not run: its tests cannot be put in order.");
                }
            };
            if selection.filters() {
                process::tell_selected(schedule.tests);
            }
            if let Some(seed) = schedule.seed {
                match runner::orders() {
                    Some(_) => hub::with(|hub| hub.tell(Event::Seed(seed))),
                    None => hub::print(&format!("# Shuffled with CLEARTEST_SEED={seed}\n")),
                }
            }
            let mut run = GroupRun::new(nodes, &schedule, self.is_nested, self.beside);
            if selection.list {
                run.list();
                return self.report(Outcome::skipped(self.place, self.name, "only listed"));
            }
            if selection.narrows() && schedule.tests == 0 {
                let why = match selection.filters() || selection.shard.is_none() {
                    true => "filtered out",
                    false => "in another shard",
                };
                return self.report(Outcome::skipped(self.place, self.name, why));
            }
            run.declare();
            let mut task = run.node(0, None);
            let passed = poll_fn(|context| {
                let _in_future = self.is_async.then(InFuture::enter);
                let outer = IN_GROUP.replace(true);
                let poll = task.as_mut().poll(context);
                IN_GROUP.set(outer);
                poll
            })
            .await;
            hub::unwind_if_ending();
            passed
        })
    }
}
