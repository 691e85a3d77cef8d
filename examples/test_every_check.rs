//! The twelve checks. Each prints one point, returns `bool` and goes on after a failure.

use std::collections::HashMap;
use std::error::Error;
use std::num::ParseIntError;

use cleartest::*;

fn main() {
    let stock = HashMap::from([("tea".to_string(), 3), ("jam".to_string(), 0)]);

    ok!(stock.get("tea"), "Some is true");
    not_ok!(stock["jam"], "zero is false");

    equals!(String::from("tea"), "tea", "a String equals a &str");
    equals!(vec![1, 2], [1, 2], "a Vec equals an array");
    not_equals!(stock["tea"], stock["jam"]);
    less_than!(stock.len(), 10);
    greater_than!(stock.values().max().unwrap(), 2, "a reference will do");

    let error: Box<dyn Error> = "three".parse::<u8>().unwrap_err().into();
    is_type!(error, ParseIntError, "is_type! looks inside a dyn Error");
    isnt_type!(stock["tea"], f64);

    is_in!("tea", stock, "a key is in its map");
    is_in!(204, 200..300);
    isnt_in!("coffee", "tea and jam");

    match stock.get("coffee") {
        None => succeed!("there is no coffee"),
        Some(count) => fail!("found {count} coffees"),
    };
}
