//! The `todo` that a thread is in. Other threads' failures stay failures.

use std::cell::{Cell, RefCell};

thread_local! {
    static REASON: RefCell<Option<String>> = const { RefCell::new(None) };
    /// Whether `REASON` was ever set, which saves each check a look at it.
    static USED: Cell<bool> = const { Cell::new(false) };
}

/// Sets the reason until it is dropped.
pub(crate) struct Scope {
    pub(crate) outer: Option<String>,
}

impl Scope {
    pub(crate) fn enter(reason: Option<String>) -> Self {
        USED.set(USED.get() || reason.is_some());
        // A check may run in the destructor of another thread-local value.
        let outer = REASON.try_with(|todo| todo.replace(reason)).unwrap_or(None);
        Self { outer }
    }
}

impl Drop for Scope {
    fn drop(&mut self) {
        _ = REASON.try_with(|todo| todo.replace(self.outer.take()));
    }
}

pub(crate) fn reason() -> Option<String> {
    if !USED.get() {
        return None;
    }
    REASON.try_with(|todo| todo.borrow().clone()).ok()?
}
