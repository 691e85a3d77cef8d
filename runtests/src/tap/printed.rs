//! What a script prints besides TAP, divided among the tests that were running.

use crate::text::Excerpt;

/// The output of further tests that overlap these is not kept.
const MAX_OPEN: usize = 64;
const MAX_FAILED: usize = 1100;
/// How the library's marks on standard error start. No text has a NUL.
const MARK: &[u8] = b"\0#@ ";
const LONGEST_MARK: usize = 40;

/// One stream. A test goes by the number that the library gave it.
pub(super) struct Divided {
    /// The most that is kept for one test, and what is left for all.
    limit: usize,
    room: usize,
    open: Vec<(u64, Excerpt)>,
    failed: Vec<(u64, String)>,
    /// What came while no test was running.
    rest: Excerpt,
}

impl Divided {
    pub(super) fn new(limit: usize, room: usize) -> Self {
        Self {
            limit,
            room,
            open: Vec::new(),
            failed: Vec::new(),
            rest: Excerpt::new(limit),
        }
    }

    pub(super) fn begin(&mut self, id: u64) {
        if self.open.len() < MAX_OPEN {
            self.open.push((id, Excerpt::new(self.limit)));
        }
    }

    pub(super) fn push(&mut self, bytes: &[u8]) {
        if self.open.is_empty() {
            self.rest.push(bytes);
        }
        self.open.iter_mut().for_each(|(_, text)| text.push(bytes));
    }

    pub(super) fn push_line(&mut self, line: &[u8]) {
        self.push(line);
        self.push(b"\n");
    }

    pub(super) fn push_to_rest(&mut self, bytes: &[u8]) {
        self.rest.push(bytes);
    }

    pub(super) fn end(&mut self, id: u64, failed: bool) {
        let place = self.open.iter().position(|it| it.0 == id);
        let text = place.map(|place| self.open.remove(place).1);
        if let Some(text) = text.filter(|_| failed && self.failed.len() < MAX_FAILED) {
            // Each of many failures gets less, so that the last still gets some.
            let limit = (self.room / 8).max(200);
            let text = crate::text::shorten(&text.finish().0, limit).into_owned();
            self.room = self.room.saturating_sub(text.len());
            self.failed.push((id, text));
        }
    }

    /// The output of a test that failed, or that never ended.
    pub(super) fn take(&mut self, id: u64) -> String {
        self.end(id, true);
        let place = self.failed.iter().position(|it| it.0 == id);
        place.map_or(String::new(), |place| self.failed.swap_remove(place).1)
    }

    pub(super) fn rest(self) -> String {
        self.rest.finish().0
    }
}

/// Standard error, in which the library marks where each test begins and ends.
pub(super) struct Stderr {
    pub(super) divided: Divided,
    /// The output of tests that pass is kept too.
    pub(super) keeps_all: bool,
    /// What may be the start of a mark.
    partial: Vec<u8>,
}

/// How many bytes come before the first place where a mark may start.
fn before_a_mark(bytes: &[u8]) -> usize {
    let last = bytes.len() - usize::from(bytes.ends_with(&MARK[..1]));
    memchr::memmem::find(bytes, &MARK[..2]).unwrap_or(last)
}

impl Stderr {
    pub(super) fn new(divided: Divided) -> Self {
        Self {
            divided,
            keeps_all: false,
            partial: Vec::new(),
        }
    }

    /// Gives `text` all but the marks.
    pub(super) fn feed(&mut self, mut bytes: &[u8], text: &mut dyn FnMut(&[u8])) {
        while let [first, rest @ ..] = bytes {
            if self.partial.is_empty()
                && let length @ 1.. = before_a_mark(bytes)
            {
                let (plain, rest) = bytes.split_at(length);
                self.divided.push(plain);
                text(plain);
                bytes = rest;
                continue;
            }
            if *first == 0 {
                self.release(text);
            }
            self.partial.push(*first);
            bytes = rest;
            let may_be_mark = self.partial.iter().zip(MARK).all(|(a, b)| a == b);
            if *first == b'\n' && may_be_mark && self.obey().is_some() {
                self.partial.clear();
            } else if *first == b'\n' || !may_be_mark || self.partial.len() > LONGEST_MARK {
                self.release(text);
            }
        }
    }

    /// What looked like the start of a mark is none.
    pub(super) fn release(&mut self, text: &mut dyn FnMut(&[u8])) {
        self.divided.push(&self.partial);
        text(&self.partial);
        self.partial.clear();
    }

    fn obey(&mut self) -> Option<()> {
        let mark = str::from_utf8(self.partial.strip_prefix(MARK)?).ok()?;
        let (word, id) = mark.trim_end().split_once(' ')?;
        match (word, id.parse().ok()?) {
            ("from", id) => self.divided.begin(id),
            ("passed" | "failed", id) => self.divided.end(id, word == "failed" || self.keeps_all),
            _ => return None,
        }
        Some(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn marks_divide_the_stream_however_it_is_read() {
        let stream = b"a\0\0#@ from 1\nb\0#@ passed 1\n\0#@ from 2\nc\0#@ x\n\0#@ failed 2\nd\0#";
        for size in 1..stream.len() {
            let (mut stderr, mut all) = (Stderr::new(Divided::new(100, 10_000)), Vec::new());
            let text = &mut |bytes: &[u8]| all.extend_from_slice(bytes);
            stream.chunks(size).for_each(|it| stderr.feed(it, text));
            stderr.release(text);
            assert_eq!(all, b"a\0bc\0#@ x\nd\0#");
            assert_eq!(stderr.divided.take(1), "");
            assert_eq!(stderr.divided.take(2), "c\0#@ x\n");
            assert_eq!(stderr.divided.rest(), "a\0d\0#");
        }
    }
}
