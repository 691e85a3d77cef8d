//! The library's one guess: whether this program has a test harness of its own.
//!
//! Cargo names, builds and starts a `harness = false` target just as it does one of `#[test]`
//! functions, and libtest sets nothing that a library could ask. A wrong answer would hide tests, so the
//! library looks in the program for names that libtest documents. It needs no guess for a script that `runtests` has built.

use std::fs::File;
use std::io::Read;

use crate::os;

/// Whether the program has the name of a variable that only libtest reads.
pub(super) fn has_libtest() -> bool {
    has_reversed(b"SDAERHT_TSET_TSUR") == Some(true)
}

/// Whether the program has the older spelling of `--no-capture`, which libtest, libtest-mimic and criterion
/// all take. Other programs may have that word too, so it only keeps the library from answering for them.
pub(super) fn may_have_harness() -> bool {
    has_reversed(b"erutpacon") != Some(false)
}

/// A word is given backwards, or every program with this module in it would match.
/// `None` if the program cannot be read.
fn has_reversed(message: &[u8]) -> Option<bool> {
    let mut message = std::hint::black_box(message).to_vec();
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
