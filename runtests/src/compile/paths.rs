//! Paths as text, for rustc and for people.

use std::fmt::Write;
use std::path::Path;

/// Shortens the places under the current directory, as the user would type them.
pub(super) fn relative_places(text: &str) -> String {
    let here = std::env::current_dir()
        .map(|here| escaped(&here))
        .unwrap_or_default();
    if here.len() < 2 {
        return text.to_owned();
    }
    text.replace(&format!("--> {here}/"), "--> ")
        .replace(&format!("::: {here}/"), "::: ")
}

/// A path as text that rustc can take: `\xNN` stands for a stray byte or a control character.
pub(super) fn escaped(path: &Path) -> String {
    let mut text = String::new();
    for chunk in path.as_os_str().as_encoded_bytes().utf8_chunks() {
        for c in chunk.valid().chars() {
            let _ = if c.is_control() {
                write!(text, "\\x{:02X}", c as u32)
            } else {
                text.write_char(c)
            };
        }
        for byte in chunk.invalid() {
            let _ = write!(text, "\\x{byte:02X}");
        }
    }
    text
}

/// A path for a message.
pub(super) fn shown(path: &Path) -> String {
    let here = std::env::current_dir().unwrap_or_default();
    escaped(path.strip_prefix(here).unwrap_or(path))
}
