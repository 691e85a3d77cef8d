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
