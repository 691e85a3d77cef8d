//! Matchers for `Option`, `Result` and panics.

use std::any::Any;
use std::any::type_name;
use std::error::Error;
use std::fmt::{Debug, Display};

use super::{Expect, Finding, brief};
use crate::checks::nested::wraps_error;
use crate::flow::not_future::{ReturnsNoFuture, await_or_block_on};
use crate::process::names::without_root;
use crate::process::panics::{self, OnPanic, Payload};

/// An `Option`, or a reference to one.
#[diagnostic::on_unimplemented(message = "`{Self}` is not an Option")]
pub trait Optional {
    fn is_present(&self) -> bool;
}

impl<T> Optional for Option<T> {
    fn is_present(&self) -> bool {
        self.is_some()
    }
}

impl<T: Optional> Optional for &T {
    fn is_present(&self) -> bool {
        T::is_present(self)
    }
}

impl<T: Optional> Optional for &mut T {
    fn is_present(&self) -> bool {
        T::is_present(self)
    }
}

/// A `Result`, or a reference to one.
#[diagnostic::on_unimplemented(message = "`{Self}` is not a Result")]
pub trait Fallible {
    type Error;

    fn error(&self) -> Option<&Self::Error>;
}

impl<T, E> Fallible for Result<T, E> {
    type Error = E;

    fn error(&self) -> Option<&E> {
        self.as_ref().err()
    }
}

impl<T: Fallible> Fallible for &T {
    type Error = T::Error;

    fn error(&self) -> Option<&T::Error> {
        T::error(self)
    }
}

impl<T: Fallible> Fallible for &mut T {
    type Error = T::Error;

    fn error(&self) -> Option<&T::Error> {
        T::error(self)
    }
}

impl<T: Debug> Expect<T> {
    fn holds_no_error(self, claim: &str, is_full: fn(&T) -> bool) -> bool {
        self.check(|got, report| {
            let is_full = is_full(&got);
            let has_error = is_full && wraps_error(type_name::<T>(), &got);
            let detail = has_error.then(|| "it contains an Err".to_owned());
            report(Finding::new(is_full && !has_error, &got, claim, None).but(detail))
        })
    }
}

impl<T: Optional + Debug> Expect<T> {
    /// The value is `Some`, with no `Err` inside.
    pub fn to_be_some(self) -> bool {
        self.holds_no_error("be Some", T::is_present)
    }

    /// The value is `None`.
    pub fn to_be_none(self) -> bool {
        self.to_satisfy("be None", |got| !got.is_present())
    }
}

impl<T: Fallible + Debug> Expect<T> {
    /// The value is `Ok`, with no `Err` inside.
    pub fn to_be_ok(self) -> bool {
        self.holds_no_error("be Ok", |got| got.error().is_none())
    }

    /// The value is `Err`, whatever it contains.
    pub fn to_be_err(self) -> bool {
        self.to_satisfy("be Err", |got| got.error().is_some())
    }

    /// The value is an error whose `Display` text contains `text`.
    pub fn to_be_err_with(self, text: &str) -> bool
    where
        T::Error: Display,
    {
        self.check(|got, report| {
            let says = got.error().map(ToString::to_string);
            let holds = says.as_ref().is_some_and(|says| says.contains(text));
            let detail = says.map(|says| format!("it says {says:?}"));
            report(Finding::new(holds, &got, "be an error that says", Some(&text)).but(detail))
        })
    }

    /// The value is an error of type `E`, as it is or in a `Box<dyn Error>`.
    pub fn to_be_err_of<E: Error + 'static>(self) -> bool
    where
        T::Error: 'static,
    {
        let claim = format!("be an error of type {}", name_of::<E>());
        self.to_satisfy(&claim, |got| {
            got.error().is_some_and(|error| {
                let error: &dyn Any = error;
                error.is::<E>()
                    || error
                        .downcast_ref::<Box<dyn Error>>()
                        .is_some_and(|error| error.is::<E>())
                    || error
                        .downcast_ref::<Box<dyn Error + Send>>()
                        .is_some_and(|error| error.is::<E>())
                    || error
                        .downcast_ref::<Box<dyn Error + Send + Sync>>()
                        .is_some_and(|error| error.is::<E>())
            })
        })
    }
}

impl<T: Debug, E> Expect<Result<T, E>> {
    /// Turns to the error, to check it further. With `Ok`, any matcher fails.
    ///
    /// ```
    /// # use cleartest::*;
    /// # use std::io::ErrorKind;
    /// expect(std::fs::read("no such file"))
    ///     .its_error()
    ///     .to_satisfy("be NotFound", |error| error.kind() == ErrorKind::NotFound);
    /// ```
    pub fn its_error(self) -> Expect<E> {
        self.focus(|result| match result {
            Ok(value) => Err(format!(
                "an error, but got {}",
                brief(format_args!("Ok({value:?})"))
            )),
            Err(error) => Ok(error),
        })
    }
}

/// An expected panic prints no trace and counts as no error.
impl<F: FnOnce() -> R, R> Expect<F> {
    /// The closure panics. After `not`, it returns.
    ///
    /// ```
    /// # use cleartest::*;
    /// expect(|| Vec::<u8>::new()[0]).to_panic();
    /// expect(|| "7".parse::<u8>().unwrap()).not().to_panic();
    /// ```
    pub fn to_panic<no_future_so_await_or_block_on>(self) -> bool
    where
        F: ReturnsNoFuture<dyn await_or_block_on, no_future_so_await_or_block_on>,
    {
        self.judge_panic("panic", &|_| true)
    }

    /// The closure panics with a message that contains `text`. After `not`, any panic fails.
    pub fn to_panic_with<no_future_so_await_or_block_on>(self, text: &str) -> bool
    where
        F: ReturnsNoFuture<dyn await_or_block_on, no_future_so_await_or_block_on>,
    {
        self.judge_panic(&format!("panic with {text:?}"), &|payload| {
            (payload.is::<&str>() || payload.is::<String>())
                && panics::message(&**payload).contains(text)
        })
    }

    /// The closure panics with a payload of type `P`. Any message counts as a `String`.
    pub fn to_panic_with_type<P: Any>(self) -> bool {
        self.judge_panic(&format!("panic with a {}", name_of::<P>()), &|payload| {
            payload.is::<P>() || (payload.is::<&str>() && <dyn Any>::is::<P>(&String::new()))
        })
    }

    /// Runs the closure and turns to its panic's payload, to check it further. Any message counts as
    /// a `String`. With no panic, or one of another type, any matcher fails.
    ///
    /// ```
    /// # use cleartest::*;
    /// expect(|| std::panic::panic_any(404_u16)).its_panic::<u16>().to_be_at_least(400);
    /// expect(|| panic!("disk full")).its_panic::<String>().to_end_with("full");
    /// ```
    pub fn its_panic<P: Any>(self) -> Expect<P> {
        self.focus(|body| {
            let mut payload = panic_of(body);
            if let Some(message) = payload
                .as_ref()
                .filter(|payload| !payload.is::<P>())
                .and_then(|payload| payload.downcast_ref::<&str>())
            {
                payload = Some(Box::new((*message).to_owned()));
            }
            let what = what_happened(payload.as_ref());
            let found = payload.and_then(|payload| payload.downcast().ok());
            found
                .map(|found| *found)
                .ok_or_else(|| format!("a panic with a {}, but {what}", name_of::<P>()))
        })
    }

    fn judge_panic(self, claim: &str, fits: &dyn Fn(&Payload) -> bool) -> bool {
        let negated = self.wording.negated;
        let caught = self.focus(|body| Ok(panic_of(body)));
        caught.check(|payload, report| {
            // After `not`, another panic must fail too, or nothing would report it.
            let holds = payload
                .as_ref()
                .is_some_and(|payload| negated || fits(payload));
            let detail = Some(what_happened(payload.as_ref()));
            report(Finding::new(holds, &format_args!("the closure"), claim, None).but(detail))
        })
    }
}

fn panic_of<R>(body: impl FnOnce() -> R) -> Option<Payload> {
    let mut body = Some(body);
    let result = panics::guard(OnPanic::Expect, &mut || _ = body.take().map(|body| body()));
    result.err().map(panics::pass_on_stop)
}

fn what_happened(payload: Option<&Payload>) -> String {
    match payload {
        Some(payload) => format!("it panicked: {}", panics::describe_expected(payload)),
        None => "it returned".to_owned(),
    }
}

fn name_of<T>() -> String {
    without_root(type_name::<T>())
}
