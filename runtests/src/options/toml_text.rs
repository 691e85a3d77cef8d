//! From the bytes of `runtests.toml` to its table, or to the reason why they make none,
//! and from that table to plain values.

use clap::CommandFactory;
use toml::{Table, Value};

use super::flags::Flags;
use crate::text;

pub(super) fn parse(bytes: &[u8]) -> Result<Table, String> {
    let source = text::exactly(bytes)?;
    match source.parse::<Table>() {
        Ok(table) => Ok(table),
        Err(_) if text::has_only_crs(&source) => Err(text::ONLY_CRS.to_owned()),
        // The parser's own text quotes the line, which may hold a password.
        Err(error) => {
            let whole = error.to_string();
            let place = whole.lines().next().unwrap_or_default();
            let why = match whole.contains(text::NO_BREAK_SPACE) {
                true => format!("the line has {}", text::A_NO_BREAK_SPACE),
                false => error.message().trim_end().to_owned(),
            };
            Err(format!("{place}: {why}"))
        }
    }
}

pub(super) fn table<'a>(key: &str, value: &'a Value) -> Result<&'a Table, String> {
    value
        .as_table()
        .ok_or_else(|| format!("`{key}` must be a table"))
}

pub(super) fn scalar(key: &str, value: &Value) -> Result<String, String> {
    match value {
        Value::String(text) => Ok(text.clone()),
        Value::Array(_) | Value::Table(_) => Err(format!("`{key}` must be a single value")),
        other => Ok(other.to_string()),
    }
}

/// One value, or a list of them.
pub(super) fn texts(key: &str, value: &Value) -> Result<Vec<String>, String> {
    value
        .as_array()
        .map_or(std::slice::from_ref(value), Vec::as_slice)
        .iter()
        .map(|value| scalar(key, value))
        .collect()
}

/// The error for a key of `[[script]]` or `[[setup]]`. A key that was added at the end of the file is in the last table.
pub(super) fn unknown_in_table(key: &str, known: &[&str]) -> String {
    let (command, long) = (Flags::command(), key.replace('_', "-"));
    let is_flag = (command.get_arguments()).any(|it| it.get_long() == Some(&long));
    match is_flag || key == "paths" {
        true => format!("`{key}` is not a key of this table. Move it above the first table"),
        false => unknown("key", key, known.iter().copied()),
    }
}

pub(super) fn unknown<'a>(what: &str, name: &str, known: impl Iterator<Item = &'a str>) -> String {
    let nearest = known
        .map(|known| (strsim::jaro_winkler(name, known), known))
        .max_by(|a, b| a.0.total_cmp(&b.0));
    let hint = nearest.map(|(_, nearest)| format!("; did you mean `{nearest}`?"));
    format!("unknown {what} `{name}`{}", hint.unwrap_or_default())
}
