//! Paths as text, for rustc and for people.

use std::path::Path;

/// Shortens the places under the current directory, as the user would type them.
pub(super) fn relative_places(text: &str) -> String {
    let here = escaped(&std::env::current_dir().unwrap_or_default());
    if here.len() < 2 {
        return text.to_owned();
    }
    text.replace(&format!("--> {here}/"), "--> ")
        .replace(&format!("::: {here}/"), "::: ")
}

/// A path as text that rustc can take: `\xNN` stands for a stray byte or a control character.
pub(super) fn escaped(path: &Path) -> String {
    let escape = |c: char| match c.is_control() {
        true => format!("\\x{:02X}", c as u32),
        false => c.to_string(),
    };
    crate::text::path(path).chars().map(escape).collect()
}

/// A path for a message.
pub(super) fn shown(path: &Path) -> String {
    let here = std::env::current_dir().unwrap_or_default();
    escaped(path.strip_prefix(here).unwrap_or(path))
}

/// Copies a file or a folder, by hard links where it can.
pub(super) fn link_all(from: &Path, to: &Path) -> std::io::Result<()> {
    if !from.is_dir() {
        return std::fs::hard_link(from, to).or_else(|_| std::fs::copy(from, to).map(drop));
    }
    std::fs::create_dir_all(to)?;
    let mut entries = std::fs::read_dir(from)?.flatten();
    entries.try_for_each(|entry| link_all(&entry.path(), &to.join(entry.file_name())))
}
