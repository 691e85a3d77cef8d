//! Takes in a process's two streams: standard output is read as TAP, and both are kept, bounded.

use std::sync::Arc;

use chrono::{DateTime, Utc};

use crate::model::{Command, Detail, Entry, ListedTest, TestEvent, TestUnit, TextKind};
use crate::results::{Growth, Recording, Transcript};
use crate::tap::{self, Limits, Lines, Reader};
use crate::text::{self, Excerpt};

pub(super) struct Recorder {
    pub(super) reader: Reader,
    growth: Growth,
    /// Those that the tree has yet to get.
    events: Vec<TestEvent>,
    /// It is a recorded file, of which nothing has come yet.
    may_be_utf16: bool,
    decoder: Option<encoding_rs::Decoder>,
    output: Excerpt,
    /// The last line of each stream, if it has no end yet. Only whole lines go to `output`, so that the
    /// other stream never splits a secret.
    half_lines: [Vec<u8>; 2],
    /// Present if standard error is shown as it comes.
    stderr_lines: Option<Lines>,
}

impl Recorder {
    /// `output` is how many bytes of that are kept. A process of isolated tests has a `unit`.
    pub(super) fn new(
        limits: Limits,
        output: usize,
        detail: Detail,
        unit: Option<Arc<TestUnit>>,
    ) -> Self {
        let mut reader = Reader::new(limits.clone(), detail);
        if unit.is_some() {
            reader.keep_all_output();
        }
        Self {
            stderr_lines: (detail == Detail::Everything).then(|| Lines::new(limits.value)),
            reader,
            growth: Growth::new(limits, detail, unit),
            events: Vec::new(),
            may_be_utf16: false,
            decoder: None,
            output: Excerpt::new(output),
            half_lines: Default::default(),
        }
    }

    /// The same recorder, for the output of this command.
    pub(super) fn of(mut self, command: &Command) -> Self {
        if command.dialect.names_have_times {
            self.reader.expect_times_in_names();
        }
        self.may_be_utf16 = command.is_recording();
        self
    }

    /// The process runs this one test of a Cargo target. Its standard error is shown when it has ended.
    pub(super) fn begin_listed(&mut self, test: &ListedTest, at: DateTime<Utc>) {
        self.stderr_lines = None;
        self.reader.begin_listed(test, at);
    }

    pub(super) fn stdout(&mut self, bytes: &[u8], entries: &mut Vec<Entry>) {
        if !bytes.is_empty() && std::mem::take(&mut self.may_be_utf16) && text::is_utf16(bytes) {
            // It takes the order of the bytes from their mark.
            self.decoder = Some(encoding_rs::UTF_16LE.new_decoder());
        }
        let Some(decoder) = &mut self.decoder else {
            return self.read(bytes, entries);
        };
        let room = decoder.max_utf8_buffer_length(bytes.len()).unwrap_or(0);
        let mut text = String::with_capacity(room);
        _ = decoder.decode_to_string(bytes, &mut text, false);
        self.read(text.as_bytes(), entries);
    }

    fn read(&mut self, bytes: &[u8], entries: &mut Vec<Entry>) {
        push_lines(&mut self.output, &mut self.half_lines[0], bytes);
        self.reader.feed(bytes, &mut self.events);
        self.grow(entries);
    }

    fn grow(&mut self, entries: &mut Vec<Entry>) {
        if !self.events.is_empty() {
            self.events.drain(..).for_each(|it| self.growth.add(it));
            entries.append(&mut self.growth.take_lines());
        }
    }

    pub(super) fn stderr(&mut self, bytes: &[u8], entries: &mut Vec<Entry>) {
        self.read_stderr(Some(bytes), entries);
    }

    fn read_stderr(&mut self, bytes: Option<&[u8]>, entries: &mut Vec<Entry>) {
        self.reader.feed_stderr(bytes, &mut |text| {
            push_lines(&mut self.output, &mut self.half_lines[1], text);
            if let Some(lines) = &mut self.stderr_lines {
                lines.feed(text, |line| self.events.push(stderr_event(line)));
            }
        });
        self.grow(entries);
    }

    /// The transcript has the lines that wait for isolated tests, or that are of those.
    pub(super) fn finish(mut self, entries: &mut Vec<Entry>) -> (Recording, Transcript) {
        self.read_stderr(None, entries);
        let document = self.reader.finish(&mut self.events);
        if let Some(lines) = &mut self.stderr_lines {
            lines.finish(|line| self.events.push(stderr_event(line)));
        }
        self.events.into_iter().for_each(|it| self.growth.add(it));
        self.half_lines.iter().for_each(|it| self.output.push(it));
        let (output, dropped) = self.output.finish();
        self.growth
            .end(document, tap::as_plain(output), dropped, entries)
    }
}

fn push_lines(output: &mut Excerpt, half_line: &mut Vec<u8>, bytes: &[u8]) {
    const LONGEST_WAITING: usize = 16 << 10;
    let lines_end = memchr::memrchr(b'\n', bytes).map_or(0, |at| at + 1);
    let (lines, rest) = bytes.split_at(lines_end);
    if !lines.is_empty() {
        output.push(&std::mem::take(half_line));
        output.push(lines);
    }
    half_line.extend_from_slice(rest);
    if half_line.len() > LONGEST_WAITING {
        output.push(&std::mem::take(half_line));
    }
}

fn stderr_event(line: &[u8]) -> TestEvent {
    let (kind, text) = (TextKind::Stderr, text::lenient(line).into_owned());
    let entry = Entry::Text { kind, text };
    TestEvent::Shown { id: None, entry }
}
