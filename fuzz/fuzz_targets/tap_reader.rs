//! The first byte sets the size of reads, and the rest is the stream.
#![no_main]

libfuzzer_sys::fuzz_target!(|data: &[u8]| {
    if let Some((size, stream)) = data.split_first() {
        runtests::check_tap_reader(stream, usize::from(size % 16) + 1);
    }
});
