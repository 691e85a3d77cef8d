//! Prints a number as a Roman numeral.

use std::process::ExitCode;

fn main() -> ExitCode {
    let number = std::env::args().nth(1).and_then(|text| text.parse().ok());
    let Some(numeral) = number.and_then(roman::numeral) else {
        eprintln!("usage: roman NUMBER, from 1 to 3999");
        return ExitCode::from(2);
    };
    println!("{numeral}");
    ExitCode::SUCCESS
}
