//! Everything that depends on the operating system, and all `unsafe` code.
#![allow(unsafe_code)]

mod groups;
mod signals;

pub(crate) use groups::Tool;
pub(crate) use signals::Interrupts;

/// The effective user's id.
pub(crate) fn user_id() -> u32 {
    // SAFETY: `geteuid` takes no argument and cannot fail.
    unsafe { libc::geteuid() }
}

/// Where this thread's `errno` is.
fn errno() -> *mut libc::c_int {
    // SAFETY: both only return the address of a thread-local.
    unsafe {
        #[cfg(target_os = "linux")]
        return libc::__errno_location();
        #[cfg(not(target_os = "linux"))]
        return libc::__error();
    }
}
