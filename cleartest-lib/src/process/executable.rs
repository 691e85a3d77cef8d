//! The library's one guess: whether this program has a test harness of its own.
//!
//! Cargo names, builds and starts a `harness = false` target just as it does one of `#[test]`
//! functions, and libtest sets nothing that a library could ask. A wrong answer would hide tests, so the
//! library looks at the program itself. It needs no guess for a script that `runtests` has built.

use std::fs::File;
use std::io::Read;

use crate::os;

/// Whether the program has the name of a flag that libtest documents, and that libtest-mimic and
/// criterion take too: the older spelling of `--no-capture`. `None` if the program cannot be read.
pub(super) fn has_harness() -> Option<bool> {
    // It is given backwards, or every program with this module in it would match.
    let mut message = std::hint::black_box(b"erutpacon").to_vec();
    message.reverse();
    let mut file = std::env::current_exe().and_then(File::open).ok()?;
    let mut window = vec![0; 1 << 16];
    let mut kept = 0;
    while let count @ 1.. = file.read(&mut window[kept..]).ok()? {
        let end = kept + count;
        if os::contains(&window[..end], &message) {
            return Some(true);
        }
        kept = end.min(message.len());
        window.copy_within(end - kept..end, 0);
    }
    Some(false)
}
