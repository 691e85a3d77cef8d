//! Script-style testing: a test is a plain program that prints [TAP](https://testanything.org).
//!
//! Write a file. It needs no attributes and no Cargo project:
//!
//! ```
//! // test_clear.rs
//! use cleartest::*;
//!
//! fn main() {
//!     ok!(true, "This passes.");
//!     equals!(2 + 2, 4, "So does {}.", "this");
//! }
//! ```
//!
//! Run it with `runtests test_clear.rs`. A check that fails says where and why, and the script goes
//! on, so one run shows everything that is wrong:
//!
//! ```text
//! not ok 2 - totals match
//! #   Failure at line 9 in test_clear.rs.
//! #        got: 1
//! #   expected: 0
//! ```
//!
//! As the script grows, give it named tests. `runtests -k pays` then runs just one, and `runtests -p
//! 100` turns the same file into a load test.
//!
//! ```
//! use cleartest::*;
//!
//! fn main() {
//!     group("cart", |g| {
//!         let cart = g.fixture(|| vec![250, 120]);
//!         g.test_with("has items", &cart, |cart| expect(cart).to_have_length(2));
//!         g.test_with("pays", &cart, |cart| {
//!             let total: u32 = timed("pay", || cart.iter().sum());
//!             equals!(total, 370);
//!         });
//!     });
//! }
//! ```
//!
//! | to | use |
//! | --- | --- |
//! | check | [`ok!`], [`not_ok!`], [`equals!`], [`not_equals!`], [`less_than!`], [`greater_than!`], [`is_type!`], [`isnt_type!`], [`is_in!`], [`isnt_in!`], [`succeed!`], [`fail!`] |
//! | check more closely | [`expect`], [`table`], and [`Outcome`] for checks of your own |
//! | check a command | [`Expect::to_succeed`], [`Expect::its_stdout`], [`Expect::to_match_file`] |
//! | shape a script | [`plan`], [`subtest`], [`catch`], [`must`], [`skip`], [`skip_all`], [`todo()`], [`bail_out`] |
//! | name tests and set them up | [`group`], [`Fixture`], [`defer`], [`scratch_dir`] |
//! | test async code | [`group_async`], [`subtest_async`], [`timed_async`], [`block_on`] |
//! | make a load | [`each_iteration`], [`load::think`], [`load::count`], [`load::user`] |
//! | wait | [`eventually`], [`consistently`], [`wait_until`], [`wait`]; in async code [`eventually_async`], [`consistently_async`], [`wait_until_async`] |
//! | watch the code under test | [`Spy`], [`capture`], [`capture_logs`] |
//! | ask a person | [`please`], [`please_check`], [`say`] |
//! | leave notes | [`diag!`], [`info!`], [`meta`], [`timed`] |
//! | keep a token out of the reports | [`mask_secret`] |
//!
//! # Exit status
//!
//! A compiled script also runs alone, under `prove`, or as a `harness = false` target of `cargo
//! test`. It exits with 1 for a failed check, a broken plan or no checks, and with 101 for a panic or
//! another error. A failed check never ends in 0: not after `process::exit(0)`, from another thread,
//! nor inside a `#[test]`.
//!
//! # Features
//!
//! By default the crate has no dependency. `regex` adds [`Expect::to_match`], and `log` adds
//! [`capture_logs`].
#![allow(clippy::needless_doctest_main, reason = "a script is its `main`")]

mod checks;
mod flow;
mod hub;
mod os;
mod outcome;
mod process;
mod runner;
mod tap;
mod vocabulary;

pub use flow::awaitable::{subtest_async, timed_async};
pub use flow::iterations::{each_iteration, each_iteration_async};
pub use flow::load;
pub use flow::notes::{mask_secret, meta, timed};
pub use flow::{bail_out, catch, must, plan, skip, skip_all, subtest, todo};
pub use flow::{cleanup::defer, ending::Ending};
pub use outcome::{Level, Outcome};
pub use vocabulary::*;

#[doc(hidden)]
pub use process::start as __start;

/// What the macros expand to. It is no part of the API.
#[doc(hidden)]
pub mod __private {
    pub use crate::checks::membership::{membership, search};
    pub use crate::checks::{compare::pair, show::show, truth::truth, types::typed, unconditional};
    pub use crate::flow::notes::{diag, info};
    pub use crate::process::names::Source;
}
