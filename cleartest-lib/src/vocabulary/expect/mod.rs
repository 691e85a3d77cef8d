//! `expect(value)`: checks that read as sentences.
//!
//! Each matcher works out a [`Finding`], and one function turns that into a point.
#![allow(
    non_camel_case_types,
    reason = "the compiler shows a parameter's name as the fix"
)]

mod collections;
mod command;
mod comparable;
pub(super) mod difference;
mod failures;
mod file;
mod numbers;
mod text;

use std::any::type_name;
use std::borrow::Cow;
use std::cell::Cell;
use std::fmt::{self, Arguments, Debug, Display, Write};
use std::ops::Deref;
use std::panic::Location;

pub use numbers::Tolerance;

use crate::checks::bytes;
use crate::flow::not_future::{ReturnsNoFuture, await_or_block_on};
use crate::hub::{self, attempt};
use crate::outcome::{Outcome, Place};
use comparable::Equal;

/// Starts a check of `value`. Pass `&value` to keep it.
///
/// Like the macros, a matcher prints one result line, returns `bool` and goes on after a failure. With no
/// matcher, it is an error.
///
/// ```
/// # use cleartest::*;
/// expect(2 + 2).to_equal(4);
/// expect("hello").not().to_contain("z");
/// expect(vec![3, 1, 2]).named("every id comes back").to_have_same_elements_as([1, 2, 3]);
/// ```
#[track_caller]
pub fn expect<T>(value: T) -> Expect<T> {
    Expect {
        subject: Ok(value),
        wording: Wording {
            place: Location::caller(),
            negated: false,
            name: None,
            context: None,
            matched: Cell::new(false),
        },
    }
}

/// A value that waits for a matcher. See [`expect`].
#[must_use = "nothing is checked until a matcher such as `to_equal` is called"]
#[non_exhaustive]
pub struct Expect<T> {
    /// `Err` says why there is no value, and fails any matcher, negated or not.
    subject: Result<T, String>,
    wording: Wording,
}

struct Wording {
    place: Place,
    negated: bool,
    name: Option<String>,
    /// What any failure adds, about the whole that the value is a part of.
    context: Option<String>,
    matched: Cell<bool>,
}

impl Drop for Wording {
    fn drop(&mut self) {
        const PROBLEM: &str = "expect(..) checked nothing; end it with a matcher such as to_equal";
        if self.matched.get() || std::thread::panicking() {
            return;
        }
        if attempt::is_running() {
            // A `?` in a matcher's argument ends only this try of a polled condition.
            self.outcome(false, "a matcher").message(PROBLEM).report();
        } else {
            hub::error(self.place, PROBLEM);
        }
    }
}

/// What a matcher found.
pub(crate) struct Finding<'a> {
    holds: bool,
    /// The subject, as the sentence shows it.
    got: &'a dyn Debug,
    /// What follows "to", such as "be less than".
    verb: &'a str,
    object: Option<&'a dyn Debug>,
    /// What a failure adds to its sentence.
    detail: Option<String>,
    /// The type of the subject, if the object is the expected value itself. A failure can then show
    /// where the two differ.
    equality_of: Option<&'static str>,
}

impl<'a> Finding<'a> {
    pub(crate) fn new(
        holds: bool,
        got: &'a dyn Debug,
        verb: &'a str,
        object: Option<&'a dyn Debug>,
    ) -> Self {
        Self {
            holds,
            got,
            verb,
            object,
            detail: None,
            equality_of: None,
        }
    }

    pub(crate) fn but(self, detail: Option<String>) -> Self {
        Self { detail, ..self }
    }
}

impl Wording {
    fn outcome(&self, passed: bool, sentence: &str) -> Outcome {
        self.matched.set(true);
        let name = self
            .name
            .clone()
            .unwrap_or_else(|| format!("expect {sentence}"));
        Outcome::at(self.place, passed, Cow::Owned(name))
    }

    fn report(&self, finding: Finding) -> bool {
        let (mut got, verb, mut object) = (finding.got, finding.verb, finding.object);
        let not = if self.negated { "not " } else { "" };
        if finding.holds != self.negated {
            return self.report_pass(not, &finding);
        }
        let as_text = |name| bytes::as_text(name, [got, object?]);
        let texts = finding.equality_of.and_then(as_text);
        if let Some([got_text, object_text]) = &texts {
            got = got_text;
            object = Some(object_text);
        }
        let mut sentence = format!("{} {not}to {verb}", brief(format_args!("{got:?}")));
        if let Some(object) = object {
            sentence = format!("{sentence} {}", brief(format_args!("{object:?}")));
        }
        let mut outcome = self.outcome(false, &sentence);
        outcome = match object {
            Some(object) if finding.equality_of.is_some() && !self.negated => {
                difference::explain(outcome, got, object)
            }
            Some(object) => outcome
                .got(got)
                .expected(&format_args!("{not}to {verb} {object:?}")),
            None => outcome.got(got).expected(&format_args!("{not}to {verb}")),
        };
        outcome.message = Some(match finding.detail.or(outcome.message.take()) {
            Some(detail) => format!("expected {sentence}, but {detail}"),
            None => format!("expected {sentence}"),
        });
        self.conclude(outcome)
    }

    /// The name has neither value, since either may be a secret: where they are equal, both are.
    fn report_pass(&self, not: &str, finding: &Finding) -> bool {
        if hub::is_looping() {
            self.matched.set(true);
            return Outcome::at(self.place, true, Cow::Borrowed("")).report();
        }
        let object = if finding.object.is_some() { " .." } else { "" };
        let (verb, line) = (finding.verb, self.place.line());
        let sentence = format!(".. {not}to {verb}{object} (line {line})");
        self.outcome(true, &sentence).report()
    }

    /// Reports a failure, with the context.
    fn conclude(&self, mut outcome: Outcome) -> bool {
        if let (Some(message), Some(context)) = (&mut outcome.message, &self.context) {
            message.extend(["\n", context]);
        }
        outcome.report()
    }

    /// Fails whatever `not` says, for a check that could not be made.
    fn refuse(&self, problem: &str) -> bool {
        self.outcome(false, problem)
            .message(format_args!("expected {problem}"))
            .report()
    }
}

/// The start of a value, for a name. A long one is not formatted to its end.
pub(crate) fn brief(value: Arguments) -> String {
    struct Start(String);
    impl Write for Start {
        fn write_str(&mut self, text: &str) -> fmt::Result {
            // A character is at most four bytes.
            let room = (4 * (difference::BRIEF + 1)).saturating_sub(self.0.len());
            self.0
                .push_str(&text[..crate::outcome::char_start(text, room)]);
            if text.len() > room {
                Err(fmt::Error)
            } else {
                Ok(())
            }
        }
    }
    let mut start = Start(String::new());
    _ = start.write_fmt(value);
    difference::cut(&start.0)
}

impl<T> Expect<T> {
    /// Passes where the matcher would fail, and fails where it would pass.
    #[allow(
        clippy::should_implement_trait,
        reason = "`!expect(..)` would negate only the result"
    )]
    pub fn not<no_future_so_await_or_block_on>(mut self) -> Self
    where
        T: ReturnsNoFuture<dyn await_or_block_on, no_future_so_await_or_block_on>,
    {
        self.wording.negated = !self.wording.negated;
        self
    }

    /// Gives the check this message for its name.
    pub fn named(mut self, message: impl Display) -> Self {
        self.wording.name = Some(message.to_string());
        self
    }

    /// Runs a matcher, which gets the value and a way to report what it finds.
    pub(crate) fn check(self, matcher: impl FnOnce(T, &dyn Fn(Finding) -> bool) -> bool) -> bool {
        match self.subject {
            Ok(value) => matcher(value, &|finding| self.wording.report(finding)),
            Err(problem) => self.wording.refuse(&problem),
        }
    }

    /// Turns to something inside the value, which may not be there.
    fn focus<U>(self, inner: impl FnOnce(T) -> Result<U, String>) -> Expect<U> {
        Expect {
            subject: self.subject.and_then(inner),
            wording: self.wording,
        }
    }
}

impl<T: Debug> Expect<T> {
    /// Most matchers: a test of the value against one object.
    fn relate<U: Debug>(self, verb: &str, object: U, test: impl FnOnce(&T, &U) -> bool) -> bool {
        self.check(|got, report| {
            report(Finding::new(test(&got, &object), &got, verb, Some(&object)))
        })
    }

    /// The value `==` this one. A failure names the first index, key or field that differs.
    pub fn to_equal<U: Debug, How>(self, expected: U) -> bool
    where
        T: Equal<U, How>,
    {
        self.check(|got, report| {
            let mut finding = Finding::new(got.is_equal(&expected), &got, "equal", Some(&expected));
            finding.equality_of = Some(type_name::<T>());
            report(finding)
        })
    }

    /// The two references, `Rc`s or `Arc`s point at one object.
    pub fn to_be_same_as<U: Deref<Target = T::Target> + Debug>(self, other: U) -> bool
    where
        T: Deref,
    {
        self.relate("be the same object as", other, |got, other| {
            std::ptr::addr_eq(&**got, &**other) && size_of_val(&**got) == size_of_val(&**other)
        })
    }

    /// `predicate` is true of the value. `claim` completes "expected it to".
    ///
    /// ```
    /// # use cleartest::*;
    /// expect(4).to_satisfy("be even", |n| n % 2 == 0);
    /// ```
    pub fn to_satisfy(self, claim: &str, predicate: impl FnOnce(&T) -> bool) -> bool {
        self.check(|got, report| report(Finding::new(predicate(&got), &got, claim, None)))
    }
}
