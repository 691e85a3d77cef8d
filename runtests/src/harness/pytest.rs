//! pytest prints no TAP of its own, so it gets a plugin that does. Another asks it which files it finds.

use std::collections::BTreeMap;
use std::ffi::{OsStr, OsString};
use std::io;
use std::path::{Path, PathBuf};
use std::time::Duration;

use super::support::folder_with;
use crate::model::Harness;
use crate::os::{self, Environment, Program};
use crate::text;

const LISTING_TIMEOUT: Duration = Duration::from_secs(120);

/// Tells the plugin that its file is not the whole suite.
pub(super) const SEVERAL_FILES: &str = "RUNTESTS_PYTEST_FILES";

pub(super) fn options(env: &mut Environment) -> io::Result<[OsString; 2]> {
    plugin("runtests_tap", include_str!("pytest_plugin.py"), env)
}

fn plugin(name: &str, source: &str, env: &mut Environment) -> io::Result<[OsString; 2]> {
    let folder = folder_with(&format!("{name}.py"), source)?;
    let theirs = env.get("PYTHONPATH").filter(|path| !path.is_empty());
    let folders: Vec<_> = theirs.into_iter().chain([folder.as_os_str()]).collect();
    env.set("PYTHONPATH", folders.join(OsStr::new(":")))?;
    Ok(["-p".into(), name.into()])
}

/// The files that this command finds in a folder, as absolute paths, each with whether it has tests.
/// `program` is where its first word was found.
pub(super) fn files(
    program: &Path,
    command: &[OsString],
    folder: &Path,
    mut env: Environment,
) -> io::Result<BTreeMap<PathBuf, bool>> {
    let (mut args, answer) = (command.to_vec(), tempfile::NamedTempFile::new()?);
    let after = Harness::of(command).map_or(args.len(), |it| it.1 + 1);
    args.splice(
        after..after,
        plugin("runtests_files", include_str!("pytest_files.py"), &mut env)?,
    );
    args.extend(["--collect-only", "-qqq"].map(OsString::from));
    // With no path, pytest goes by its own setting `testpaths`.
    args.extend((folder != Path::new(".")).then(|| Path::new(".").join(folder).into()));
    env.set("RUNTESTS_FILES", answer.path())?;
    let program = Program::new(program, &args, env, None)?;
    let (status, streams) = os::filter(&program, tempfile::tempfile()?, LISTING_TIMEOUT, 1)?;
    serde_json::from_reader(io::BufReader::new(answer)).map_err(|_| {
        let said = text::lenient(&streams.concat()).into_owned();
        let last = said
            .lines()
            .rfind(|it| !it.trim().is_empty())
            .unwrap_or_default();
        io::Error::other(format!(
            "it ended with {status}: {}",
            text::shorten(last, 200)
        ))
    })
}
