//! A test is a plain program. Run it with `runtests examples/test_first_steps.rs`.

use cleartest::*;

fn main() {
    plan(3);
    ok!(true, "This passes.");
    equals!(2 + 2, 4, "So does {}.", "this");
    // With no message, a check is named by its own source.
    equals!("tap".to_uppercase(), "TAP");
}
