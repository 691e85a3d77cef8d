//! Suite files: one path, directory or wildcard a line, as people type and paste them.

use std::path::{Path, PathBuf};

use crate::error::Error;
use crate::text;

/// The lines that name something, with their numbers.
pub(super) fn lines(file: &Path) -> Result<Vec<(usize, String)>, Error> {
    let refuse = |why: String| Error::usage(format_args!("suite file {}: {why}", text::path(file)));
    let bytes = std::fs::read(file).map_err(|error| refuse(text::cause(&error)))?;
    let source = text::exactly(&bytes).map_err(refuse)?;
    let lines = (1..).zip(source.lines().flat_map(|line| line.split('\r')));
    let named = lines.filter(|(_, line)| !matches!(trim(line).as_bytes(), [] | [b'#', ..]));
    Ok(Vec::from_iter(named.map(|(number, line)| {
        (number, line.trim_ascii().to_owned())
    })))
}

/// Takes off blanks, the invisible marks that come with pasted text, and DOS's end of file.
fn trim(text: &str) -> &str {
    text.trim_matches(|letter: char| {
        letter.is_whitespace() || matches!(letter, '\u{feff}' | '\u{200b}' | '\u{1a}')
    })
}

/// What a line may mean, from the most literal reading to the most forgiving.
pub(super) fn readings(line: &str) -> Vec<PathBuf> {
    let whole = trim(line);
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

fn from_home(text: String) -> PathBuf {
    text.strip_prefix("~/")
        .zip(std::env::home_dir())
        .map_or_else(|| text.clone().into(), |(rest, home)| home.join(rest))
}
