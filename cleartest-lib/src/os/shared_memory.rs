//! A file as memory, which keeps what was written to it even if the process is killed.

use std::fs::File;
use std::sync::atomic::AtomicU64;

/// The file must have room for so many words, and be open for reading and writing.
#[cfg(all(unix, target_pointer_width = "64"))]
pub(crate) fn map_words(file: &File, words: usize) -> Option<&'static [AtomicU64]> {
    use std::ffi::c_int;
    use std::os::fd::AsRawFd;
    unsafe extern "C" {
        fn mmap(_: *mut u8, _: usize, _: c_int, _: c_int, _: c_int, _: isize) -> *mut u8;
    }
    const READ_WRITE: c_int = 3;
    const SHARED: c_int = 1;
    // SAFETY: this asks for new pages anywhere, and so touches no existing memory. They are aligned,
    // never unmapped, and only ever used as atomics.
    unsafe {
        let start = mmap(
            std::ptr::null_mut(),
            words * 8,
            READ_WRITE,
            SHARED,
            file.as_raw_fd(),
            0,
        );
        (start.addr() != usize::MAX).then(|| std::slice::from_raw_parts(start.cast(), words))
    }
}

#[cfg(not(all(unix, target_pointer_width = "64")))]
pub(crate) fn map_words(_: &File, _: usize) -> Option<&'static [AtomicU64]> {
    None
}
