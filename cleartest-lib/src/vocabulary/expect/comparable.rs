//! What the value of `expect` compares with: whatever the operators take, and its own referent.
//!
//! `expect(&value)` is how a script keeps its value, and a fixture arrives as `&mut`, so a reference
//! against a plain value is common. So is a borrowed needle, which is what std's `contains` takes.
//! The parameter `How` keeps the impls apart, and is always inferred.

use std::borrow::Borrow;
use std::cmp::Ordering;

use crate::checks::membership::Contains;

/// As `==` or `<` would.
pub struct Directly;

/// Through a reference.
pub struct ByReferent;

/// A borrowed `Vec` against an array.
pub struct ByItems;

/// A value that may equal a `U`.
#[diagnostic::on_unimplemented(message = "can't compare `{Self}` with `{U}`")]
pub trait Equal<U, How> {
    fn is_equal(&self, other: &U) -> bool;
}

/// A value that may be less or greater than a `U`.
#[diagnostic::on_unimplemented(message = "can't order `{Self}` against `{U}`")]
pub trait Ordered<U, How> {
    fn order(&self, other: &U) -> Option<Ordering>;
}

impl<T: PartialEq<U>, U> Equal<U, Directly> for T {
    fn is_equal(&self, other: &U) -> bool {
        self == other
    }
}

impl<T: PartialOrd<U>, U> Ordered<U, Directly> for T {
    fn order(&self, other: &U) -> Option<Ordering> {
        self.partial_cmp(other)
    }
}

// Only the referent's own type: with any other, `&String` against `&str` would fit two impls.
macro_rules! references {
    ($($reference:ty, $vec:ty;)*) => {$(
        impl<T: PartialEq> Equal<T, ByReferent> for $reference {
            fn is_equal(&self, other: &T) -> bool {
                T::eq(self, other)
            }
        }

        impl<T: PartialOrd> Ordered<T, ByReferent> for $reference {
            fn order(&self, other: &T) -> Option<Ordering> {
                T::partial_cmp(self, other)
            }
        }

        impl<T: PartialEq<U>, U, const N: usize> Equal<[U; N], ByItems> for $vec {
            fn is_equal(&self, other: &[U; N]) -> bool {
                **self == *other
            }
        }
    )*};
}

references! { &T, &Vec<T>; &mut T, &mut Vec<T>; }

/// Text or a collection that an `N` may be in.
#[diagnostic::on_unimplemented(message = "cannot look for `{N}` in `{Self}`")]
pub trait Haystack<N, How> {
    fn holds(&self, needle: &N) -> bool;
}

impl<H: Contains<N>, N> Haystack<N, Directly> for H {
    fn holds(&self, needle: &N) -> bool {
        self.has(needle)
    }
}

// The second bound leaves out text, and items of another type, which take the reference directly.
impl<H: Contains<N> + IntoIterator<Item: Borrow<N>>, N> Haystack<&N, ByReferent> for H {
    fn holds(&self, needle: &&N) -> bool {
        self.has(needle)
    }
}

/// A map's key or value that an `N` may stand for.
#[diagnostic::on_unimplemented(message = "can't compare `{Self}` with `{N}`")]
pub trait Entry<N, How> {
    fn is(&self, needle: &N) -> bool;
}

impl<T: PartialEq<N>, N> Entry<N, Directly> for T {
    fn is(&self, needle: &N) -> bool {
        self == needle
    }
}

impl<T: PartialEq> Entry<&T, ByReferent> for T {
    fn is(&self, needle: &&T) -> bool {
        self == *needle
    }
}
