//! Tells a forked child from its parent, and carries the child's failure to the parent.

use std::sync::atomic::{AtomicBool, AtomicPtr, Ordering::SeqCst};

static FORKED: AtomicBool = AtomicBool::new(false);
static FAILED: AtomicBool = AtomicBool::new(false);
/// Points at memory that parent and children share. It is null until the first `fork`.
static CHILD_FAILED: AtomicPtr<AtomicBool> = AtomicPtr::new(std::ptr::null_mut());

fn shared_flag() -> Option<&'static AtomicBool> {
    // SAFETY: the pointer is null, or points at zeroed memory that is never unmapped.
    unsafe { CHILD_FAILED.load(SeqCst).as_ref() }
}

pub(crate) fn is_forked() -> bool {
    FORKED.load(SeqCst)
}

pub(crate) fn note_failure() {
    FAILED.store(true, SeqCst);
    if let Some(flag) = shared_flag().filter(|_| is_forked()) {
        flag.store(true, SeqCst);
    }
}

/// Whether this process has noted a failure since it started, or was forked.
pub(crate) fn has_failed() -> bool {
    FAILED.load(SeqCst)
}

pub(crate) fn forked_child_failed() -> bool {
    shared_flag().is_some_and(|flag| flag.load(SeqCst))
}

#[cfg(not(unix))]
pub(crate) fn track_forks() {}

#[cfg(unix)]
pub(crate) fn track_forks() {
    use std::{ffi::c_int, ptr::null_mut};
    type Handler = Option<extern "C" fn()>;
    unsafe extern "C" {
        fn pthread_atfork(before: Handler, parent: Handler, child: Handler) -> c_int;
        fn mmap(_: *mut u8, _: usize, _: c_int, _: c_int, _: c_int, _: isize) -> *mut u8;
    }
    extern "C" fn before() {
        const READ_WRITE: c_int = 3;
        let is_linux = cfg!(target_os = "linux");
        let shared_anonymous = if is_linux { 0x21 } else { 0x1001 };
        if cfg!(target_pointer_width = "64") && shared_flag().is_none() {
            // SAFETY: this asks for a new page anywhere, and so touches no existing memory.
            let page = unsafe { mmap(null_mut(), 1, READ_WRITE, shared_anonymous, -1, 0) };
            if page.addr() != usize::MAX {
                _ = CHILD_FAILED.compare_exchange(null_mut(), page.cast(), SeqCst, SeqCst);
            }
        }
    }
    extern "C" fn child() {
        FORKED.store(true, SeqCst);
        FAILED.store(false, SeqCst);
    }
    // SAFETY: the handlers take no lock, allocate nothing and live as long as the program.
    unsafe { pthread_atfork(Some(before), None, Some(child)) };
}
