//! Ctrl-Z: stops the scripts with the runner, and keeps a clock that stands still meanwhile.

use std::sync::OnceLock;
use std::sync::atomic::{AtomicI64, Ordering::SeqCst};
use std::time::{Duration, Instant};

use libc::c_int;

use super::live;

/// Nanoseconds: how long the runner has been stopped in all or, if negative, minus the time at
/// which the clock stands. It is one number so that a signal handler can change it in one step.
static STOPPED: AtomicI64 = AtomicI64::new(0);
static EPOCH: OnceLock<Instant> = OnceLock::new();

/// The time, less all that the runner has spent stopped.
pub(crate) fn now() -> Instant {
    let epoch = *EPOCH.get_or_init(Instant::now);
    loop {
        let (stopped, now) = (STOPPED.load(SeqCst), Instant::now());
        // A thread that was stopped between those two readings has to take them again.
        if stopped == STOPPED.load(SeqCst) {
            let nanos = Duration::from_nanos(stopped.unsigned_abs());
            return if stopped < 0 {
                epoch + nanos
            } else {
                now - nanos
            };
        }
    }
}

pub(crate) fn time_stopped() -> Duration {
    Duration::from_nanos(STOPPED.load(SeqCst).max(0) as u64)
}

pub(super) fn is_suspended() -> bool {
    STOPPED.load(SeqCst) < 0
}

/// Returns once the runner has been continued. [`now`] must have been called before.
pub(super) extern "C" fn on_suspend(signal: c_int) {
    let Some(epoch) = EPOCH.get() else { return };
    let elapsed = || epoch.elapsed().as_nanos() as i64;
    let before = STOPPED.load(SeqCst);
    let stands_at = (elapsed() - before).max(1);
    if before < 0
        || STOPPED
            .compare_exchange(before, -stands_at, SeqCst, SeqCst)
            .is_err()
    {
        // Another thread is in this handler.
        return;
    }
    // SAFETY: every call here is async-signal-safe, all-zero is a valid `sigaction` that stands for
    // the default action, and `errno` is this thread's own.
    unsafe {
        let errno = *super::errno();
        live::signal_all(libc::SIGSTOP);
        let (default, mut ours, mut only_this) = std::mem::zeroed();
        libc::sigaction(signal, &default, &mut ours);
        libc::sigemptyset(&mut only_this);
        libc::sigaddset(&mut only_this, signal);
        libc::pthread_sigmask(libc::SIG_UNBLOCK, &only_this, std::ptr::null_mut());
        libc::raise(signal);
        // First, or another Ctrl-Z would stop the runner but not the clock and the scripts.
        libc::sigaction(signal, &ours, std::ptr::null_mut());
        STOPPED.store(elapsed() - stands_at, SeqCst);
        live::signal_all(libc::SIGCONT);
        *super::errno() = errno;
    }
}
