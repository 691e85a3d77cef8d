//! The twelve checks.
//!
//! A macro expands to one method call on the top rung of a *ladder*: a chain of `Deref` wrappers
//! whose rungs offer the same method under looser and looser bounds. The compiler takes the first
//! rung that fits, which is how a check takes `&T` against `T`, or a type with no `Debug`. Each rung
//! is a thin shell over a function that is not generic, so a script compiles almost nothing.

/// Declares the rungs of a ladder, top first. Each wraps the one below.
macro_rules! ladder {
    ($parameters:tt $upper:ident $lower:ident $($rest:ident)*) => {
        ladder!(@rung $parameters $upper $lower);
        ladder!($parameters $lower $($rest)*);
    };
    ($parameters:tt $bottom:ident) => {};
    (@rung [$($parameter:ident)*] $upper:ident $lower:ident) => {
        pub struct $upper<'a, $($parameter: ?Sized),*>($lower<'a, $($parameter),*>);

        impl<'a, $($parameter: ?Sized),*> std::ops::Deref for $upper<'a, $($parameter),*> {
            type Target = $lower<'a, $($parameter),*>;

            #[inline(always)]
            fn deref(&self) -> &Self::Target {
                &self.0
            }
        }
    };
}

pub(crate) mod compare;
pub(crate) mod membership;
pub(crate) mod show;
pub(crate) mod truth;
pub(crate) mod types;

use std::borrow::Cow;
use std::fmt::{self, Arguments, Display, Formatter};
use std::panic::Location;

use crate::Outcome;

/// What a point is called: the user's message, or else the source text of the check. A wrapper type
/// here would add a tenth to a script's compile time.
type Name<'a> = Arguments<'a>;

#[track_caller]
fn outcome(name: Name, passed: bool) -> Outcome {
    let name = match name.as_str() {
        Some(text) if is_wrapped_source(text) => Cow::Owned(Source(text).to_string()),
        Some(text) => Cow::Borrowed(text),
        None => Cow::Owned(name.to_string()),
    };
    Outcome::at(Location::caller(), passed, name)
}

/// A check's source text, shown on one line.
struct Source<'a>(&'a str);

impl Display for Source<'_> {
    fn fmt(&self, f: &mut Formatter) -> fmt::Result {
        let mut gap = "";
        for line in self.0.lines() {
            f.write_str(std::mem::replace(&mut gap, " "))?;
            f.write_str(line.trim())?;
        }
        Ok(())
    }
}

/// Whether `text` is a check's source, which `stringify!` has broken into lines.
fn is_wrapped_source(text: &str) -> bool {
    matches!(text.as_bytes(), [.., b')'])
        && text.contains('\n')
        && text
            .trim_start_matches(|c| matches!(c, 'a'..='z' | '_'))
            .starts_with("!(")
}

/// The body of `succeed!` and `fail!`.
#[track_caller]
pub fn verdict(passed: bool, name: Name) -> bool {
    outcome(name, passed).report()
}

#[doc(hidden)]
#[macro_export]
macro_rules! __message {
    ($format:literal $(, $($arguments:tt)*)?) => { ::core::format_args!($format $(, $($arguments)*)?) };
    ($text:expr $(,)?) => { ::core::format_args!("{}", $text) };
    ($($arguments:tt)+) => { ::core::format_args!($($arguments)+) };
}

#[doc(hidden)]
#[macro_export]
macro_rules! __name {
    ($check:literal [$($first:tt $($second:tt)?)?]) => {
        ::core::format_args!("{}", ::core::concat!($check, "!(", ::core::stringify!($($first $(, $second)?)?), ")"))
    };
    ($check:literal $operands:tt $format:literal $(, $($arguments:tt)*)?) => { ::core::format_args!($format $(, $($arguments)*)?) };
    ($check:literal $operands:tt $($message:tt)+) => { $crate::__message!($($message)+) };
}

/// Passes if a value is true.
///
/// False are: `false`, `None`, `Err`, `Some(false)`, `Ok(false)`, zero, NaN, empty text, an empty
/// collection, and the `ExitStatus` or `Output` of a failed command, even inside `Ok`.
///
/// ```
/// # use cleartest::*;
/// ok!(2 > 1);
/// ok!("42".parse::<u8>(), "{} is a number", 42);
/// ```
#[macro_export]
macro_rules! ok {
    ($value:expr $(, $($message:tt)*)?) => {
        $crate::__private::truth(&$value).__is(true, $crate::__name!("ok" [$value] $($($message)*)?))
    };
}

/// Passes if a value is false, in the sense of [`ok!`].
#[macro_export]
macro_rules! not_ok {
    ($value:expr $(, $($message:tt)*)?) => {
        $crate::__private::truth(&$value).__is(false, $crate::__name!("not_ok" [$value] $($($message)*)?))
    };
}

/// Passes if `got == expected`. Either side may be a reference to what the other is.
///
/// ```
/// # use cleartest::*;
/// equals!("ab".repeat(2), "abab");
/// equals!(vec![1, 2], [1, 2], "a Vec equals an array");
/// equals!([3, 9].iter().max().unwrap(), 9);
/// equals!([3, 9].first(), Some(3));
/// ```
#[macro_export]
macro_rules! equals {
    // The commonest check of all compiles a sixth sooner without `format_args!`.
    ($got:expr, $expected:expr) => {
        $crate::__private::pair(&$got, &$expected).__same(::core::concat!("equals!(", ::core::stringify!($got, $expected), ")"))
    };
    ($got:expr, $expected:expr $(, $($message:tt)*)?) => {
        $crate::__private::pair(&$got, &$expected).__equals(true, $crate::__name!("equals" [$got $expected] $($($message)*)?))
    };
}

/// Passes if `got != other`.
#[macro_export]
macro_rules! not_equals {
    ($got:expr, $other:expr $(, $($message:tt)*)?) => {
        $crate::__private::pair(&$got, &$other).__equals(false, $crate::__name!("not_equals" [$got $other] $($($message)*)?))
    };
}

/// Passes if `got < limit`.
#[macro_export]
macro_rules! less_than {
    ($got:expr, $limit:expr $(, $($message:tt)*)?) => {
        $crate::__private::pair(&$got, &$limit).__is_less(true, $crate::__name!("less_than" [$got $limit] $($($message)*)?))
    };
}

/// Passes if `got > limit`.
#[macro_export]
macro_rules! greater_than {
    ($got:expr, $limit:expr $(, $($message:tt)*)?) => {
        $crate::__private::pair(&$got, &$limit).__is_less(false, $crate::__name!("greater_than" [$got $limit] $($($message)*)?))
    };
}

/// Passes if a value has a type, or is a `dyn Any` or `dyn Error` that holds one.
///
/// ```
/// # use cleartest::*;
/// is_type!(1 + 1, i32);
/// let error: Box<dyn std::error::Error> = "x".parse::<u8>().unwrap_err().into();
/// is_type!(error, std::num::ParseIntError);
/// ```
#[macro_export]
macro_rules! is_type {
    ($value:expr, $type:ty $(, $($message:tt)*)?) => {
        $crate::__private::typed::<_, $type>(&$value).__has_type(true, $crate::__name!("is_type" [$value $type] $($($message)*)?))
    };
}

/// Passes where [`is_type!`] would fail.
#[macro_export]
macro_rules! isnt_type {
    ($value:expr, $type:ty $(, $($message:tt)*)?) => {
        $crate::__private::typed::<_, $type>(&$value).__has_type(false, $crate::__name!("isnt_type" [$value $type] $($($message)*)?))
    };
}

/// Passes if `needle` is in text, a slice or other sequence, a set, the keys of a map, or a range.
///
/// ```
/// # use cleartest::*;
/// is_in!("ell", "hello");
/// is_in!(2, [1, 2, 3]);
/// is_in!(204, 200..300);
/// ```
#[macro_export]
macro_rules! is_in {
    ($needle:expr, $haystack:expr $(, $($message:tt)*)?) => {
        $crate::__is_in!(true, $needle, $haystack, $crate::__name!("is_in" [$needle $haystack] $($($message)*)?))
    };
}

/// Passes where [`is_in!`] would fail.
#[macro_export]
macro_rules! isnt_in {
    ($needle:expr, $haystack:expr $(, $($message:tt)*)?) => {
        $crate::__is_in!(false, $needle, $haystack, $crate::__name!("isnt_in" [$needle $haystack] $($($message)*)?))
    };
}

#[doc(hidden)]
#[macro_export]
macro_rules! __is_in {
    ($wanted:literal, $needle:expr, $haystack:expr, $name:expr) => {
        match (&$needle, &$haystack) {
            (needle, haystack) => $crate::__private::membership(
                $name,
                $wanted,
                $crate::__private::search(needle, haystack).__found(),
                $crate::__private::show(needle).__shown(),
                $crate::__private::show(haystack).__shown(),
            ),
        }
    };
}

/// Passes. It marks a place that the script had to reach.
#[macro_export]
macro_rules! succeed {
    ($($message:tt)*) => { $crate::__private::verdict(true, $crate::__name!("succeed" [] $($message)*)) };
}

/// Fails. It marks a place that the script must not reach.
#[macro_export]
macro_rules! fail {
    ($($message:tt)*) => { $crate::__private::verdict(false, $crate::__name!("fail" [] $($message)*)) };
}
