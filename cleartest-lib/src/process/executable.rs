//! Which other code is linked into this program, going by a message that only that code has.

use std::fs::File;
use std::io::Read;

use crate::os;

pub(super) fn has_libtest() -> bool {
    has_reversed(b"si SDAERHT_TSET_TSUR")
}

pub(crate) fn has_tokio() -> bool {
    has_reversed(b"emitnur a nihtiw morf emitnur a trats tonnaC")
}

/// A message is given backwards, or every program with this module in it would match.
fn has_reversed(message: &[u8]) -> bool {
    let mut message = std::hint::black_box(message).to_vec();
    message.reverse();
    let Ok(mut file) = std::env::current_exe().and_then(File::open) else {
        return false;
    };
    let mut window = vec![0; 1 << 16];
    let mut kept = 0;
    while let Ok(count @ 1..) = file.read(&mut window[kept..]) {
        let end = kept + count;
        if os::contains(&window[..end], &message) {
            return true;
        }
        kept = end.min(message.len());
        window.copy_within(end - kept..end, 0);
    }
    false
}
