//! The ways of saving a file that do not show in an editor, and the words that name them.

pub(crate) const NO_BREAK_SPACE: [char; 3] = ['\u{a0}', '\u{2007}', '\u{202f}'];
pub(crate) const A_NO_BREAK_SPACE: &str =
    "a no-break space, which looks like a space and is not one. Type a plain space in its place";
pub(crate) const ONLY_CRS: &str =
    "its lines end in CR alone, as on old Macs. Save it with LF line endings";

pub(crate) fn has_only_crs(text: &str) -> bool {
    let text = text.trim_end();
    text.contains('\r') && !text.contains('\n')
}

/// A message, with a word on the no-break space in it if it quotes one.
pub(crate) fn naming_spaces(message: String) -> String {
    match message.contains(NO_BREAK_SPACE) {
        true => format!("{message}\nThe text has {A_NO_BREAK_SPACE}."),
        false => message,
    }
}

/// The text of a file in which a wrong letter would change what runs, or why it has none.
pub(crate) fn exactly(bytes: &[u8]) -> Result<std::borrow::Cow<'_, str>, String> {
    let (text, _, is_malformed) = encoding_rs::UTF_8.decode(bytes);
    // UTF-16 with no byte-order mark reads as UTF-8 with zeros.
    let is_wrong =
        |letter| letter == '\0' || (is_malformed && letter == char::REPLACEMENT_CHARACTER);
    match text.find(is_wrong) {
        Some(at) => {
            let line = 1 + text[..at].matches('\n').count();
            Err(format!("line {line} is not UTF-8. Save the file as UTF-8"))
        }
        None => Ok(text),
    }
}
