---
[dependencies]
cleartest = { features = ["regex"] }
---
//! Matching text against a regular expression, with the feature `regex`.

use cleartest::*;

fn main() {
    let receipt = format!("order {:05} shipped", 42);

    expect(&receipt).to_match(r"^order \d{5} ");
    expect(&receipt).not().to_match("(?i)error");
}
