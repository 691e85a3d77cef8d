//! What an async runtime is doing on this thread. It is all that reads meaning into a stack trace.
//!
//! A runtime catches the panic of a task just as a script's own `catch_unwind` would, and the standard
//! library has no way to tell the two apart. The names on the stack do, with or without debug info.
//! Where even those are stripped, every panic is taken for a task's, and so is an error.

use std::time::Duration;

use super::trace::Trace;

/// Whether a panic here would end a spawned task, whose result the script may never look at.
pub(super) fn is_in_task(trace: &Trace) -> bool {
    let mut catching = false;
    for frame in &trace.frames {
        if frame.is_in_module("tokio", "runtime::task") || frame.is_in_module("async_task", "raw") {
            return true;
        }
        catching |= frame.name.contains("catch_unwind");
        if catching && frame.is_users {
            return false;
        }
    }
    !trace.has_names
}

/// How long this thread may wait with no wake-up before that is taken for a hang. There is a limit
/// only where tokio runs it, since then the wait may hold up whatever would end it.
pub(crate) fn longest_wait() -> Option<Duration> {
    let trace = Trace::capture();
    let is_in = |module| {
        trace
            .frames
            .iter()
            .any(|it| it.is_in_module("tokio", module))
    };
    let schedulers = [
        "runtime::scheduler::current_thread",
        "runtime::scheduler::multi_thread::worker",
        "task::local",
    ];
    if trace
        .frames
        .iter()
        .any(|it| it.name.contains("block_in_place"))
    {
        None
    } else if schedulers.into_iter().any(is_in) {
        // This thread runs tasks, and perhaps the timers and sockets too.
        Some(Duration::from_secs(2))
    } else if is_in("runtime::park") || is_in("runtime::runtime") {
        // Other threads run those, so only the futures that are joined with the caller are held up.
        Some(Duration::from_secs(10))
    } else {
        None
    }
}
