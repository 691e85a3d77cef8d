//! Write a test as a plain program, which is called a script.
//!
//! A script needs no attributes and no Cargo project. Save this as `test_price.rs`:
//!
//! ```
//! use cleartest::*;
//!
//! /// One tea costs 3 coins. If you buy ten or more, one tea costs 2 coins.
//! fn price(teas: u32) -> u32 {
//!     if teas >= 10 { teas * 2 } else { teas * 3 }
//! }
//!
//! fn main() {
//!     equals!(price(10), 20, "ten teas are cheaper");
//!     equals!(price(1), 3, "one tea");
//! }
//! ```
//!
//! Type `runtests` in the same folder. That program finds the files named `test_*`, compiles them
//! and runs them. `runtests` contains this library, so do not add the library to `Cargo.toml`.
//!
//! ```text
//! ok 1 - ten teas are cheaper
//! ok 2 - one tea
//! 1..2
//! ```
//!
//! [`equals!`] is a check. Each check prints `ok` or `not ok`, in a format called
//! [TAP](https://testanything.org). A failed check does not stop the script, so one run shows every
//! failure. With `>` in place of `>=`, the first check prints:
//!
//! ```text
//! not ok 1 - ten teas are cheaper
//! #   Failure at line 9 in test_price.rs.
//! #        got: 30
//! #   expected: 20
//! ```
//!
//! # Give tests names
//!
//! A [`group`] contains named tests. A fixture makes a new value for each test that uses the
//! fixture. `runtests -k total` then runs only the tests whose name contains "total".
//!
//! ```
//! use cleartest::*;
//!
//! fn main() {
//!     group("cart", |g| {
//!         let cart = g.fixture(|| vec![250, 120]);
//!         g.test_with("has items", &cart, |cart| expect(cart).to_have_length(2));
//!         g.test_with("has a total", &cart, |cart| equals!(cart.iter().sum::<u32>(), 370));
//!     });
//! }
//! ```
//!
//! # Find a function
//!
//! | to | use |
//! | --- | --- |
//! | check | [`ok!`], [`not_ok!`], [`equals!`], [`not_equals!`], [`less_than!`], [`greater_than!`], [`is_type!`], [`isnt_type!`], [`is_in!`], [`isnt_in!`], [`succeed!`], [`fail!`] |
//! | make other kinds of check | [`expect`], [`table`], and [`Outcome`] for checks of your own |
//! | check a command | [`Expect::to_succeed`], [`Expect::its_stdout`], [`Expect::to_match_file`] |
//! | plan, skip or stop | [`plan`], [`subtest`], [`catch`], [`must`], [`skip`], [`skip_all`], [`todo()`], [`bail_out`] |
//! | name tests, and prepare their data | [`group`], [`Fixture`], [`defer`], [`scratch_dir`] |
//! | test async code | [`group_async`], [`subtest_async`], [`timed_async`], [`block_on`] |
//! | write a load test | [`each_iteration`], [`timed`], [`load::think`], [`load::count`], [`load::user`] |
//! | wait | [`eventually`], [`consistently`], [`wait_until`], [`wait`]; in async code [`eventually_async`], [`consistently_async`], [`wait_until_async`] |
//! | record calls, output or logs | [`Spy`], [`capture`], [`capture_logs`] |
//! | ask a person | [`please`], [`please_check`], [`say`] |
//! | print comments | [`diag!`], [`info!`], [`meta`] |
//! | keep a token out of the reports | [`mask_secret`] |
//!
//! # Exit status
//!
//! A compiled script also runs without `runtests`: directly, with `prove`, or as a `harness = false`
//! target of `cargo test`. The exit status is 1 for a failed check, a wrong plan or no checks. It is
//! 101 for a panic or another error. After a failed check the status is never 0, even if the script
//! calls `process::exit(0)`.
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
