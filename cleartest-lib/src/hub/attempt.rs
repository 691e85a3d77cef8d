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

/// Runs `body`, which must not unwind. `kept` has its first failed check, or else its last check. An
/// async attempt passes the same `kept` to each poll.
pub(crate) fn run(kept: &mut Option<Outcome>, body: &mut dyn FnMut()) {
    let (was_running, outer) = (RUNNING.replace(true), KEPT.replace(kept.take()));
    body();
    RUNNING.set(was_running);
    *kept = KEPT.replace(outer);
}
