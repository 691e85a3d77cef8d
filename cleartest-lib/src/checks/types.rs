//! Type identity, for `is_type!` and `isnt_type!`.

use std::any::Any;
use std::any::type_name;
use std::error::Error;
use std::marker::PhantomData;
use std::ops::Deref;

use super::{Name, outcome};
use crate::os;
use crate::process::names::without_root;

/// A trait object that may hold a `T`.
pub trait Holds<T: ?Sized> {
    fn holds(&self) -> bool;
}

macro_rules! objects {
    ($bound:ident: $($object:ty),*) => {$(
        impl<T: $bound + 'static> Holds<T> for $object {
            fn holds(&self) -> bool {
                self.is::<T>()
            }
        }
    )*};
}

objects!(Any: dyn Any, dyn Any + Send, dyn Any + Send + Sync);
objects!(Error: dyn Error, dyn Error + Send, dyn Error + Send + Sync);

macro_rules! pointers {
    ($($pointer:ty),*) => {$(
        impl<T: ?Sized, V: Holds<T> + ?Sized> Holds<T> for $pointer {
            fn holds(&self) -> bool {
                V::holds(self)
            }
        }
    )*};
}

pointers!(&V, &mut V, Box<V>, std::rc::Rc<V>, std::sync::Arc<V>);

ladder! {
    fn typed<V, T>(value: V) -> Object Behind, Typed { value, expected: PhantomData }
}

pub struct Typed<'a, V: ?Sized, T: ?Sized> {
    value: &'a V,
    expected: PhantomData<fn(&T)>,
}

impl<V: Holds<T> + ?Sized, T: ?Sized> Object<'_, V, T> {
    #[track_caller]
    pub fn __has_type(&self, wanted: bool, name: Name) -> bool {
        self.judge(self.value.holds(), wanted, name)
    }
}

// Error types such as anyhow's.
impl<V: Deref<Target: Holds<T>> + ?Sized, T: ?Sized> Behind<'_, V, T> {
    #[track_caller]
    pub fn __has_type(&self, wanted: bool, name: Name) -> bool {
        self.judge((**self.value).holds(), wanted, name)
    }
}

impl<V: ?Sized, T: ?Sized> Typed<'_, V, T> {
    #[track_caller]
    pub fn __has_type(&self, wanted: bool, name: Name) -> bool {
        self.judge(false, wanted, name)
    }

    #[track_caller]
    fn judge(&self, holds: bool, wanted: bool, name: Name) -> bool {
        let matches = holds || os::type_id::<V>() == os::type_id::<T>();
        let got = if holds {
            type_name::<T>()
        } else {
            type_name::<V>()
        };
        report(name, wanted, matches, got, type_name::<T>())
    }
}

#[track_caller]
fn report(name: Name, wanted: bool, matches: bool, got: &str, expected: &str) -> bool {
    let mut outcome = outcome(name, matches == wanted);
    if !outcome.passed() {
        let lead = if wanted { "" } else { "anything but " };
        outcome.got = Some(without_root(got));
        outcome.expected = Some(format!("{lead}{}", without_root(expected)));
    }
    outcome.report()
}
