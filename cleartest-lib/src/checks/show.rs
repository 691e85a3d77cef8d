//! Shows a value with its `Debug`, or by its type's name if it has none.

use std::any::type_name;
use std::fmt::{self, Debug, Formatter};

use crate::process::names::without_root;

/// Stands in for a value of the named type.
pub(crate) struct Opaque(pub(crate) &'static str);

impl Debug for Opaque {
    fn fmt(&self, f: &mut Formatter) -> fmt::Result {
        write!(f, "<a {}, which has no Debug>", without_root(self.0))
    }
}

ladder! {
    fn show<T>(value: T) -> WithDebug, Value { value, opaque: Opaque(type_name::<T>()) }
}

pub struct Value<'a, T: ?Sized> {
    value: &'a T,
    opaque: Opaque,
}

impl<T: Debug + ?Sized> WithDebug<'_, T> {
    pub fn __shown(&self) -> &dyn Debug {
        &self.bottom().value
    }
}

impl<T: ?Sized> Value<'_, T> {
    pub fn __shown(&self) -> &dyn Debug {
        &self.opaque
    }
}
