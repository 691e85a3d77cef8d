//! The features `regex` and `log`. Run with `--all-features`. A check that must fail sits in a `todo`,
//! so that it does not fail this process.
#![cfg(all(feature = "regex", feature = "log"))]

use cleartest::*;

#[test]
fn a_pattern_matches_anywhere_and_a_bad_one_always_fails() {
    assert!(expect("order 42").to_match(r"\d+$"));
    assert!(expect("order").not().to_match(r"\d"));
    todo("must fail", || assert!(!expect("order").to_match(r"\d")));
    todo("must fail", || {
        assert!(!expect("order").not().to_match("("))
    });
}

#[test]
fn records_are_kept_from_any_thread_and_only_during_the_capture() {
    let outer = capture_logs(|| {
        log::trace!(target: "db", "opening");
        capture_logs(|| std::thread::spawn(|| log::warn!("disk at {}%", 91)).join())
    });
    log::error!("too late");
    assert_eq!(outer.value.warnings(), ["disk at 91%"]);
    assert_eq!((outer.value.records.len(), outer.records.len()), (1, 2));
    assert_eq!(
        (outer.records[0].level, &*outer.records[0].target),
        (log::Level::Trace, "db")
    );
    assert_eq!(capture_logs(|| ()).records, []);
}
