//! The head and the tail of a byte stream of any length.

use std::collections::VecDeque;

use crate::text;

/// Keeps the first and the last bytes written to it, up to a limit in all.
#[derive(Clone, Debug)]
pub(crate) struct Excerpt {
    half: usize,
    head: Vec<u8>,
    tail: VecDeque<u8>,
    dropped: u64,
}

impl Excerpt {
    pub(crate) fn new(limit: usize) -> Self {
        Self {
            half: limit / 2,
            head: Vec::new(),
            tail: VecDeque::new(),
            dropped: 0,
        }
    }

    pub(crate) fn push(&mut self, bytes: &[u8]) {
        let (first, rest) = bytes.split_at(bytes.len().min(self.half - self.head.len()));
        self.head.extend_from_slice(first);
        let excess = (self.tail.len() + rest.len()).saturating_sub(self.half);
        let old = excess.min(self.tail.len());
        self.tail.drain(..old);
        self.tail.extend(&rest[excess - old..]);
        self.dropped += excess as u64;
    }

    pub(crate) fn push_line(&mut self, line: &[u8]) {
        self.push(line);
        self.push(b"\n");
    }

    /// The text, with a line that says how much is missing, and that number of bytes.
    pub(crate) fn finish(self) -> (String, u64) {
        let Self {
            mut head,
            mut tail,
            mut dropped,
            ..
        } = self;
        if dropped > 0 {
            // Whole lines read better, and half a line could be mistaken for another one.
            let head_end = memchr::memrchr(b'\n', &head).map_or(head.len(), |at| at + 1);
            let tail_start = tail.iter().position(|&byte| byte == b'\n').map(|at| at + 1);
            let tail_start = tail_start.filter(|&at| at < tail.len()).unwrap_or(0);
            dropped += (head.len() - head_end + tail_start) as u64;
            head.truncate(head_end);
            tail.drain(..tail_start);
            let gap = if head.ends_with(b"\n") { "" } else { "\n" };
            head.extend(format!("{gap}[... {dropped} bytes dropped ...]\n").bytes());
        }
        head.extend(tail);
        let text = String::from_utf8(head)
            .unwrap_or_else(|error| text::lenient(error.as_bytes()).into_owned());
        (text, dropped)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn keeps_whole_lines_from_both_ends_and_counts_the_rest() {
        let mut excerpt = Excerpt::new(16);
        for line in 10..100 {
            excerpt.push_line(line.to_string().as_bytes());
        }
        assert_eq!(
            excerpt.finish(),
            ("10\n11\n[... 258 bytes dropped ...]\n98\n99\n".into(), 258)
        );
    }
}
