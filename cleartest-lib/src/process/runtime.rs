//! What an async runtime is doing on this thread. It is all that reads meaning into a stack trace.
//!
//! A runtime catches the panic of a task just as a script's own `catch_unwind` would, and the standard
//! library has no way to tell the two apart. The names on the stack do, with or without debug info.
//! Where even those are stripped, a program that links tokio is taken to be inside it.

use super::executable;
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
    !trace.has_names && executable::has_tokio()
}
