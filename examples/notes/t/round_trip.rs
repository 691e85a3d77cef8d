//! Saves a note and reads it back. With `-p` and `--duration`, this is the load test.

use std::process::Command;

use cleartest::*;

const NOTES: &str = env!("CARGO_BIN_EXE_notes");

fn main() {
    // No two scripts that run at once have the same slot, so this note is ours alone.
    let name = &format!("slot/{}", std::env::var("RUNTESTS_SLOT").unwrap());
    let text = &format!("from process {}", std::process::id());

    let put = timed("put", || {
        Command::new(NOTES).args(["put", name, text]).output()
    });
    expect(put).to_succeed();
    let get = timed("get", || Command::new(NOTES).args(["get", name]).output());
    expect(get).its_stdout().to_equal(format!("{text}\n"));
}
