//! What bats, node and pytest have to be told, so that each prints TAP and heeds the filters.

use std::ffi::{OsStr, OsString};
use std::io;

use super::config::Config;
use super::{bats, node, pytest};
use crate::model::{Dialect, Harness, Script};
use crate::os::Environment;
use crate::text;

/// A script's interpreter and options, with those that its harness needs. Then come the file and its arguments.
pub(super) fn adapt(
    command: &[OsString],
    file: OsString,
    config: &Config,
    env: &mut Environment,
) -> io::Result<Vec<OsString>> {
    let mut script = [&[file], &config.args[..]].concat();
    let Some((harness, place)) = Harness::of(command) else {
        return Ok([command, &script].concat());
    };
    let (program, given) = command.split_at(place + 1);
    let options = match harness {
        Harness::Bats => [
            given,
            &bats::options(given, &config.filter, &text::path(&script[0]))?,
        ]
        .concat(),
        Harness::Node => node::options(given, &mut script, env)?,
        Harness::Pytest => [&pytest::options(env)?, given].concat(),
    };
    Ok([program, &options, &script].concat())
}

/// `may_be_empty` says that a file with no test to run is no fault of the suite.
pub(super) fn dialect(script: &Script, may_be_empty: bool) -> Dialect {
    let harness = script.kind.harness();
    let extension = script.path.extension().and_then(OsStr::to_str);
    Dialect {
        names_have_times: harness == Some(Harness::Bats),
        stops_by_interrupt: harness == Some(Harness::Bats),
        points_are_tests: harness.is_some(),
        skip_status: match harness {
            // pytest exits with 5 when it has run no test, even because the module skipped itself.
            Some(Harness::Pytest) => Some(5),
            // So does bats with 1, since version 1.14.
            Some(Harness::Bats) if may_be_empty => Some(1),
            _ => None,
        },
        takes_filters: harness.is_some(),
        other_tool: match (extension.unwrap_or_default(), harness) {
            ("py", None) => Some(("pytest or unittest", "pytest")),
            ("js" | "mjs" | "cjs", Some(Harness::Node)) => {
                Some(("mocha", "'npx mocha --reporter tap'"))
            }
            _ => None,
        },
    }
}
