//! Suite files: one path, directory or wildcard a line, as people type and paste them.

use std::collections::BTreeSet;
use std::ffi::{OsStr, OsString};
use std::path::{Path, PathBuf};

use super::walk::Found;
use super::wildcard;
use crate::error::Error;
use crate::{os, text};

/// The lines that name something, with their numbers.
pub(super) fn lines(file: &Path) -> Result<Vec<(usize, OsString)>, Error> {
    let refuse = |why: String| Error::usage(format_args!("suite file {}: {why}", text::path(file)));
    let mut bytes = std::fs::read(file).map_err(|error| refuse(text::cause(&error)))?;
    if text::utf16(&bytes).is_some() || bytes.starts_with(text::BOM) {
        bytes = text::decode(&bytes).into_owned().into();
    }
    if bytes.contains(&0) {
        return Err(refuse("it is not a text file".into()));
    }
    let lines = bytes.split(|&byte| byte == b'\n').flat_map(|line| {
        line.strip_suffix(b"\r")
            .unwrap_or(line)
            .split(|&byte| byte == b'\r')
    });
    let named = (1..)
        .zip(lines)
        .filter(|(_, line)| !matches!(trim(&text::lenient(line)).as_bytes(), [] | [b'#', ..]));
    Ok(named
        .map(|(number, line)| (number, os::string_from_bytes(line.trim_ascii())))
        .collect())
}

/// Takes off blanks, the invisible marks that come with pasted text, and DOS's end of file.
fn trim(text: &str) -> &str {
    text.trim_matches(|letter: char| {
        letter.is_whitespace() || matches!(letter, '\u{feff}' | '\u{200b}' | '\u{1a}')
    })
}

/// What a line may mean, from the most literal reading to the most forgiving.
pub(super) fn readings(line: &OsStr) -> Vec<PathBuf> {
    let decoded = text::lenient(line.as_encoded_bytes());
    let whole = trim(&decoded);
    let quoted = [('"', '"'), ('\'', '\''), ('“', '”'), ('‘', '’')]
        .into_iter()
        .find_map(|(open, close)| {
            let inner = whole.strip_prefix(open)?;
            let ends_line = |at: &usize| {
                matches!(
                    inner[at + close.len_utf8()..].trim_start().as_bytes(),
                    [] | [b'#', ..]
                )
            };
            inner
                .match_indices(close)
                .map(|(at, _)| at)
                .find(ends_line)
                .map(|at| &inner[..at])
        });
    let comments = whole
        .match_indices('#')
        .map(|(at, _)| &whole[..at])
        .filter(|before| before.ends_with(char::is_whitespace));
    let mut texts = vec![whole];
    match quoted {
        Some(inner) => texts.push(inner),
        None => texts.extend(comments.map(str::trim_end).rev()),
    }
    let spellings = texts.into_iter().flat_map(|text| {
        [
            text.to_owned(),
            text.replace("\\ ", " "),
            text.replace('\\', "/"),
            text.replace("\\ ", " ").replace('\\', "/"),
        ]
    });
    [PathBuf::from(line)]
        .into_iter()
        .chain(spellings.map(from_home))
        .collect()
}

/// What a line that is not UTF-8 names. The file does not say its code page, so the line is read in
/// each, and has to name something in just one way.
pub(super) fn in_its_code_page(base: &Path, line: &OsStr) -> Result<PathBuf, String> {
    let has_match = |path: &Path| {
        let hits = wildcard::expand(base, path).unwrap_or_default();
        hits.iter().any(|hit| matches!(hit, Found::Match(_)))
    };
    let names_something = |path: &PathBuf| {
        base.join(path).symlink_metadata().is_ok() || (wildcard::is_wild(path) && has_match(path))
    };
    let bytes = line.as_encoded_bytes();
    let texts = text::in_each_code_page(bytes).chain([text::lenient(bytes).into_owned()]);
    let named = texts.filter_map(|text| readings(text.as_ref()).into_iter().find(names_something));
    let named = Vec::from_iter(named.collect::<BTreeSet<_>>());
    let problem = match &named[..] {
        [only] => return Ok(only.clone()),
        [] => "names no file in any legacy code page".to_owned(),
        [one, other, ..] => format!("may mean {} or {}", text::path(one), text::path(other)),
    };
    Err(format!(
        "{} is not UTF-8, and {problem}. Save the file as UTF-8",
        text::path(line)
    ))
}

fn from_home(text: String) -> PathBuf {
    text.strip_prefix("~/")
        .zip(std::env::home_dir())
        .map_or_else(|| text.clone().into(), |(rest, home)| home.join(rest))
}
