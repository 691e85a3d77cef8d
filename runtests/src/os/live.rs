//! The set of live process groups, and the warden that ends them if the runner is killed outright.
//!
//! The set is a bitmap of process ids in shared memory, so that a signal handler and the forked
//! warden can both walk it without a lock.

use std::io::{self, PipeWriter, Write};
use std::os::fd::AsRawFd;
use std::path::Path;
use std::sync::OnceLock;
use std::sync::atomic::{AtomicU64, Ordering::SeqCst};

use libc::{c_int, pid_t};

use super::leftovers::Leftovers;

/// One bit for each process id: Linux allows 2^22, and macOS far fewer.
const WORDS: usize = (1 << 22) / 64;

static LIVE: OnceLock<&'static [AtomicU64]> = OnceLock::new();

fn live() -> &'static [AtomicU64] {
    LIVE.get_or_init(|| {
        let (access, flags) = (
            libc::PROT_READ | libc::PROT_WRITE,
            libc::MAP_SHARED | libc::MAP_ANON,
        );
        // SAFETY: an anonymous mapping at an address that the kernel picks touches no other memory.
        let start = unsafe { libc::mmap(std::ptr::null_mut(), WORDS * 8, access, flags, -1, 0) };
        if start == libc::MAP_FAILED {
            // Signals still reach every group; only the warden cannot see a private set.
            return Vec::leak((0..WORDS).map(|_| AtomicU64::new(0)).collect());
        }
        // SAFETY: the mapping is zeroed, page-aligned, of this length, and never unmapped.
        unsafe { std::slice::from_raw_parts(start.cast(), WORDS) }
    })
}

pub(super) fn set_live(leader: pid_t, is_live: bool) {
    let (word, bit) = (live().get(leader as usize / 64), 1 << (leader % 64));
    match word {
        Some(word) if is_live => _ = word.fetch_or(bit, SeqCst),
        Some(word) => _ = word.fetch_and(!bit, SeqCst),
        None => {}
    }
}

pub(super) fn signal_group(leader: pid_t, signal: c_int) -> bool {
    // SAFETY: `kill` takes plain integers. A leader is a child of ours, so it is never 0 or 1.
    unsafe {
        let found = libc::kill(-leader, signal) == 0;
        if found && ![0, libc::SIGKILL, libc::SIGSTOP, libc::SIGCONT].contains(&signal) {
            // A stopped process handles no signal until it is continued.
            libc::kill(-leader, libc::SIGCONT);
        }
        found
    }
}

/// Signals every live group. Safe to call in a signal handler.
pub(super) fn signal_all(signal: c_int) {
    for (index, word) in LIVE.get().copied().unwrap_or_default().iter().enumerate() {
        let mut bits = word.load(SeqCst);
        while bits != 0 {
            signal_group(
                (index * 64) as pid_t + bits.trailing_zeros() as pid_t,
                signal,
            );
            bits &= bits - 1;
        }
    }
}

/// A forked process that sleeps until the runner is gone, then kills the groups that are left, and
/// removes the temporary files.
pub(super) struct Warden {
    pid: pid_t,
    lifeline: PipeWriter,
}

impl Warden {
    pub(super) fn start() -> io::Result<Self> {
        live();
        let (reader, lifeline) = io::pipe()?;
        // SAFETY: the child makes only async-signal-safe calls, and never returns.
        unsafe {
            match libc::fork() {
                -1 => Err(io::Error::last_os_error()),
                0 => {
                    let mut all = std::mem::zeroed();
                    libc::sigfillset(&mut all);
                    libc::sigprocmask(libc::SIG_SETMASK, &all, std::ptr::null_mut());
                    libc::setpgid(0, 0);
                    libc::dup2(reader.as_raw_fd(), 0);
                    close_from(1);
                    let leftovers = Leftovers::read();
                    signal_all(libc::SIGKILL);
                    leftovers.remove();
                    libc::_exit(0)
                }
                pid => Ok(Self { pid, lifeline }),
            }
        }
    }

    pub(super) fn remember(&self, path: &Path) {
        let _ = (&self.lifeline).write_all(&[path.as_os_str().as_encoded_bytes(), b"\0"].concat());
    }
}

impl Drop for Warden {
    fn drop(&mut self) {
        // SAFETY: the process is our own child, and is reaped only here.
        unsafe {
            libc::kill(self.pid, libc::SIGKILL);
            libc::waitpid(self.pid, std::ptr::null_mut(), 0);
        }
    }
}

/// Closes every descriptor from `first` up.
///
/// # Safety
/// Only for a forked child, in which nothing will use those descriptors again.
pub(super) unsafe fn close_from(first: c_int) {
    // SAFETY: the caller vouches for the descriptors.
    unsafe {
        #[cfg(target_os = "linux")]
        if libc::syscall(libc::SYS_close_range, first, c_int::MAX, 0) == 0 {
            return;
        }
        for fd in first..libc::getdtablesize().min(1 << 16) {
            libc::close(fd);
        }
    }
}

/// Whether this is the group of a script or compiler that is still being looked after.
pub(super) fn is_live(leader: pid_t) -> bool {
    live()
        .get(leader as usize / 64)
        .is_some_and(|word| word.load(SeqCst) & (1 << (leader % 64)) != 0)
}
