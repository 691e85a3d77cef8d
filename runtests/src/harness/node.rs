//! Runs a file under `node --test`, and asks for TAP exactly once. node refuses to start with more
//! reporters than destinations.

use std::ffi::OsString;
use std::io;

use super::support::folder_with;
use crate::os::Environment;
use crate::text;

const REPORTER: &str = "--test-reporter";
const DESTINATION: &str = "--test-reporter-destination";
const BUILT_IN: [&str; 5] = ["tap", "spec", "dot", "junit", "lcov"];

/// The options for node. Reporters that write elsewhere than to standard output are kept, and those
/// of `NODE_OPTIONS` move to the command line.
/// `script` is the file and its arguments. node would take those for more files, so they go another way.
pub(super) fn options(
    given: &[OsString],
    script: &mut Vec<OsString>,
    env: &mut Environment,
) -> io::Result<Vec<OsString>> {
    let name = "reporter.cjs";
    let ours = text::path(folder_with(name, include_str!("node_reporter.cjs"))?.join(name));
    let words_of_script = Vec::from_iter(script.iter().map(|it| it.to_string_lossy()));
    env.set("RUNTESTS_NODE", serde_json::to_string(&words_of_script)?)?;
    script.truncate(1);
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
    for (reporter, to) in [(on_stdout, "stdout"), (&ours, "stderr")] {
        options.extend([
            format!("{REPORTER}={reporter}"),
            format!("{DESTINATION}={to}"),
        ]);
    }
    options.push(format!("--require={ours}"));
    let filter = env.get("CLEARTEST_FILTER").unwrap_or_default();
    options.extend(filter.to_string_lossy().lines().map(name_pattern));
    options.extend((!rest.iter().any(|it| it == "--test")).then(|| "--test".to_owned()));
    Ok(options
        .into_iter()
        .map(OsString::from)
        .chain(rest)
        .collect())
}

/// The option for one text of `-k`. node matches one name at a time, so of `cart > pays` it gets `pays`.
fn name_pattern(text: &str) -> String {
    let name = text.rsplit(" > ").next().unwrap_or(text);
    let literal = name.chars().flat_map(|it| {
        let is_special = r"\^$.*+?()[]{}|/".contains(it);
        is_special.then_some('\\').into_iter().chain([it])
    });
    format!("--test-name-pattern=/{}/i", String::from_iter(literal))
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
