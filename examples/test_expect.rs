//! `expect(value)`: checks that read as sentences.

use std::collections::BTreeMap;
use std::num::ParseIntError;

use cleartest::*;

fn main() {
    expect(6 * 7).to_equal(42);
    expect(6 * 7)
        .named("the answer is in range")
        .to_be_at_most(100);
    expect(0.1 + 0.2).to_be_close_to(0.3, Tolerance::Places(9));
    expect(42).to_satisfy("be even", |n| n % 2 == 0);

    expect("cleartest").to_start_with("clear");
    expect("cleartest").not().to_contain(' ');

    let ids = vec![3, 1, 2];
    expect(&ids).to_have_length(3);
    expect(&ids).to_be_superset_of(&[1, 2]);
    expect(ids).to_have_same_elements_as([1, 2, 3]);

    let ports = BTreeMap::from([("http", 80), ("ssh", 22)]);
    expect(&ports).to_have_key("ssh");
    expect(&ports).to_have_value(80);
    expect(ports.get("ftp")).to_be_none();

    expect("x".parse::<u8>()).to_be_err_of::<ParseIntError>();
    expect("256".parse::<u8>()).to_be_err_with("too large");
}
