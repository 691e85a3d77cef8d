//! Runs commands side by side, and looks at them while they run.

use std::fs::{self, File};
use std::process::{Child, Command, Stdio};
use std::time::Duration;

use wait4::Wait4;

use crate::Result;

const PAUSE: Duration = Duration::from_millis(100);

pub struct Ended {
    /// Seconds of processor time, of the commands and their children.
    pub processor: f64,
    pub output: String,
}

/// Calls `look` ten times a second with the first command's process id. Each must exit with 0.
pub fn run(commands: Vec<Command>, mut look: impl FnMut(u32) -> Result<()>) -> Result<Ended> {
    let log = tempfile::NamedTempFile::new()?;
    let file = File::options().append(true).open(&log)?;
    let start = |mut command: Command| {
        let command = command.stdin(Stdio::null()).stdout(file.try_clone()?);
        command.stderr(file.try_clone()?).spawn()
    };
    let children: Vec<Child> = (commands.into_iter().map(start)).collect::<std::io::Result<_>>()?;
    let first = children.first().ok_or("there is nothing to run")?.id();
    let ends = std::thread::scope(|scope| -> Result<_> {
        let wait = || children.into_iter().map(|child| child.wait4()).collect();
        let waiter = scope.spawn(wait);
        while !waiter.is_finished() {
            look(first)?;
            std::thread::sleep(PAUSE);
        }
        let ends: std::io::Result<Vec<_>> = waiter.join().map_err(|_| "cannot wait")?;
        Ok(ends?)
    })?;
    if let Some(end) = ends.iter().find(|end| !end.status.success()) {
        let log = log.keep()?.1;
        return Err(format!("a command ended with {}; see {}", end.status, log.display()).into());
    }
    let times = ends.iter().map(|end| end.rusage.utime + end.rusage.stime);
    Ok(Ended {
        processor: times.sum::<Duration>().as_secs_f64(),
        output: fs::read_to_string(log)?,
    })
}

/// In bytes, a field such as `Pss:` of one of a process's files in `/proc`.
pub fn memory(process: u32, file: &str, field: &str) -> Option<u64> {
    let text = fs::read_to_string(format!("/proc/{process}/{file}")).ok()?;
    let value = text.lines().find_map(|line| line.strip_prefix(field))?;
    Some(value.trim_end_matches("kB").trim().parse::<u64>().ok()? * 1024)
}

pub fn children(process: u32) -> Vec<u32> {
    let threads = fs::read_dir(format!("/proc/{process}/task"));
    let lists = (threads.into_iter().flatten().flatten())
        .flat_map(|thread| fs::read_to_string(thread.path().join("children")));
    let ids = lists.collect::<Vec<_>>().join(" ");
    ids.split_whitespace().flat_map(str::parse).collect()
}
