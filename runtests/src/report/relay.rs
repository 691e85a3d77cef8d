//! Writes lines on a thread of its own, so that a reader who stalls holds back no load and no signal.

use std::io::{self, Write};
use std::sync::{Arc, Condvar, Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use crate::os::Interrupts;

/// Bytes that may wait for the reader.
const ROOM: usize = 32 << 20;
/// After a signal, the reader gets this long to take the rest.
const PATIENCE: Duration = Duration::from_secs(2);
const RECHECK: Duration = Duration::from_millis(50);

#[derive(Default)]
struct Backlog {
    waiting: Vec<u8>,
    is_writing: bool,
    is_closed: bool,
    error: Option<io::Error>,
}

#[derive(Default)]
struct SharedBacklog(Mutex<Backlog>, Condvar);

impl SharedBacklog {
    fn lock(&self) -> MutexGuard<'_, Backlog> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

pub(super) struct Relay {
    shared: Arc<SharedBacklog>,
    interrupts: Interrupts,
    /// With no room left, the caller waits. If not, the rest is lost.
    may_wait: bool,
}

impl Relay {
    pub(super) fn new(mut writer: Box<dyn Write + Send>, may_wait: bool) -> io::Result<Self> {
        let shared = Arc::<SharedBacklog>::default();
        let own = shared.clone();
        std::thread::Builder::new().spawn(move || {
            loop {
                let is_idle = |it: &mut Backlog| it.waiting.is_empty() && !it.is_closed;
                let queue = own.1.wait_while(own.lock(), is_idle);
                let mut queue = queue.unwrap_or_else(PoisonError::into_inner);
                if queue.waiting.is_empty() || queue.error.is_some() {
                    return;
                }
                let bytes = std::mem::take(&mut queue.waiting);
                queue.is_writing = true;
                drop(queue);
                let written = writer.write_all(&bytes).and_then(|()| writer.flush());
                let mut queue = own.lock();
                (queue.is_writing, queue.error) = (false, written.err());
                own.1.notify_all();
            }
        })?;
        let interrupts = Interrupts::watch();
        Ok(Self {
            shared,
            interrupts,
            may_wait,
        })
    }

    /// Waits until the queue is as wanted, unless the writing fails or the reader stalls after a signal.
    fn wait_until(
        &self,
        is_wanted: impl Fn(&Backlog) -> bool,
    ) -> io::Result<MutexGuard<'_, Backlog>> {
        let (mut queue, mut interrupted) = (self.shared.lock(), None);
        loop {
            if let Some(error) = &queue.error {
                return Err(io::Error::new(error.kind(), crate::text::cause(error)));
            } else if is_wanted(&queue) {
                return Ok(queue);
            } else if self.interrupts.seen()
                && interrupted.get_or_insert_with(Instant::now).elapsed() > PATIENCE
            {
                return Err(stalled());
            }
            let woken = self.shared.1.wait_timeout(queue, RECHECK);
            queue = woken.unwrap_or_else(PoisonError::into_inner).0;
        }
    }

    pub(super) fn send(&self, line: &str) -> io::Result<()> {
        let has_room = |queue: &Backlog| queue.waiting.len() < ROOM;
        let mut queue = self.wait_until(|it| has_room(it) || !self.may_wait)?;
        if !has_room(&queue) {
            return Err(stalled());
        }
        queue.waiting.extend(line.bytes().chain([b'\n']));
        self.shared.1.notify_all();
        Ok(())
    }

    /// Waits until all has been written.
    pub(super) fn flush(&self) -> io::Result<()> {
        (self.wait_until(|it| it.waiting.is_empty() && !it.is_writing)).map(drop)
    }
}

fn stalled() -> io::Error {
    io::Error::other("the reader stopped reading, so some events are lost")
}

impl Drop for Relay {
    fn drop(&mut self) {
        self.shared.lock().is_closed = true;
        self.shared.1.notify_all();
    }
}

#[test]
fn lines_beyond_the_room_are_an_error_and_never_a_wait() {
    let (reader, writer) = io::pipe().unwrap();
    let (relay, line) = (
        Relay::new(Box::new(writer), false).unwrap(),
        "x".repeat(1 << 20),
    );
    let sent = (0..100).take_while(|_| relay.send(&line).is_ok()).count();
    assert!((32..=64).contains(&sent), "{sent}");
    drop(reader);
    assert_eq!(relay.flush().unwrap_err().kind(), io::ErrorKind::BrokenPipe);
}
