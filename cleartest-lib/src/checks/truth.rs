//! Truthiness, for `ok!` and `not_ok!`.

use std::any::type_name;
use std::borrow::Cow;
use std::collections::{BTreeMap, BTreeSet, BinaryHeap, HashMap, HashSet, LinkedList, VecDeque};
use std::ffi::{OsStr, OsString};
use std::fmt::Debug;
use std::ops::Deref;
use std::rc::Rc;
use std::sync::Arc;

use super::command::Ended;
use super::nested::{self, Four, Layers, Readable, Three, Two, Unreadable};
use super::{Name, outcome, show::Opaque};
use crate::process::names::Source;

/// A value that is true or false.
#[diagnostic::on_unimplemented(
    message = "`{Self}` is neither true nor false",
    note = "ok! and not_ok! take a bool, an Option, a Result, a number, text or a collection"
)]
pub trait Truthy {
    fn is_true(&self) -> bool;
}

/// A `bool`, however deeply it is wrapped. Its own value counts as well as the wrapping.
pub trait Flag {
    fn is_set(&self) -> bool;

    /// The command whose success it stands for, if it does.
    fn command(&self) -> Option<Ended<'_>>;
}

/// A value with a length.
#[diagnostic::on_unimplemented(
    message = "`{Self}` is not text or a collection, so it has no length"
)]
pub trait Length {
    fn length(&self) -> usize;
}

impl Truthy for bool {
    fn is_true(&self) -> bool {
        *self
    }
}

impl Flag for bool {
    fn is_set(&self) -> bool {
        *self
    }

    fn command(&self) -> Option<Ended<'_>> {
        None
    }
}

impl<T> Truthy for Option<T> {
    fn is_true(&self) -> bool {
        self.is_some()
    }
}

impl<T: Flag> Flag for Option<T> {
    fn is_set(&self) -> bool {
        matches!(self, Some(flag) if flag.is_set())
    }

    fn command(&self) -> Option<Ended<'_>> {
        match self {
            Some(flag) => flag.command(),
            None => None,
        }
    }
}

impl<T, E> Truthy for Result<T, E> {
    fn is_true(&self) -> bool {
        self.is_ok()
    }
}

impl<T: Flag, E> Flag for Result<T, E> {
    fn is_set(&self) -> bool {
        matches!(self, Ok(flag) if flag.is_set())
    }

    fn command(&self) -> Option<Ended<'_>> {
        match self {
            Ok(flag) => flag.command(),
            Err(_) => None,
        }
    }
}

impl Truthy for std::process::ExitStatus {
    #[inline]
    fn is_true(&self) -> bool {
        self.success()
    }
}

// `ok!(command.status())` must not pass for a command that started and failed.
impl Flag for std::process::ExitStatus {
    #[inline]
    fn is_set(&self) -> bool {
        self.success()
    }

    fn command(&self) -> Option<Ended<'_>> {
        Some(Ended::Status(*self))
    }
}

impl Truthy for std::process::Output {
    #[inline]
    fn is_true(&self) -> bool {
        self.status.success()
    }
}

impl Flag for std::process::Output {
    #[inline]
    fn is_set(&self) -> bool {
        self.status.success()
    }

    fn command(&self) -> Option<Ended<'_>> {
        Some(Ended::Output(self))
    }
}

macro_rules! numbers {
    (|$this:ident| $is_true:expr, $($number:ty)*) => {$(
        impl Truthy for $number {
            #[inline]
            fn is_true(&self) -> bool {
                let $this = *self;
                $is_true
            }
        }
    )*};
}

numbers!(|n| n != 0, i8 i16 i32 i64 i128 isize u8 u16 u32 u64 u128 usize);
numbers!(|n| n.abs() > 0.0, f32 f64);

macro_rules! collections {
    ($([$($parameters:tt)*] $collection:ty;)*) => {$(
        impl<$($parameters)*> Length for $collection {
            #[inline]
            fn length(&self) -> usize {
                self.len()
            }
        }

        impl<$($parameters)*> Truthy for $collection {
            #[inline]
            fn is_true(&self) -> bool {
                !self.is_empty()
            }
        }
    )*};
}

collections! {
    [] str; [] String; [] Cow<'_, str>; [] OsStr; [] OsString;
    [T] [T]; [T, const N: usize] [T; N]; [T] Vec<T>; [T] VecDeque<T>; [T] LinkedList<T>; [T] BinaryHeap<T>;
    [T, S] HashSet<T, S>; [T] BTreeSet<T>; [K, V, S] HashMap<K, V, S>; [K, V] BTreeMap<K, V>;
}

macro_rules! pointers {
    ($($pointer:ty),*) => {$(
        impl<T: Truthy + ?Sized> Truthy for $pointer {
            fn is_true(&self) -> bool {
                T::is_true(self)
            }
        }

        impl<T: Flag + ?Sized> Flag for $pointer {
            fn is_set(&self) -> bool {
                T::is_set(self)
            }

            fn command(&self) -> Option<Ended<'_>> {
                T::command(self)
            }
        }

        impl<T: Length + ?Sized> Length for $pointer {
            fn length(&self) -> usize {
                T::length(self)
            }
        }
    )*};
}

pointers!(&T, &mut T, Box<T>, Rc<T>, Arc<T>);

ladder! {
    fn truth<T>(value: T) -> ShownFlag OpaqueFlag Shown
        FourShown FourOpaque ThreeShown ThreeOpaque TwoShown TwoOpaque ShownError Behind,
    Value { value }
}

pub struct Value<'a, T: ?Sized> {
    value: &'a T,
}

/// One rung: the values that it takes, and how it judges one. `__true` is for a bare `ok!(value)`.
macro_rules! rung {
    ($rung:ident [$($parameters:tt)*] $type:ty, |$value:ident, $name:ident, $wanted:ident| $judge:expr) => {
        impl<$($parameters)*> $rung<'_, $type> {
            #[track_caller]
            pub fn __true(&self, source: &str) -> bool {
                self.__is(true, format_args!("{}", Source(source)))
            }

            #[track_caller]
            pub fn __is(&self, $wanted: bool, $name: Name) -> bool {
                let $value = self.bottom().value;
                $judge
            }
        }
    };
}

rung!(ShownFlag [T: Flag + Debug + ?Sized] T, |value, name, wanted| {
    report_flag(name, wanted, value.is_set(), value.command(), &value)
});
rung!(OpaqueFlag [T: Flag + ?Sized] T, |value, name, wanted| {
    report_flag(name, wanted, value.is_set(), value.command(), &Opaque(type_name::<T>()))
});
rung!(Shown [T: Truthy + Debug + ?Sized] T, |value, name, wanted| {
    let is_true = value.is_true() && !nested::wraps_error(type_name::<T>(), &value);
    report(name, wanted, is_true, &value)
});

/// Rungs for a value with no `Debug` inside several `Result`s and `Option`s, deepest first.
macro_rules! layered {
    ($($rung:ident $depth:ident $errors:ident,)*) => {$(
        rung!($rung [T: Truthy + Layers<$depth, $errors> + ?Sized] T, |value, name, wanted| {
            report_layers(name, wanted, value.is_true(), T::error(value), type_name::<T>())
        });
    )*};
}

layered! {
    FourShown Four Readable, FourOpaque Four Unreadable,
    ThreeShown Three Readable, ThreeOpaque Three Unreadable,
    TwoShown Two Readable, TwoOpaque Two Unreadable,
}

// The error is what a failure needs to show, and it has `Debug` even when the value has not.
rung!(ShownError [T, E: Debug] Result<T, E>, |value, name, wanted| {
    let result = value.as_ref().map(|_| Opaque(type_name::<T>()));
    report(name, wanted, result.is_ok(), &result)
});
// Lock guards and the like, round text or a collection.
rung!(Behind [T: Deref<Target: Length + Debug> + ?Sized] T, |value, name, wanted| {
    report(name, wanted, (**value).length() > 0, &&**value)
});

impl<T: ?Sized> Value<'_, T> {
    #[track_caller]
    pub fn __true(&self, source: &str) -> bool
    where
        T: Truthy,
    {
        self.__is(true, format_args!("{}", Source(source)))
    }

    #[track_caller]
    pub fn __is(&self, wanted: bool, name: Name) -> bool
    where
        T: Truthy,
    {
        report(
            name,
            wanted,
            self.value.is_true(),
            &Opaque(type_name::<T>()),
        )
    }
}

#[track_caller]
fn report_layers(
    name: Name,
    wanted: bool,
    is_full: bool,
    error: Option<String>,
    type_name: &'static str,
) -> bool {
    match error {
        Some(error) => report(name, wanted, false, &format_args!("{error}")),
        None if is_full && nested::is_too_deep(type_name) => outcome(name, false)
            .message("The value is nested too deeply to see whether it contains an Err. Derive Debug for the innermost value and for the errors.")
            .report(),
        None => report(name, wanted, is_full, &Opaque(type_name)),
    }
}

#[track_caller]
fn report_flag(
    name: Name,
    wanted: bool,
    is_set: bool,
    command: Option<Ended>,
    value: &dyn Debug,
) -> bool {
    let Some(command) = command else {
        return report(name, wanted, is_set, value);
    };
    let expected = if wanted {
        "to succeed"
    } else {
        "not to succeed"
    };
    command
        .explain(outcome(name, is_set == wanted), expected)
        .report()
}

#[track_caller]
fn report(name: Name, wanted: bool, is_true: bool, value: &dyn Debug) -> bool {
    outcome(name, is_true == wanted)
        .got(value)
        .expected(&wanted)
        .report()
}
