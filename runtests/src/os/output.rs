//! Standard output, or the writer that stands in for it, and whether anyone still reads it.

use std::fs::File;
use std::io::{self, ErrorKind, IsTerminal, Write};
use std::path::Path;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::{Arc, Mutex, PoisonError};
use std::time::Duration;

use rustix::event::PollFlags;

use super::poll::wait_for;

use super::destination::{Destination, open_stream};
use crate::error::Error;
use crate::text;

pub(crate) type SharedWriter = Arc<Mutex<dyn Write + Send>>;

/// Clones write to the same place.
#[derive(Clone)]
pub(crate) struct Output {
    writer: Option<SharedWriter>,
    closed: Arc<AtomicBool>,
}

impl Output {
    pub(crate) fn new(writer: Option<SharedWriter>) -> Self {
        Self {
            writer,
            closed: Arc::default(),
        }
    }

    /// Opens a file that is written while the run goes on. `-` is this output.
    pub(crate) fn open(&self, path: &Path) -> Result<Box<dyn Write + Send>, Error> {
        let opened = Destination::of(path).and_then(|destination| {
            Ok::<Box<dyn Write + Send>, _>(match destination {
                Destination::Stdout => Box::new(self.clone()),
                Destination::Stream(path) => Box::new(open_stream(&path)?),
                Destination::File(path) => Box::new(File::create(path)?),
            })
        });
        opened.map_err(|error| Error::unwritten(text::path(path), &error).into_usage())
    }

    pub(crate) fn is_terminal(&self) -> bool {
        self.writer.is_none()
            && io::stdout().is_terminal()
            && std::env::var_os("TERM").is_none_or(|term| term != "dumb")
    }

    /// The reader has gone, as after `| head -1`.
    pub(crate) fn is_closed(&self) -> bool {
        self.closed.load(Relaxed)
    }

    /// Notices a reader that has gone even while there is nothing to write.
    pub(crate) fn look_for_reader(&self) {
        if self.writer.is_none() && stdout_is_closed() {
            self.closed.store(true, Relaxed);
        }
    }

    fn with<T>(&self, mut act: impl FnMut(&mut dyn Write) -> io::Result<T>) -> io::Result<T> {
        loop {
            let result = match &self.writer {
                Some(writer) => act(&mut *writer.lock().unwrap_or_else(PoisonError::into_inner)),
                None if self.is_closed() || !wait_for_stdout() => Err(ErrorKind::BrokenPipe.into()),
                None => act(&mut io::stdout()),
            };
            match result.as_ref().map_err(io::Error::kind) {
                // Node and some CI agents leave the pipe that they hand down non-blocking.
                Err(ErrorKind::WouldBlock) if self.writer.is_none() => {
                    std::thread::sleep(std::time::Duration::from_millis(1))
                }
                Err(ErrorKind::BrokenPipe) => {
                    self.closed.store(true, Relaxed);
                    return result;
                }
                _ => return result,
            }
        }
    }
}

impl Write for Output {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        // A pipe that has any room takes this much without blocking.
        let most = if self.writer.is_none() {
            bytes.len().min(4096)
        } else {
            bytes.len()
        };
        self.with(|writer| writer.write(&bytes[..most]))
    }

    fn flush(&mut self) -> io::Result<()> {
        self.with(|writer| writer.flush())
    }
}

/// Whether standard output is a pipe that nobody reads any more.
fn stdout_is_closed() -> bool {
    wait_for(io::stdout(), PollFlags::OUT, Duration::ZERO)
        .intersects(PollFlags::ERR | PollFlags::HUP)
}

/// Waits until standard output has room. False if its reader is still stalled two seconds after an
/// interrupt, so that a paused pager cannot keep the reports from being written.
fn wait_for_stdout() -> bool {
    let (mut patience, pause) = (20, Duration::from_millis(100));
    while patience > 0 && wait_for(io::stdout(), PollFlags::OUT, pause).is_empty() {
        patience -= i32::from(super::signals::pending().is_some());
    }
    patience > 0
}
