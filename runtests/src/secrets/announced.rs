//! Reads `::add-mask::VALUE` in the output of a script or a set-up.

use std::sync::LazyLock;

use memchr::memmem::Finder;

use super::Secrets;
use crate::text;

/// GitHub's command that makes the rest of its line a secret. `mask_secret` prints it too.
pub(crate) const ADD_MASK: &str = "::add-mask::";
/// A longer value is cut here.
const LONGEST_VALUE: usize = 1 << 20;

static FINDER: LazyLock<Finder<'static>> = LazyLock::new(|| Finder::new(ADD_MASK));

/// Watches one stream. The command counts anywhere in a line, since a harness may print a test's
/// output as comments. After a quotation mark it does not count: that is a script's source, in a report.
pub(crate) struct AddMaskReader {
    secrets: Secrets,
    /// A command whose line has not ended yet, or else the last few bytes, where one may have begun.
    unfinished: Vec<u8>,
    /// The line has had a quotation mark, before those bytes.
    is_after_quote: bool,
}

impl AddMaskReader {
    pub(crate) fn new(secrets: &Secrets) -> Self {
        Self {
            secrets: secrets.clone(),
            unfinished: Vec::new(),
            is_after_quote: false,
        }
    }

    pub(crate) fn feed(&mut self, bytes: &[u8]) {
        let joined;
        let mut rest = bytes;
        if !self.unfinished.is_empty() {
            joined = [&self.unfinished, bytes].concat();
            rest = &joined;
        }
        while let Some(at) = FINDER.find(rest) {
            let value = &rest[at + ADD_MASK.len()..];
            self.pass_over(&rest[..at]);
            if self.is_after_quote {
                rest = value;
                continue;
            }
            let is_too_long = (value.len() > LONGEST_VALUE).then_some(LONGEST_VALUE);
            let Some(end) = memchr::memchr2(b'\n', b'\r', value).or(is_too_long) else {
                self.unfinished = rest[at..].to_vec();
                return;
            };
            self.secrets.declare(&text::lenient(&value[..end]));
            rest = &value[end..];
        }
        self.pass_over(rest);
        let starts = (1..ADD_MASK.len())
            .rev()
            .map(|it| &ADD_MASK.as_bytes()[..it]);
        let start = starts.into_iter().find(|it| rest.ends_with(it));
        self.unfinished = start.unwrap_or_default().to_vec();
    }

    fn pass_over(&mut self, bytes: &[u8]) {
        let line_break = memchr::memrchr2(b'\n', b'\r', bytes);
        let last_line = &bytes[line_break.unwrap_or(0)..];
        self.is_after_quote &= line_break.is_none();
        self.is_after_quote |= memchr::memchr3(b'"', b'\'', b'`', last_line).is_some();
    }

    /// The stream has ended, and its last line with it.
    pub(crate) fn finish(&mut self) {
        self.feed(b"\n");
    }
}
