//! Which other code is linked into this program, going by a message that only that code has.

use std::fs::File;
use std::io::Read;

use crate::os;

pub(super) fn has_libtest() -> bool {
    has_reversed(b"si SDAERHT_TSET_TSUR") == Some(true)
}

/// Whether the program may read libtest's flags itself, as libtest, libtest-mimic and criterion
/// do. Each of them knows the older spelling of `--no-capture`.
pub(super) fn may_have_harness() -> bool {
    has_reversed(b"erutpacon") != Some(false)
}

pub(crate) fn has_tokio() -> bool {
    has_reversed(b"emitnur a nihtiw morf emitnur a trats tonnaC") == Some(true)
}

/// A message is given backwards, or every program with this module in it would match.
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
