//! What the command says when it is used wrongly.

use std::process::Command;

use cleartest::*;

const NOTES: &str = env!("CARGO_BIN_EXE_notes");

fn main() {
    let usage = Command::new(NOTES).arg("dance").output();
    expect(&usage).to_exit_with(2);
    // In that file, `[..]` stands for the version.
    expect(&usage)
        .its_stderr()
        .to_match_file("expected/usage.txt");

    let missing = Command::new(NOTES).args(["get", "nothing"]).output();
    expect(&missing).not().to_succeed();
    expect(&missing).its_stderr().to_contain("no such note");
}
