//! The quick way to start a process on Linux: one `clone` that copies neither memory nor files.
//!
//! `posix_spawn` cannot ask for a signal on the parent's death, `fork` copies page tables, and both
//! copy every open descriptor, which makes starting N live scripts take time in N squared.

use std::ffi::{c_char, c_int, c_void};
use std::io;
use std::os::fd::{AsRawFd, BorrowedFd, FromRawFd, OwnedFd};
use std::ptr::{null, null_mut};

use super::Child;
use super::program::{Request, prepare_child};

const STACK: usize = 64 * 1024;

pub(super) struct Cloner {
    /// Low descriptors through which the child gets its streams, so that it need copy no others.
    slots: [OwnedFd; 3],
    /// No descriptor from this one up is a slot, or is meant to be inherited.
    first_unwanted: c_int,
    stack: Vec<u8>,
}

/// What the child reads, in memory that it shares with us until it calls `execve`.
struct ChildArgs {
    path: *const c_char,
    args: *const *const c_char,
    env: *const *const c_char,
    cwd: *const c_char,
    slots: [c_int; 3],
    first_unwanted: c_int,
    own_session: bool,
    error: c_int,
}

impl Cloner {
    /// `None` on a kernel before 5.9, in a sandbox that forbids `close_range`, without `/proc`, or
    /// under Valgrind, which aborts on these flags.
    pub(super) fn new(null: BorrowedFd<'_>) -> Option<Self> {
        if std::env::var("LD_PRELOAD").is_ok_and(|libraries| libraries.contains("vgpreload")) {
            return None;
        }
        // SAFETY: no descriptor has the highest number, so this closes nothing.
        let supported = unsafe { libc::syscall(libc::SYS_close_range, u32::MAX, u32::MAX, 0) } == 0;
        let slot = || null.try_clone_to_owned().ok();
        let slots = [slot()?, slot()?, slot()?];
        let highest = slots
            .iter()
            .map(AsRawFd::as_raw_fd)
            .chain(inherited()?)
            .max()?;
        supported.then_some(Self {
            slots,
            first_unwanted: highest + 1,
            stack: Vec::with_capacity(STACK),
        })
    }

    /// `None` if this way does not work here, as under an emulator.
    pub(super) fn spawn(
        &mut self,
        request: &Request<'_>,
        null_device: BorrowedFd<'_>,
    ) -> Option<io::Result<Child>> {
        let program = request.program;
        let args = program.args.iter().map(|arg| arg.as_ptr());
        let args: Vec<_> = args.chain([null()]).collect();
        let env = program.env.0.iter().chain(&request.more_env.0);
        let env: Vec<_> = env.map(|pair| pair.as_ptr()).chain([null()]).collect();
        let slots = self.slots.each_ref().map(AsRawFd::as_raw_fd);
        let mut shared = ChildArgs {
            path: program.path.as_ptr(),
            args: args.as_ptr(),
            env: env.as_ptr(),
            cwd: program.cwd.as_ref().map_or(null(), |cwd| cwd.as_ptr()),
            slots,
            first_unwanted: self.first_unwanted,
            own_session: request.own_session,
            error: 0,
        };
        // SAFETY: we own the slots, so replacing what they refer to harms no other code.
        let fill = |slot, fd: BorrowedFd<'_>| unsafe {
            libc::dup3(fd.as_raw_fd(), slot, libc::O_CLOEXEC) != -1
        };
        let filled = slots
            .into_iter()
            .zip(request.stdio)
            .all(|(slot, fd)| fill(slot, fd));
        let mut exit_fd: c_int = -1;
        let pid = if filled {
            self.clone_child(&mut shared, &mut exit_fd)
        } else {
            Err(io::Error::last_os_error())
        };
        for slot in slots {
            fill(slot, null_device);
        }
        let pid = match pid {
            Ok(pid) => pid,
            Err(error) => return super::is_out_of_resources(&error).then_some(Err(error)),
        };
        // SAFETY: the kernel opened this descriptor for us, and nothing else owns it.
        let exit_fd = (exit_fd >= 0).then(|| unsafe { OwnedFd::from_raw_fd(exit_fd) });
        if shared.error != 0 {
            // SAFETY: the child is ours, and is already on its way out.
            unsafe { libc::waitpid(pid, null_mut(), 0) };
            return Some(Err(io::Error::from_raw_os_error(shared.error)));
        }
        Some(Ok(Child::new(pid, exit_fd)))
    }

    fn clone_child(
        &mut self,
        shared: &mut ChildArgs,
        exit_fd: &mut c_int,
    ) -> io::Result<libc::pid_t> {
        let flags = libc::CLONE_VM
            | libc::CLONE_VFORK
            | libc::CLONE_FILES
            | libc::CLONE_PIDFD
            | libc::SIGCHLD;
        // SAFETY: CLONE_VFORK suspends this thread until the child has called `execve` or exited,
        // so the stack and `shared` outlive their use. Signals are blocked meanwhile, so no handler
        // of ours can run in the child.
        unsafe {
            let top = self
                .stack
                .as_mut_ptr()
                .add(STACK)
                .map_addr(|address| address & !15);
            let (mut all, mut before) = std::mem::zeroed();
            libc::sigfillset(&mut all);
            libc::pthread_sigmask(libc::SIG_SETMASK, &all, &mut before);
            let pid = libc::clone(
                in_child,
                top.cast(),
                flags,
                std::ptr::from_mut(shared).cast(),
                std::ptr::from_mut(exit_fd),
            );
            let result = if pid == -1 {
                Err(io::Error::last_os_error())
            } else {
                Ok(pid)
            };
            libc::pthread_sigmask(libc::SIG_SETMASK, &before, null_mut());
            result
        }
    }
}

/// The open descriptors that outlive `execve`, such as a shell's `<(command)` or `200>lock`.
fn inherited() -> Option<impl Iterator<Item = c_int>> {
    let open = std::fs::read_dir("/proc/self/fd").ok()?.flatten();
    let open = open.filter_map(|entry| entry.file_name().to_str()?.parse().ok());
    // SAFETY: F_GETFD only asks, and gives -1 for a descriptor that has just been closed.
    Some(open.filter(|&fd| unsafe { libc::fcntl(fd, libc::F_GETFD) } & libc::FD_CLOEXEC == 0))
}

extern "C" fn in_child(shared: *mut c_void) -> c_int {
    // SAFETY: `shared` is the suspended parent's, and every call here is a plain system call. The
    // descriptor table is unshared before anything in it is changed.
    unsafe {
        let shared = &mut *shared.cast::<ChildArgs>();
        let ready = libc::syscall(
            libc::SYS_close_range,
            shared.first_unwanted,
            u32::MAX,
            libc::CLOSE_RANGE_UNSHARE,
        ) == 0
            && shared
                .slots
                .iter()
                .zip(0..)
                .all(|(&slot, stream)| libc::dup2(slot, stream) != -1)
            && prepare_child(shared.own_session)
            && (shared.cwd.is_null() || libc::chdir(shared.cwd) == 0);
        if ready {
            for signal in 1..32 {
                if libc::signal(signal, libc::SIG_DFL) == libc::SIG_IGN && signal == libc::SIGHUP {
                    libc::signal(signal, libc::SIG_IGN);
                }
            }
            libc::sigprocmask(libc::SIG_SETMASK, &std::mem::zeroed(), null_mut());
            libc::execve(shared.path, shared.args, shared.env);
        }
        shared.error = *super::errno();
        libc::_exit(127)
    }
}
