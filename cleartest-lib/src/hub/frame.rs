//! One TAP document in the making: the script itself, or an open subtest.

use std::borrow::Cow;
use std::time::Instant;

use crate::outcome::{Directive, Level, Outcome, Place};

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
    /// Straight out. Only the main thread's plain subtests are live, and other threads share them.
    Live,
    /// Straight out, though it may overlap others. The runner keeps them apart.
    Apart,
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
    pub(super) outcome: Outcome,
}

pub(super) struct Frame {
    pub(super) id: FrameId,
    pub(super) parent: FrameId,
    pub(super) name: String,
    /// How many levels in its points are.
    pub(super) depth: usize,
    /// Whose its lines are to the runner: its own, or those of a frame round it.
    pub(super) lane: FrameId,
    pub(super) place: Place,
    pub(super) role: Role,
    /// The runner keeps its output apart, as it does for a group's test and an outermost subtest.
    pub(super) is_marked: bool,
    /// The number of its closing point, if it took that at its start.
    pub(super) number: Option<usize>,
    /// An open subtest has taken the number after `ran`.
    pub(super) is_number_taken: bool,
    pub(super) began: Instant,
    pub(super) ended: Option<Instant>,
    pub(super) sink: Sink,
    pub(super) plan: Plan,
    pub(super) ran: usize,
    pub(super) failed: usize,
    pub(super) errors: usize,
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
    /// A live one, at the script's own level.
    pub(super) fn new(id: FrameId, parent: FrameId, name: &str, place: Place) -> Self {
        Self {
            id,
            parent,
            name: name.to_owned(),
            depth: 0,
            lane: FrameId::ROOT,
            place,
            role: Role::Subtest,
            is_marked: false,
            number: None,
            is_number_taken: false,
            began: Instant::now(),
            ended: None,
            sink: Sink::Live,
            plan: Plan::None,
            ran: 0,
            failed: 0,
            errors: 0,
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
                    " If the test uses assert!, mark the test .uses_assert()."
                } else {
                    ""
                };
                Some(format!(
                    "No checks were made. A passing assert! does not count as a check.{hint}"
                ))
            }
            _ => None,
        }
    }

    /// Counts a point, and gives it the directive that a `todo` round this frame calls for.
    pub(super) fn count(&mut self, outcome: &mut Outcome) {
        self.ran += 1;
        match (&outcome.directive, &self.todo) {
            (Some(Directive::Skip(reason)), _) => {
                self.skipped += 1;
                self.skip_reason.get_or_insert_with(|| reason.clone());
            }
            (None, Some(reason)) if outcome.level == Level::Fail => {
                outcome.directive = Some(Directive::Todo(reason.clone()));
                self.failed += 1;
            }
            (None, _) if !outcome.passed() => self.failed += 1,
            _ => {}
        }
        self.errors += usize::from(outcome.level == Level::Error);
    }

    /// Makes it ready for the next iteration of a loop. This reads no clock.
    pub(super) fn clear(&mut self) {
        self.plan = Plan::None;
        (self.ran, self.failed, self.errors, self.skipped) = (0, 0, 0, 0);
        (self.skip_reason, self.unanswered) = (None, None);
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
        outcome.follows_error = self.errors > 0;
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
