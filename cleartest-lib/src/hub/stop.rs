//! Leaving a test, or the whole script, by unwinding, so that values are dropped and teardowns run.

use std::cell::Cell;
use std::sync::atomic::{AtomicBool, Ordering::SeqCst};

use crate::os;

/// The payload with which the library unwinds. Its cause has been reported, so it is never a panic.
#[derive(PartialEq)]
pub(crate) enum Stop {
    /// By `must`, `skip_all` or `bail_out`.
    Asked,
    /// By an error of the library's own, as when `block_on` gives up.
    Error,
    /// By the end of the load, in a pause.
    LoadEnded,
}

thread_local! {
    /// This thread is unwinding out of an iteration that the end of the load has stopped.
    static IS_LEAVING: Cell<bool> = const { Cell::new(false) };
}

static IS_ENDING: AtomicBool = AtomicBool::new(false);
static MAIN_THREAD_KNOWS: AtomicBool = AtomicBool::new(false);

/// From now on no test begins, and `main` is unwound. False if that is so already.
pub(crate) fn begin_ending() -> bool {
    let was_ending = IS_ENDING.swap(true, SeqCst);
    is_ending() && !was_ending
}

pub(crate) fn is_ending() -> bool {
    let is_ending = IS_ENDING.load(SeqCst);
    if is_ending && os::on_main_thread() {
        MAIN_THREAD_KNOWS.store(true, SeqCst);
    }
    is_ending
}

pub(crate) fn main_thread_is_ending() -> bool {
    MAIN_THREAD_KNOWS.load(SeqCst)
}

pub(crate) fn set_leaving(is_leaving: bool) {
    IS_LEAVING.set(is_leaving);
}

/// Whether the script or this thread's iteration is ending, so that no further test may begin.
pub(crate) fn is_unwinding() -> bool {
    is_ending() || IS_LEAVING.get()
}

/// Unwinds further if the script or the iteration is ending. A subtest calls this once its own clean-ups have run.
pub(crate) fn unwind_if_ending() {
    if is_unwinding() && !std::thread::panicking() {
        let stop = if is_ending() {
            Stop::Asked
        } else {
            Stop::LoadEnded
        };
        std::panic::resume_unwind(Box::new(stop));
    }
}
