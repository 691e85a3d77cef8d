//! Where got and expected differ: in which lines, and in which words of a line.

use std::ops::Range;
use std::time::{Duration, Instant};

use similar::algorithms::{Capture, Compact, Replace, myers};
use similar::{DiffOp, DiffTag};

/// After this a diff is still right, but may mark more than it has to.
const TIME_LIMIT: Duration = Duration::from_millis(100);

/// Two values, as lines.
pub(crate) struct Diff {
    pub(crate) got: Vec<String>,
    pub(crate) expected: Vec<String>,
    deadline: Instant,
}

/// Some lines of a [`Diff`], by their indexes: first those of got, then those of expected.
pub(crate) enum Hunk {
    Same(usize, usize),
    Changed(Range<usize>, Range<usize>),
    /// This many equal lines, too far from a change to be worth showing.
    Gap(usize),
}

/// A line in pieces, each with whether it is one that differs.
pub(crate) type Pieces = Vec<(bool, String)>;

impl Diff {
    /// A text in its `Debug` form is compared by the lines that it stands for.
    pub(crate) fn new(got: &str, expected: &str) -> Self {
        let texts = [got, expected].map(unquote);
        let has_lines = texts.iter().any(|text| text.contains('\n'));
        // If only the quoting differs, that has to show.
        let [got, expected] = match has_lines && (texts[0] != texts[1] || got == expected) {
            true => texts.each_ref().map(String::as_str),
            false => [got, expected],
        };
        Self {
            got: got.split('\n').map(visible).collect(),
            expected: expected.split('\n').map(visible).collect(),
            deadline: Instant::now() + TIME_LIMIT,
        }
    }

    pub(crate) fn is_one_line(&self) -> bool {
        self.got.len().max(self.expected.len()) == 1
    }

    /// The changes in order, with `context` equal lines on each side of each.
    pub(crate) fn hunks(&self, context: usize) -> Vec<Hunk> {
        let ops = self.compare(&self.got, &self.expected);
        let mut hunks = Vec::new();
        for (index, op) in ops.iter().enumerate() {
            let (tag, got, expected) = op.as_tag_tuple();
            if tag != DiffTag::Equal {
                hunks.push(Hunk::Changed(got, expected));
                continue;
            }
            let same = |at| Hunk::Same(got.start + at, expected.start + at);
            let follows_change = index > 0 || ops.len() == 1;
            let head = if follows_change { context } else { 0 };
            let tail = if index + 1 < ops.len() { context } else { 0 };
            let hidden = got.len().saturating_sub(head + tail);
            if hidden <= context {
                hunks.extend((0..got.len()).map(same));
            } else {
                hunks.extend((0..head).map(same).chain([Hunk::Gap(hidden)]));
                hunks.extend((head + hidden..got.len()).map(same));
            }
        }
        hunks
    }

    /// Two lines, with the words that differ marked, if the lines are alike enough for that to help.
    pub(crate) fn pieces(&self, got: &str, expected: &str) -> [Pieces; 2] {
        let (left, right) = (words(got), words(expected));
        let ops = self.compare(&left, &right);
        let side = |words: &[&str], range: fn(&DiffOp) -> Range<usize>| -> Pieces {
            let piece = |op: &DiffOp| (op.tag() != DiffTag::Equal, words[range(op)].concat());
            let pieces = ops.iter().map(piece);
            pieces.filter(|(_, text)| !text.is_empty()).collect()
        };
        let (left, right) = (
            side(&left, DiffOp::old_range),
            side(&right, DiffOp::new_range),
        );
        let equal = left.iter().filter(|(differs, _)| !differs);
        let shared: usize = equal.map(|(_, text)| text.len()).sum();
        if shared == 0 || shared * 3 < got.len().min(expected.len()) {
            return [got, expected].map(|line| vec![(false, line.to_owned())]);
        }
        [left, right]
    }

    /// It names one algorithm and one type of item, since each is a lot of code to compile.
    fn compare(&self, got: &[impl AsRef<str>], expected: &[impl AsRef<str>]) -> Vec<DiffOp> {
        let old: Vec<_> = got.iter().map(AsRef::as_ref).collect();
        let new: Vec<_> = expected.iter().map(AsRef::as_ref).collect();
        let mut ops = Compact::new(Replace::new(Capture::new()), &old, &new);
        let deadline = Some(self.deadline);
        let Ok(()) =
            myers::diff_deadline(&mut ops, &old, 0..old.len(), &new, 0..new.len(), deadline);
        ops.into_inner().into_inner().into_ops()
    }
}

/// Whether `expected` is a claim about `got`, such as `to contain "x"`, and no value to compare it with.
pub(crate) fn is_claim(got: &str, expected: &str) -> bool {
    let claims = |text: &str| {
        let text = text.strip_prefix("not ").unwrap_or(text);
        text.starts_with("to ") || text.starts_with("in ")
    };
    claims(expected) && !claims(got)
}

/// Blanks at the end of a line as `␣`, and other characters that cannot be seen as escapes.
fn visible(line: &str) -> String {
    let is_unseen = |c: char| {
        (c.is_whitespace() && !matches!(c, ' ' | '\t'))
            || matches!(
                c,
                '\u{ad}' | '\u{200b}' | '\u{200e}' | '\u{200f}' | '\u{2060}' | '\u{feff}'
            )
    };
    let (start, blanks) = line.split_at(line.trim_end_matches([' ', '\t']).len());
    crate::text::escape(start, is_unseen).into_owned()
        + &blanks.replace(' ', "␣").replace('\t', "\\t")
}

/// A quoted text without its quotes, and with real line breaks. Any other value stays as it is.
pub(crate) fn unquote(value: &str) -> String {
    let Some(inner) = value
        .strip_prefix('"')
        .and_then(|rest| rest.strip_suffix('"'))
    else {
        return value.to_owned();
    };
    // An escaped backslash escapes nothing after it, and stays as it is.
    let unescape = |part: &str| part.replace(r"\n", "\n").replace(r#"\""#, "\"");
    let parts: Vec<_> = inner.split(r"\\").map(unescape).collect();
    parts.join(r"\\")
}

/// Runs of letters and digits, and every other character alone. A long run goes by characters, so
/// that a change deep inside a hash or encoded data is found.
fn words(line: &str) -> Vec<&str> {
    let (mut words, mut rest) = (Vec::new(), line);
    while !rest.is_empty() {
        let end = rest.find(|c: char| !c.is_alphanumeric());
        let (word, after) =
            rest.split_at(rest.ceil_char_boundary(end.unwrap_or(rest.len()).max(1)));
        match word.len() {
            ..=24 => words.push(word),
            _ => words.extend(word.split_inclusive(|_| true)),
        }
        rest = after;
    }
    words
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn quoted_text_is_split_at_its_escaped_line_breaks_only() {
        let diff = Diff::new(r#""a\n\"b\\nc\n""#, r#""a""#);
        assert_eq!(diff.got, ["a", r#""b\\nc"#, ""]);
        assert_eq!(diff.expected, ["a"]);
        let diff = Diff::new(r"C:\new", r#""a""#);
        assert_eq!([diff.got, diff.expected], [[r"C:\new"], [r#""a""#]]);
        assert_eq!(Diff::new(r#""a\nb""#, "a\nb").got, [r#""a\nb""#]);
    }
}
