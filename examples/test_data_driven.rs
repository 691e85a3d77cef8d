//! Cases in a table, with the plan computed from it.

use cleartest::*;

const YEARS: [(i32, bool); 4] = [(1900, false), (2000, true), (2023, false), (2024, true)];

fn is_leap(year: i32) -> bool {
    year % 4 == 0 && (year % 100 != 0 || year % 400 == 0)
}

fn main() {
    plan(2 * YEARS.len());

    for (year, leap) in YEARS {
        equals!(is_leap(year + 400), leap, "{year} comes again in 400 years");
    }

    // When a row is just a call and its result, `table` writes the loop and the names.
    table("is_leap", YEARS, is_leap);
}
