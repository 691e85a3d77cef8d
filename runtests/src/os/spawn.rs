//! Starts a program in a group of its own, with pipes for its output.

use std::fs::File;
use std::io;
use std::os::fd::{AsFd, BorrowedFd};
use std::os::unix::process::CommandExt;

use std::sync::Mutex;

use super::program::{Environment, Program, Request, prepare_child};
use super::{Child, Pipe};

#[derive(Clone, Copy)]
pub(crate) enum Stdin<'a> {
    Null,
    Fd(BorrowedFd<'a>),
    /// May be the terminal. The child then gets a session of its own, since job control would
    /// stop a background group that reads it.
    Terminal(BorrowedFd<'a>),
}

/// One for each thread that starts scripts. On Linux they are killed if that thread dies.
pub(crate) struct Spawner {
    null: File,
    #[cfg(target_os = "linux")]
    cloner: Option<super::clone::Cloner>,
}

impl Spawner {
    pub(crate) fn new() -> io::Result<Self> {
        let null = File::open("/dev/null")?;
        Ok(Self {
            #[cfg(target_os = "linux")]
            cloner: super::clone::Cloner::new(null.as_fd()),
            null,
        })
    }

    /// Returns the child, and its standard output and error.
    pub(crate) fn spawn(
        &mut self,
        program: &Program,
        more_env: &Environment,
        stdin: Stdin<'_>,
    ) -> io::Result<(Child, [Pipe; 2])> {
        // Elsewhere a new pipe is inheritable for a moment, in which another worker must not fork.
        static ONE_AT_A_TIME: Mutex<()> = Mutex::new(());
        let _turn = cfg!(not(target_os = "linux")).then(|| ONE_AT_A_TIME.lock());
        let _starting = super::orphans::starting();
        let ((stdout, stdout_end), (stderr, stderr_end)) = (io::pipe()?, io::pipe()?);
        let pipes = [Pipe::new(stdout)?, Pipe::new(stderr)?];
        let input = match stdin {
            Stdin::Null => self.null.as_fd(),
            Stdin::Fd(fd) | Stdin::Terminal(fd) => fd,
        };
        let stdio = [input, stdout_end.as_fd(), stderr_end.as_fd()];
        let request = Request {
            program,
            more_env,
            stdio,
            own_session: matches!(stdin, Stdin::Terminal(_)),
        };
        #[cfg(target_os = "linux")]
        if let Some(cloner) = &mut self.cloner {
            match cloner.spawn(&request, self.null.as_fd()) {
                Some(child) => return Ok((child?, pipes)),
                None => self.cloner = None,
            }
        }
        Ok((spawn_portably(&request)?, pipes))
    }
}

fn spawn_portably(request: &Request<'_>) -> io::Result<Child> {
    let Request {
        program,
        more_env,
        stdio: [stdin, stdout, stderr],
        own_session,
    } = *request;
    let mut command = program.command();
    command
        .envs(more_env.pairs())
        .stdin(stdin.try_clone_to_owned()?)
        .stdout(stdout.try_clone_to_owned()?)
        .stderr(stderr.try_clone_to_owned()?);
    // SAFETY: `prepare_child` makes only async-signal-safe calls.
    unsafe {
        command.pre_exec(move || {
            if prepare_child(own_session) {
                Ok(())
            } else {
                Err(io::Error::last_os_error())
            }
        });
    }
    Ok(Child::new(command.spawn()?.id() as libc::pid_t, None))
}
