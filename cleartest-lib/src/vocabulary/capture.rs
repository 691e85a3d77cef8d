//! Runs a closure with its standard streams in temporary files.
//!
//! The streams are swapped below std, so child processes and C code are captured too. TAP has its
//! own handle on the real standard output.

use std::cell::Cell;
use std::fs::File;
use std::io::{self, BufRead, Read, Seek, Write};
use std::sync::atomic::{AtomicU64, Ordering::SeqCst};
use std::sync::{Mutex, MutexGuard, TryLockError};
use std::time::{Duration, Instant, SystemTime};

use crate::flow::not_future::{Gives, NotAFuture, await_or_block_on};
use crate::hub;
use crate::os::{self, Stream};
use crate::process::unwinding;

thread_local! {
    /// Whether this thread is inside `capture`.
    static CAPTURING: Cell<bool> = const { Cell::new(false) };
}

/// What [`capture`] got. Bytes that are not UTF-8 become U+FFFD.
#[derive(Debug)]
#[non_exhaustive]
pub struct Captured<T> {
    /// What the closure returned.
    pub value: T,
    /// Its standard output.
    pub stdout: String,
    /// Its standard error.
    pub stderr: String,
}

/// Runs `body` with `input` as standard input, and returns what it printed. Checks inside still count.
///
/// The streams belong to the whole process: what other threads print during the call is captured too, and
/// captures on different threads take turns. It works on Unix only. Inside a `#[test]`, libtest gets
/// to `print!` first unless it runs with `--nocapture`.
///
/// ```
/// # use cleartest::*;
/// let greeting = capture("Ada\n", || {
///     let name = std::io::stdin().lines().next().unwrap().unwrap();
///     println!("Hello, {name}.");
/// });
/// equals!(greeting.stdout, "Hello, Ada.\n");
/// ```
///
/// # Panics
/// If the streams cannot be redirected, as when the temporary folder cannot be written.
#[track_caller]
pub fn capture<T>(
    input: impl AsRef<[u8]>,
    body: impl FnOnce() -> T
    + Gives<Value<T, impl await_or_block_on>: NotAFuture<dyn await_or_block_on>>,
) -> Captured<T> {
    let captured = Redirection::start(input.as_ref()).and_then(|mut redirection| {
        let value = body();
        let (stdout, stderr) = redirection.printed()?;
        Ok(Captured {
            value,
            stdout,
            stderr,
        })
    });
    match captured {
        Ok(captured) => captured,
        Err(error) => panic!(
            "cannot capture the standard streams in {}: {error}",
            std::env::temp_dir().display()
        ),
    }
}

static TURN: Mutex<()> = Mutex::new(());

/// The streams while they are redirected. Dropping it puts everything back.
struct Redirection {
    stdout: File,
    stderr: File,
    originals: Vec<(Stream, File)>,
    /// What std had buffered from before: half a line of output, and input that it had read ahead.
    unwritten: String,
    unread: Vec<u8>,
    /// `None` for a capture inside another.
    turn: Option<MutexGuard<'static, ()>>,
}

impl Redirection {
    fn start(input: &[u8]) -> io::Result<Self> {
        // The hub must take its handle on standard output first.
        hub::print("");
        let (stdout, stderr, input) = (scratch(b"")?, scratch(b"")?, scratch(input)?);
        let mut redirection = Self {
            stdout,
            stderr,
            originals: Vec::new(),
            unwritten: String::new(),
            unread: Vec::new(),
            turn: take_turn()?,
        };
        let (stdout, stderr, empty) = (&redirection.stdout, &redirection.stderr, &scratch(b"")?);
        let streams = [Stream::Output, Stream::Error, Stream::Input];
        for (stream, file) in streams.into_iter().zip([stdout, stderr, empty]) {
            let original = os::redirect(stream, file)?;
            redirection.originals.push((stream, original));
        }
        redirection.unwritten = redirection.printed()?.0;
        redirection.stdout.set_len(0)?;
        io::stdin().read_to_end(&mut redirection.unread)?;
        os::redirect(Stream::Input, &input)?;
        Ok(redirection)
    }

    fn printed(&mut self) -> io::Result<(String, String)> {
        io::stdout().flush()?;
        Ok((contents(&mut self.stdout)?, contents(&mut self.stderr)?))
    }

    /// Leaves std's input buffer as it was found, without what the closure did not read.
    fn restore_unread(&self) -> io::Result<()> {
        os::redirect(Stream::Input, &scratch(b"")?)?;
        io::stdin().read_to_end(&mut Vec::new())?;
        os::redirect(Stream::Input, &scratch(&self.unread)?)?;
        io::stdin().lock().fill_buf().map(drop)
    }
}

impl Drop for Redirection {
    fn drop(&mut self) {
        let printed = std::thread::panicking().then(|| self.printed().unwrap_or_default());
        if let Some((stdout, stderr)) = printed.filter(|it| !(it.0.is_empty() && it.1.is_empty())) {
            unwinding::comment(&format!("Captured before the panic:\n{stdout}{stderr}"));
        }
        if self
            .originals
            .iter()
            .any(|(stream, _)| matches!(stream, Stream::Input))
        {
            _ = self.restore_unread();
        }
        for (stream, original) in &self.originals {
            _ = os::redirect(*stream, original);
        }
        _ = io::stdout().write_all(self.unwritten.as_bytes());
        if self.turn.is_some() {
            CAPTURING.set(false);
        }
    }
}

fn take_turn() -> io::Result<Option<MutexGuard<'static, ()>>> {
    let start = Instant::now();
    while !CAPTURING.get() {
        let turn = match TURN.try_lock() {
            Ok(turn) => turn,
            Err(TryLockError::Poisoned(turn)) => turn.into_inner(),
            // The other capture may be waiting for this very thread.
            Err(TryLockError::WouldBlock) if start.elapsed() > Duration::from_secs(60) => {
                return Err(io::Error::other(
                    "another thread has been capturing them for a minute",
                ));
            }
            Err(TryLockError::WouldBlock) => {
                std::thread::sleep(Duration::from_millis(1));
                continue;
            }
        };
        CAPTURING.set(true);
        return Ok(Some(turn));
    }
    Ok(None)
}

/// A file with no name that holds `contents`. Unlike a pipe, it never fills up and blocks.
fn scratch(contents: &[u8]) -> io::Result<File> {
    static MADE: AtomicU64 = AtomicU64::new(0);
    let now = SystemTime::UNIX_EPOCH
        .elapsed()
        .unwrap_or_default()
        .as_nanos();
    let name = format!(
        "cleartest-{}-{now}-{}",
        std::process::id(),
        MADE.fetch_add(1, SeqCst)
    );
    let path = std::env::temp_dir().join(name);
    let mut file = os::create_private(&path)?;
    std::fs::remove_file(&path)?;
    file.write_all(contents)?;
    file.rewind()?;
    Ok(file)
}

fn contents(file: &mut File) -> io::Result<String> {
    let mut bytes = Vec::new();
    file.rewind()?;
    file.read_to_end(&mut bytes)?;
    Ok(String::from_utf8_lossy(&bytes).into_owned())
}
