//! Equality and order, for `equals!`, `not_equals!`, `less_than!` and `greater_than!`.

use std::any::type_name;
use std::fmt::Debug;
use std::ops::Deref;

use super::{Name, bytes, outcome, show::Opaque};
use crate::process::names::Source;

ladder! {
    fn pair<A, B>(got: A, other: B) -> Direct Left Right Both Inside InsideLeft OpaqueLeft OpaqueRight,
    Pair { got, other }
}

pub struct Pair<'a, A: ?Sized, B: ?Sized> {
    got: &'a A,
    other: &'a B,
}

/// One rung: its bounds, the two types that it compares, how it reaches them, and how it shows them.
macro_rules! rung {
    ($rung:ident [$($bounds:tt)*] $left:ty, $right:ty, |$a:ident, $b:ident| $operands:expr, $shown:expr) => {
        impl<A: ?Sized, B: ?Sized> $rung<'_, A, B> where $($bounds)* $left: PartialEq<$right> {
            #[track_caller]
            pub fn __same(&self, source: &str) -> bool {
                self.__equals(true, format_args!("{}", Source(source)))
            }

            #[track_caller]
            pub fn __equals(&self, equal: bool, name: Name) -> bool {
                let Pair { got: $a, other: $b } = self.bottom();
                let (left, right): (&$left, &$right) = $operands;
                let passed = if equal { <$left>::eq(left, right) } else { <$left>::ne(left, right) };
                equality(name, passed, equal, $shown, type_name::<A>())
            }
        }

        impl<A: ?Sized, B: ?Sized> $rung<'_, A, B> where $($bounds)* $left: PartialOrd<$right> {
            #[track_caller]
            pub fn __is_less(&self, less: bool, name: Name) -> bool {
                let Pair { got: $a, other: $b } = self.bottom();
                let (left, right): (&$left, &$right) = $operands;
                let passed = if less { <$left>::lt(left, right) } else { <$left>::gt(left, right) };
                order(name, passed, less, $shown)
            }
        }
    };
}

rung!(Direct [A: Debug, B: Debug,] A, B, |a, b| (a, b), [&a, &b]);
rung!(Left [A: Debug + Deref, B: Debug,] A::Target, B, |a, b| (&**a, b), [&a, &b]);
rung!(Right [A: Debug, B: Debug + Deref,] A, B::Target, |a, b| (a, &**b), [&a, &b]);
rung!(Both [A: Debug + Deref, B: Debug + Deref,] A::Target, B::Target, |a, b| (&**a, &**b), [&a, &b]);
rung!(OpaqueLeft [A: Deref,] A::Target, B, |a, b| (&**a, b), [&opaque::<A>(), &opaque::<B>()]);
rung!(OpaqueRight [B: Deref,] A, B::Target, |a, b| (a, &**b), [&opaque::<A>(), &opaque::<B>()]);

/// A rung for two `Option`s, which `==` takes only if they hold one type.
macro_rules! options {
    ($rung:ident [$($bounds:tt)*] |$a:ident| $left:expr) => {
        impl<A: Debug, B: Debug> $rung<'_, Option<A>, Option<B>> where $($bounds)* {
            #[track_caller]
            pub fn __same(&self, source: &str) -> bool {
                self.__equals(true, format_args!("{}", Source(source)))
            }

            #[track_caller]
            pub fn __equals(&self, equal: bool, name: Name) -> bool {
                let Pair { got, other } = self.bottom();
                let same = match (got, other) {
                    (Some($a), Some(b)) => $left == *b,
                    _ => got.is_none() && other.is_none(),
                };
                equality(name, same == equal, equal, [got, other], "")
            }
        }
    };
}

options!(Inside [A: PartialEq<B>] |a| *a);
options!(InsideLeft [A: Deref<Target: PartialEq<B>>] |a| **a);

impl<A: ?Sized, B: ?Sized> Pair<'_, A, B> {
    #[track_caller]
    pub fn __same(&self, source: &str) -> bool
    where
        A: PartialEq<B>,
    {
        self.__equals(true, format_args!("{}", Source(source)))
    }

    #[track_caller]
    pub fn __equals(&self, equal: bool, name: Name) -> bool
    where
        A: PartialEq<B>,
    {
        let passed = if equal {
            self.got == self.other
        } else {
            self.got != self.other
        };
        equality(name, passed, equal, [&opaque::<A>(), &opaque::<B>()], "")
    }

    #[track_caller]
    pub fn __is_less(&self, less: bool, name: Name) -> bool
    where
        A: PartialOrd<B>,
    {
        let passed = if less {
            self.got < self.other
        } else {
            self.got > self.other
        };
        order(name, passed, less, [&opaque::<A>(), &opaque::<B>()])
    }
}

fn opaque<T: ?Sized>() -> Opaque {
    Opaque(type_name::<T>())
}

/// `type_name` is that of the first value, by which bytes are told from other numbers.
#[track_caller]
fn equality(
    name: Name,
    passed: bool,
    equal: bool,
    values: [&dyn Debug; 2],
    type_name: &str,
) -> bool {
    let outcome = outcome(name, passed);
    if passed {
        return outcome.report();
    }
    let texts = bytes::as_text(type_name, values);
    let [got, other] = texts.as_ref().map_or(values, |[got, other]| [got, other]);
    if equal {
        outcome.compared(got, other).report()
    } else {
        outcome
            .got(got)
            .expected(&format_args!("anything but {other:?}"))
            .report()
    }
}

#[track_caller]
fn order(name: Name, passed: bool, less: bool, [got, limit]: [&dyn Debug; 2]) -> bool {
    let relation = if less { "less" } else { "greater" };
    outcome(name, passed)
        .got(got)
        .expected(&format_args!("{relation} than {limit:?}"))
        .report()
}
