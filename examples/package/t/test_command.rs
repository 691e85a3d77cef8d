//! The package's binaries are built too, and `CARGO_BIN_EXE_<name>` says where each is.

use std::process::Command;

use cleartest::*;

const ROMAN: &str = env!("CARGO_BIN_EXE_roman");

fn main() -> std::io::Result<()> {
    let good = Command::new(ROMAN).arg("2026").output()?;
    equals!(
        String::from_utf8_lossy(&good.stdout),
        "MMXXVI\n",
        "it prints the numeral"
    );

    let bad = Command::new(ROMAN).arg("many").output()?;
    equals!(bad.status.code(), Some(2), "a word is refused");
    is_in!(
        "usage:",
        String::from_utf8_lossy(&bad.stderr),
        "with the usage"
    );
    Ok(())
}
