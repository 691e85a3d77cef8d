//! The twelve checks.
//!
//! # The operand ladder
//!
//! A check takes `&T` against `T`, or a type with no `Debug`. One generic function cannot do that, so
//! a macro calls a method on a *ladder*: a chain of wrappers, each of which derefs to the next. Every
//! *rung* offers the same method under other bounds, and the compiler takes the first that fits.
//!
//! `equals!(&5, 5)` expands to `pair(&&5, &5).__same(..)`, where `pair` returns
//! `Direct(Left(Right(.. Pair { got, other })))`. The compiler then tries:
//!
//! | rung | needs | here |
//! | --- | --- | --- |
//! | `Direct` | `A: PartialEq<B>` | no: `&i32` does not compare with `i32` |
//! | `Left` | `A::Target: PartialEq<B>` | yes, so it compares `*got` with `other` |
//!
//! The bottom rung holds the operands. Its bounds are on the method, so operands that fit no rung get
//! its error message. The choice is made where the macro is called, by the types known there. Each
//! rung is a thin shell over a function that is not generic, so a script compiles almost nothing.

/// Declares a ladder: the function that builds it, its rungs from the top down, and its bottom.
macro_rules! ladder {
    (@wrap $inner:tt $bottom:ident) => { $inner };
    (@wrap $inner:tt $rung:ident $($rest:ident)+) => { $rung(ladder!(@wrap $inner $($rest)+)) };
    (@rungs $parameters:tt $bottom:ident: $last:ident) => {};
    (@rungs [$($parameter:ident)*] $bottom:ident: $rung:ident $next:ident $($rest:ident)*) => {
        pub struct $rung<'a, $($parameter: ?Sized),*>($next<'a, $($parameter),*>);

        impl<'a, $($parameter: ?Sized),*> std::ops::Deref for $rung<'a, $($parameter),*> {
            type Target = $next<'a, $($parameter),*>;

            fn deref(&self) -> &Self::Target {
                &self.0
            }
        }

        impl<'a, $($parameter: ?Sized),*> $rung<'a, $($parameter),*> {
            // Going down by `Deref` would make a script compile one function for each rung.
            #[allow(dead_code)]
            fn bottom(&self) -> &$bottom<'a, $($parameter),*> {
                let ladder!(@wrap bottom $rung $next $($rest)*) = self;
                bottom
            }
        }

        ladder!(@rungs [$($parameter)*] $bottom: $next $($rest)*);
    };
    (fn $build:ident<$($parameter:ident),*>($($operand:ident: $type:ty),*) -> $top:ident $($rung:ident)*,
        $bottom:ident $fields:tt) => {
        /// Puts the operands of a check on their ladder.
        pub fn $build<'a, $($parameter: ?Sized),*>($($operand: &'a $type),*) -> $top<'a, $($parameter),*> {
            let bottom = $bottom $fields;
            ladder!(@wrap bottom $top $($rung)* $bottom)
        }

        ladder!(@rungs [$($parameter)*] $bottom: $top $($rung)* $bottom);
    };
}

pub(crate) mod bytes;
pub(crate) mod command;
pub(crate) mod compare;
pub(crate) mod membership;
pub(crate) mod nested;
pub(crate) mod show;
pub(crate) mod truth;
pub(crate) mod types;

use std::borrow::Cow;
use std::fmt::Arguments;
use std::panic::Location;

use crate::outcome::Outcome;

/// What a point is called: the user's message, or else the source text of the check. A wrapper type
/// here would add a tenth to a script's compile time.
type Name<'a> = Arguments<'a>;

#[track_caller]
fn outcome(name: Name, passed: bool) -> Outcome {
    let name = match name.as_str() {
        _ if passed && crate::hub::is_looping() => Cow::Borrowed(""),
        Some(text) => Cow::Borrowed(text),
        None => Cow::Owned(name.to_string()),
    };
    Outcome::at(Location::caller(), passed, name)
}

/// The body of `succeed!` and `fail!`.
#[track_caller]
pub fn unconditional(passed: bool, name: Name) -> bool {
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
        ::core::format_args!("{}", $crate::__private::Source($crate::__source!($check $($first $(, $second)?)?)))
    };
    ($check:literal $operands:tt $format:literal $(, $($arguments:tt)*)?) => { ::core::format_args!($format $(, $($arguments)*)?) };
    ($check:literal $operands:tt $($message:tt)+) => { $crate::__message!($($message)+) };
}

/// Passes if a value is true.
///
/// False are: `false`, `None`, `Err`, `Some(false)`, `Ok(false)`, zero, NaN, empty text, an empty
/// collection, and the `ExitStatus` or `Output` of a failed command, even inside `Ok`. An `Err` inside any
/// number of `Ok` and `Some`, as from a joined thread, is false too.
///
/// ```
/// # use cleartest::*;
/// ok!(2 > 1);
/// ok!("42".parse::<u8>(), "{} is a number", 42);
/// ```
#[macro_export]
macro_rules! ok {
    // As for `equals!`, this compiles sooner without `format_args!`.
    ($value:expr) => {
        $crate::__private::truth(&$value).__true($crate::__source!("ok" $value))
    };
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
        $crate::__private::pair(&$got, &$expected).__same($crate::__source!("equals" $got, $expected))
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

/// Passes if a value has a type, or is a `dyn Any` or `dyn Error` that contains that type.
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
    ($($message:tt)*) => { $crate::__private::unconditional(true, $crate::__name!("succeed" [] $($message)*)) };
}

/// Fails. It marks a place that the script must not reach.
#[macro_export]
macro_rules! fail {
    ($($message:tt)*) => { $crate::__private::unconditional(false, $crate::__name!("fail" [] $($message)*)) };
}
