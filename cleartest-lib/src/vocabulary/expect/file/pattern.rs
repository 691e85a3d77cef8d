//! The wildcards of an expected file.

use super::BOM;

/// Any text within a line.
pub(super) const ANY_TEXT: &str = "[..]";
/// As a whole line, any number of lines.
pub(super) const ANY_LINES: &str = "...";

/// A text that ends with a line break has an empty last line, so that the break counts. One BOM and
/// the CR of each CRLF are left out.
pub(super) fn lines(text: &str) -> Vec<&str> {
    let mut lines = Vec::from_iter(text.strip_prefix(BOM).unwrap_or(text).split('\n'));
    for line in lines.iter_mut().rev().skip(1) {
        *line = line.strip_suffix('\r').unwrap_or(line);
    }
    lines
}

/// A `...` at the end takes all the rest, with or without a last line break.
pub(super) fn of_file(text: &str) -> Vec<&str> {
    let mut lines = lines(text);
    if lines.ends_with(&[ANY_LINES, ""]) {
        lines.pop();
    }
    lines
}

/// Whether a line of the file, other than `...`, stands for a line of the text.
pub(super) fn fits(wanted: &str, line: &str) -> bool {
    let Some((start, wanted)) = wanted.split_once(ANY_TEXT) else {
        return wanted == line;
    };
    let (middle, end) = wanted.rsplit_once(ANY_TEXT).unwrap_or(("", wanted));
    let inner = line.strip_prefix(start).and_then(|it| it.strip_suffix(end));
    let mut parts = middle.split(ANY_TEXT);
    inner
        .and_then(|inner| parts.try_fold(inner, |rest, part| Some(rest.split_once(part)?.1)))
        .is_some()
}

pub(super) fn matches(wanted: &[&str], text: &[&str]) -> bool {
    let (mut at, mut line) = (0, 0);
    // Just after the last `...`, and the line of the text at which it ends so far.
    let mut retry = None;
    while line < text.len() {
        match (wanted.get(at), retry) {
            (Some(&ANY_LINES), _) => (at, retry) = (at + 1, Some((at + 1, line))),
            (Some(next), _) if fits(next, text[line]) => (at, line) = (at + 1, line + 1),
            (_, Some((after, end))) => (at, line, retry) = (after, end + 1, Some((after, end + 1))),
            (_, None) => return false,
        }
    }
    wanted[at..].iter().all(|rest| *rest == ANY_LINES)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn wildcards_take_what_they_should_and_no_more() {
        for (file, same, other) in [
            ("a\nb\n", "a\r\nb\r\n", "a\nb"),
            ("\u{feff}a\r\n", "a\n", "a \n"),
            ("", "", "\n"),
            ("took [..]s\n", "took s\n", "took 1\n2s\n"),
            ("ab[..]bc", "abbc", "abc"),
            ("[..]a[..]a[..]", "éaa", "ba"),
            ("a\n...\nz\n", "a\nz\n", "a\nz\ny\n"),
            ("...\nb\nc\n", "b\nb\nc\n", "b\nx\nc\n"),
            ("a\n...\n", "a\nb", "b\na\n"),
            ("wait...\n ...\n", "wait...\n ...\n", "wait...\nx\n"),
        ] {
            assert!(matches(&of_file(file), &lines(same)), "{file:?} {same:?}");
            assert!(
                !matches(&of_file(file), &lines(other)),
                "{file:?} {other:?}"
            );
        }
    }
}
