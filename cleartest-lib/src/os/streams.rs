//! The standard streams and the terminal.

#[cfg(unix)]
use std::ffi::c_int;
use std::fs::File;
use std::io;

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

/// The same for standard error, which only a runner on Unix asks for.
pub(crate) fn duplicate_stderr() -> io::Result<File> {
    #[cfg(unix)]
    return Ok(std::os::fd::AsFd::as_fd(&io::stderr())
        .try_clone_to_owned()?
        .into());
    #[cfg(not(unix))]
    Err(io::ErrorKind::Unsupported.into())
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

/// Waits for this long, or for less, and says whether there is something to read.
pub(crate) fn wait_readable(file: Option<&File>, time: std::time::Duration) -> bool {
    let millis = time.as_millis().min(1 << 30) as i32;
    let answer = file
        .filter(|_| millis > 0)
        .and_then(|file| poll_readable(file, millis));
    answer.unwrap_or_else(|| {
        std::thread::sleep(time);
        false
    })
}

pub(crate) fn is_readable(file: &File) -> bool {
    poll_readable(file, 0) == Some(true)
}

/// `None` for a file that cannot be waited for.
#[cfg(unix)]
fn poll_readable(file: &File, millis: c_int) -> Option<bool> {
    const READABLE: i16 = 1;
    #[repr(C)]
    struct Wanted(c_int, i16, i16);
    #[cfg(target_os = "linux")]
    type Count = std::ffi::c_ulong;
    #[cfg(not(target_os = "linux"))]
    type Count = std::ffi::c_uint;
    unsafe extern "C" {
        fn poll(wanted: *mut Wanted, count: Count, millis: c_int) -> c_int;
    }
    let mut wanted = Wanted(std::os::fd::AsRawFd::as_raw_fd(file), READABLE, 0);
    // SAFETY: the pointer is to one live value, which has the layout of `pollfd`.
    let has_news = unsafe { poll(&mut wanted, 1, millis) } == 1;
    (!has_news || wanted.2 & READABLE != 0).then_some(has_news)
}

#[cfg(not(unix))]
fn poll_readable(_: &File, _: i32) -> Option<bool> {
    None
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
