//! Finds the processes that a script left behind. Without `/proc`, none can be named.

use std::fs;
use std::os::fd::AsRawFd;
use std::time::Instant;

use libc::pid_t;

use super::{Child, Pipe, Signal, live};

pub(crate) struct Stray {
    pid: pid_t,
    name: String,
    /// It is no longer in the script's group, and was found by the pipe that it holds.
    escaped: bool,
}

impl Stray {
    /// The live members of the child's group, and whoever else writes to these pipes. `None` if
    /// the system does not say.
    pub(crate) fn find(child: &Child, spawned: Instant, pipes: &[&Pipe]) -> Option<Vec<Self>> {
        let own_link =
            |pipe: &&Pipe| fs::read_link(format!("/proc/self/fd/{}", pipe.reader.as_raw_fd())).ok();
        let pipes: Vec<_> = pipes.iter().filter_map(own_link).collect();
        let holds_a_pipe = |pid| {
            let fds = fs::read_dir(format!("/proc/{pid}/fd"))
                .into_iter()
                .flatten()
                .flatten();
            fds.filter_map(|fd| fs::read_link(fd.path()).ok())
                .any(|target| pipes.contains(&target))
        };
        let runner = std::process::id() as pid_t;
        let mut strays = Vec::new();
        for entry in fs::read_dir("/proc").ok()?.flatten() {
            let Some(pid) = entry
                .file_name()
                .to_str()
                .and_then(|name| name.parse().ok())
            else {
                continue;
            };
            // SAFETY: `getpgid` takes a plain integer.
            let group = unsafe { libc::getpgid(pid) };
            let escaped = group != child.pid;
            if escaped
                && (pipes.is_empty() || pid == runner || live::is_live(group) || !holds_a_pipe(pid))
            {
                continue;
            }
            let Some(Stat { name, parent, age }) = stat(pid) else {
                continue;
            };
            // A child of ours that holds the pipe is another script, caught just before its `execve`.
            // An older process was handed it, as an SSH master is, and is not the script's to lose.
            if !escaped || (parent != runner && age <= spawned.elapsed().as_secs_f64() + TICK_SLACK)
            {
                strays.push(Self { pid, name, escaped });
            }
        }
        Some(strays)
    }

    /// Signals it, unless the signal to the script's group already does.
    pub(crate) fn signal(&self, signal: Signal) {
        if self.escaped {
            // SAFETY: `kill` takes plain integers, and this id is of one process.
            unsafe { libc::kill(self.pid, signal as libc::c_int) };
        }
    }
}

impl std::fmt::Display for Stray {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "{} (pid {})", self.name, self.pid)
    }
}

/// The kernel gives ages to a hundredth of a second.
const TICK_SLACK: f64 = 0.02;

struct Stat {
    name: String,
    parent: pid_t,
    /// Seconds.
    age: f64,
}

/// `None` for a zombie, or a process that is gone.
fn stat(pid: pid_t) -> Option<Stat> {
    let stat = fs::read(format!("/proc/{pid}/stat")).ok()?;
    let stat = String::from_utf8_lossy(&stat);
    let (name, rest) = stat.split_once('(')?.1.rsplit_once(") ")?;
    let mut fields = rest.split(' ');
    let (state, parent) = (fields.next()?, fields.next()?.parse().ok()?);
    // SAFETY: `sysconf` takes a plain integer.
    let started =
        fields.nth(17)?.parse::<f64>().ok()? / unsafe { libc::sysconf(libc::_SC_CLK_TCK) } as f64;
    let uptime = fs::read_to_string("/proc/uptime")
        .ok()
        .and_then(|text| text.split(' ').next()?.parse::<f64>().ok());
    let age = uptime.map_or(0.0, |uptime| uptime - started);
    (!matches!(state, "Z" | "X")).then(|| Stat {
        name: name.to_owned(),
        parent,
        age,
    })
}
