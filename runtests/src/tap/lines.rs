//! Cuts bytes into lines at LF, CRLF or CR, without a BOM or colour codes.

use crate::text::{BOM, ESC, strip_colours};

pub(crate) struct Lines {
    limit: usize,
    /// The start of a line whose end has not come yet.
    partial: Vec<u8>,
    /// How many bytes of that line were beyond the limit.
    dropped: u64,
    /// The last byte was a CR, so an LF now belongs to the same line ending.
    after_cr: bool,
    /// That CR ended an empty line, which counts only if an LF follows. The library starts each
    /// write with a CR, to end any half line that the script has printed.
    empty_held: bool,
}

impl Lines {
    pub(crate) fn new(limit: usize) -> Self {
        Self {
            limit,
            partial: Vec::new(),
            dropped: 0,
            after_cr: false,
            empty_held: false,
        }
    }

    pub(crate) fn feed(&mut self, bytes: &[u8], mut line: impl FnMut(&[u8])) {
        let plain = memchr::memchr2(ESC, BOM[0], bytes).is_none();
        let mut start = 0;
        for end in memchr::memchr2_iter(b'\n', b'\r', bytes) {
            let piece = &bytes[start..end];
            start = end + 1;
            let after_cr = std::mem::replace(&mut self.after_cr, bytes[end] == b'\r');
            let empty = piece.is_empty() && self.partial.is_empty();
            let held = std::mem::replace(&mut self.empty_held, empty && self.after_cr);
            if empty && (self.after_cr || (after_cr && !held)) {
                continue;
            }
            if plain && self.partial.is_empty() && piece.len() <= self.limit {
                line(piece);
            } else {
                self.hold(piece);
                self.release(&mut line);
            }
        }
        if start < bytes.len() {
            self.after_cr = false;
            self.hold(&bytes[start..]);
        }
    }

    /// Gives the last line, if it had no ending.
    pub(crate) fn finish(&mut self, mut line: impl FnMut(&[u8])) {
        if !self.partial.is_empty() {
            self.release(&mut line);
        }
    }

    fn hold(&mut self, piece: &[u8]) {
        let kept = piece.len().min(self.limit - self.partial.len());
        self.partial.extend_from_slice(&piece[..kept]);
        self.dropped += (piece.len() - kept) as u64;
    }

    fn release(&mut self, line: &mut impl FnMut(&[u8])) {
        strip_colours(&mut self.partial);
        if self.dropped > 0 {
            self.partial
                .extend(format!("[... {} bytes dropped ...]", self.dropped).bytes());
        }
        line(self.partial.strip_prefix(BOM).unwrap_or(&self.partial));
        self.partial.clear();
        self.partial.shrink_to(4096);
        self.dropped = 0;
    }
}
