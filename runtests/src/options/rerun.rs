//! The flags that run some scripts again in the same way, taken from the parsed command line.

use std::time::Duration;

use clap::parser::ValueSource;
use clap::{Arg, ArgMatches, CommandFactory};

use super::flags::{Flags, NOT_RERUN, NOT_RERUN_HEADINGS};
use crate::text;

/// Each of `resolved` is a flag's id and the value to give it, whatever the command line said.
pub(super) fn flags(matches: &ArgMatches, resolved: &[(&str, Option<String>)]) -> Vec<String> {
    let left_out: Vec<&clap::Id> = matches.get_many(NOT_RERUN).into_iter().flatten().collect();
    let mut words = Vec::new();
    let command = Flags::command();
    for arg in command.get_arguments().filter(|arg| !arg.is_positional()) {
        let id = arg.get_id().as_str();
        if let Some((_, value)) = resolved.iter().find(|(known, _)| *known == id) {
            words.extend(value.iter().flat_map(|value| spell(arg, Some(value))));
        } else if matches.value_source(id) != Some(ValueSource::CommandLine)
            || left_out.contains(&arg.get_id())
            || is_about_output(arg)
        {
            continue;
        } else if arg.get_action().takes_values() {
            let values = matches.get_raw(id).into_iter().flatten();
            words.extend(values.flat_map(|value| spell(arg, Some(&text::path(value)))));
        } else {
            words.extend(spell(arg, None));
        }
    }
    words
}

/// A rerun has to keep the same secrets, so `--secret` is not such a flag.
fn is_about_output(arg: &Arg) -> bool {
    let heading = arg.get_help_heading().unwrap_or_default();
    NOT_RERUN_HEADINGS.contains(&heading) && arg.get_id() != "secret"
}

pub(super) fn duration(duration: Duration) -> String {
    humantime::format_duration(duration)
        .to_string()
        .replace(' ', "")
}

fn spell(arg: &Arg, value: Option<&str>) -> Vec<String> {
    let long = format!("--{}", arg.get_long().unwrap_or_default());
    match value {
        Some(value) if value.starts_with('-') || arg.is_require_equals_set() => {
            vec![format!("{long}={value}")]
        }
        _ => {
            let name = arg.get_short().map_or(long, |short| format!("-{short}"));
            [name].into_iter().chain(value.map(String::from)).collect()
        }
    }
}
