//! Takes in a process's two streams: standard output is read as TAP, and both are kept, bounded.

use super::budget::Budget;
use crate::model::{Detail, Dialect, Entry, TextKind};
use crate::tap::{Document, Lines, Reader};
use crate::text::{self, Excerpt};

pub(super) struct Recorder {
    pub(super) reader: Reader,
    encoding: Encoding,
    output: Excerpt,
    /// The last line of each stream, if it has no end yet. Only whole lines go to `output`, so that the
    /// other stream never splits a secret.
    half_lines: [Vec<u8>; 2],
    /// Present if standard error is shown as it comes.
    stderr_lines: Option<Lines>,
}

enum Encoding {
    Bytes,
    /// A recorded file, of which too little has come to tell.
    Undecided(Vec<u8>),
    Utf16(encoding_rs::Decoder),
}

pub(super) struct Recording {
    pub(super) document: Document,
    pub(super) output: String,
    pub(super) output_dropped: u64,
}

impl Recorder {
    pub(super) fn new(budget: &Budget, detail: Detail, may_be_utf16: bool) -> Self {
        let limits = budget.limits();
        Self {
            stderr_lines: (detail == Detail::Everything).then(|| Lines::new(limits.value)),
            reader: Reader::new(limits, detail),
            encoding: if may_be_utf16 {
                Encoding::Undecided(Vec::new())
            } else {
                Encoding::Bytes
            },
            output: Excerpt::new(budget.output),
            half_lines: Default::default(),
        }
    }

    /// The same recorder, for output of this dialect.
    pub(super) fn of(mut self, dialect: Dialect) -> Self {
        if dialect.names_have_times {
            self.reader.expect_times_in_names();
        }
        self
    }

    pub(super) fn stdout(&mut self, bytes: &[u8], entries: &mut Vec<Entry>) {
        match &mut self.encoding {
            Encoding::Bytes => self.read(bytes, entries),
            Encoding::Utf16(decoder) => {
                let mut text =
                    String::with_capacity(decoder.max_utf8_buffer_length(bytes.len()).unwrap_or(0));
                let _ = decoder.decode_to_string(bytes, &mut text, false);
                self.read(text.as_bytes(), entries);
            }
            Encoding::Undecided(start) => {
                start.extend_from_slice(bytes);
                if start.len() >= 4 {
                    self.decide(entries);
                }
            }
        }
    }

    fn decide(&mut self, entries: &mut Vec<Entry>) {
        if let Encoding::Undecided(start) = &mut self.encoding {
            let start = std::mem::take(start);
            self.encoding = text::utf16(&start).map_or(Encoding::Bytes, |utf16| {
                Encoding::Utf16(utf16.new_decoder())
            });
            self.stdout(&start, entries);
        }
    }

    fn read(&mut self, bytes: &[u8], entries: &mut Vec<Entry>) {
        push_lines(&mut self.output, &mut self.half_lines[0], bytes);
        self.reader.feed(bytes, entries);
    }

    pub(super) fn stderr(&mut self, bytes: &[u8], entries: &mut Vec<Entry>) {
        self.read_stderr(Some(bytes), entries);
    }

    fn read_stderr(&mut self, bytes: Option<&[u8]>, entries: &mut Vec<Entry>) {
        self.reader.feed_stderr(bytes, &mut |text| {
            push_lines(&mut self.output, &mut self.half_lines[1], text);
            if let Some(lines) = &mut self.stderr_lines {
                lines.feed(text, |line| entries.push(stderr_entry(line)));
            }
        });
    }

    pub(super) fn finish(mut self, entries: &mut Vec<Entry>) -> Recording {
        self.decide(entries);
        self.read_stderr(None, entries);
        let document = self.reader.finish(entries);
        if let Some(lines) = &mut self.stderr_lines {
            lines.finish(|line| entries.push(stderr_entry(line)));
        }
        self.half_lines.iter().for_each(|it| self.output.push(it));
        let (output, output_dropped) = self.output.finish();
        Recording {
            document,
            output: without_notes(without_leading_crs(output)),
            output_dropped,
        }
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

fn stderr_entry(line: &[u8]) -> Entry {
    Entry::Text {
        kind: TextKind::Stderr,
        text: text::lenient(line).into_owned(),
    }
}

/// Takes out the CR with which the library starts each write.
fn without_leading_crs(output: String) -> String {
    if !output.contains('\r') {
        return output;
    }
    let lines = output.split_inclusive('\n');
    lines
        .map(|line| {
            line.strip_prefix('\r')
                .filter(|rest| *rest != "\n")
                .unwrap_or(line)
        })
        .collect()
}

/// Takes out the notes that the library writes only to the runner, whose facts are in the Run.
fn without_notes(output: String) -> String {
    const NOTES: [&str; 13] = [
        crate::secrets::ADD_MASK,
        "counter: ",
        "woke: ",
        "took: ",
        "judged",
        "step: ",
        "sample: ",
        "ahead: ",
        "isolated: ",
        "omitted: ",
        "is: ",
        "from: ",
        "until: ",
    ];
    if !output.contains("#@ ") {
        return output;
    }
    let is_note = |line: &&str| {
        let note = line.trim_start().strip_prefix("#@ ");
        note.is_some_and(|note| NOTES.iter().any(|it| note.starts_with(it)))
    };
    let lines = output.split_inclusive('\n');
    lines.filter(|line| !is_note(line)).collect()
}
