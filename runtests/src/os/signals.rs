//! Ctrl-C, QUIT, TERM and HUP: passed on to every child, for only as long as a run lasts.
//!
//! `signal-hook` cannot put the previous handlers back, which `go()` owes its host program.

use std::sync::atomic::{AtomicI32, AtomicU32, Ordering::SeqCst};
use std::sync::{Mutex, PoisonError};

use libc::c_int;

use super::live::{self, Warden};
use super::suspend;

const WATCHED: [c_int; 4] = [libc::SIGINT, libc::SIGQUIT, libc::SIGTERM, libc::SIGHUP];

static FIRST: AtomicI32 = AtomicI32::new(0);
static COUNT: AtomicU32 = AtomicU32::new(0);
static INSTALLED: Mutex<Option<Installed>> = Mutex::new(None);

/// Shared by the runs that are under way in this process.
struct Installed {
    users: usize,
    previous: Vec<(c_int, libc::sigaction)>,
    warden: Option<Warden>,
}

/// The first signal goes to every child, and the second kills them. The third ends the runner
/// itself, in case it is stuck writing to a reader that has stopped reading.
extern "C" fn on_signal(signal: c_int) {
    // SAFETY: every call here is async-signal-safe, and `errno` is this thread's own.
    unsafe {
        let errno = *super::errno();
        match COUNT.fetch_add(1, SeqCst) {
            0 => {
                FIRST.store(signal, SeqCst);
                live::signal_all(signal);
            }
            1 => live::signal_all(libc::SIGKILL),
            // Process 1 cannot die by a signal of its own.
            _ if libc::getpid() == 1 => libc::_exit(128 + signal),
            _ => {
                libc::signal(signal, libc::SIG_DFL);
                libc::raise(signal);
            }
        }
        *super::errno() = errno;
    }
}

/// The signal that interrupted the run, if one has.
pub(super) fn pending() -> Option<c_int> {
    Some(FIRST.load(SeqCst)).filter(|&signal| signal != 0)
}

/// False if a signal cut the sleep short.
#[cfg(feature = "slack")]
pub(crate) fn sleep_unless_interrupted(time: std::time::Duration) -> bool {
    let (before, began) = (COUNT.load(SeqCst), std::time::Instant::now());
    while let Some(left) = time
        .checked_sub(began.elapsed())
        .filter(|_| COUNT.load(SeqCst) <= before)
    {
        std::thread::sleep(left.min(std::time::Duration::from_millis(50)));
    }
    COUNT.load(SeqCst) <= before
}

/// Handles interrupting signals while it lives, then puts back what was there.
pub(crate) struct Interrupts(());

impl Interrupts {
    pub(crate) fn watch() -> Self {
        let mut installed = INSTALLED.lock().unwrap_or_else(PoisonError::into_inner);
        installed.get_or_insert_with(install).users += 1;
        Self(())
    }

    /// Whether a signal has asked the run to stop.
    pub(crate) fn seen(&self) -> bool {
        pending().is_some()
    }

    /// How many signals have come.
    pub(crate) fn count(&self) -> u32 {
        COUNT.load(SeqCst)
    }
}

/// Has a temporary file or folder of the runner's own removed, should the runner be killed outright.
pub(crate) fn remove_if_killed(path: &std::path::Path) {
    let installed = INSTALLED.lock().unwrap_or_else(PoisonError::into_inner);
    if let Some(warden) = installed.as_ref().and_then(|it| it.warden.as_ref()) {
        warden.remember(path);
    }
}

fn install() -> Installed {
    let warden = Warden::start().ok();
    suspend::now();
    let mut previous = Vec::new();
    for signal in WATCHED
        .into_iter()
        .chain([libc::SIGCHLD, libc::SIGPIPE, libc::SIGTSTP])
    {
        // SAFETY: all-zero is a valid `sigaction`, and the handlers are async-signal-safe.
        unsafe {
            let (mut old, mut new): (libc::sigaction, libc::sigaction) = std::mem::zeroed();
            libc::sigaction(signal, std::ptr::null(), &mut old);
            new.sa_flags = libc::SA_RESTART;
            new.sa_sigaction = match (signal, old.sa_sigaction) {
                // With SIGCHLD ignored, the kernel throws exit statuses away.
                (libc::SIGCHLD, libc::SIG_IGN) => libc::SIG_DFL,
                (libc::SIGPIPE, libc::SIG_DFL) => libc::SIG_IGN,
                (libc::SIGTSTP, libc::SIG_DFL) => {
                    suspend::on_suspend as extern "C" fn(c_int) as libc::sighandler_t
                }
                // An ignored HUP is `nohup` at work.
                (libc::SIGCHLD | libc::SIGPIPE | libc::SIGTSTP, _)
                | (libc::SIGHUP, libc::SIG_IGN) => continue,
                _ => on_signal as extern "C" fn(c_int) as libc::sighandler_t,
            };
            libc::sigaction(signal, &new, std::ptr::null_mut());
            previous.push((signal, old));
        }
    }
    Installed {
        users: 0,
        previous,
        warden,
    }
}

impl Drop for Interrupts {
    fn drop(&mut self) {
        let mut installed = INSTALLED.lock().unwrap_or_else(PoisonError::into_inner);
        let last = installed.take_if(|installed| {
            installed.users -= 1;
            installed.users == 0
        });
        let Some(last) = last else { return };
        for (signal, action) in &last.previous {
            // SAFETY: this is the action that the kernel gave us for this signal.
            unsafe { libc::sigaction(*signal, action, std::ptr::null_mut()) };
        }
        FIRST.store(0, SeqCst);
        COUNT.store(0, SeqCst);
    }
}
