//! Ends the script early, for `must`, `skip_all` and `bail_out`.

use std::thread;
use std::time::Duration;

use super::{panics, unwinding};
use crate::hub::{self, ErrorKind};

/// After a bail-out on another thread, the main thread gets this long to call the library, and so to
/// begin unwinding. It may be waiting for something that will never come.
const TIME_TO_NOTICE: Duration = Duration::from_secs(2);
/// Guards and teardowns get this long. The runner waits a little longer after a bail-out.
const TIME_TO_UNWIND: Duration = Duration::from_secs(60);

/// Unwinds this thread, and then `main`. The process ends with the status that its TAP calls for.
pub(crate) fn unwind_script() -> ! {
    if cfg!(panic = "abort") || thread::panicking() {
        exit();
    }
    unwinding::forget_caught();
    if hub::begin_ending() && thread::Builder::new().spawn(end_if_stuck).is_err() {
        exit();
    }
    panics::stop()
}

/// Ends the process at once, with the status that its TAP calls for.
pub(crate) fn exit() -> ! {
    std::process::exit(super::finish(Some(0), false).unwrap_or(0))
}

fn end_if_stuck() {
    thread::sleep(TIME_TO_NOTICE);
    if hub::main_thread_is_ending() {
        thread::sleep(TIME_TO_UNWIND);
        let problem = "the script was stopped, but a minute later a destructor, a teardown \
            or a scoped thread was still running";
        hub::with(|hub| hub.error(ErrorKind::Other, problem));
    }
    exit()
}
