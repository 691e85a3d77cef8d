//! A script inside a package can use the package's library, and starts in the package's root.

use cleartest::*;

fn main() -> Result<(), Box<dyn std::error::Error>> {
    for line in std::fs::read_to_string("t/numerals.txt")?.lines() {
        let (number, numeral) = line.split_once(' ').ok_or("a line needs two words")?;
        let got = roman::numeral(number.parse()?);
        equals!(got.as_deref(), Some(numeral), "{number} is {numeral}");
    }
    not_ok!(roman::numeral(0), "zero has no numeral");
    Ok(())
}
