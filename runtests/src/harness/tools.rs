//! What bats, node and pytest have to be told, so that each prints TAP and heeds the filters.

use std::ffi::{OsStr, OsString};
use std::io;

use super::{bats, node};
use crate::model::{Dialect, Filter, Harness, Script};
use crate::os::{self, Environment};
use crate::text;

const PYTEST_PLUGIN: &str = include_str!("pytest_plugin.py");

/// A script's interpreter and options, with those that its harness needs.
pub(super) fn adapt(
    command: &[OsString],
    script: &Script,
    filter: &Filter,
    env: &mut Environment,
) -> io::Result<Vec<OsString>> {
    let Some((harness, place)) = Harness::of(command) else {
        return Ok(command.to_vec());
    };
    let (program, given) = command.split_at(place + 1);
    let options = match harness {
        Harness::Bats => [given, &bats::options(filter, &text::path(&script.path))].concat(),
        Harness::Node => node::options(given, env)?,
        Harness::Pytest => [&pytest_options(env)?, given].concat(),
    };
    Ok([program, &options].concat())
}

/// pytest prints no TAP of its own, so it gets a plugin that does, from the cache.
fn pytest_options(env: &mut Environment) -> io::Result<[OsString; 2]> {
    // Two versions of the runner may share the cache.
    let version = blake3::hash(PYTEST_PLUGIN.as_bytes()).to_hex();
    let cache = os::cache_folder::cache_dir().map_err(io::Error::other)?;
    let folder = cache.join("pytest").join(&version[..16]);
    os::write_if_changed(&folder.join("runtests_tap.py"), PYTEST_PLUGIN.as_bytes())
        .map_err(io::Error::other)?;
    let theirs = env.get("PYTHONPATH").filter(|path| !path.is_empty());
    let folders: Vec<_> = theirs.into_iter().chain([folder.as_os_str()]).collect();
    env.set("PYTHONPATH", folders.join(OsStr::new(":")))?;
    Ok(["-p".into(), "runtests_tap".into()])
}

pub(super) fn dialect(script: &Script) -> Dialect {
    let harness = script.kind.harness();
    let extension = script.path.extension().and_then(OsStr::to_str);
    Dialect {
        names_have_times: harness == Some(Harness::Bats),
        points_are_tests: harness.is_some(),
        // pytest exits with 5 when it has run no test, even because the module skipped itself.
        skip_status: (harness == Some(Harness::Pytest)).then_some(5),
        takes_filters: harness.is_some_and(Harness::takes_filters),
        other_tool: match (extension.unwrap_or_default(), harness) {
            ("py", None) => Some(("pytest or unittest", "pytest")),
            ("js" | "mjs" | "cjs", Some(Harness::Node)) => {
                Some(("mocha", "'npx mocha --reporter tap'"))
            }
            _ => None,
        },
    }
}
