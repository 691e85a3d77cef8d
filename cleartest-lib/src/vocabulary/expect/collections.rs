//! Matchers for sequences, sets and maps.

use std::collections::{BTreeMap, HashMap};
use std::fmt::Debug;

use super::comparable::{Entry, Equal, Haystack};
use super::{Expect, Finding, brief};
use crate::checks::truth::Length;

/// A map, or a reference to one.
#[diagnostic::on_unimplemented(message = "`{Self}` is not a HashMap or a BTreeMap")]
pub trait Map {
    type Key;
    type Value;

    fn entries(&self) -> impl Iterator<Item = (&Self::Key, &Self::Value)>;
}

macro_rules! maps {
    ($([$($parameters:tt)*] $map:ty;)*) => {$(
        impl<K, V, $($parameters)*> Map for $map {
            type Key = K;
            type Value = V;

            fn entries(&self) -> impl Iterator<Item = (&K, &V)> {
                self.iter()
            }
        }
    )*};
}

maps! {
    [S] HashMap<K, V, S>; [S] &HashMap<K, V, S>; [S] &mut HashMap<K, V, S>;
    [] BTreeMap<K, V>; [] &BTreeMap<K, V>; [] &mut BTreeMap<K, V>;
}

impl<T: Debug> Expect<T> {
    /// The text has this many bytes, or the collection this many items.
    pub fn to_have_length(self, length: usize) -> bool
    where
        T: Length,
    {
        self.check(|got, report| {
            let detail = Some(format!("its length is {}", got.length()));
            report(
                Finding::new(got.length() == length, &got, "have length", Some(&length))
                    .but(detail),
            )
        })
    }

    /// The text or collection is empty.
    pub fn to_be_empty(self) -> bool
    where
        T: Length,
    {
        self.to_satisfy("be empty", |got| got.length() == 0)
    }

    /// The text has this part, or the collection or range has this item.
    pub fn to_contain<N: Debug, How>(self, needle: N) -> bool
    where
        T: Haystack<N, How>,
    {
        self.relate("contain", needle, T::holds)
    }

    /// The map has this key.
    pub fn to_have_key<K: Debug, How>(self, key: K) -> bool
    where
        T: Map<Key: Entry<K, How>>,
    {
        self.relate("have the key", key, |map, key| {
            map.entries().any(|entry| entry.0.is(key))
        })
    }

    /// The map has this value, under any key.
    pub fn to_have_value<V: Debug, How>(self, value: V) -> bool
    where
        T: Map<Value: Entry<V, How>>,
    {
        self.relate("have the value", value, |map, value| {
            map.entries().any(|entry| entry.1.is(value))
        })
    }
}

impl<T: IntoIterator<Item: Debug>> Expect<T> {
    /// Every item is in `others`. Repeats make no difference.
    pub fn to_be_subset_of<U: Debug, How>(self, others: impl IntoIterator<Item = U>) -> bool
    where
        T::Item: Equal<U, How>,
    {
        self.compare_items("be a subset of", others, |got, others| {
            let extra = got
                .iter()
                .find(|item| !others.iter().any(|other| T::Item::is_equal(item, other)))?;
            Some(stray(extra, "extra"))
        })
    }

    /// Every one of `others` is an item. Repeats make no difference.
    pub fn to_be_superset_of<U: Debug, How>(self, others: impl IntoIterator<Item = U>) -> bool
    where
        T::Item: Equal<U, How>,
    {
        self.compare_items("be a superset of", others, |got, others| {
            let missing = others
                .iter()
                .find(|other| !got.iter().any(|item| T::Item::is_equal(item, other)))?;
            Some(stray(missing, "missing"))
        })
    }

    /// The items are those of `others` in any order, each as many times.
    pub fn to_have_same_elements_as<U: Debug, How>(
        self,
        others: impl IntoIterator<Item = U>,
    ) -> bool
    where
        T::Item: Equal<U, How>,
    {
        self.compare_items("have the same elements as", others, |got, others| {
            // Searched from the back, so that items in the same order cost one comparison each.
            let mut unmatched: Vec<&U> = others.iter().rev().collect();
            for item in got {
                match unmatched
                    .iter()
                    .rposition(|other| T::Item::is_equal(item, other))
                {
                    Some(index) => _ = unmatched.remove(index),
                    None => return Some(stray(item, "extra")),
                }
            }
            unmatched.last().map(|missing| stray(missing, "missing"))
        })
    }

    /// `objection` says why the two lists do not stand as `verb` claims, if they do not.
    fn compare_items<U: Debug>(
        self,
        verb: &str,
        others: impl IntoIterator<Item = U>,
        objection: impl FnOnce(&[T::Item], &[U]) -> Option<String>,
    ) -> bool {
        self.check(|got, report| {
            let (got, others) = (Vec::from_iter(got), Vec::from_iter(others));
            let detail = objection(&got, &others);
            report(Finding::new(detail.is_none(), &got, verb, Some(&others)).but(detail))
        })
    }
}

fn stray(item: &dyn Debug, how: &str) -> String {
    format!("{} is {how}", brief(format_args!("{item:?}")))
}
