//! Steps for a person. They are skipped unless you pass `--interactive` or `--gui`; add `--voice`
//! to hear them.

use cleartest::*;

fn main() {
    if please("press Caps Lock") {
        please_check("the Caps Lock light has changed");
    }
}
