//! From the bytes of `runtests.toml` to its table, or to the reason why they make none,
//! and from that table to plain values.

use toml::{Table, Value};

use crate::text;

/// The table, and a warning if its encoding had to be assumed.
pub(super) fn parse(bytes: &[u8]) -> Result<(Table, Option<String>), String> {
    let source = text::decode(bytes);
    let table = source.parse::<Table>();
    let is_legacy = text::utf16(bytes).is_none() && str::from_utf8(bytes).is_err();
    // If all that is not UTF-8 is in comments, any reading gives the same table.
    let other_reading = || {
        String::from_utf8_lossy(bytes)
            .trim_start_matches('\u{feff}')
            .parse()
    };
    let matters = is_legacy && table != other_reading();
    let lines = (1..).zip(bytes.split(|&byte| byte == b'\n'));
    let unclear: Vec<_> = lines
        .filter(|(_, line)| matters && !is_utf8_or_comment(line))
        .collect();
    if let Some((number, _)) = unclear.iter().find(|(_, line)| !text::may_be_western(line)) {
        return Err(format!(
            "line {number} is not UTF-8. It is in a legacy code page, such as Windows-1251 or GBK, \
             and the file does not say which. Save it as UTF-8"
        ));
    }
    let warning = unclear.first().map(|(number, line)| {
        format!(
            "line {number} is not UTF-8, and was read as Windows-1252: `{}`. Save the file as UTF-8",
            text::shorten(text::lenient(line).trim(), 200)
        )
    });
    match table {
        Ok(table) => Ok((table, warning)),
        Err(_) if text::has_only_crs(&source) => Err(text::ONLY_CRS.to_owned()),
        Err(error) => {
            let lines = [error.to_string().trim_end().to_owned()]
                .into_iter()
                .chain(warning);
            Err(lines.collect::<Vec<_>>().join("\n"))
        }
    }
}

/// Whether a line is UTF-8 up to its comment.
fn is_utf8_or_comment(line: &[u8]) -> bool {
    let Some(start) = line
        .utf8_chunks()
        .next()
        .filter(|it| !it.invalid().is_empty())
    else {
        return true;
    };
    // A `#` is inside a string if an odd number of quotes comes before it.
    let start = start.valid();
    start
        .match_indices('#')
        .any(|(at, _)| start[..at].matches(['"', '\'']).count() % 2 == 0)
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

pub(super) fn unknown<'a>(what: &str, name: &str, known: impl Iterator<Item = &'a str>) -> String {
    let nearest = known
        .map(|known| (strsim::jaro_winkler(name, known), known))
        .max_by(|a, b| a.0.total_cmp(&b.0));
    let hint = nearest.map(|(_, nearest)| format!("; did you mean `{nearest}`?"));
    format!("unknown {what} `{name}`{}", hint.unwrap_or_default())
}
