//! Tells a return from `main` from a call of `exit` inside it. Both run the same exit handlers.

use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

/// The address of the program's C `main`, which calls the Rust one. Zero until it is noted.
static MAIN: AtomicUsize = AtomicUsize::new(0);

/// Only code that makes checks calls this. A shared library that merely links this crate then has no
/// reference to `main`, which it could not be loaded with.
#[inline]
pub(crate) fn note_main() {
    #[cfg(unix)]
    {
        unsafe extern "C" {
            fn main(count: std::ffi::c_int, arguments: *const *const u8) -> std::ffi::c_int;
        }
        MAIN.store((main as *const ()).addr(), Relaxed);
    }
}

/// In an exit handler: whether `main` is among the callers. It goes by addresses, so it needs no
/// symbols and no debug information.
#[cfg(unix)]
pub(crate) fn is_inside_main() -> bool {
    use std::ffi::{c_int, c_void};
    type Visit = extern "C" fn(*mut c_void, *mut bool) -> c_int;
    unsafe extern "C" {
        fn _Unwind_Backtrace(visit: Visit, found: *mut bool) -> c_int;
        fn _Unwind_GetRegionStart(frame: *mut c_void) -> usize;
    }
    extern "C" fn visit(frame: *mut c_void, found: *mut bool) -> c_int {
        const GO_ON: c_int = 0;
        // SAFETY: the unwinder passes a live frame, and the pointer that it was given.
        unsafe { *found |= _Unwind_GetRegionStart(frame) == MAIN.load(Relaxed) };
        GO_ON
    }
    let mut found = false;
    if MAIN.load(Relaxed) != 0 {
        // SAFETY: the callback has the signature that the unwinder asks for, and does not unwind.
        unsafe { _Unwind_Backtrace(visit, &mut found) };
    }
    found
}

/// On Windows only a return from `main` runs the `atexit` handlers.
#[cfg(not(unix))]
pub(crate) fn is_inside_main() -> bool {
    _ = MAIN.load(Relaxed);
    super::lifetime::HAS_SKIPPED_ATEXIT.load(Relaxed)
}
