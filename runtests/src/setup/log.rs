//! What one set-up command prints. A thread reads it all, so the command never blocks, and keeps a
//! bounded part.

use std::collections::VecDeque;
use std::io::{self, PipeReader, Read};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use crate::os;
use crate::secrets::{AddMaskReader, Secrets};
use crate::text::{self, Excerpt};

/// How much of the whole goes in the Run.
const WHOLE: usize = 64 << 10;
/// How much of the latest output is kept for the reports of failing scripts.
const RECENT: usize = 1 << 20;
/// How often a silent pipe is looked at. That dates the next output to within this time.
const PAUSE: Duration = Duration::from_millis(5);
/// So what is logged this long after a test has ended is known not to be of that test.
pub(super) const GAP: Duration = PAUSE.saturating_mul(2);
/// A colour code inside the awaited text may make it this many bytes longer.
const CODES: usize = 4096;
/// A longer line may be in several pieces.
const LONGEST_LINE: usize = 16 << 10;
const DROPPED: &str = "[... earlier output dropped ...]\n";

pub(super) struct Log(Arc<Source>);

struct Source {
    pipe: PipeReader,
    kept: Mutex<KeptLog>,
}

struct KeptLog {
    whole: Excerpt,
    recent: VecDeque<Piece>,
    /// The memory that `recent` takes.
    size: usize,
    /// When the last piece that has left `recent` was read.
    dropped: Option<Instant>,
    /// When the pipe was last known to be empty.
    emptied: Instant,
    /// The text to look for, until it is seen, and the end of the output, where it may have begun.
    awaited: Option<(String, Vec<u8>)>,
    add_masks: AddMaskReader,
}

/// Output that was written at some time between `after` and `read`.
struct Piece {
    after: Instant,
    read: Instant,
    bytes: Box<[u8]>,
}

impl Log {
    pub(super) fn start(
        pipe: PipeReader,
        awaited: Option<&str>,
        secrets: &Secrets,
    ) -> io::Result<Self> {
        let kept = Mutex::new(KeptLog::new(os::now(), awaited, secrets));
        let source = Arc::new(Source { pipe, kept });
        let shared = Arc::downgrade(&source);
        std::thread::Builder::new().spawn(move || {
            let mut buffer = vec![0; 64 << 10];
            while let Some(source) = shared.upgrade() {
                os::wait_readable(&source.pipe, PAUSE);
                if !source.read(&mut source.lock(), &mut buffer) {
                    break;
                }
            }
        })?;
        Ok(Self(source))
    }

    /// All that has been written so far, even if the thread is behind.
    fn up_to_date(&self) -> MutexGuard<'_, KeptLog> {
        let mut kept = self.0.lock();
        if os::wait_readable(&self.0.pipe, Duration::ZERO) {
            // No pipe holds more, unless its writer has had it enlarged.
            self.0.read(&mut kept, &mut vec![0; RECENT]);
        }
        kept
    }

    pub(super) fn has_awaited_text(&self) -> bool {
        self.up_to_date().awaited.is_none()
    }

    /// The head and the tail.
    pub(super) fn text(&self) -> String {
        self.up_to_date().whole.clone().finish().0
    }

    /// The last `limit` bytes of what may have been written between two times.
    pub(super) fn between(&self, from: Instant, to: Instant, limit: usize) -> String {
        self.up_to_date().between(from, to, limit)
    }
}

impl Source {
    fn lock(&self) -> MutexGuard<'_, KeptLog> {
        self.kept.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// False at the end of the output.
    fn read(&self, kept: &mut KeptLog, buffer: &mut [u8]) -> bool {
        let began = os::now();
        let count = match (&self.pipe).read(buffer) {
            Ok(0) => {
                kept.add_masks.finish();
                return false;
            }
            Ok(count) => count,
            Err(_) => 0,
        };
        kept.push(&buffer[..count], os::now());
        kept.emptied = began;
        true
    }
}

impl KeptLog {
    fn new(now: Instant, awaited: Option<&str>, secrets: &Secrets) -> Self {
        Self {
            add_masks: AddMaskReader::new(secrets),
            whole: Excerpt::new(WHOLE),
            recent: VecDeque::new(),
            size: 0,
            dropped: None,
            emptied: now,
            awaited: awaited.map(|text| (text.to_owned(), Vec::new())),
        }
    }

    fn push(&mut self, bytes: &[u8], read: Instant) {
        if bytes.is_empty() {
            return;
        }
        self.awaited.take_if(|(text, end)| {
            end.drain(..end.len().saturating_sub(text.len() + CODES));
            end.extend_from_slice(bytes);
            let mut plain = end.clone();
            text::strip_colours(&mut plain);
            [&plain, &*end]
                .iter()
                .any(|it| memchr::memmem::find(it, text.as_bytes()).is_some())
        });
        self.add_masks.feed(bytes);
        self.whole.push(bytes);
        let bytes = [&self.take_half_line(), bytes].concat();
        let size = |piece: &Piece| size_of::<Piece>() + piece.bytes.len();
        while let Some(old) = self.recent.pop_front_if(|_| self.size > RECENT) {
            (self.size, self.dropped) = (self.size - size(&old), Some(old.read));
        }
        let (after, bytes) = (self.emptied, bytes.into());
        let piece = Piece { after, read, bytes };
        self.size += size(&piece);
        self.recent.push_back(piece);
    }

    /// A line stays in one piece, so that no share has only a part of a secret.
    fn take_half_line(&mut self) -> Vec<u8> {
        let Some(last) = self.recent.back_mut() else {
            return Vec::new();
        };
        let start = memchr::memrchr(b'\n', &last.bytes).map_or(0, |at| at + 1);
        if start == last.bytes.len() || last.bytes.len() - start > LONGEST_LINE {
            return Vec::new();
        }
        let half_line = last.bytes[start..].to_vec();
        last.bytes = last.bytes[..start].into();
        self.size -= half_line.len();
        half_line
    }

    fn between(&self, from: Instant, to: Instant, limit: usize) -> String {
        let pieces = self.recent.iter().rev();
        let pieces = pieces.skip_while(|piece| piece.after > to);
        let (mut parts, mut room) = (Vec::new(), limit);
        let mut is_cut = self.dropped.is_some_and(|read| read >= from);
        for Piece { bytes, .. } in pieces.take_while(|piece| piece.read >= from) {
            parts.push(&bytes[bytes.len().saturating_sub(room)..]);
            match room.checked_sub(bytes.len()) {
                Some(left) => room = left,
                None => {
                    is_cut = true;
                    break;
                }
            }
        }
        parts.reverse();
        let bytes = parts.concat();
        if !is_cut {
            return text::lenient(&bytes).into_owned();
        }
        // Half a line could be mistaken for another one.
        let line_end = memchr::memchr(b'\n', &bytes).filter(|at| at + 1 < bytes.len());
        DROPPED.to_owned() + &text::lenient(&bytes[line_end.map_or(0, |at| at + 1)..])
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Each text is read one second after the one before it. Returns the time of each second too.
    fn kept(texts: &[&str], awaited: Option<&str>) -> (KeptLog, impl Fn(f64) -> Instant + use<>) {
        let start = Instant::now();
        let at = move |seconds| start + Duration::from_secs_f64(seconds);
        let mut kept = KeptLog::new(start, awaited, &Secrets::default());
        for (text, second) in texts.iter().zip(1..) {
            kept.emptied = at(f64::from(second) - 0.1);
            kept.push(text.as_bytes(), at(second.into()));
        }
        (kept, at)
    }

    #[test]
    fn a_share_has_what_may_have_been_written_in_its_time() {
        let (kept, at) = kept(&["one\n", "two\n", "three\n", "four\n"], None);
        assert_eq!(kept.between(at(1.5), at(3.5), 99), "two\nthree\n");
        assert_eq!(kept.between(at(3.5), at(3.95), 99), "four\n");
        assert_eq!(kept.between(at(3.5), at(3.6), 99), "");
        let end = kept.between(at(0.0), at(9.0), 13);
        assert_eq!(end, format!("{DROPPED}three\nfour\n"));
    }

    #[test]
    fn a_share_has_whole_lines() {
        let (kept, at) = kept(&["one\nsec", "ret\n"], None);
        assert_eq!(kept.between(at(0.5), at(1.5), 99), "one\n");
        assert_eq!(kept.between(at(1.5), at(2.5), 99), "secret\n");
    }

    #[test]
    fn a_flood_is_bounded_and_a_share_that_it_pushed_out_says_so() {
        let flood = "x".repeat(RECENT / 4);
        let texts: Vec<_> = ["early\n"].into_iter().chain([&*flood; 40]).collect();
        let (kept, at) = kept(&texts, None);
        assert!(kept.size < 2 * RECENT);
        assert_eq!(kept.between(at(0.5), at(1.5), 99), DROPPED);
    }

    #[test]
    fn the_awaited_text_may_come_in_pieces() {
        let is_seen = |texts| kept(texts, Some("Listening")).0.awaited.is_none();
        assert!(is_seen(&["a long first line\nLi", "st", "ening on 80"]));
        assert!(!is_seen(&["Listen", "\n", "ing"]));
    }
}
