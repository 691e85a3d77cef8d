//! What a body may return, and what that means.

use std::borrow::Cow;
use std::fmt::Debug;

use crate::hub;
use crate::outcome::{Outcome, Place};

/// What the body of a subtest, a test or a hook may return.
///
/// `()` says nothing. `false` fails, and so does `Err`, so a body can use `?` or end in a check.
#[diagnostic::on_unimplemented(
    message = "a test cannot end in `{Self}`",
    note = "end it with `;`, a bool or a Result",
    note = "in async code, as under #[tokio::main], write `subtest_async(name, async {{ .. }}).await`",
    note = "a group has `group_async(name, |g| {{ g.test(name, async || ..); }}).await`",
    note = "a loop has `each_iteration_async(async |n| {{ .. }}).await`",
    note = "in plain code, write `|| block_on(async {{ .. }})`, or `|| runtime.block_on(..)` for tokio"
)]
pub trait Ending {
    #[doc(hidden)]
    fn failure(self) -> Option<Failure>;
}

/// How a body ended badly.
pub enum Failure {
    False,
    /// With the error's `Debug` text.
    Err(String),
}

impl Failure {
    #[inline]
    pub(crate) fn describe(&self) -> String {
        match self {
            Self::False => "it returned false".to_owned(),
            Self::Err(error) => format!("it returned {error}"),
        }
    }
}

impl Ending for () {
    fn failure(self) -> Option<Failure> {
        None
    }
}

impl Ending for bool {
    fn failure(self) -> Option<Failure> {
        (!self).then_some(Failure::False)
    }
}

impl<T: Ending, E: Debug> Ending for Result<T, E> {
    fn failure(self) -> Option<Failure> {
        match self {
            Ok(value) => value.failure(),
            Err(error) => Some(Failure::Err(format!("Err({error:?})"))),
        }
    }
}

/// Names the type `!`, which a body such as `|| panic!()` returns.
pub trait Returns {
    type Value;
}

impl<T> Returns for fn() -> T {
    type Value = T;
}

pub(crate) type Never = <fn() -> ! as Returns>::Value;

impl Ending for Never {
    fn failure(self) -> Option<Failure> {
        None
    }
}

/// Fails the current subtest if its body ended badly.
pub(crate) fn report(place: Place, failure: Option<Failure>) {
    match failure {
        None => {}
        // The result of a manual step that was skipped, or of what needed that step.
        Some(Failure::False) if hub::with(|hub| hub.ends_unanswered()) => {}
        // Usually it is the result of a check, which has said why.
        Some(Failure::False) => super::fail_unless_failed(place, "the body returns true"),
        Some(Failure::Err(error)) => {
            let mut outcome = Outcome::at(place, false, Cow::Borrowed("the body returns Ok"));
            outcome.got = Some(error);
            outcome.report();
        }
    }
}
