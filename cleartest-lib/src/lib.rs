//! Script-style testing: a test is a plain program that prints [TAP](https://testanything.org).
//!
//! ```
//! use cleartest::*;
//!
//! fn main() {
//!     plan(2);
//!     ok!(true, "This passes.");
//!     equals!(2 + 2, 4, "So does {}.", "this");
//! }
//! ```
#![allow(clippy::needless_doctest_main)]

mod checks;
mod flow;
mod hub;
mod notes;
mod os;
mod outcome;
mod output;
mod panics;
mod script;
mod tap;
mod trace;

pub use flow::{Ending, bail_out, catch, must, plan, skip, skip_all, subtest, todo};
pub use notes::{meta, timed};
pub use outcome::{Level, Outcome};

#[doc(hidden)]
pub use {script::start as __start, trace::batched as __batched};

/// What the macros expand to. It is no part of the API.
#[doc(hidden)]
pub mod __private {
    pub use crate::checks::membership::{membership, search};
    pub use crate::checks::{Name, compare::pair, show::show, truth::truth, types::typed, verdict};
    pub use crate::notes::{diag, info};
}
