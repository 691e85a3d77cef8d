//! The start gate: a pipe that the instances wait on, and that is closed to release them all.

use std::io::{self, PipeReader, PipeWriter};
use std::os::fd::{AsFd, BorrowedFd};
use std::sync::atomic::{AtomicUsize, Ordering::SeqCst};
use std::sync::{Mutex, OnceLock};
use std::time::Instant;

use super::lock;
use crate::os;

pub(super) struct Gate {
    reader: PipeReader,
    writer: Mutex<Option<PipeWriter>>,
    /// How many instances are still to be spawned.
    awaited: AtomicUsize,
    not_before: Instant,
    opened: OnceLock<Instant>,
}

impl Gate {
    pub(super) fn new(instances: usize, not_before: Instant) -> io::Result<Self> {
        let (reader, writer) = io::pipe()?;
        Ok(Self {
            reader,
            writer: Mutex::new(Some(writer)),
            awaited: instances.into(),
            not_before,
            opened: OnceLock::new(),
        })
    }

    /// The standard input of an instance that is to wait.
    pub(super) fn stdin(&self) -> BorrowedFd<'_> {
        self.reader.as_fd()
    }

    /// One more instance has been spawned, or never will be.
    pub(super) fn arrive(&self) {
        self.awaited.fetch_sub(1, SeqCst);
    }

    /// Opens the gate if it is time, or regardless. Returns when it was opened, or else when to
    /// try again if only the time is lacking.
    pub(super) fn try_open(&self, regardless: bool) -> Result<Instant, Option<Instant>> {
        if self.opened.get().is_none() && !regardless {
            if self.awaited.load(SeqCst) > 0 {
                return Err(None);
            } else if os::now() < self.not_before {
                return Err(Some(self.not_before));
            }
        }
        Ok(*self.opened.get_or_init(|| {
            let now = os::now();
            lock(&self.writer).take();
            now
        }))
    }

    pub(super) fn opened(&self) -> Option<Instant> {
        self.opened.get().copied()
    }
}
