//! A started script: the leader of a process group.

use std::os::fd::OwnedFd;

use libc::{c_int, pid_t};

use super::group::Group;

pub(crate) struct Child {
    pub(super) pid: pid_t,
    pub(super) group: Group,
    /// Becomes readable when the process exits. Without one, its exit has to be polled for.
    pub(super) exit_fd: Option<OwnedFd>,
    exit: Option<Exit>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Exit {
    Code(i32),
    Signal(i32),
    /// Another part of the host program reaped the process.
    Unknown,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Signal {
    Interrupt = libc::SIGINT as isize,
    Terminate = libc::SIGTERM as isize,
    Kill = libc::SIGKILL as isize,
}

impl Child {
    pub(super) fn new(pid: pid_t, exit_fd: Option<OwnedFd>) -> Self {
        Self {
            pid,
            group: Group::register(pid),
            exit_fd,
            exit: None,
        }
    }

    /// Reaps the process if it has exited.
    pub(crate) fn try_wait(&mut self) -> Option<Exit> {
        if self.exit.is_none() {
            let mut status = 0;
            // SAFETY: the pointer is to a live integer.
            self.exit = match unsafe { libc::waitpid(self.pid, &mut status, libc::WNOHANG) } {
                0 => None,
                -1 => Some(Exit::Unknown),
                _ if libc::WIFEXITED(status) => Some(Exit::Code(libc::WEXITSTATUS(status))),
                _ => Some(Exit::Signal(libc::WTERMSIG(status))),
            };
        }
        self.exit
    }

    /// Asks without reaping, so the id of its group stays ours.
    pub(crate) fn has_exited(&self) -> bool {
        // SAFETY: all-zero is a valid `siginfo_t`, and the pointer is to it.
        unsafe {
            let mut info: libc::siginfo_t = std::mem::zeroed();
            let options = libc::WEXITED | libc::WNOHANG | libc::WNOWAIT;
            self.exit.is_some()
                || libc::waitid(libc::P_PID, self.pid as libc::id_t, &mut info, options) != 0
                || info.si_signo != 0
        }
    }

    /// Signals the whole group, and the leader even if it has moved to another.
    pub(crate) fn signal(&self, signal: Signal) {
        self.group.signal(signal as c_int);
        // SAFETY: both take plain integers, and until the child is reaped its id is its own.
        unsafe {
            if self.exit.is_none() && libc::getpgid(self.pid) != self.pid {
                libc::kill(self.pid, signal as c_int);
            }
        }
    }

    /// Whether any process is left in the group, if only as a zombie.
    pub(crate) fn has_members(&self) -> bool {
        self.group.signal(0)
    }
}

impl Drop for Child {
    /// Only a runner that is giving up drops a live child, and then it must not outlive the run.
    fn drop(&mut self) {
        if self.exit.is_none() {
            self.signal(Signal::Kill);
            for _ in 0..100 {
                if self.try_wait().is_some() {
                    break;
                }
                std::thread::sleep(std::time::Duration::from_millis(1));
            }
        }
    }
}

/// Such as `SIGSEGV (segmentation fault)`.
pub(crate) fn signal_name(signal: i32) -> String {
    let name = match signal {
        libc::SIGHUP => "SIGHUP (hang-up)",
        libc::SIGINT => "SIGINT (interrupt)",
        libc::SIGQUIT => "SIGQUIT (quit)",
        libc::SIGILL => "SIGILL (illegal instruction)",
        libc::SIGTRAP => "SIGTRAP (trap)",
        libc::SIGABRT => "SIGABRT (abort)",
        libc::SIGBUS => "SIGBUS (bus error)",
        libc::SIGFPE => "SIGFPE (arithmetic error)",
        libc::SIGKILL => "SIGKILL (killed, perhaps for lack of memory)",
        libc::SIGUSR1 => "SIGUSR1",
        libc::SIGSEGV => "SIGSEGV (segmentation fault)",
        libc::SIGUSR2 => "SIGUSR2",
        libc::SIGPIPE => "SIGPIPE (broken pipe)",
        libc::SIGALRM => "SIGALRM (alarm)",
        libc::SIGTERM => "SIGTERM (terminated)",
        libc::SIGXCPU => "SIGXCPU (CPU time limit)",
        libc::SIGXFSZ => "SIGXFSZ (file size limit)",
        libc::SIGSYS => "SIGSYS (bad system call)",
        _ => return format!("signal {signal}"),
    };
    name.into()
}

impl Default for Exit {
    fn default() -> Self {
        Self::Code(0)
    }
}

impl Exit {
    /// Whether a process that was told to end has done just that. A shell gives a signal as 128 more.
    /// `may_be_forced` says that it may have had other signals than TERM, from us or from a teardown.
    pub(crate) fn is_as_asked(self, may_be_forced: bool) -> bool {
        let signal = match self {
            Self::Code(0) | Self::Unknown => return true,
            Self::Code(code) => code - 128,
            Self::Signal(signal) => signal,
        };
        // The last two come to a process whose pipeline or parent has ended first.
        [libc::SIGTERM, libc::SIGPIPE, libc::SIGHUP].contains(&signal)
            || (may_be_forced && [libc::SIGKILL, libc::SIGINT, libc::SIGQUIT].contains(&signal))
    }

    /// How a Rust program ends after a stack overflow, or a panic that cannot unwind.
    pub(crate) fn is_abort(self) -> bool {
        self == Self::Signal(libc::SIGABRT)
    }
}
