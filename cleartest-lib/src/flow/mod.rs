//! The shape of a script: plans, subtests, skips, and ways to stop.

pub(crate) mod awaitable;
pub(crate) mod cleanup;
pub(crate) mod ending;
pub(crate) mod iterations;
pub mod load;
pub(crate) mod not_future;
pub(crate) mod notes;
pub(crate) mod open;
mod pause;
pub(crate) mod sleep;
mod turns;

use std::borrow::Cow;
use std::cell::Cell;
use std::io::Write;
use std::panic::Location;
use std::time::Duration;

use crate::hub::{self, FrameId, Opening, Overlap, Stop, attempt, todo};
use crate::os;
use crate::outcome::{Outcome, Place};
use crate::process::panics::{self, OnPanic};
use crate::process::{self, Role};
use ending::{Ending, Failure};
use not_future::{Gives, NotAFuture, await_or_block_on};

thread_local! {
    /// Whether this thread is declaring a group, which has no subtest of its own yet.
    pub(crate) static DECLARING: Cell<bool> = const { Cell::new(false) };
    static TEST_FUNCTION: Cell<Option<TestFunction>> = const { Cell::new(None) };
}

/// Says how many checks the script, or the subtest that this is in, will make.
///
/// Any other number then fails. Without a plan the count is printed last. A second plan, or one
/// after a check, is an error.
#[track_caller]
pub fn plan(count: usize) {
    let place = Location::caller();
    let thread = std::thread::current();
    hub::with(|hub| {
        // Under the runner, each function has a process of its own.
        let shares_process = process::role() == Role::Libtest && crate::runner::orders().is_none();
        if shares_process && !hub.in_subtest() {
            let name = thread.name().unwrap_or("");
            let id = hub.open(Opening::subtest(place, name, None, Overlap::ByThread));
            TEST_FUNCTION.set(Some(TestFunction(id)));
        }
        hub.plan(place, count);
    });
}

/// Makes a `#[test]` that has a plan a subtest, since one process runs many. It ends with its thread.
struct TestFunction(FrameId);

impl Drop for TestFunction {
    fn drop(&mut self) {
        hub::with(|hub| hub.close(self.0, &mut |_| {}));
    }
}

/// Runs `body` and returns its value. A panic counts as an error, with its trace, and gives `None`.
///
/// The script goes on either way. To check that something does panic, use
/// [`Expect::to_panic`](crate::Expect::to_panic). A closure that returns a future does not compile.
pub fn catch<T>(
    body: impl FnOnce() -> T
    + Gives<Value<T, impl await_or_block_on>: NotAFuture<dyn await_or_block_on>>,
) -> Option<T> {
    let (mut body, mut value) = (Some(body), None);
    catch_dyn(&mut || value = body.take().map(|body| body()));
    value
}

fn catch_dyn(body: &mut dyn FnMut()) {
    if let Err(payload) = panics::guard(OnPanic::Count, body) {
        if payload.downcast_ref() == Some(&Stop::Asked) {
            std::panic::resume_unwind(payload);
        }
    }
}

/// Runs `body` as one result with its own plan and numbering, and returns whether it passed.
///
/// It fails if a check in it fails, if it panics, or if it makes no check. The script goes on. In
/// async code, use [`subtest_async`](crate::subtest_async).
///
/// ```
/// # use cleartest::*;
/// subtest("parsing", || {
///     equals!("7".parse(), Ok(7));
///     not_ok!("x".parse::<u8>());
/// });
/// ```
#[track_caller]
pub fn subtest<R: Ending>(name: impl AsRef<str>, body: impl FnOnce() -> R) -> bool {
    let place = Location::caller();
    let mut body = Some(body);
    let mut run = || {
        _ = body
            .take()
            .map(|body| ending::report(place, body().failure()))
    };
    subtest_dyn(place, name.as_ref(), &mut run)
}

fn subtest_dyn(place: Place, name: &str, body: &mut dyn FnMut()) -> bool {
    assert_not_polling(place);
    // The subtest takes over a `todo` that it is in, and marks only what fails.
    let scope = todo::Scope::enter(None);
    let opening = Opening::subtest(place, name, scope.outer.clone(), Overlap::ByThread);
    let id = hub::with(|hub| hub.open(opening));
    cleanup::scope(body);
    let passed = close(id, &mut |_| {});
    hub::unwind_if_ending();
    passed
}

/// Ends a subtest, once all that belongs to it has come in.
fn close(id: FrameId, amend: &mut dyn FnMut(&mut Outcome)) -> bool {
    panics::wait_for_hooks();
    if hub::with(|hub| hub.stop_clock(id)) {
        wait_for_output();
    }
    hub::with(|hub| hub.close(id, amend))
}

/// Keeps the output of a failed test apart from that of the next.
fn wait_for_output() {
    // `print!` may have left half a line in its buffer. Another thread may hold that for ever.
    if let Ok(flush) = std::thread::Builder::new().spawn(|| _ = std::io::stdout().flush()) {
        for _ in (0..500).take_while(|_| !flush.is_finished()) {
            std::thread::sleep(Duration::from_micros(100));
        }
    }
    if let Some(orders) = crate::runner::orders() {
        std::thread::sleep(orders.log_wait);
    }
}

fn assert_not_polling(place: Place) {
    assert!(
        !attempt::is_running(),
        "the subtest at {place} is inside a condition that is polled; poll inside the subtest"
    );
}

/// Stops if a check failed: the subtest or test that this is in, or else the script. It unwinds as
/// `assert!` does, so values are dropped.
///
/// ```
/// # use cleartest::*;
/// let users = ["ada"];
/// must(ok!(users, "there are users"));
/// equals!(users[0], "ada");
/// ```
#[track_caller]
pub fn must(passed: bool) {
    if !passed {
        let place = Location::caller();
        if attempt::is_running() && cfg!(panic = "unwind") {
            Outcome::at(place, false, Cow::Borrowed("must(..) passes")).report();
            panics::stop();
        }
        // Stopping early is never a pass, even in a `todo`.
        let _outside = todo::Scope::enter(None);
        fail_unless_failed(place, "must(..) passes");
        let line = place.line();
        hub::print(&format!("# Stopped by must(..) at line {line}.\n"));
        stop();
    }
}

fn fail_unless_failed(place: Place, name: &'static str) {
    if !hub::with(|hub| hub.has_failed()) {
        Outcome::at(place, false, Cow::Borrowed(name)).report();
    }
}

fn stop() -> ! {
    let is_in_test = hub::with(|hub| hub.in_subtest()) || process::role() == Role::Libtest;
    if is_in_test && cfg!(panic = "unwind") && !std::thread::panicking() {
        panics::stop()
    } else if os::on_main_thread() {
        process::ending::unwind_script()
    } else {
        // The main thread would go on with work that depends on the check which failed.
        process::ending::exit()
    }
}

/// Prints `count` skipped results in place of checks that cannot run, so that the plan stays correct.
#[track_caller]
pub fn skip(count: usize, reason: impl AsRef<str>) {
    for _ in 0..count {
        Outcome::skipped(Location::caller(), "", reason.as_ref()).report();
    }
}

/// Skips the whole subtest or test that this is in, or else the script.
///
/// It is a plan, so it is an error after [`plan`] or after a check.
#[track_caller]
pub fn skip_all(reason: impl AsRef<str>) -> ! {
    skip_all_at(Location::caller(), reason.as_ref())
}

fn skip_all_at(place: Place, reason: &str) -> ! {
    if DECLARING.get() {
        let problem = "skip_all would skip more than this group; call g.skip(..)";
        hub::error(place, problem);
    } else if !hub::with(|hub| hub.in_subtest()) && process::role() == Role::Libtest {
        // Ending the process here would pass every test that has yet to run.
        let problem = "skip_all cannot end a #[test]; call skip(1, ..) and return";
        hub::error(place, problem);
    } else {
        hub::with(|hub| hub.skip_all(place, reason));
    }
    stop()
}

/// Marks the checks that this thread makes in `body` as known to fail. They do not fail the script.
///
/// ```
/// # use cleartest::*;
/// todo("rounding is not written yet", || equals!(2.5_f32 as i32, 3));
/// ```
///
/// An `Err` from `body` is a known failure too. Nothing is returned, so a test may end in this call.
#[track_caller]
pub fn todo<R: Ending>(reason: impl AsRef<str>, body: impl FnOnce() -> R) {
    let _scope = todo::Scope::enter(Some(reason.as_ref().to_owned()));
    // `false` is the result of a check, which has been reported.
    if let failure @ Some(Failure::Err(_)) = body().failure() {
        ending::report(Location::caller(), failure);
    }
}

/// Ends the script as an error, and tells the harness to run no more scripts.
///
/// It unwinds, so values are dropped, and clean-ups and teardowns run.
pub fn bail_out(reason: impl AsRef<str>) -> ! {
    bail_out_str(reason.as_ref())
}

fn bail_out_str(reason: &str) -> ! {
    hub::with(|hub| hub.bail_out(reason));
    process::ending::unwind_script()
}
