//! Removes colours and a terminal's other control sequences.

/// The byte that starts a control sequence.
pub(crate) const ESC: u8 = 0x1b;

/// The same as [`strip_colours`], for text.
pub(crate) fn without_colours(text: &str) -> String {
    let mut bytes = text.as_bytes().to_vec();
    strip_colours(&mut bytes);
    super::lenient(&bytes).into_owned()
}

/// Removes control sequences: CSI (colours), OSC (titles, links) and `ESC ( B`.
/// One that is not complete stays, so that it cannot swallow the text after it.
pub(crate) fn strip_colours(line: &mut Vec<u8>) {
    let Some(mut read) = memchr::memchr(ESC, line) else {
        return;
    };
    let mut write = read;
    while read < line.len() {
        let length = match &line[read..] {
            [ESC, b'[', rest @ ..] => {
                let end = rest.iter().position(|byte| !(0x20..0x40).contains(byte));
                end.filter(|&end| (0x40..0x7f).contains(&rest[end]))
                    .map(|end| end + 3)
            }
            [ESC, b']', rest @ ..] => {
                memchr::memchr2(0x07, ESC, rest).and_then(|end| match &rest[end..] {
                    [0x07, ..] => Some(end + 3),
                    [ESC, b'\\', ..] => Some(end + 4),
                    _ => None,
                })
            }
            [ESC, b'(', _, ..] => Some(3),
            _ => None,
        };
        match length {
            Some(length) => read += length,
            None => {
                line[write] = line[read];
                write += 1;
                read += 1;
            }
        }
    }
    line.truncate(write);
}

/// A text cut at its colour codes: each piece, with the code that comes before it. A code that could hide
/// text, and any other control sequence, stays inside its piece.
pub(crate) fn coloured_pieces(text: &str) -> Vec<(&str, &str)> {
    let (mut pieces, mut code, mut start) = (Vec::new(), "", 0);
    for (at, opening) in text.match_indices("\x1b[") {
        let rest = &text[at + opening.len()..];
        let end = rest.find(|it: char| !it.is_ascii_digit() && it != ';');
        if let Some(end) =
            end.filter(|&end| rest[end..].starts_with('m') && is_colour(&rest[..end]))
        {
            pieces.push((code, &text[start..at]));
            start = at + opening.len() + end + 1;
            code = &text[at..start];
        }
    }
    pieces.push((code, &text[start..]));
    pieces
}

/// The text without its colour codes. Other control sequences stay.
pub(crate) fn uncoloured(text: &str) -> String {
    coloured_pieces(text).into_iter().map(|it| it.1).collect()
}

/// Whether these numbers of a code only set colours, bold, underlining and the like.
fn is_colour(numbers: &str) -> bool {
    let mut numbers = numbers.split(';').map(|it| it.trim_start_matches('0'));
    while let Some(number) = numbers.next() {
        match number {
            // This hides the text.
            "8" => return false,
            // A colour of the palette follows, or red, green and blue.
            "38" | "48" | "58" => {
                let count = if numbers.next() == Some("2") { 3 } else { 1 };
                numbers.nth(count - 1);
            }
            _ => {}
        }
    }
    true
}

#[test]
fn only_colours_are_cut_out() {
    let text = "a\x1b[1;48;5;8mb\x1b[0m\x1b[8mc\x1b[2J\x1b[31";
    let pieces = [
        ("", "a"),
        ("\x1b[1;48;5;8m", "b"),
        ("\x1b[0m", "\x1b[8mc\x1b[2J\x1b[31"),
    ];
    assert_eq!(coloured_pieces(text), pieces);
}
