//! Finds the tools to compare with, or says how to get them.

use std::process::Command;

/// How to install a peer.
#[derive(Clone, Copy)]
pub struct Missing(pub &'static str);

/// Any program, without the variables that cargo gives a benchmark.
pub fn command(program: impl AsRef<std::ffi::OsStr>) -> Command {
    let mut command = Command::new(program);
    command.env_clear();
    for name in [
        "PATH",
        "HOME",
        "TMPDIR",
        "CARGO_HOME",
        "RUSTUP_HOME",
        "RUSTUP_TOOLCHAIN",
        "NODE_PATH",
    ] {
        command.envs(std::env::var_os(name).map(|value| (name, value)));
    }
    command
}

pub fn unless_works(program: &str, args: &[&str], advice: &'static str) -> Option<Missing> {
    let works = command(program)
        .args(args)
        .output()
        .is_ok_and(|output| output.status.success());
    (!works).then_some(Missing(advice))
}

pub fn nextest() -> Option<Missing> {
    unless_works(
        "cargo",
        &["nextest", "--version"],
        "cargo install --locked cargo-nextest",
    )
}

pub fn prove() -> Option<Missing> {
    unless_works(
        "prove",
        &["--version"],
        "it comes with Perl: apt-get install perl",
    )
}

pub fn python_cleartest() -> Option<Missing> {
    unless_works(
        "python3",
        &["-c", "import cleartest"],
        "pip install cleartest, in an active virtual environment",
    )
}

pub fn tap_parser() -> Option<Missing> {
    let advice = "npm install -g tap-parser; export NODE_PATH=$(npm root -g)";
    unless_works("node", &["-e", "require('tap-parser')"], advice)
}
