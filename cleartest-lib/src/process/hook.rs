//! Keeps the library's panic hook in place, even if the code under test sets a hook of its own.
//!
//! `set_hook` drops the hook that it replaces. So a value inside ours learns of it, and puts ours back
//! in front of the new one.

use std::panic::{self, PanicHookInfo};
use std::thread;

/// Deals with a panic, or returns `false` to leave it to Rust's own hook.
type Handler = fn(&PanicHookInfo) -> bool;

pub(super) fn install(handler: Handler) {
    wrap_current_hook(handler, false);
}

/// A hook that `is_users` sees every panic, as it would without the library.
fn wrap_current_hook(handler: Handler, is_users: bool) {
    let (inner, guard) = (panic::take_hook(), Reinstall(handler));
    panic::set_hook(Box::new(move |info| {
        if !guard.handle(info) || is_users {
            inner(info);
        }
    }));
}

struct Reinstall(Handler);

impl Reinstall {
    fn handle(&self, info: &PanicHookInfo) -> bool {
        self.0(info)
    }
}

impl Drop for Reinstall {
    fn drop(&mut self) {
        let handler = self.0;
        let reinstall = move || wrap_current_hook(handler, true);
        if thread::panicking() {
            // A thread that is panicking may not set a hook.
            _ = thread::Builder::new().spawn(reinstall).map(|it| it.join());
        } else {
            reinstall();
        }
    }
}
