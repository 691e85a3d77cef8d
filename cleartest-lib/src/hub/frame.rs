//! One TAP document in the making: the script itself, or an open subtest.

use std::borrow::Cow;
use std::time::Instant;

use crate::outcome::{Directive, Outcome, Place};

/// Names a frame for as long as the process lives.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) struct FrameId(pub(super) u64);

impl FrameId {
    pub(super) const ROOT: Self = Self(0);
}

/// What a subtest stands for.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Role {
    Subtest,
    Group,
    /// A test of a group.
    Test,
}

/// Where a frame's text goes.
pub(super) enum Sink {
    /// Straight out, this many levels in. Only the main thread's plain subtests are live.
    Live(usize),
    /// Kept until the subtest ends, so that subtests which overlap do not interleave.
    Held(String),
}

pub(super) enum Plan {
    None,
    Count(usize, Place),
    SkipAll(String),
}

/// A subtest that has ended: its text, and the point that closes it.
pub(super) struct Closed {
    pub(super) held: Option<String>,
    /// What the runner is told before its text.
    pub(super) note: Option<String>,
    pub(super) outcome: Outcome,
}

pub(super) struct Frame {
    pub(super) id: FrameId,
    pub(super) parent: FrameId,
    pub(super) name: String,
    /// The names of the subtests round it and its own, joined by ` > `.
    pub(super) full_name: String,
    pub(super) place: Place,
    pub(super) role: Role,
    /// The name that the runner knows it by, if it is a group's test or an outermost subtest.
    pub(super) test_name: Option<String>,
    pub(super) began: Instant,
    pub(super) ended: Option<Instant>,
    pub(super) sink: Sink,
    pub(super) plan: Plan,
    pub(super) ran: usize,
    pub(super) failed: usize,
    pub(super) errors: usize,
    /// The first failure or error, in a line or two.
    pub(super) first_problem: Option<String>,
    pub(super) skipped: usize,
    /// Why the first skipped point was skipped.
    pub(super) skip_reason: Option<String>,
    /// The number of the last manual step that got no answer.
    pub(super) unanswered: Option<usize>,
    /// The reason of the `todo` that this subtest is inside.
    pub(super) todo: Option<String>,
    /// Held subtests that ended while a live subtest was open inside this frame.
    pub(super) waiting: Vec<Closed>,
}

impl Frame {
    pub(super) fn new(
        id: FrameId,
        parent: FrameId,
        name: &str,
        place: Place,
        sink: Sink,
        began: Instant,
    ) -> Self {
        Self {
            id,
            parent,
            name: name.to_owned(),
            full_name: name.to_owned(),
            place,
            role: Role::Subtest,
            test_name: None,
            began,
            ended: None,
            sink,
            plan: Plan::None,
            ran: 0,
            failed: 0,
            errors: 0,
            first_problem: None,
            skipped: 0,
            skip_reason: None,
            unanswered: None,
            todo: None,
            waiting: Vec::new(),
        }
    }

    /// Why the number of points is wrong, if it is.
    pub(super) fn miscount(&self) -> Option<String> {
        match (&self.plan, self.ran) {
            (Plan::SkipAll(_), _) => None,
            (&Plan::Count(planned, _), ran) if planned != ran => {
                let tests = if ran == 1 { "test" } else { "tests" };
                Some(format!(
                    "Looks like you ran {ran} {tests}, but planned {planned}."
                ))
            }
            (_, 0) if self.errors == 0 => {
                let hint = if self.role == Role::Test {
                    " If the test relies on it, mark it .uses_assert()."
                } else {
                    ""
                };
                Some(format!(
                    "No checks were made. A passing assert! is not one.{hint}"
                ))
            }
            _ => None,
        }
    }

    /// The point that stands for this subtest in its parent.
    pub(super) fn closing_point(&self) -> Outcome {
        let miscount = self.miscount();
        let passed = self.failed == 0 && self.errors == 0 && miscount.is_none();
        let mut outcome = Outcome::at(self.place, passed, Cow::Owned(self.name.clone()));
        outcome.message = match self.errors {
            0 => miscount,
            _ => Some("It had a panic or another error.".to_owned()),
        };
        outcome.directive = match (&self.plan, &self.todo) {
            (Plan::SkipAll(reason), _) if passed => Some(Directive::Skip(reason.clone())),
            // Where nothing was checked, nothing has passed.
            _ if passed && self.skipped == self.ran => {
                self.skip_reason.clone().map(Directive::Skip)
            }
            // With no checks, nothing shows that the known failure is still there.
            (_, Some(reason)) if !passed && self.errors == 0 && self.ran > 0 => {
                Some(Directive::Todo(reason.clone()))
            }
            _ => None,
        };
        outcome
    }
}
