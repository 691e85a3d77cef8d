//! Reads the notes that the step "shopping list" has put in.

use std::process::Command;

use cleartest::*;

const NOTES: &str = env!("CARGO_BIN_EXE_notes");

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let shop = &std::env::var("SHOP")?;

    let list = Command::new(NOTES).args(["list", shop]).output();
    expect(list).its_stdout().to_match_file("expected/shop.txt");

    let mean = Command::new(NOTES).args(["mean", shop]).output()?;
    let mean: f64 = str::from_utf8(&mean.stdout)?.trim().parse()?;
    expect(mean).to_be_close_to(7.0, 1e-9);

    let file = scratch_dir().join("shop.txt");
    let export = Command::new(NOTES)
        .args(["export", shop])
        .arg(&file)
        .output();
    expect(export).to_succeed();
    expect(std::fs::read_to_string(file)?).to_contain("shop/milk: 2 litres");
    Ok(())
}
