//! How the program of a Cargo target, and its doctests, are started.

use std::ffi::OsString;
use std::io;

use super::config::Config;
use super::libtest;
use crate::model::{Binary, CargoTarget, ListedTest, Script, TestForm};
use crate::os::{self, Environment, Program};
use crate::text;

/// The runner has chosen the test, so a group inside it is not to choose again.
const FOR_GROUPS: [&str; 3] = ["CLEARTEST_TAGS", "CLEARTEST_EXCLUDE_TAGS", "CLEARTEST_LIST"];

/// The program with no arguments of its own. `wrapper` goes before it.
pub(super) fn program(
    built: &Binary,
    wrapper: &[OsString],
    mut env: Environment,
) -> io::Result<Program> {
    FOR_GROUPS.iter().for_each(|name| env.remove(name));
    if let Some(path) = os::loader_path(&built.loader_path, env.get(os::LOADER_PATH)) {
        env.set(os::LOADER_PATH, path)?;
    }
    for (name, value) in &built.env {
        // What a set-up or `runtests.toml` sets wins over the `[env]` of cargo's configuration.
        if env.get(name) == std::env::var_os(name).as_deref() {
            env.set(name, value)?;
        }
    }
    let args = [wrapper, &built.runner, &[built.program.clone().into()]].concat();
    let found = os::find_program(&args[0], env.get("PATH").unwrap_or_default());
    let missing = || io::Error::other(format!("{} was not found", text::path(&args[0])));
    Program::new(
        &found.ok_or_else(missing)?,
        &args,
        env,
        built.cwd.as_deref(),
    )
}

/// `cargo` is the command that runs all doctests of the target.
pub(super) fn doctests(
    config: &Config,
    script: &Script,
    target: &CargoTarget,
    cargo: &[OsString],
    mut env: Environment,
) -> io::Result<Program> {
    FOR_GROUPS.iter().for_each(|name| env.remove(name));
    let program = Program::new(cargo[0].as_ref(), cargo, env, Some(&target.packages.folder))?;
    let filters = libtest::doctest_filters(&config.filter, &script.label());
    let options = ["--", "--format=pretty", "--color=never"];
    program.with_args(options.into_iter().chain(filters.unwrap_or_default()))
}

/// The tests of a target that are to run. One with only doctests has no `built` program.
pub(super) fn tests(
    config: &Config,
    script: &Script,
    target: &CargoTarget,
    built: Option<&Binary>,
    env: Environment,
) -> io::Result<Vec<ListedTest>> {
    let tests = match built {
        Some(built) if built.has_libtest => libtest::functions(&program(built, &[], env)?)?,
        Some(_) => vec![ListedTest {
            name: target.target.name.clone(),
            form: TestForm::WholeProgram,
        }],
        None => Vec::new(),
    };
    Ok(libtest::choose(
        tests,
        target,
        &script.label(),
        &config.filter,
    ))
}

/// The arguments that make a debugged program run its chosen tests, one after another.
pub(super) fn debugger_args(target: &CargoTarget) -> Vec<&str> {
    let is_function =
        |it: &&ListedTest| matches!(it.form, TestForm::Function | TestForm::IgnoredFunction);
    let names = target.tests.iter().filter(is_function).map(|it| &*it.name);
    let mut args = Vec::from_iter(names);
    if !args.is_empty() {
        args.extend([
            "--exact",
            "--include-ignored",
            "--nocapture",
            "--test-threads=1",
        ]);
    }
    args
}
