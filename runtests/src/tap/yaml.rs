//! Failure details from a YAML block, under the names that the common producers use.
//!
//! The block is read as a stream of events, so an alias is never expanded.

use std::collections::BTreeMap;

use saphyr_parser::{Event, Parser, ScalarStyle};

use super::{comments, stack};
use crate::model::Failure;
use crate::text;

/// Keys down to this depth are looked at, as in `at.file` or `data.got`.
const KEY_DEPTH: usize = 2;
const MAX_NODES: usize = 50_000;

const GOT: [&str; 4] = ["got", "actual", "found", "data.got"];
const EXPECTED: [&str; 5] = [
    "expected",
    "wanted",
    "expect",
    "data.expect",
    "data.expected",
];

/// Each value by its key. With `keeps_quotes`, a quoted text can be told from a number.
fn read(block: &str, keeps_quotes: bool) -> BTreeMap<String, String> {
    let mut values = BTreeMap::new();
    let mut events = Parser::new_from_str(affordable(block))
        .map_while(Result::ok)
        .map(|(event, _)| match event {
            Event::Scalar(text, style, anchor, tag)
                if keeps_quotes && style != ScalarStyle::Plain =>
            {
                Event::Scalar(format!("'{text}'").into(), style, anchor, tag)
            }
            event => event,
        });
    if events
        .find(|event| !matches!(event, Event::StreamStart | Event::DocumentStart(_)))
        .is_some_and(|event| matches!(event, Event::MappingStart(..)))
    {
        read_mapping(&mut events, "", 1, &mut values);
    }
    values
}

pub(super) fn add_details(failure: &mut Failure, block: &str, limit: usize) {
    let mut values = read(block, false);
    let sides = |values: &BTreeMap<String, String>| {
        [&GOT[..], &EXPECTED].map(|keys| keys.iter().find_map(|key| values.get(*key)).cloned())
    };
    let mut both = sides(&values);
    if both[0].is_some() && both[0] == both[1] {
        let quoted = sides(&read(block, true));
        if quoted[0] != quoted[1] && !quoted.contains(&None) {
            both = quoted;
        }
    }
    [failure.got, failure.expected] =
        both.map(|side| Some(text::shorten(&side?, limit).into_owned()));
    let is_declaration = values.contains_key("location");
    let mut take = |keys: &[&str]| {
        keys.iter()
            .find_map(|key| values.remove(*key))
            .map(|value| text::shorten(&value, limit).into_owned())
    };
    failure.file = take(&["file", "at.file", "at.fileName"]);
    failure.line = take(&["line", "at.line", "at.lineNumber"]).and_then(|line| line.parse().ok());
    if failure.file.is_none() {
        let place = take(&["location", "at"]);
        (failure.file, failure.line) = place.as_deref().and_then(comments::file_and_line).unzip();
    }
    failure.detail = take(&["message", "error", "error.message", "diff"])
        .map(|detail| detail.trim_end().to_owned());
    let class = take(&["name"]).filter(|name| name.ends_with("Error") && name != "AssertionError");
    if let (Some(class), Some(detail)) = (class, &mut failure.detail) {
        *detail = format!("{class}: {detail}");
    }
    if let Some(frames) = take(&["stack"]) {
        stack::add(failure, &frames, is_declaration);
    }
    if let (None, None, None) = (&failure.got, &failure.file, &failure.detail) {
        // Broken YAML, or keys that we do not know: people can still read it.
        failure.detail = Some(text::shorten(block.trim_end(), limit).into_owned())
            .filter(|text| !text.is_empty());
    }
}

/// The start of a block, up to a bounded number of nodes. The parser queues every token of a flow
/// collection, at some hundred bytes each. A line that is one quoted value is two nodes however long.
fn affordable(block: &str) -> &str {
    let (mut nodes, mut end) = (0, 0);
    for line in block.split_inclusive('\n') {
        let quoted = line
            .trim_end()
            .strip_suffix('"')
            .and_then(|line| line.split_once(": \""));
        let one_value = quoted
            .filter(|(_, value)| !value.replace("\\\\", "").replace("\\\"", "").contains('"'));

        let rest = one_value
            .filter(|(key, _)| key.bytes().all(|byte| byte.is_ascii_lowercase()))
            .map_or(line, |(key, _)| key);
        nodes += 1 + rest.bytes().filter(|byte| b"[{,:-?".contains(byte)).count();
        if nodes > MAX_NODES {
            break;
        }
        end += line.len();
    }
    &block[..end]
}

/// Records each value of a mapping by its key, and returns the mapping on one line.
fn read_mapping<'a>(
    events: &mut impl Iterator<Item = Event<'a>>,
    prefix: &str,
    depth: usize,
    values: &mut BTreeMap<String, String>,
) -> String {
    let mut pairs = Vec::new();
    while let Some(key) = events.next().filter(|event| *event != Event::MappingEnd) {
        let key = flow(key, events);
        let path = format!("{prefix}{}", text::shorten(&key, 100));
        let value = match events.next() {
            Some(Event::MappingStart(..)) if depth < KEY_DEPTH => {
                read_mapping(events, &format!("{path}."), depth + 1, values)
            }
            Some(event) => flow(event, events),
            None => break,
        };
        if depth > 1 {
            pairs.push(format!("{key}: {value}"));
        }
        if values.len() < 1000 {
            values.insert(path, value);
        }
    }
    format!("{{{}}}", pairs.join(", "))
}

/// The node that starts with `first`, on one line. It loops rather than recurses, for deep nesting.
fn flow<'a>(first: Event<'a>, events: &mut impl Iterator<Item = Event<'a>>) -> String {
    let mut text = String::new();
    // For each open collection: whether it is a mapping, and how many nodes it has had.
    let mut open: Vec<(bool, usize)> = Vec::new();
    for event in [first].into_iter().chain(events) {
        if let Some((mapping, nodes)) = open
            .last_mut()
            .filter(|_| !matches!(event, Event::MappingEnd | Event::SequenceEnd))
        {
            text.push_str(match *nodes {
                0 => "",
                odd if *mapping && odd % 2 == 1 => ": ",
                _ => ", ",
            });
            *nodes += 1;
        }
        match event {
            Event::Scalar(value, ..) => text.push_str(&value),
            Event::MappingStart(..) | Event::SequenceStart(..) => {
                let mapping = matches!(event, Event::MappingStart(..));
                text.push(if mapping { '{' } else { '[' });
                open.push((mapping, 0));
            }
            Event::MappingEnd | Event::SequenceEnd => text.extend(
                open.pop()
                    .map(|(mapping, _)| if mapping { '}' } else { ']' }),
            ),
            _ => text.push('*'),
        }
        if open.is_empty() {
            break;
        }
    }
    text
}
