//! Names and source text as the user wrote them.
//!
//! `runtests` compiles a script as a module of the crate `runtests_script`, and gives `crate`
//! another name in it. The library undoes both in the text that it prints.

use std::fmt::{self, Display, Formatter};

/// What the runner writes in the place of `crate`.
const CRATE_ALIAS: &str = "_krt_::";

/// The module path in front of every script.
const ROOT: &str = "runtests_script::";

/// The module that the runner generates to start a script.
pub(super) const GENERATED: &str = "runtests_script::_runtests::";

/// Turns `runtests_script::test_cart::Order` into `test_cart::Order`.
pub(crate) fn without_root(name: &str) -> String {
    name.replace(ROOT, "")
}

/// Puts `crate` back in text that a macro made of the script's source.
pub(crate) fn as_written(source: &str) -> String {
    source.replace(CRATE_ALIAS, "crate::")
}

/// A check's source text.
#[doc(hidden)]
#[macro_export]
macro_rules! __source {
    ($check:literal $($operands:tt)*) => {
        ::core::concat!($check, "!(", ::core::stringify!($($operands)*), ")")
    };
}

/// Shows what `__source!` made, on one line.
pub struct Source<'a>(pub &'a str);

impl Display for Source<'_> {
    fn fmt(&self, f: &mut Formatter) -> fmt::Result {
        let restored = self.0.contains(CRATE_ALIAS).then(|| as_written(self.0));
        let mut gap = "";
        for line in restored.as_deref().unwrap_or(self.0).lines() {
            f.write_str(std::mem::replace(&mut gap, " "))?;
            f.write_str(line.trim())?;
        }
        Ok(())
    }
}
