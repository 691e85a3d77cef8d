//! A process group that gets the runner's signals, and a helper program that runs in one.

use std::io;
use std::os::unix::process::CommandExt;
use std::process::{Child, Command};

use libc::{c_int, pid_t};

use super::live::{set_live, signal_group};
use super::{orphans, suspend};

/// A process group that gets the runner's signals for as long as this value lives.
pub(super) struct Group(pid_t);

impl Group {
    pub(super) fn register(leader: pid_t) -> Self {
        set_live(leader, true);
        let group = Self(leader);
        // A signal that came between the spawn and this point found the group missing from the set.
        if let Some(signal) = super::signals::pending() {
            group.signal(signal);
        }
        if suspend::is_suspended() {
            group.signal(libc::SIGSTOP);
            // The runner may have been stopped and continued since it was asked.
            if !suspend::is_suspended() {
                group.signal(libc::SIGCONT);
            }
        }
        group
    }

    /// Signals every member, and says whether there was one. Signal 0 only asks.
    pub(super) fn signal(&self, signal: c_int) -> bool {
        signal_group(self.0, signal)
    }
}

impl Drop for Group {
    fn drop(&mut self) {
        set_live(self.0, false);
    }
}

/// A compiler or another helper program, in a group of its own that gets the runner's signals.
pub(crate) struct Tool {
    pub(crate) child: Child,
    _group: Group,
}

impl Tool {
    pub(crate) fn spawn(command: &mut Command) -> io::Result<Self> {
        let _starting = orphans::starting();
        let child = command
            .process_group(0)
            .env_remove(super::SLACK_URL_VARIABLE)
            .spawn()?;
        let _group = Group::register(child.id() as pid_t);
        Ok(Self { child, _group })
    }

    /// Waits for the end, and collects whichever streams were piped.
    pub(crate) fn output(self) -> io::Result<std::process::Output> {
        self.child.wait_with_output()
    }
}
