//! Clean-ups that run when a test ends, however it ends.

use std::cell::{Cell, RefCell};
use std::panic::Location;
use std::sync::atomic::{AtomicUsize, Ordering::SeqCst};

use super::ending::Ending;
use crate::hub;
use crate::outcome::Place;
use crate::process::panics::{self, OnPanic};

type Cleanup = Box<dyn FnOnce()>;

thread_local! {
    /// Each clean-up, with the id of the `Cleanups` that it belongs to.
    static DEFERRED: RefCell<Vec<(usize, Cleanup)>> = const { RefCell::new(Vec::new()) };
    /// The id of the innermost `Cleanups` that is collecting, or zero.
    static CURRENT: Cell<usize> = const { Cell::new(0) };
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
    match CURRENT.get() {
        0 => hub::error(
            place,
            "defer works only inside a test or a subtest, on the thread that runs that test",
        ),
        id => DEFERRED.with_borrow_mut(|deferred| deferred.push((id, Box::new(cleanup)))),
    }
}

/// Runs `body` under a guard, and then what it deferred.
pub(super) fn scope(body: &mut dyn FnMut()) {
    let mut cleanups = Cleanups::new();
    cleanups.collect(&mut || _ = panics::guard(OnPanic::Count, body));
    cleanups.run();
}

/// The clean-ups of one test. They need not be `Send`, so each stays on the thread that deferred it.
pub(crate) struct Cleanups {
    id: usize,
    count: usize,
}

impl Cleanups {
    pub(crate) fn new() -> Self {
        static NEXT_ID: AtomicUsize = AtomicUsize::new(1);
        let id = NEXT_ID.fetch_add(1, SeqCst);
        Self { id, count: 0 }
    }

    /// Runs `body`, which must not unwind, and takes on what it defers.
    pub(crate) fn collect(&mut self, body: &mut dyn FnMut()) {
        let (outer, before) = (CURRENT.replace(self.id), self.on_this_thread());
        body();
        self.count += self.on_this_thread() - before;
        CURRENT.set(outer);
    }

    fn on_this_thread(&self) -> usize {
        let count =
            DEFERRED.try_with(|all| all.borrow().iter().filter(|it| it.0 == self.id).count());
        count.unwrap_or(0)
    }

    /// For a future, which may have moved to another thread since it deferred some.
    pub(super) fn run_after_polls(&self, place: Place) {
        if self.on_this_thread() < self.count {
            let problem = "the subtest moved to another thread, so its deferred clean-up cannot run; in a spawned task, use a value with Drop";
            hub::error(place, problem);
        }
        self.run();
    }

    /// Runs those on this thread, last first. One of them may defer more.
    pub(crate) fn run(&self) {
        let outer = CURRENT.replace(self.id);
        let take_last = |all: &RefCell<Vec<(usize, Cleanup)>>| {
            let mut all = all.borrow_mut();
            let last = all.iter().rposition(|it| it.0 == self.id)?;
            Some(all.remove(last).1)
        };
        while let Ok(mut cleanup @ Some(_)) = DEFERRED.try_with(take_last) {
            _ = panics::guard(OnPanic::Count, &mut || _ = cleanup.take().map(|run| run()));
        }
        CURRENT.set(outer);
    }
}
