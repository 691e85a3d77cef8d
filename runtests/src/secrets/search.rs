//! Finds secrets in a text: whole ones, and the part of one that is left where the text was shortened.

use std::collections::BTreeSet;
use std::ops::{Bound, Range};

use aho_corasick::AhoCorasick;

use super::{basic, url};

/// So few bytes beside a cut tell nothing, and are likely to match by chance.
const SHORTEST_PART: usize = 4;

#[derive(Default)]
pub(super) struct SecretFinder {
    /// In the order of their coming.
    secrets: Vec<String>,
    /// Each finds the secrets at these places. An automaton cannot grow, and a load may add a secret in
    /// each iteration. So each is over twice the size of the next, and only the small ones are made again.
    automata: Vec<(Range<usize>, AhoCorasick)>,
    forwards: BTreeSet<Vec<u8>>,
    backwards: BTreeSet<Vec<u8>>,
    longest: usize,
}

impl SecretFinder {
    pub(super) fn is_empty(&self) -> bool {
        self.secrets.is_empty()
    }

    /// Says whether the secret is new.
    pub(super) fn add(&mut self, secret: &str) -> bool {
        let is_new = self.forwards.insert(secret.into());
        if is_new {
            self.backwards.insert(secret.bytes().rev().collect());
            self.longest = self.longest.max(secret.len());
            self.secrets.push(secret.to_owned());
        }
        is_new
    }

    fn build_automata(&mut self) {
        let mut new = self.automata.last().map_or(0, |it| it.0.end)..self.secrets.len();
        if new.is_empty() {
            return;
        }
        while let Some((old, _)) = self.automata.pop_if(|it| it.0.len() <= 2 * new.len()) {
            new.start = old.start;
        }
        let automaton = AhoCorasick::new(&self.secrets[new.clone()]);
        let automaton = automaton.expect("memory runs out before an automaton has too many states");
        self.automata.push((new, automaton));
    }

    /// The spans may overlap.
    pub(super) fn find(&mut self, text: &str) -> Vec<Range<usize>> {
        self.build_automata();
        let mut spans = Vec::from_iter(url::logins(text).map(|it| it.password));
        spans.extend(basic::logins(text));
        for (_, automaton) in &self.automata {
            spans.extend(automaton.find_overlapping_iter(text).map(|it| it.range()));
        }
        if !self.is_empty() {
            self.find_parts(text, &mut spans);
        }
        spans
    }

    /// The runner, the library and pytest all shorten long values, before the runner can mask them.
    fn find_parts(&self, text: &str, spans: &mut Vec<Range<usize>>) {
        let cuts = cuts(text);
        for (index, cut) in cuts.iter().enumerate() {
            let previous = index.checked_sub(1).map(|it| cuts[it].end);
            let before = &text[previous.unwrap_or(0)..cut.start];
            let after = &text[cut.end..cuts.get(index + 1).map_or(text.len(), |it| it.start)];
            let is_middle = previous.is_some()
                && (2 * SHORTEST_PART..self.longest).contains(&before.len())
                && self.secrets.iter().any(|it| it.contains(before));
            let head = match is_middle {
                true => Some(before.len()),
                false => self.head_that_ends(before),
            };
            spans.extend(head.map(|length| cut.start - length..cut.start));
            let tail = self.tail_that_starts(after);
            spans.extend(tail.map(|length| cut.end..cut.end + length));
        }
    }

    /// The length of the longest end of the text that is the start of a secret.
    fn head_that_ends(&self, text: &str) -> Option<usize> {
        let from = text.len().saturating_sub(self.longest);
        longest_overlap(&text.as_bytes()[from..], &self.forwards)
    }

    /// The length of the longest start of the text that is the end of a secret.
    fn tail_that_starts(&self, text: &str) -> Option<usize> {
        let backwards = Vec::from_iter(text.bytes().take(self.longest).rev());
        longest_overlap(&backwards, &self.backwards)
    }
}

/// The length of the longest end of `bytes` that one of the set starts with.
fn longest_overlap(bytes: &[u8], set: &BTreeSet<Vec<u8>>) -> Option<usize> {
    (SHORTEST_PART..=bytes.len()).rev().find(|length| {
        let end = &bytes[bytes.len() - length..];
        let mut from_there = set.range::<[u8], _>((Bound::Included(end), Bound::Unbounded));
        from_there.next().is_some_and(|it| it.starts_with(end))
    })
}

/// Where text may have been left out: `...` and `…`, with the bracket and the line break that
/// `[... 20 bytes dropped ...]` has, and the two ends of a line of a diff.
fn cuts(text: &str) -> Vec<Range<usize>> {
    let marks = ["...", "…"].map(|mark| {
        memchr::memmem::find_iter(text.as_bytes(), mark).map(move |at| at..at + mark.len())
    });
    let mut marks = Vec::from_iter(marks.into_iter().flatten());
    marks.extend(ends_of_diff_lines(text));
    marks.sort_by_key(|mark| mark.start);
    let mut cuts: Vec<Range<usize>> = Vec::new();
    for mark in marks {
        let (before, after) = (&text[..mark.start], &text[mark.end..]);
        let opening = ["\n[", "["].into_iter().find(|it| before.ends_with(it));
        let closing = ["]\n", "]", "..", "."]
            .into_iter()
            .find(|it| after.starts_with(it));
        let cut = mark.start - opening.map_or(0, str::len)..mark.end + closing.map_or(0, str::len);
        match cuts.last_mut() {
            Some(last) if last.end >= cut.start => last.end = last.end.max(cut.end),
            _ => cuts.push(cut),
        }
    }
    cuts
}

/// pytest leaves out the start and the end that two long texts share, with no mark. It may put an `E`
/// before the line, and the line may be shown as a comment.
fn ends_of_diff_lines(text: &str) -> impl Iterator<Item = Range<usize>> {
    let bytes = text.as_bytes();
    let is_sign = move |at: &usize| {
        let mut margin = bytes[..*at].iter().rev().take_while(|it| **it != b'\n');
        bytes.get(at + 1) == Some(&b' ') && margin.all(|it| b"E# ".contains(it))
    };
    let signs = memchr::memchr2_iter(b'-', b'+', bytes).filter(is_sign);
    signs.flat_map(move |at| {
        let end = memchr::memchr(b'\n', &bytes[at..]).map_or(bytes.len(), |length| at + length);
        [at..at + 2, end..end]
    })
}
