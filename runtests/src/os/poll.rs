//! Waits on many pipes and processes at once.

use std::fs::File;
use std::io::{self, PipeReader, Read};
use std::os::fd::{AsFd, AsRawFd, BorrowedFd, OwnedFd};
use std::os::unix::process::CommandExt;
use std::process::{Command, Stdio};
use std::time::Duration;

use polling::{Event, Events, PollMode, Poller};
use rustix::event::{PollFd, PollFlags, poll};
use rustix::fs::{OFlags, fcntl_getfl, fcntl_setfl};

use super::Child;

/// The reading end of a script's output. Reads never block.
pub(crate) struct Pipe {
    pub(super) reader: PipeReader,
    watched: bool,
}

impl Pipe {
    /// A pipe may refuse a write when it holds this much, since its pages can be half empty.
    pub(crate) const LEAST_CAPACITY: usize = if cfg!(target_os = "linux") {
        32 << 10
    } else {
        8 << 10
    };

    pub(crate) fn may_be_full(&self) -> bool {
        let waiting = rustix::io::ioctl_fionread(&self.reader).unwrap_or(0);
        waiting as usize >= Self::LEAST_CAPACITY
    }

    pub(super) fn new(reader: PipeReader) -> io::Result<Self> {
        fcntl_setfl(&reader, OFlags::NONBLOCK)?;
        Ok(Self {
            reader,
            watched: false,
        })
    }

    /// How many bytes came, which is 0 if none are there yet. `None` at the end.
    pub(crate) fn read(&mut self, buffer: &mut [u8]) -> Option<usize> {
        match self.reader.read(buffer) {
            Err(error) if error.kind() == io::ErrorKind::WouldBlock => Some(0),
            Ok(0) | Err(_) => None,
            Ok(count) => Some(count),
        }
    }

    /// Leaves the pipe to a `cat` that lives as long as its writers, so that they get no SIGPIPE.
    pub(crate) fn abandon(self) -> io::Result<()> {
        fcntl_setfl(&self.reader, OFlags::empty())?;
        let mut command = Command::new(super::cat());
        let mut sink = command
            .stdin(self.reader)
            .stdout(Stdio::null())
            .stderr(Stdio::null())
            .process_group(0)
            .spawn()?;
        std::thread::Builder::new()
            .spawn(move || sink.wait())
            .map(drop)
    }
}

/// What has happened to a descriptor within this time. A signal cuts the wait short.
pub(super) fn wait_for(source: impl AsFd, wanted: PollFlags, time: Duration) -> PollFlags {
    let mut fds = [PollFd::new(&source, wanted)];
    _ = poll(&mut fds, time.try_into().ok().as_ref());
    fds[0].revents()
}

/// The same input, for a program that expects its reads to wait. If another program has made it
/// non-blocking, that flag is shared with it and must stay, so a thread copies the input to a pipe.
pub(crate) fn blocking(input: BorrowedFd<'_>) -> io::Result<OwnedFd> {
    let input = input.try_clone_to_owned()?;
    if !fcntl_getfl(&input)?.contains(OFlags::NONBLOCK) {
        return Ok(input);
    }
    let (mut input, (reader, mut writer)) = (File::from(input), io::pipe()?);
    std::thread::Builder::new().spawn(move || {
        let is_empty = |error: io::Error| error.kind() == io::ErrorKind::WouldBlock;
        while io::copy(&mut input, &mut writer).is_err_and(is_empty) {
            // No event is asked of the pipe, which then wakes the thread only when its reader has gone.
            let mut fds = [
                PollFd::new(&input, PollFlags::IN),
                PollFd::new(&writer, PollFlags::empty()),
            ];
            _ = poll(&mut fds, None);
            if !fds[1].revents().is_empty() {
                break;
            }
        }
    })?;
    Ok(reader.into())
}

pub(crate) struct Poll {
    poller: Poller,
    events: Events,
}

impl Poll {
    pub(crate) fn new() -> io::Result<Self> {
        Ok(Self {
            poller: Poller::new()?,
            events: Events::new(),
        })
    }

    fn add(&self, fd: BorrowedFd<'_>, key: usize) -> io::Result<()> {
        // SAFETY: a descriptor that is closed before it is removed can at worst give a stale key,
        // and a key is only ever a hint to try a read that cannot block.
        unsafe {
            self.poller
                .add_with_mode(fd.as_raw_fd(), Event::readable(key), PollMode::Level)
        }
    }

    pub(crate) fn watch_pipe(&self, pipe: &mut Pipe, key: usize) -> io::Result<()> {
        if !pipe.watched {
            self.add(pipe.reader.as_fd(), key)?;
            pipe.watched = true;
        }
        Ok(())
    }

    pub(crate) fn forget_pipe(&self, pipe: &mut Pipe) {
        if std::mem::take(&mut pipe.watched) {
            let _ = self.poller.delete(&pipe.reader);
        }
    }

    /// False if the exit cannot be waited for, and has to be asked about from time to time.
    pub(crate) fn watch_exit(&self, child: &Child, key: usize) -> bool {
        child
            .exit_fd
            .as_ref()
            .is_some_and(|fd| self.add(fd.as_fd(), key).is_ok())
    }

    pub(crate) fn forget_exit(&self, child: &mut Child) {
        if let Some(fd) = child.exit_fd.take() {
            let _ = self.poller.delete(&fd);
        }
    }

    /// The keys of whatever is ready.
    pub(crate) fn wait(&mut self, timeout: Duration) -> io::Result<Vec<usize>> {
        self.events.clear();
        self.poller.wait(&mut self.events, Some(timeout))?;
        Ok(self.events.iter().map(|event| event.key).collect())
    }
}
