//! Which keys of `runtests.toml` hold beside a command line. A flag wins over a key that contradicts it.

use std::ffi::OsString;

use clap::ArgMatches;
use clap::parser::ValueSource;

use super::flags::Flags;

/// The id of a flag, and the arguments that a key of the file stands for.
pub(super) type FileKey = (clap::Id, Vec<OsString>);

/// A flag, and a key that asks for the opposite though the two may stand on one command line.
const OPPOSITES: [(&str, &str); 3] = [
    ("slack", "slack_on"),
    ("no_default_features", "all_features"),
    ("all_features", "no_default_features"),
];
/// These name a file to write, and no two may name the same one.
const OUTPUTS: [&str; 6] = ["json", "junit", "tap", "html", "log", "events"];

/// The command line, with the keys that hold in front of it. `is_contradiction` says whether some
/// arguments cannot go together.
pub(super) fn with_keys(
    args: &[OsString],
    (flags, matches): (&Flags, &ArgMatches),
    keys: &[FileKey],
    is_contradiction: impl Fn(&[OsString]) -> bool,
) -> Vec<OsString> {
    let is_given = |id: &str| matches.value_source(id) == Some(ValueSource::CommandLine);
    let mut kept = Vec::new();
    for (id, words) in keys {
        let id = id.as_str();
        let is_opposed = OPPOSITES.iter().any(|it| it.1 == id && is_given(it.0));
        // Naming one more secret must not unmask the others.
        if (is_given(id) && id != "secret") || is_opposed {
            continue;
        }
        let taken = values_taken(id, flags, matches);
        let is_free = |word: &&OsString| !value_of(word).is_some_and(|it| taken.contains(&it));
        kept.push(Vec::from_iter(words.iter().filter(is_free).cloned()));
    }
    if is_contradiction(&[&kept.concat(), args].concat()) {
        kept.retain(|words| !is_contradiction(&[words, args].concat()));
    }
    [&kept.concat(), args].concat()
}

/// The values that the key of this id cannot have, since another flag has them.
fn values_taken(id: &str, flags: &Flags, matches: &ArgMatches) -> Vec<String> {
    match id {
        "tag" => flags.select.exclude_tag.clone(),
        "exclude_tag" => flags.select.tag.clone(),
        _ if OUTPUTS.contains(&id) => {
            let paths = OUTPUTS.iter().flat_map(|it| matches.get_raw(it)).flatten();
            paths.map(|it| it.to_string_lossy().into_owned()).collect()
        }
        _ => Vec::new(),
    }
}

/// What follows the `=` of `--flag=value`.
fn value_of(word: &OsString) -> Option<String> {
    Some(word.to_str()?.split_once('=')?.1.to_owned())
}
