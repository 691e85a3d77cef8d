//! The keeper: a forked copy of the runner that is the parent of one set-up command.
//!
//! A signal to a group misses the processes that left it, as daemons and PostgreSQL's children do.
//! On Linux the keeper adopts each of those when its own parent ends, so it can end them all. It
//! does so when the runner asks, and also when the runner is gone.
//!
//! The runner may have had other threads at the fork, so nothing here allocates or takes a lock.

use std::io;
use std::ptr::null_mut;
use std::time::{Duration, Instant};

use libc::{c_int, pid_t};

use super::live::close_from;
use super::program::prepare_child;

/// The runner sends one byte at a time: a signal's number, or this request for an [`ANSWER`].
pub(super) const ASK: u8 = 0;

/// The keeper sends one `c_int` at a time: the command's wait status, or this. It closes the socket
/// when no process is left.
pub(super) const ANSWER: c_int = -1;
/// Added to the wait status of another process, which has ended after TERM. A shell that gets TERM
/// dies at once, and leaves the keeper to see how its server ends.
pub(super) const ADOPTED: c_int = 1 << 24;

/// From TERM to KILL, once the runner is gone. With TERM a client such as `docker run` can stop
/// what it started, and KILL would leave that running.
const LAST_GRACE: Duration = Duration::from_secs(1);

/// Forks. The child returns, to become the command, and the parent stays here as its keeper.
///
/// # Safety
/// Only for a forked child, before `execve`. `socket` must be open.
pub(super) unsafe fn split(socket: c_int) -> io::Result<()> {
    // SAFETY: these are async-signal-safe, and all-zero is a valid set of signals.
    unsafe {
        let (mut all, mut before) = std::mem::zeroed();
        libc::sigfillset(&mut all);
        libc::sigprocmask(libc::SIG_SETMASK, &all, &mut before);
        libc::setsid();
        #[cfg(target_os = "linux")]
        {
            libc::prctl(libc::PR_SET_CHILD_SUBREAPER, 1);
            // Whoever kills the runner by its name must not hit the keeper too.
            libc::prctl(libc::PR_SET_NAME, c"set-up keeper".as_ptr());
        }
        match libc::fork() {
            0 if prepare_child(false) => {
                libc::sigprocmask(libc::SIG_SETMASK, &before, null_mut());
                Ok(())
            }
            0 | -1 => Err(io::Error::last_os_error()),
            leader => {
                // The child does this too. Whichever is first, the group exists from here on.
                libc::setpgid(leader, leader);
                libc::dup2(socket, 0);
                close_from(1);
                let mut action: libc::sigaction = std::mem::zeroed();
                action.sa_sigaction = on_child as extern "C" fn(c_int) as libc::sighandler_t;
                libc::sigaction(libc::SIGCHLD, &action, null_mut());
                Keeper::new(leader).keep();
                libc::_exit(0)
            }
        }
    }
}

/// Having a handler is what makes the signal end a wait.
extern "C" fn on_child(_: c_int) {}

struct Keeper {
    /// The command, until it is reaped.
    leader: Option<pid_t>,
    /// The command's group, until it is empty. After that its id may be another's.
    group: Option<pid_t>,
    /// The last signal that was asked for. Processes that are adopted later get it too.
    signal: Option<c_int>,
    /// The adopted processes that have had TERM. A second one would tell many servers to hurry.
    told: [pid_t; 256],
    runner_gone: Option<Instant>,
}

impl Keeper {
    fn new(leader: pid_t) -> Self {
        Self {
            leader: Some(leader),
            group: Some(leader),
            signal: None,
            told: [0; 256],
            runner_gone: None,
        }
    }

    /// Returns when no process is left.
    fn keep(&mut self) {
        let mut request = None;
        while self.reap() {
            match request {
                Some(ASK) => tell(ANSWER),
                Some(signal) => self.stop(signal.into()),
                None => {}
            }
            if self.runner_gone.is_some_and(|at| at.elapsed() > LAST_GRACE) {
                self.stop(libc::SIGKILL);
            }
            // `su` and `sudo` stop themselves when they see that their child has been stopped.
            self.group
                .filter(|_| self.signal.is_some())
                .inspect(|group| send(-group, 0));
            self.signal_adopted();
            request = self.next_request();
        }
    }

    /// Reaps what has ended, and says whether any process is left.
    fn reap(&mut self) -> bool {
        let mut status = 0;
        // SAFETY: the pointer is to a live integer, and signal 0 only asks.
        unsafe {
            let has_children = loop {
                match libc::waitpid(-1, &mut status, libc::WNOHANG) {
                    pid @ ..=0 => break pid == 0,
                    pid if self.leader == Some(pid) => {
                        self.leader = None;
                        tell(status);
                    }
                    _ if self.signal == Some(libc::SIGTERM) => tell(status | ADOPTED),
                    _ => {}
                }
            };
            self.group = self.group.filter(|group| libc::kill(-group, 0) == 0);
            has_children || self.group.is_some()
        }
    }

    /// Waits for the runner, for a child to end, or for a moment.
    fn next_request(&mut self) -> Option<u8> {
        // SAFETY: all-zero is a valid value of these types, and each pointer is to a live value.
        unsafe {
            let (mut readable, mut blocked, mut wait): (_, _, libc::timespec) = std::mem::zeroed();
            if self.runner_gone.is_none() {
                libc::FD_SET(0, &mut readable);
            }
            libc::sigfillset(&mut blocked);
            libc::sigdelset(&mut blocked, libc::SIGCHLD);
            // Nothing tells of an adoption, so it is looked for often while it matters.
            wait.tv_nsec = if self.signal.is_some() { 10 } else { 500 } * 1_000_000;
            let none = null_mut();
            if libc::pselect(1, &mut readable, none, none, &wait, &blocked) != 1 {
                return None;
            }
            let mut request = [0u8];
            if libc::read(0, request.as_mut_ptr().cast(), 1) == 1 {
                return Some(request[0]);
            }
        }
        self.runner_gone = Some(Instant::now());
        self.signal.is_none().then_some(libc::SIGTERM as u8)
    }

    fn stop(&mut self, signal: c_int) {
        self.signal = Some(signal);
        if let Some(group) = self.group {
            if signal == libc::SIGTERM {
                self.freeze(group);
            }
            send(-group, signal);
        }
    }

    /// A shell that is waiting for its server would reap it, if the server were the quicker to end, and
    /// then die with nobody told. One that has been stopped dies before it waits again.
    fn freeze(&self, group: pid_t) {
        // SAFETY: these take plain integers, and a pointer to a live `siginfo_t`, for which all-zero is valid.
        unsafe {
            libc::kill(-group, libc::SIGSTOP);
            for _ in 0..100 {
                libc::poll(null_mut(), 0, 1);
                let Some(leader) = self.leader else { return };
                let mut news: libc::siginfo_t = std::mem::zeroed();
                let options = libc::WSTOPPED | libc::WEXITED | libc::WNOHANG | libc::WNOWAIT;
                if libc::waitid(libc::P_PID, leader as _, &mut news, options) != 0
                    || news.si_signo != 0
                {
                    return;
                }
            }
        }
    }

    /// Signals the children that are outside the group.
    fn signal_adopted(&mut self) {
        let Some(signal) = self.signal else { return };
        let mut list = [0; 16 << 10];
        for child in children(&mut list).chain(self.leader) {
            // SAFETY: `getpgid` takes a plain integer.
            if self.group == Some(unsafe { libc::getpgid(child) }) {
                continue;
            }
            let mut told = self.told.iter_mut();
            match told.find(|told| **told == child || **told == 0) {
                _ if signal == libc::SIGKILL => send(child, signal),
                Some(free @ 0) => {
                    *free = child;
                    send(child, signal);
                }
                _ => {}
            }
        }
    }
}

/// The children that Linux lists. Elsewhere there are none.
fn children(buffer: &mut [u8]) -> impl Iterator<Item = pid_t> {
    // SAFETY: the path ends in NUL, and the pointer comes with the length of its own slice.
    let length = unsafe {
        let file = libc::open(c"/proc/thread-self/children".as_ptr(), libc::O_RDONLY);
        let length = libc::read(file, buffer.as_mut_ptr().cast(), buffer.len());
        libc::close(file);
        usize::try_from(length).unwrap_or(0)
    };
    // An id with no space after it was cut short.
    let words = buffer[..length].split_inclusive(|&byte| byte == b' ');
    let ids = words.filter_map(|word| str::from_utf8(word.strip_suffix(b" ")?).ok()?.parse().ok());
    // The `/proc` of another namespace has other ids, so the kernel is asked about each.
    ids.filter(|&id: &pid_t| {
        let options = libc::WEXITED | libc::WNOHANG | libc::WNOWAIT;
        // SAFETY: all-zero is a valid `siginfo_t`, and the pointer is to it.
        unsafe { libc::waitid(libc::P_PID, id as _, &mut std::mem::zeroed(), options) == 0 }
    })
}

/// `target` is a child that has not been reaped, or minus the id of the command's group.
fn send(target: pid_t, signal: c_int) {
    // SAFETY: `kill` takes plain integers.
    unsafe {
        libc::kill(target, signal);
        // A stopped process handles no signal until it is continued.
        libc::kill(target, libc::SIGCONT);
    }
}

fn tell(news: c_int) {
    let bytes = news.to_ne_bytes();
    // SAFETY: the pointer comes with the length of its own array.
    unsafe { libc::write(0, bytes.as_ptr().cast(), bytes.len()) };
}
