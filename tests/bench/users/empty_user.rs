//! One user that does no work, so that all of its time is the toolkit's.

use std::hint::black_box;

use cleartest::*;

fn main() {
    each_iteration(|n| equals!(timed("step", || black_box(n)), n));
}
