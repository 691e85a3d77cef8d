//! Runs a program that a person talks to, such as a debugger, on the runner's own terminal.

use std::io;
use std::process::ExitStatus;
use std::time::Duration;

use libc::c_int;

use super::program::Program;
use super::signals;

/// The terminal sends these to the runner too, but they are meant for the program.
const KEYS: [c_int; 2] = [libc::SIGINT, libc::SIGQUIT];
const POLL: Duration = Duration::from_millis(20);
/// How many polls the program has to end in, once the runner has been told to.
const PATIENCE: u32 = 100;

/// Unlike an ignored signal, one with a handler is back to its default in the new program.
extern "C" fn do_nothing(_: c_int) {}

/// Waits for the program, with no time limit. A TERM or HUP for the runner ends it.
pub(crate) fn run_in_foreground(program: &Program) -> io::Result<ExitStatus> {
    let previous = KEYS.map(|signal| {
        // SAFETY: all-zero is a valid `sigaction`, and the handler does nothing.
        unsafe {
            let (mut old, mut new): (libc::sigaction, libc::sigaction) = std::mem::zeroed();
            new.sa_flags = libc::SA_RESTART;
            new.sa_sigaction = do_nothing as extern "C" fn(c_int) as libc::sighandler_t;
            libc::sigaction(signal, &new, &mut old);
            (signal, old)
        }
    });
    let status = run(program);
    for (signal, action) in &previous {
        // SAFETY: this is the action that the kernel gave us for this signal.
        unsafe { libc::sigaction(*signal, action, std::ptr::null_mut()) };
    }
    status
}

fn run(program: &Program) -> io::Result<ExitStatus> {
    let (mut child, mut waited) = (program.command().spawn()?, 0);
    loop {
        if let Some(status) = child.try_wait()? {
            return Ok(status);
        }
        if let Some(signal) = signals::pending() {
            match waited {
                // SAFETY: `kill` takes plain integers, and until the child is reaped its id is its own.
                0 => _ = unsafe { libc::kill(child.id() as libc::pid_t, signal) },
                PATIENCE => child.kill()?,
                _ => {}
            }
            waited += 1;
        }
        std::thread::sleep(POLL);
    }
}
