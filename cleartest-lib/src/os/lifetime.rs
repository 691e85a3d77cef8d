//! Ways to run code before `main` and at exit, and which thread `main` is on.

use std::cell::Cell;
use std::ffi::c_int;
use std::sync::OnceLock;

/// Has the loader call an `extern "C" fn()` before `main`.
macro_rules! run_before_main {
    ($function:path) => {
        #[used]
        #[allow(unsafe_code)]
        #[cfg_attr(windows, unsafe(link_section = ".CRT$XCU"))]
        #[cfg_attr(
            target_vendor = "apple",
            unsafe(link_section = "__DATA,__mod_init_func")
        )]
        #[cfg_attr(
            all(unix, not(target_vendor = "apple")),
            unsafe(link_section = ".init_array")
        )]
        static BEFORE_MAIN: extern "C" fn() = $function;
    };
}
pub(crate) use run_before_main;

/// The program's name and its arguments, even before `main`.
pub(crate) fn early_args() -> Vec<String> {
    let mut args = Vec::new();
    for arg in std::env::args_os() {
        args.push(arg.to_string_lossy().into_owned());
    }
    // With musl, the standard library has none until `main`.
    if args.is_empty() {
        let line = std::fs::read("/proc/self/cmdline").unwrap_or_default();
        for arg in String::from_utf8_lossy(&line).split_terminator('\0') {
            args.push(arg.to_owned());
        }
    }
    args
}

/// Only for code that runs before `main`.
pub(crate) fn set_variable_before_main(name: &str, value: &std::ffi::OsStr) {
    // SAFETY: the program has not started another thread, which could be reading the environment.
    unsafe { std::env::set_var(name, value) }
}

thread_local! {
    static IS_MAIN: Cell<bool> = const { Cell::new(false) };
}

pub(crate) fn mark_main_thread() {
    IS_MAIN.set(true);
}

pub(crate) fn on_main_thread() -> bool {
    IS_MAIN.get()
}

/// Gets the exit status, which only glibc tells, and may return another to use in its place.
type ExitHandler = fn(Option<i32>) -> Option<i32>;

static AT_EXIT: OnceLock<ExitHandler> = OnceLock::new();
#[cfg(not(unix))]
pub(super) static HAS_SKIPPED_ATEXIT: std::sync::atomic::AtomicBool =
    std::sync::atomic::AtomicBool::new(false);

#[cfg(all(target_os = "linux", target_env = "gnu"))]
pub(crate) fn run_at_exit(handler: ExitHandler) {
    unsafe extern "C" {
        fn on_exit(handler: extern "C" fn(c_int, *mut u8), argument: *mut u8) -> c_int;
        fn exit(status: c_int) -> !;
    }
    extern "C" fn call(status: c_int, _: *mut u8) {
        if let Some(status) = AT_EXIT.get().and_then(|run| run(Some(status & 0xff))) {
            // SAFETY: glibc lets a handler call `exit` again. The remaining handlers, such as the
            // one that writes coverage data, then run with the new status.
            unsafe { exit(status) }
        }
    }
    _ = AT_EXIT.set(handler);
    // SAFETY: the handler has the signature that glibc asks for, and ignores the null argument.
    unsafe { on_exit(call, std::ptr::null_mut()) };
}

#[cfg(not(all(target_os = "linux", target_env = "gnu")))]
pub(crate) fn run_at_exit(handler: ExitHandler) {
    unsafe extern "C" {
        fn atexit(handler: extern "C" fn()) -> c_int;
    }
    extern "C" fn call() {
        if let Some(status) = AT_EXIT.get().and_then(|run| run(None)) {
            exit_now(status);
        }
    }
    // `process::exit` on Windows passes over `atexit` handlers, but not over TLS callbacks.
    #[cfg(windows)]
    #[used]
    #[unsafe(link_section = ".CRT$XLY")]
    static ON_DETACH: extern "system" fn(*mut u8, u32, *mut u8) = {
        extern "system" fn callback(_: *mut u8, reason: u32, _: *mut u8) {
            const PROCESS_DETACH: u32 = 0;
            if reason == PROCESS_DETACH {
                HAS_SKIPPED_ATEXIT.store(true, std::sync::atomic::Ordering::Relaxed);
                call();
            }
        }
        callback
    };
    _ = AT_EXIT.set(handler);
    // SAFETY: the handler takes nothing and lives as long as the program.
    unsafe { atexit(call) };
}

/// Has `handler` called at exit too, before the handler of [`run_at_exit`].
pub(crate) fn also_at_exit(handler: extern "C" fn()) {
    unsafe extern "C" {
        fn atexit(handler: extern "C" fn()) -> c_int;
    }
    // SAFETY: the handler takes nothing and lives as long as the program.
    unsafe { atexit(handler) };
}

/// Ends the process without running any exit handler.
pub(crate) fn exit_now(status: i32) -> ! {
    unsafe extern "C" {
        fn _exit(status: c_int) -> !;
    }
    #[cfg(windows)]
    {
        #[link(name = "kernel32")]
        unsafe extern "system" {
            fn GetCurrentProcess() -> *mut u8;
            fn TerminateProcess(process: *mut u8, status: u32) -> c_int;
        }
        // SAFETY: the handle of the current process is always valid.
        unsafe { TerminateProcess(GetCurrentProcess(), status as u32) };
    }
    // SAFETY: `_exit` may be called in any state.
    unsafe { _exit(status) }
}
