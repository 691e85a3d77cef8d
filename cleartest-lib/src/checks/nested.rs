//! Looks inside `Ok` and `Some`, for the `Err` that a joined thread or task may hold.
//!
//! No bound says "a `Result`, or else anything". So a value with `Debug` is read from its text, which
//! works at any depth and in generic code. One without is opened by type, to a fixed depth.

use std::fmt::{self, Debug, Write};

const RESULT: &str = "core::result::Result<";
const OPTION: &str = "core::option::Option<";

/// What is inside every `Ok` and `Some` of a value.
pub(crate) struct Innermost<'a> {
    /// From the innermost value's type on. It tells `Err` from a user's variant of that name.
    pub(crate) type_name: &'a str,
    /// The start of its `Debug` text.
    pub(crate) text: &'a str,
}

impl Innermost<'_> {
    pub(crate) fn is_err(&self) -> bool {
        self.text.starts_with("Err(") && self.type_name.contains(RESULT)
    }

    pub(crate) fn is_none(&self) -> bool {
        self.text.trim_end_matches(')') == "None" && self.type_name.contains(OPTION)
    }
}

/// Asks `test` about the innermost value. It allocates nothing.
pub(crate) fn innermost(
    mut type_name: &str,
    value: &dyn Debug,
    test: fn(Innermost) -> bool,
) -> bool {
    let mut start = Start([0; START_BYTES], 0);
    _ = write!(start, "{value:?}");
    let mut text = std::str::from_utf8(&start.0[..start.1]).unwrap_or("");
    loop {
        let (wrapper, inner) = match text.split_once('(') {
            Some(("Ok", inner)) => (RESULT, inner),
            Some(("Some", inner)) => (OPTION, inner),
            _ => break,
        };
        let Some((_, inner_type)) = type_name.split_once(wrapper) else {
            break;
        };
        (type_name, text) = (inner_type, inner);
    }
    test(Innermost { type_name, text })
}

/// Whether there is an `Err` inside the value's `Ok` or `Some`.
pub(crate) fn wraps_error(type_name: &str, value: &dyn Debug) -> bool {
    let (_, inner_type) = type_name.split_once('<').unwrap_or_default();
    inner_type.contains(RESULT) && innermost(type_name, value, |inner| inner.is_err())
}

/// The first bytes that are written to it, and their number.
struct Start([u8; START_BYTES], usize);

const START_BYTES: usize = 512;

impl Write for Start {
    fn write_str(&mut self, text: &str) -> fmt::Result {
        let Self(bytes, length) = self;
        let fits = crate::outcome::char_start(text, bytes.len() - *length);
        bytes[*length..][..fits].copy_from_slice(&text.as_bytes()[..fits]);
        *length += fits;
        (fits == text.len()).then_some(()).ok_or(fmt::Error)
    }
}

/// A value with at least `Depth` layers of `Result` and `Option`. `()` is none, and `(D,)` one more
/// than `D`. `Errors` says whether their errors have `Debug`.
pub trait Layers<Depth, Errors> {
    /// The text of the value, if one of those layers is an `Err`.
    fn error(&self) -> Option<String>;
}

pub(super) type Two = (((),),);
pub(super) type Three = (Two,);
pub(super) type Four = (Three,);

pub struct Readable;
pub struct Unreadable;

/// Whether a type has more layers than `Four`.
pub(super) fn is_too_deep(type_name: &str) -> bool {
    let layers = type_name.split_inclusive('<');
    layers
        .take_while(|it| it.ends_with(RESULT) || it.ends_with(OPTION))
        .count()
        > 4
}

impl<T: ?Sized, Errors> Layers<(), Errors> for T {
    fn error(&self) -> Option<String> {
        None
    }
}

impl<T: Layers<D, Errors>, D, Errors> Layers<(D,), Errors> for Option<T> {
    fn error(&self) -> Option<String> {
        Some(format!("Some({})", self.as_ref()?.error()?))
    }
}

impl<T: Layers<D, Readable>, E: Debug, D> Layers<(D,), Readable> for Result<T, E> {
    fn error(&self) -> Option<String> {
        match self {
            Ok(value) => Some(format!("Ok({})", value.error()?)),
            Err(error) => Some(format!("Err({error:?})")),
        }
    }
}

impl<T: Layers<D, Unreadable>, E, D> Layers<(D,), Unreadable> for Result<T, E> {
    fn error(&self) -> Option<String> {
        match self {
            Ok(value) => Some(format!("Ok({})", value.error()?)),
            Err(_) => Some("Err(..)".to_owned()),
        }
    }
}

macro_rules! pointers {
    ($($pointer:ty),*) => {$(
        impl<T: Layers<(D,), Errors> + ?Sized, D, Errors> Layers<(D,), Errors> for $pointer {
            fn error(&self) -> Option<String> {
                T::error(self)
            }
        }
    )*};
}

pointers!(&T, &mut T, Box<T>, std::rc::Rc<T>, std::sync::Arc<T>);
