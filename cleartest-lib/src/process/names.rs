//! Names and source text as the user wrote them, for a script that shares its program with others.
//!
//! `runtests` puts such a script under a longer module path, and gives `crate` another name. It
//! builds the script alone if either change reaches the program's text. The library undoes both in
//! the text that it asks for, and marks that text so that the runner can leave it out of its search.

use std::fmt::{self, Display, Formatter};
use std::marker::PhantomData;
use std::sync::OnceLock;

/// What the runner writes in the place of `crate`.
const CRATE_ALIAS: &str = "_krt_";

/// The module path that the runner put in front of the script.
static BATCH_PREFIX: OnceLock<&'static str> = OnceLock::new();

/// Hides `prefix`, such as `batch::s12::`, in every type name and frame that the library prints.
pub fn batched(prefix: &'static str) {
    _ = BATCH_PREFIX.set(prefix);
}

/// The name of the crate that the runner generated.
pub(super) fn batch_crate() -> Option<&'static str> {
    Some(BATCH_PREFIX.get()?.split_once("::")?.0)
}

pub(crate) fn unbatched(name: &str) -> String {
    match BATCH_PREFIX.get() {
        Some(prefix) if !prefix.is_empty() => name.replace(prefix, ""),
        _ => name.to_owned(),
    }
}

/// The names of these two are the marks round a type's name.
struct MarkedName<T: ?Sized, End>(PhantomData<End>, PhantomData<T>);
struct MarkedNameEnd;

/// The library's only way to a type's name. Put it through [`unbatched`] before showing it.
pub(crate) fn type_name<T: ?Sized>() -> &'static str {
    unmarked(std::any::type_name::<MarkedName<T, MarkedNameEnd>>())
}

#[inline(never)]
fn unmarked(name: &str) -> &str {
    let rest = name.strip_prefix(concat!(module_path!(), "::MarkedName<"));
    rest.and_then(|it| it.strip_suffix(concat!(", ", module_path!(), "::MarkedNameEnd>")))
        .unwrap_or(name)
}

/// A check's source text, between the two marks.
#[doc(hidden)]
#[macro_export]
macro_rules! __source {
    ($check:literal $($operands:tt)*) => {
        ::core::concat!("\u{e000}", $check, "!(", ::core::stringify!($($operands)*), ")\u{e001}")
    };
}

/// Shows what `__source!` made, on one line.
pub struct Source<'a>(pub &'a str);

impl Display for Source<'_> {
    fn fmt(&self, f: &mut Formatter) -> fmt::Result {
        let text = self.0.strip_prefix("\u{e000}").unwrap_or(self.0);
        let text = text.strip_suffix("\u{e001}").unwrap_or(text);
        let restored = (BATCH_PREFIX.get().is_some() && text.contains(CRATE_ALIAS))
            .then(|| text.replace(CRATE_ALIAS, "crate"));
        let mut gap = "";
        for line in restored.as_deref().unwrap_or(text).lines() {
            f.write_str(std::mem::replace(&mut gap, " "))?;
            f.write_str(line.trim())?;
        }
        Ok(())
    }
}
