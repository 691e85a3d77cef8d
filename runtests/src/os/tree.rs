//! A shell command and every process that it starts, under a [keeper](super::keeper).
//!
//! A tree gets none of the runner's signals. So after Ctrl-C a service is still there for the
//! teardowns that need it, and a teardown can run to its end.

use std::io::{self, PipeReader, Read, Write};
use std::os::fd::{AsFd, AsRawFd};
use std::os::unix::net::UnixStream;
use std::os::unix::process::CommandExt;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};
use std::time::Duration;

use libc::c_int;

use super::keeper::{self, ADOPTED, ANSWER, ASK};
use super::{Environment, Exit, Pipe, Signal, now};

/// How long to wait for a keeper's answer, and for processes to die after KILL.
const PATIENCE: Duration = Duration::from_secs(10);

pub(crate) struct Tree {
    keeper: std::process::Child,
    socket: UnixStream,
    exit: Option<Exit>,
    /// Each way in which another of its processes has ended after TERM, with no parent left to see it.
    pub(crate) adopted: Vec<Exit>,
    is_gone: bool,
    unanswered: u32,
}

impl Tree {
    /// Starts `sh -c`. Both streams go to the pipe, whose reads never block.
    pub(crate) fn spawn(
        line: &str,
        env: &Environment,
        folder: &Path,
    ) -> io::Result<(Self, PipeReader)> {
        let (reader, writer) = io::pipe()?;
        let reader = Pipe::new(reader)?.reader;
        let (socket, keepers_end) = UnixStream::pair()?;
        let mut command = Command::new("/bin/sh");
        command.arg0("sh").args(["-c", line]).current_dir(folder);
        command.env_clear().envs(env.pairs()).env("PWD", folder);
        command.stdin(Stdio::null());
        command.stdout(writer.try_clone()?).stderr(writer);
        // SAFETY: the closure runs in the forked child, and owns the socket.
        unsafe { command.pre_exec(move || keeper::split(keepers_end.as_raw_fd())) };
        let tree = Self {
            keeper: command.spawn()?,
            socket,
            exit: None,
            adopted: Vec::new(),
            is_gone: false,
            unanswered: 0,
        };
        Ok((tree, reader))
    }

    /// Takes in one piece of news, if it comes within this time.
    fn listen(&mut self, time: Duration) -> bool {
        if self.is_gone || !wait_readable(&self.socket, time) {
            return false;
        }
        let mut bytes = [0; size_of::<c_int>()];
        let news = self.socket.read_exact(&mut bytes);
        match news.map(|()| c_int::from_ne_bytes(bytes)) {
            Ok(ANSWER) => self.unanswered = self.unanswered.saturating_sub(1),
            Ok(news) => {
                let status = news & !ADOPTED;
                let exit = match libc::WIFEXITED(status) {
                    true => Exit::Code(libc::WEXITSTATUS(status)),
                    false => Exit::Signal(libc::WTERMSIG(status)),
                };
                if news == status {
                    self.exit = Some(exit);
                } else if !self.adopted.contains(&exit) {
                    self.adopted.push(exit);
                }
            }
            Err(_) => {
                self.is_gone = true;
                self.exit.get_or_insert(Exit::Unknown);
                let _ = self.keeper.wait();
            }
        }
        true
    }

    /// Listens until something holds or the time is up, and says whether it holds.
    fn listen_until(&mut self, time: Duration, holds: impl Fn(&Self) -> bool) -> bool {
        let deadline = now() + time;
        while !holds(self) && !self.is_gone {
            let left = deadline.saturating_duration_since(now());
            if !self.listen(left) && left.is_zero() {
                break;
            }
        }
        holds(self)
    }

    /// How the shell ended, if it does so within this time.
    pub(crate) fn wait(&mut self, time: Duration) -> Option<Exit> {
        self.listen_until(time, |tree| tree.exit.is_some());
        self.exit
    }

    /// How the shell ended, even if that was too late for the keeper to have told yet.
    pub(crate) fn ask(&mut self) -> Option<Exit> {
        if !self.is_gone && self.socket.write_all(&[ASK]).is_ok() {
            self.unanswered += 1;
        }
        self.listen_until(PATIENCE, |tree| tree.unanswered == 0);
        self.wait(Duration::ZERO)
    }

    /// Whether every process ends within this time.
    pub(crate) fn ends_within(&mut self, time: Duration) -> bool {
        self.listen_until(time, |tree| tree.is_gone)
    }

    pub(crate) fn signal(&mut self, signal: Signal) {
        if !self.is_gone {
            let _ = self.socket.write_all(&[signal as u8]);
        }
    }

    /// Kills every process, and says whether they have died.
    pub(crate) fn kill(&mut self) -> bool {
        self.signal(Signal::Kill);
        self.ends_within(PATIENCE)
    }

    /// The files that its processes execute. Only Linux tells.
    pub(crate) fn executables(&self) -> Vec<PathBuf> {
        let children = |id: &str| {
            let threads = std::fs::read_dir(format!("/proc/{id}/task"));
            let threads = threads.into_iter().flatten().flatten();
            let lists = threads.flat_map(|it| std::fs::read_to_string(it.path().join("children")));
            let ids = lists.collect::<String>();
            Vec::from_iter(ids.split_whitespace().map(str::to_owned))
        };
        let mut left = match self.is_gone {
            true => Vec::new(),
            false => children(&self.keeper.id().to_string()),
        };
        let mut files = Vec::new();
        while let Some(id) = left.pop() {
            files.extend(std::fs::read_link(format!("/proc/{id}/exe")));
            left.extend(children(&id));
        }
        files
    }
}

impl Drop for Tree {
    fn drop(&mut self) {
        self.kill();
    }
}

/// Whether there is something to read, or the end, within this time. A signal cuts the wait short.
pub(crate) fn wait_readable(source: impl AsFd, time: Duration) -> bool {
    !super::poll::wait_for(source, rustix::event::PollFlags::IN, time).is_empty()
}
