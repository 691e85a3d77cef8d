//! What must hold of the reader for any bytes. The property tests and the fuzz target share it.

use std::sync::Arc;
use std::sync::atomic::AtomicI64;

use super::{Detail, Document, Entry, Limits, Reader};

pub(super) fn limits() -> Limits {
    Limits {
        line: 1 << 20,
        value: 1 << 16,
        failures: 1 << 20,
        remarks: 1 << 16,
        tests: Some(Arc::new(AtomicI64::new(1 << 24))),
    }
}

pub(super) fn read(
    bytes: &[u8],
    read_size: usize,
    limits: Limits,
    detail: Detail,
) -> (Document, Vec<Entry>) {
    let (mut reader, mut entries) = (Reader::new(limits, detail), Vec::new());
    bytes
        .chunks(read_size)
        .for_each(|chunk| reader.feed(chunk, &mut entries));
    (reader.finish(&mut entries), entries)
}

pub(super) fn passes(document: &Document) -> bool {
    document.counts.failed == 0
        && document.faults.is_empty()
        && document.bail_out.is_none()
        && document.notes.errors == 0
}

/// Panics if the reader is inconsistent about these bytes.
pub fn check(bytes: &[u8], read_size: usize) {
    let whole = read(bytes, usize::MAX, limits(), Detail::Everything);
    assert_eq!(
        whole,
        read(bytes, read_size, limits(), Detail::Everything),
        "the size of reads mattered"
    );
    let (whole, _) = whole;

    let tight = Limits {
        value: 8,
        failures: 8,
        remarks: 8,
        tests: None,
        ..limits()
    };
    let (quiet, _) = read(bytes, usize::MAX, tight, Detail::Prompts);
    assert_eq!(
        (whole.counts, whole.plan, passes(&whole)),
        (quiet.counts, quiet.plan, passes(&quiet)),
        "a limit changed the verdict"
    );

    let failures = whole.failures.len() as u64 + whole.failures_dropped;
    assert_eq!(
        failures,
        quiet.failures.len() as u64 + quiet.failures_dropped
    );
    assert!(
        failures >= whole.counts.failed,
        "a failed point has no failure"
    );
    assert_eq!(whole.tests.len() as u64, whole.counts.ran);
    if passes(&whole) {
        assert_eq!((whole.plan, failures), (Some(whole.counts.ran), 0));
        let spoiled = [b"not ok\n", bytes].concat();
        assert!(
            !passes(&read(&spoiled, read_size, limits(), Detail::Prompts).0),
            "a failure was talked away"
        );
    }
}
