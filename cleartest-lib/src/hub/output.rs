//! The one way out to standard output: the version line, then one `write` for each point.

use std::fs::File;
use std::io::{ErrorKind, Write};
use std::time::{Duration, Instant};

use super::ERROR;
use super::events::{self, Part};
use super::frame::FrameId;
use crate::{os, runner, tap};

/// What a shell reports for a program that wrote to a closed pipe.
const BROKEN_PIPE: i32 = 141;

const MAX_HELD: usize = 64 << 10;

pub(super) struct Output {
    file: File,
    /// Goes before each write, to end any half line that the script has printed.
    fence: &'static str,
    pending: String,
    /// With no fence, whether to start a new line after anything else that the process has written.
    ends_half_lines: bool,
    /// What `os::bytes_written` would say if nothing else had been written since the last look.
    written: u64,
    /// In an iteration that has had nothing to tell: `pending` is not written, and may never be.
    held: bool,
    /// Passes that go after `pending`, and are put into words only if that is needed.
    unnamed_passes: usize,
    /// Time spent writing in a loop, which is the runner's and not the iteration's.
    pub(super) write_time: Duration,
}

impl Output {
    pub(crate) fn open() -> Self {
        let file = os::duplicate_stdout().unwrap_or_else(|error| give_up(&error));
        // `runtests` drops an empty line that ends in CR, so there the fence leaves no trace.
        let fence = if runner::orders().is_some() { "\r" } else { "" };
        let mut pending = String::from(fence);
        let version = match std::env::var_os("CLEARTEST_TAP_VERSION") {
            Some(version) if version == "14" => "TAP version 14\n",
            _ => "TAP version 13\n",
        };
        events::lines(&mut pending, FrameId::ROOT, Part::Body, 0, version);
        Self {
            file,
            fence,
            pending,
            ends_half_lines: std::env::var_os("HARNESS_ACTIVE").is_some(),
            written: 0,
            held: false,
            unnamed_passes: 0,
            write_time: Duration::ZERO,
        }
    }

    pub(crate) fn is_for_runner(&self) -> bool {
        !self.fence.is_empty()
    }

    /// The text of the next write.
    pub(crate) fn pending(&mut self) -> &mut String {
        for _ in 0..std::mem::take(&mut self.unnamed_passes) {
            events::lines(&mut self.pending, FrameId::ROOT, Part::Body, 0, "ok\n");
        }
        &mut self.pending
    }

    pub(super) fn add_unnamed_pass(&mut self) {
        self.unnamed_passes += 1;
    }

    pub(super) fn hold(&mut self) {
        self.held = true;
    }

    pub(super) fn is_held(&self) -> bool {
        self.held
    }

    pub(super) fn release(&mut self) {
        self.held = false;
    }

    /// Forgets what has been held back.
    pub(super) fn discard(&mut self) {
        self.pending.truncate(self.fence.len());
        self.unnamed_passes = 0;
    }

    /// Writes one short line now, and leaves what is pending as it is.
    pub(super) fn write_past_held(&mut self, line: &str) {
        let start = self.pending.len();
        self.pending.extend([self.fence, line]);
        write(&self.file, &self.pending[start..]);
        self.pending.truncate(start);
    }

    /// Writes a note for the runner now. An iteration that is held back stays so.
    pub(super) fn write_note(&mut self, line: &str) {
        // A forked child's other lines become comments, but its notes still hold.
        if self.held || (os::is_forked() && self.is_for_runner()) {
            return self.write_past_held(line);
        }
        self.pending().push_str(line);
        self.flush();
    }

    /// From now on, starts a new line whenever the script may have left one unfinished. At exit std
    /// writes out what `print!` left in its buffer, just before the last plan.
    pub(crate) fn end_half_lines(&mut self) {
        self.ends_half_lines = true;
    }

    /// Writes what is pending.
    pub(crate) fn flush(&mut self) {
        // Only so much is held back, and nothing by a forked child, which ends no iteration.
        self.held &= self.pending.len() < MAX_HELD && !os::is_forked();
        if self.held || self.pending.len() == self.fence.len() {
            return;
        }
        if os::is_forked() {
            // A forked child's points would repeat its parent's numbers, so they become comments.
            let text = std::mem::take(&mut self.pending);
            tap::comment(&mut self.pending, text.trim_start_matches('\r'));
        } else if self.ends_half_lines && self.fence.is_empty() {
            let written = os::bytes_written();
            // Where the system does not tell, the version line must still come first.
            if written.map_or(self.written > 0, |written| written != self.written) {
                self.pending.insert(0, '\n');
            }
            self.written = written.unwrap_or(self.written);
        }
        let began = super::is_looping().then(Instant::now);
        write(&self.file, &self.pending);
        self.write_time += began.map_or(Duration::ZERO, |began| began.elapsed());
        self.written += self.pending.len() as u64;
        self.pending.clear();
        self.pending.push_str(self.fence);
    }
}

/// Results that cannot be written end the script.
fn write(mut file: &File, text: &str) {
    let mut rest = text.as_bytes();
    while !rest.is_empty() {
        match file.write(rest) {
            Ok(0) => give_up(&ErrorKind::WriteZero.into()),
            Ok(count) => rest = &rest[count..],
            Err(error) => match error.kind() {
                ErrorKind::Interrupted => {}
                ErrorKind::WouldBlock => std::thread::sleep(Duration::from_millis(1)),
                ErrorKind::BrokenPipe => os::exit_now(BROKEN_PIPE),
                _ => give_up(&error),
            },
        }
    }
}

fn give_up(error: &std::io::Error) -> ! {
    _ = writeln!(
        std::io::stderr(),
        "cleartest: cannot write results to standard output: {error}"
    );
    os::exit_now(ERROR)
}
