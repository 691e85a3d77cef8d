//! Giving a script a shape: subtests, stopping early, skips and known failures.

use cleartest::*;

fn main() {
    subtest("splitting a pair", || {
        let parts: Vec<_> = "port=8080".split('=').collect();
        // If this fails, the subtest ends here and the script goes on.
        must(equals!(parts.len(), 2));
        equals!(parts[0], "port");
    });

    subtest(
        "a body may use ?",
        || -> Result<(), std::num::ParseIntError> {
            equals!("8080".parse::<u16>()?, 8080);
            Ok(())
        },
    );

    if cfg!(unix) {
        equals!(std::path::MAIN_SEPARATOR, '/');
    } else {
        skip(1, "only Unix separates with a slash");
    }

    todo("a cast should round", || equals!(2.7_f32 as i32, 3));
}
