//! Membership, for `is_in!`, `isnt_in!` and `to_contain`.

use std::borrow::{Borrow, Cow};
use std::collections::{BTreeMap, BTreeSet, BinaryHeap, HashMap, HashSet, LinkedList, VecDeque};
use std::collections::{btree_map, hash_map};
use std::fmt::Debug;
use std::hash::{BuildHasher, Hash};
use std::ops::{self, Deref};

use super::{Name, outcome};

/// Something that an `N` may be in.
#[diagnostic::on_unimplemented(
    message = "cannot look for `{N}` in `{Self}`",
    note = "look in text, a sequence, a set, the keys of a map or a range, for something that compares with its items"
)]
pub trait Contains<N: ?Sized> {
    fn has(&self, needle: &N) -> bool;
}

/// A set or map that finds an `N` without a scan.
pub trait Indexed<N: ?Sized> {
    fn finds(&self, needle: &N) -> bool;
}

/// Text, or one character of it.
pub trait Fragment {
    fn text(&self) -> Cow<'_, str>;
}

impl Fragment for char {
    #[inline]
    fn text(&self) -> Cow<'_, str> {
        Cow::Owned(self.to_string())
    }
}

impl<T: Fragment + ?Sized> Fragment for &T {
    fn text(&self) -> Cow<'_, str> {
        T::text(self)
    }
}

macro_rules! texts {
    ($($text:ty),*) => {$(
        impl Fragment for $text {
            #[inline]
            fn text(&self) -> Cow<'_, str> {
                Cow::Borrowed(self)
            }
        }

        impl<N: Fragment + ?Sized> Contains<N> for $text {
            fn has(&self, needle: &N) -> bool {
                has_text(self, &needle.text())
            }
        }
    )*};
}

texts!(str, String, Cow<'_, str>);

#[inline]
fn has_text(text: &str, part: &str) -> bool {
    text.contains(part)
}

/// A plain loop, since a script would have to compile `Iterator::any` and its closure as well.
fn scan<'a, T: PartialEq<N> + 'a, N: ?Sized>(
    items: impl Iterator<Item = &'a T>,
    needle: &N,
) -> bool {
    for item in items {
        if *item == *needle {
            return true;
        }
    }
    false
}

macro_rules! scanned {
    ($($items:ident [$($parameters:tt)*] $collection:ty;)*) => {$(
        impl<N: ?Sized, T: PartialEq<N>, $($parameters)*> Contains<N> for $collection {
            fn has(&self, needle: &N) -> bool {
                scan(self.$items(), needle)
            }
        }
    )*};
}

scanned! {
    iter [] [T]; iter [const LENGTH: usize] [T; LENGTH]; iter [] Vec<T>; iter [] VecDeque<T>;
    iter [] LinkedList<T>; iter [] BinaryHeap<T>; iter [S] HashSet<T, S>; iter [] BTreeSet<T>;
    keys [V, S] HashMap<T, V, S>; keys [V] BTreeMap<T, V>;
}

macro_rules! views {
    ($($item:ident in $view:ty;)*) => {$(
        impl<N: ?Sized, K, V> Contains<N> for $view
        where
            $item: PartialEq<N>,
        {
            fn has(&self, needle: &N) -> bool {
                scan(self.clone(), needle)
            }
        }
    )*};
}

views! {
    K in hash_map::Keys<'_, K, V>; V in hash_map::Values<'_, K, V>;
    K in btree_map::Keys<'_, K, V>; V in btree_map::Values<'_, K, V>;
}

macro_rules! ranges {
    ($($range:ident)*) => {$(
        impl<N: PartialOrd<T> + ?Sized, T: PartialOrd<N> + PartialOrd> Contains<N> for ops::$range<T> {
            fn has(&self, needle: &N) -> bool {
                self.contains(needle)
            }
        }
    )*};
}

ranges!(Range RangeInclusive RangeFrom RangeTo RangeToInclusive);

macro_rules! pointers {
    ($($pointer:ty),*) => {$(
        impl<N: ?Sized, H: Contains<N> + ?Sized> Contains<N> for $pointer {
            fn has(&self, needle: &N) -> bool {
                H::has(self, needle)
            }
        }
    )*};
}

pointers!(&H, &mut H, Box<H>, std::rc::Rc<H>, std::sync::Arc<H>);

macro_rules! indexed {
    ($($find:ident [$($key:tt)*] [$($parameters:tt)*] $collection:ty;)*) => {$(
        impl<N: $($key)* + ?Sized, T: Borrow<N> + $($key)*, $($parameters)*> Indexed<N> for $collection {
            fn finds(&self, needle: &N) -> bool {
                self.$find(needle)
            }
        }
    )*};
}

indexed! {
    contains [Hash + Eq] [S: BuildHasher] HashSet<T, S>; contains [Ord] [] BTreeSet<T>;
    contains_key [Hash + Eq] [V, S: BuildHasher] HashMap<T, V, S>; contains_key [Ord] [V] BTreeMap<T, V>;
}

impl<N: ?Sized, H: Indexed<N> + ?Sized> Indexed<N> for &H {
    fn finds(&self, needle: &N) -> bool {
        H::finds(self, needle)
    }
}

ladder! {
    fn search<N, H>(needle: N, haystack: H) -> ByIndex Direct NeedleBehind HaystackBehind,
    Search { needle, haystack }
}

pub struct Search<'a, N: ?Sized, H: ?Sized> {
    needle: &'a N,
    haystack: &'a H,
}

impl<N: ?Sized, H: Indexed<N> + ?Sized> ByIndex<'_, N, H> {
    pub fn __found(&self) -> bool {
        self.haystack.finds(self.needle)
    }
}

impl<N: ?Sized, H: Contains<N> + ?Sized> Direct<'_, N, H> {
    pub fn __found(&self) -> bool {
        self.haystack.has(self.needle)
    }
}

impl<N: Deref + ?Sized, H: Contains<N::Target> + ?Sized> NeedleBehind<'_, N, H> {
    pub fn __found(&self) -> bool {
        self.haystack.has(&**self.needle)
    }
}

impl<N: ?Sized, H: Deref<Target: Contains<N>> + ?Sized> HaystackBehind<'_, N, H> {
    pub fn __found(&self) -> bool {
        (**self.haystack).has(self.needle)
    }
}

// Nothing fits this rung that did not fit `Direct`. It is here for its error message.
impl<N: ?Sized, H: ?Sized> Search<'_, N, H> {
    pub fn __found(&self) -> bool
    where
        H: Contains<N>,
    {
        self.haystack.has(self.needle)
    }
}

/// The body of `is_in!` and `isnt_in!`.
#[track_caller]
pub fn membership(
    name: Name,
    wanted: bool,
    found: bool,
    needle: &dyn Debug,
    haystack: &dyn Debug,
) -> bool {
    let outcome = outcome(name, found == wanted);
    if outcome.passed() {
        return outcome.report();
    }
    let (not, shown) = (if wanted { "" } else { "not " }, format!("{haystack:?}"));
    // Text is what the test got, and the needle is what it wanted. With a list or a range it may be either.
    match shown.starts_with('"') {
        true => outcome
            .got(haystack)
            .expected(&format_args!("{not}to contain {needle:?}")),
        false => outcome
            .got(needle)
            .expected(&format_args!("{not}in {shown}")),
    }
    .report()
}
