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

mod capture;
mod checks;
mod cleanup;
mod difference;
mod ending;
mod expect;
mod flow;
mod future;
mod group;
mod hub;
mod logs;
mod manual;
mod notes;
mod os;
mod outcome;
mod output;
mod panics;
mod polling;
mod script;
mod spy;
mod table;
mod tap;
mod trace;

pub use capture::{Captured, capture};
pub use cleanup::defer;
pub use ending::Ending;
pub use expect::{Expect, Tolerance, expect};
pub use flow::{bail_out, catch, must, plan, skip, skip_all, subtest, todo};
pub use future::block_on;
pub use group::{Fixture, Group, Marks, group};
pub use logs::capture_logs;
#[cfg(feature = "log")]
pub use logs::{LogRecord, Logged};
pub use manual::{please, please_check, say, wait};
pub use notes::{meta, timed};
pub use outcome::{Level, Outcome};
pub use polling::{Polling, consistently, eventually, wait_until};
pub use spy::Spy;
pub use table::table;

#[doc(hidden)]
pub use {script::start as __start, trace::batched as __batched};

/// What the macros expand to. It is no part of the API.
#[doc(hidden)]
pub mod __private {
    pub use crate::checks::membership::{membership, search};
    pub use crate::checks::{compare::pair, show::show, truth::truth, types::typed, verdict};
    pub use crate::notes::{diag, info};
}
