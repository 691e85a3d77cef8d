//! Waits on many pipes and processes at once.

use std::fs::File;
use std::io::{self, PipeReader, Read};
use std::os::fd::{AsFd, AsRawFd, BorrowedFd, OwnedFd};
use std::os::unix::process::CommandExt;
use std::process::{Command, Stdio};
use std::time::Duration;

use polling::{Event, Events, PollMode, Poller};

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
        let mut waiting: libc::c_int = 0;
        // SAFETY: the descriptor is open, and FIONREAD writes one integer.
        unsafe { libc::ioctl(self.reader.as_raw_fd(), libc::FIONREAD, &mut waiting) };
        waiting as usize >= Self::LEAST_CAPACITY
    }

    pub(super) fn new(reader: PipeReader) -> io::Result<Self> {
        set_flags(reader.as_fd(), libc::O_NONBLOCK)?;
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
        set_flags(self.reader.as_fd(), 0)?;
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

fn set_flags(fd: BorrowedFd<'_>, flags: libc::c_int) -> io::Result<()> {
    // SAFETY: the descriptor is open, and F_SETFL takes an integer.
    match unsafe { libc::fcntl(fd.as_raw_fd(), libc::F_SETFL, flags) } {
        -1 => Err(io::Error::last_os_error()),
        _ => Ok(()),
    }
}

/// The same input, for a program that expects its reads to wait. If another program has made it
/// non-blocking, that flag is shared with it and must stay, so a thread copies the input to a pipe.
pub(crate) fn blocking(input: BorrowedFd<'_>) -> io::Result<OwnedFd> {
    let input = input.try_clone_to_owned()?;
    // SAFETY: the descriptor is open, and F_GETFL only asks.
    if unsafe { libc::fcntl(input.as_raw_fd(), libc::F_GETFL) } & libc::O_NONBLOCK == 0 {
        return Ok(input);
    }
    let (mut input, (reader, mut writer)) = (File::from(input), io::pipe()?);
    // No event is asked of the pipe, which then wakes the thread only when its reader has gone.
    let fds = [(input.as_raw_fd(), libc::POLLIN), (writer.as_raw_fd(), 0)];
    let mut fds = fds.map(|(fd, events)| libc::pollfd {
        fd,
        events,
        revents: 0,
    });
    std::thread::Builder::new().spawn(move || {
        let is_empty = |error: io::Error| error.kind() == io::ErrorKind::WouldBlock;
        while fds[1].revents == 0 && io::copy(&mut input, &mut writer).is_err_and(is_empty) {
            // SAFETY: the pointer is to two valid `pollfd`s.
            unsafe { libc::poll(fds.as_mut_ptr(), 2, -1) };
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
