//! Asks node:test for TAP exactly once. Since version 23 it prints none unless asked, and it refuses
//! to start with more reporters than destinations.

use std::ffi::OsString;
use std::io;

use crate::os::Environment;

const REPORTER: &str = "--test-reporter";
const DESTINATION: &str = "--test-reporter-destination";
const BUILT_IN: [&str; 5] = ["tap", "spec", "dot", "junit", "lcov"];

/// The options for node. Reporters that write elsewhere than to standard output are kept, and those
/// of `NODE_OPTIONS` move to the command line.
pub(super) fn options(given: &[OsString], env: &mut Environment) -> io::Result<Vec<OsString>> {
    let mut asked = Asked::default();
    let variable = env.get("NODE_OPTIONS").and_then(|value| value.to_str());
    if let Some(value) = variable.filter(|value| value.contains(REPORTER)) {
        let rest = asked.take_from(words(value), |value| value.trim_matches('"'));
        env.set("NODE_OPTIONS", rest.join(" ".as_ref()))?;
    }
    let inherited = asked.reporters.len();
    let rest = asked.take_from(given.to_vec(), |value| value);

    let (mut options, mut on_stdout) = (Vec::new(), "tap");
    for (place, reporter) in asked.reporters.iter().enumerate() {
        match asked.destinations.get(place).filter(|to| *to != "stdout") {
            Some(to) => options.extend([
                format!("{REPORTER}={reporter}"),
                format!("{DESTINATION}={to}"),
            ]),
            // Whoever names a reporter of their own for this run knows that it has to print TAP.
            None if place >= inherited && !BUILT_IN.contains(&&**reporter) => on_stdout = reporter,
            None => {}
        }
    }
    let destination = (!options.is_empty()).then(|| format!("{DESTINATION}=stdout"));
    options.extend(
        [format!("{REPORTER}={on_stdout}")]
            .into_iter()
            .chain(destination),
    );
    Ok(options
        .into_iter()
        .map(OsString::from)
        .chain(rest)
        .collect())
}

#[derive(Default)]
struct Asked {
    reporters: Vec<String>,
    destinations: Vec<String>,
}

impl Asked {
    /// Takes the options about reporters out of some words, and returns the others.
    fn take_from(&mut self, words: Vec<OsString>, unquote: fn(&str) -> &str) -> Vec<OsString> {
        let (mut words, mut rest) = (words.into_iter(), Vec::new());
        while let Some(word) = words.next() {
            let text = word.to_string_lossy().into_owned();
            let (name, value) = text.split_once('=').unzip();
            let list = match name.unwrap_or(&text) {
                REPORTER => &mut self.reporters,
                DESTINATION => &mut self.destinations,
                _ => {
                    rest.push(word);
                    continue;
                }
            };
            let next = || Some(words.next()?.to_string_lossy().into_owned());
            let value = value.map(str::to_owned).or_else(next);
            list.extend(value.map(|value| unquote(&value).to_owned()));
        }
        rest
    }
}

/// The words of `NODE_OPTIONS`, with their quotes.
fn words(value: &str) -> Vec<OsString> {
    let (mut is_quoted, mut is_escaped) = (false, false);
    let ends_word = |letter: char| {
        is_quoted ^= letter == '"' && !is_escaped;
        is_escaped = is_quoted && letter == '\\' && !is_escaped;
        letter == ' ' && !is_quoted
    };
    let words = value.split(ends_word).filter(|word| !word.is_empty());
    words.map(OsString::from).collect()
}
