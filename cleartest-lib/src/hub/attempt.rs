//! Holds back the checks of one attempt of `eventually`, so that only the last attempt is reported.

use std::cell::{Cell, RefCell};

use crate::outcome::{Level, Outcome};

thread_local! {
    static RUNNING: Cell<bool> = const { Cell::new(false) };
    static KEPT: RefCell<Option<Outcome>> = const { RefCell::new(None) };
}

pub(crate) fn is_running() -> bool {
    RUNNING.get()
}

/// Keeps `outcome` if this thread is in an attempt, and otherwise hands it back.
pub(super) fn intercept(outcome: Outcome) -> Option<Outcome> {
    if !RUNNING.get() || outcome.level == Level::Error {
        return Some(outcome);
    }
    KEPT.with_borrow_mut(|kept| {
        if kept.as_ref().is_none_or(Outcome::passed) {
            *kept = Some(outcome);
        }
    });
    None
}

/// Runs `body`, which must not unwind, and returns its first failed check or else its last check.
pub(crate) fn run(body: &mut dyn FnMut()) -> Option<Outcome> {
    let outer = (RUNNING.replace(true), KEPT.take());
    body();
    RUNNING.set(outer.0);
    KEPT.replace(outer.1)
}
