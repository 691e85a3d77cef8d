//! Shows a value with its `Debug`, or by its type's name if it has none.

use std::any::type_name;
use std::fmt::{self, Debug, Formatter};

use crate::trace;

/// Stands in for a value of the named type.
pub(crate) struct Opaque(pub(crate) &'static str);

impl Debug for Opaque {
    fn fmt(&self, f: &mut Formatter) -> fmt::Result {
        write!(f, "<a {}, which has no Debug>", trace::unbatched(self.0))
    }
}

ladder!([T] WithDebug Value);

pub struct Value<'a, T: ?Sized>(&'a T, Opaque);

/// The top of the ladder for one value.
pub fn show<T: ?Sized>(value: &T) -> WithDebug<'_, T> {
    WithDebug(Value(value, Opaque(type_name::<T>())))
}

impl<T: Debug + ?Sized> WithDebug<'_, T> {
    pub fn __shown(&self) -> &dyn Debug {
        &self.0.0
    }
}

impl<T: ?Sized> Value<'_, T> {
    pub fn __shown(&self) -> &dyn Debug {
        &self.1
    }
}
