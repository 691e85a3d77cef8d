//! Clean-ups that run when a test ends, however it ends.

use std::cell::{Cell, RefCell};
use std::panic::Location;

use super::ending::Ending;
use crate::hub;
use crate::process::panics::{self, OnPanic, Payload};

type Cleanup = Box<dyn FnOnce()>;

thread_local! {
    /// Each clean-up, with the depth of the scope that it belongs to.
    static DEFERRED: RefCell<Vec<(usize, Cleanup)>> = const { RefCell::new(Vec::new()) };
    static DEPTH: Cell<usize> = const { Cell::new(0) };
}

/// Runs `cleanup` when the test or subtest that this thread is in ends, even by a panic.
///
/// The last one deferred runs first. In `before_all`, it waits for the end of the group. Outside any
/// test it is an error, and `cleanup` does not run. As for a teardown, `Err` or `false` is an error.
///
/// ```
/// # use cleartest::*;
/// subtest("writes a file", || {
///     let path = std::env::temp_dir().join(format!("defer-{}", std::process::id()));
///     ok!(std::fs::write(&path, "text"));
///     defer(move || std::fs::remove_file(path));
/// });
/// ```
#[track_caller]
pub fn defer<R: Ending>(cleanup: impl FnOnce() -> R + 'static) {
    let place = Location::caller();
    let cleanup = move || {
        if let Some(failure) = cleanup().failure() {
            hub::error(place, &format!("clean-up failed: {}", failure.describe()));
        }
    };
    match DEPTH.get() {
        0 => hub::error(place, "defer needs a test or subtest on its own thread"),
        depth => DEFERRED.with_borrow_mut(|deferred| deferred.push((depth, Box::new(cleanup)))),
    }
}

/// Runs `body` under a guard, and then what it deferred.
pub(crate) fn scope(on_panic: OnPanic, body: &mut dyn FnMut()) -> Result<(), Payload> {
    let depth = DEPTH.get() + 1;
    DEPTH.set(depth);
    let result = panics::guard(on_panic, body);
    while let Ok(Some((_, cleanup))) =
        DEFERRED.try_with(|all| all.borrow_mut().pop_if(|(owner, _)| *owner >= depth))
    {
        let mut cleanup = Some(cleanup);
        _ = panics::guard(OnPanic::Count, &mut || {
            _ = cleanup.take().map(|cleanup| cleanup())
        });
    }
    DEPTH.set(depth - 1);
    result
}
