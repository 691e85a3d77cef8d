//! What must hold of the reader for any bytes. The property tests and the fuzz target share it.

use std::sync::Arc;
use std::sync::atomic::AtomicI64;

use super::{Detail, Document, Limits, Reader, TestEvent};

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
) -> (Document, Vec<TestEvent>) {
    let (mut reader, mut events) = (Reader::new(limits, detail), Vec::new());
    bytes
        .chunks(read_size)
        .for_each(|chunk| reader.feed(chunk, &mut events));
    (reader.finish(&mut events), events)
}

pub(super) fn passes(document: &Document) -> bool {
    let script = &document.script;
    script.points.counts.failed == 0
        && script.faults.is_empty()
        && document.notes.bail_out.is_none()
        && script.points.errors == 0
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
    let (has_passed, has_passed_quietly) = (passes(&whole), passes(&quiet));
    let (whole, quiet) = (whole.script.points, quiet.script.points);
    assert_eq!(
        (whole.counts, whole.plan, has_passed),
        (quiet.counts, quiet.plan, has_passed_quietly),
        "a limit changed the verdict"
    );

    let failures = whole.failures.len() as u64 + whole.failures_dropped;
    assert_eq!(
        failures,
        quiet.failures.len() as u64 + quiet.failures_dropped
    );
    assert!(
        failures >= whole.counts.failed || memchr::memmem::find(bytes, b"follows-error").is_some(),
        "a failed point has no failure"
    );
    assert_eq!(whole.tests.len() as u64, whole.counts.ran);
    // A line of the private form is not plain TAP, and the tree judges what it says.
    if has_passed && !bytes.contains(&0x1e) {
        assert_eq!((whole.plan, failures), (Some(whole.counts.ran), 0));
        let spoiled = [b"not ok\n", bytes].concat();
        assert!(
            !passes(&read(&spoiled, read_size, limits(), Detail::Prompts).0),
            "a failure was talked away"
        );
    }
}
