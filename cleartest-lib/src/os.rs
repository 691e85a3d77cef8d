//! Everything that depends on the operating system, and all of the crate's `unsafe` code.
#![allow(unsafe_code)]

use std::any::TypeId;
use std::ffi::c_int;
use std::fs::File;
use std::io;
use std::marker::PhantomData;
use std::sync::atomic::{AtomicBool, AtomicPtr, Ordering::SeqCst};

unsafe extern "C" {
    fn _exit(status: c_int) -> !;
}

/// Runs before `main`, so that a script which never calls the library is still judged.
#[used]
#[cfg_attr(
    target_vendor = "apple",
    unsafe(link_section = "__DATA,__mod_init_func")
)]
#[cfg_attr(windows, unsafe(link_section = ".CRT$XCU"))]
#[cfg_attr(
    all(unix, not(target_vendor = "apple")),
    unsafe(link_section = ".init_array")
)]
static ON_LOAD: extern "C" fn() = {
    extern "C" fn on_load() {
        crate::script::on_load();
    }
    on_load
};

/// Arranges for `script::on_exit` to see the exit status, and to replace it.
#[cfg(all(target_os = "linux", target_env = "gnu"))]
pub(crate) fn watch_exit() {
    unsafe extern "C" {
        fn on_exit(handler: extern "C" fn(c_int, *mut u8), argument: *mut u8) -> c_int;
        fn exit(status: c_int) -> !;
    }
    extern "C" fn handler(status: c_int, _: *mut u8) {
        if let Some(status) = crate::script::on_exit(Some(status & 0xff)) {
            // SAFETY: glibc lets a handler call `exit` again. The remaining handlers, such as the
            // one that writes coverage data, then run with the new status.
            unsafe { exit(status) }
        }
    }
    // SAFETY: the handler has the signature that glibc asks for, and ignores the null argument.
    unsafe { on_exit(handler, std::ptr::null_mut()) };
}

/// Arranges for `script::on_exit` to replace the exit status, which it cannot see here.
#[cfg(not(all(target_os = "linux", target_env = "gnu")))]
pub(crate) fn watch_exit() {
    unsafe extern "C" {
        fn atexit(handler: extern "C" fn()) -> c_int;
    }
    extern "C" fn handler() {
        if let Some(status) = crate::script::on_exit(None) {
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
                handler();
            }
        }
        callback
    };
    // SAFETY: the handler takes nothing and lives as long as the program.
    unsafe { atexit(handler) };
}

static SHARED_FLAG: AtomicPtr<AtomicBool> = AtomicPtr::new(std::ptr::null_mut());

/// A flag that forked children set in their parent. It exists from the first `fork` on.
pub(crate) fn flag_shared_with_forks() -> Option<&'static AtomicBool> {
    // SAFETY: the pointer is null, or points at zeroed memory that is never unmapped.
    unsafe { SHARED_FLAG.load(SeqCst).as_ref() }
}

/// Arranges for `script::on_fork` to run in a forked child.
pub(crate) fn watch_forks() {
    #[cfg(unix)]
    {
        type Handler = Option<extern "C" fn()>;
        unsafe extern "C" {
            fn pthread_atfork(before: Handler, parent: Handler, child: Handler) -> c_int;
            fn mmap(
                at: *mut u8,
                length: usize,
                access: c_int,
                flags: c_int,
                file: c_int,
                offset: isize,
            ) -> *mut AtomicBool;
        }
        extern "C" fn before() {
            const READ_WRITE: c_int = 3;
            const SHARED_ANONYMOUS: c_int = if cfg!(target_os = "linux") {
                0x21
            } else {
                0x1001
            };
            if cfg!(target_pointer_width = "64") && flag_shared_with_forks().is_none() {
                // SAFETY: this asks for a new page anywhere, and so touches no existing memory.
                let page =
                    unsafe { mmap(std::ptr::null_mut(), 1, READ_WRITE, SHARED_ANONYMOUS, -1, 0) };
                if page.addr() != usize::MAX {
                    _ = SHARED_FLAG.compare_exchange(std::ptr::null_mut(), page, SeqCst, SeqCst);
                }
            }
        }
        extern "C" fn child() {
            crate::script::on_fork();
        }
        // SAFETY: the handlers take no lock, allocate nothing and live as long as the program.
        unsafe { pthread_atfork(Some(before), None, Some(child)) };
    }
}

/// Ends the process without running any exit handler.
pub(crate) fn exit_now(status: i32) -> ! {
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

/// A private handle on standard output. Writing to it takes none of std's locks and buffers.
pub(crate) fn duplicate_stdout() -> io::Result<File> {
    #[cfg(unix)]
    return Ok(std::os::fd::AsFd::as_fd(&io::stdout())
        .try_clone_to_owned()?
        .into());
    #[cfg(windows)]
    return Ok(std::os::windows::io::AsHandle::as_handle(&io::stdout())
        .try_clone_to_owned()?
        .into());
    #[cfg(not(any(unix, windows)))]
    Err(io::ErrorKind::Unsupported.into())
}

/// The id of the process that started this one.
pub(crate) fn parent_id() -> Option<u32> {
    #[cfg(unix)]
    return Some(std::os::unix::process::parent_id());
    #[cfg(not(unix))]
    None
}

/// Whether this process was started by a copy of the same program. Only Linux tells.
pub(crate) fn parent_is_same_program() -> bool {
    let Some(parent) = parent_id() else {
        return false;
    };
    let program = |process: &str| std::fs::read_link(format!("/proc/{process}/exe"));
    matches!((program("self"), program(&parent.to_string())), (Ok(ours), Ok(theirs)) if ours == theirs)
}

/// How many bytes this process and its finished children have written to anything. Only Linux
/// tells.
pub(crate) fn bytes_written() -> Option<u64> {
    let counters = std::fs::read_to_string("/proc/self/io").ok()?;
    counters
        .lines()
        .nth(1)?
        .strip_prefix("wchar: ")?
        .parse()
        .ok()
}

/// `TypeId::of`, for types that borrow too. Lifetimes make no difference to the result.
pub(crate) fn type_id<T: ?Sized>() -> TypeId {
    trait Identify {
        fn id(&self) -> TypeId
        where
            Self: 'static;
    }
    impl<T: ?Sized> Identify for PhantomData<T> {
        fn id(&self) -> TypeId
        where
            Self: 'static,
        {
            TypeId::of::<T>()
        }
    }
    let marker: &dyn Identify = &PhantomData::<T>;
    // SAFETY: only a lifetime changes, on a value that holds no data. The id is compared, and never
    // used to cast.
    unsafe { std::mem::transmute::<&dyn Identify, &(dyn Identify + 'static)>(marker) }.id()
}

/// Searches bytes with the C library, which is fast even when this crate is not optimised.
pub(crate) fn contains(haystack: &[u8], needle: &[u8]) -> bool {
    #[cfg(unix)]
    {
        unsafe extern "C" {
            fn memmem(
                haystack: *const u8,
                length: usize,
                needle: *const u8,
                length: usize,
            ) -> *const u8;
        }
        // SAFETY: each pointer comes with the length of its own slice, and both are only read.
        !unsafe {
            memmem(
                haystack.as_ptr(),
                haystack.len(),
                needle.as_ptr(),
                needle.len(),
            )
        }
        .is_null()
    }
    #[cfg(not(unix))]
    haystack
        .windows(needle.len())
        .any(|window| window == needle)
}

/// Standard input, output or error.
#[derive(Clone, Copy)]
pub(crate) enum Stream {
    Input = 0,
    Output = 1,
    Error = 2,
}

/// Points a standard stream at `file`, and returns where it pointed before.
#[cfg(unix)]
pub(crate) fn redirect(stream: Stream, file: &File) -> io::Result<File> {
    use std::os::fd::{AsFd, AsRawFd};
    unsafe extern "C" {
        fn dup2(from: c_int, to: c_int) -> c_int;
    }
    let before = match stream {
        Stream::Input => io::stdin().as_fd().try_clone_to_owned(),
        Stream::Output => io::stdout().as_fd().try_clone_to_owned(),
        Stream::Error => io::stderr().as_fd().try_clone_to_owned(),
    }?;
    // SAFETY: `file` is open, and the standard stream stays open throughout, as std requires.
    match unsafe { dup2(file.as_raw_fd(), stream as c_int) } {
        -1 => Err(io::Error::last_os_error()),
        _ => Ok(before.into()),
    }
}

#[cfg(not(unix))]
pub(crate) fn redirect(_: Stream, _: &File) -> io::Result<File> {
    Err(io::ErrorKind::Unsupported.into())
}

/// Creates a file that only this user can read, and that every write appends to.
pub(crate) fn create_private(path: &std::path::Path) -> io::Result<File> {
    let mut options = File::options();
    #[cfg(unix)]
    std::os::unix::fs::OpenOptionsExt::mode(&mut options, 0o600);
    options.read(true).append(true).create_new(true).open(path)
}

/// Whether standard input is a terminal that this process may read without being stopped.
pub(crate) fn can_read_terminal() -> bool {
    #[cfg(unix)]
    {
        unsafe extern "C" {
            safe fn tcgetpgrp(descriptor: c_int) -> c_int;
            safe fn getpgrp() -> c_int;
        }
        if ![-1, getpgrp()].contains(&tcgetpgrp(0)) {
            return false;
        }
    }
    io::IsTerminal::is_terminal(&io::stdin())
}

/// The terminal itself, wherever the standard streams point.
pub(crate) fn open_terminal() -> io::Result<File> {
    File::options()
        .write(true)
        .open(if cfg!(windows) { "CONOUT$" } else { "/dev/tty" })
}

/// Whether dialogs and speech come from `osascript` and `say`, or else `zenity` and `espeak-ng`.
pub(crate) const APPLE_DESKTOP: bool = cfg!(target_os = "macos");
