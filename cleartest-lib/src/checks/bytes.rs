//! Shows two lists of bytes as text, if text is what they hold.

use std::fmt::{self, Debug, Formatter};

/// Bytes, whose `Debug` form is that of a string.
pub(crate) struct Text(Vec<u8>);

impl Debug for Text {
    fn fmt(&self, f: &mut Formatter) -> fmt::Result {
        f.write_str("\"")?;
        for chunk in self.0.utf8_chunks() {
            let quoted = format!("{:?}", chunk.valid());
            f.write_str(&quoted[1..quoted.len() - 1])?;
            write!(f, "{}", chunk.invalid().escape_ascii())?;
        }
        f.write_str("\"")
    }
}

/// `None` unless both are bytes, and one of them reads as text. `type_name` is that of the first.
///
/// The bytes are read back from the `Debug` form. A rung of their own would slow the build of
/// every script, for something that only a failure needs.
pub(crate) fn as_text(type_name: &str, values: [&dyn Debug; 2]) -> Option<[Text; 2]> {
    if !(type_name.contains("<u8>") || type_name.contains("[u8")) {
        return None;
    }
    let both = [bytes_of(values[0])?, bytes_of(values[1])?];
    (both.iter().any(|bytes| is_text(bytes))).then(|| both.map(Text))
}

fn bytes_of(value: &dyn Debug) -> Option<Vec<u8>> {
    let shown = format!("{value:?}");
    let list = shown.strip_prefix('[')?.strip_suffix(']')?;
    list.split_terminator(", ")
        .map(|n| n.parse().ok())
        .collect()
}

fn is_text(bytes: &[u8]) -> bool {
    std::str::from_utf8(bytes).is_ok_and(|text| {
        let is_odd = |c: char| c.is_control() && !"\n\r\t\x1b".contains(c);
        !text.contains(is_odd) && text.contains(|c: char| !c.is_control())
    })
}
