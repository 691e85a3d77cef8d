use proptest::prelude::*;
use proptest::test_runner::RngSeed;

use super::invariants::{self, limits, passes};
use super::*;
use crate::model::{Failure, TestStatus};

fn read(text: impl AsRef<[u8]>) -> Document {
    invariants::check(text.as_ref(), 3);
    invariants::read(text.as_ref(), usize::MAX, limits(), Detail::Everything).0
}

#[test]
fn streams_that_pass() {
    for text in [
        "1..2\nok 2\nok 1\n",
        "ok\nok\n1..2",
        "\u{feff}TAP version 14\r\n1..1 \r\nok 1\r\n",
        "1..2\rok 1\rok 2\r",
        "\x1b[1m1..1\x1b[0m\n\x1b[32mok\x1b(B\x1b[m 1\n",
        "1..1 # comment\nok\t1\nokay\n10..20\n",
        "1..0 # no network\n",
        "1..3\nnot ok # TODO\nnot ok # Skipped: why\nnot ok - issue #42 #todo later\n",
        "1..1\nok\n  ---\n  text: |\n    not ok 1\n    Bail out!\n  ...\n",
        "1..1\n    not ok\n    1..1\nnot ok # TODO\n",
        "1..1\n# Subtest: leaf\nok 1 - another name\n",
        "1..1\n    pragma +strict\n    1..0\nok\nnoise\n",
        "1..1\nok\n  Bail out!\n",
    ] {
        assert!(passes(&read(text)), "{text:?}");
    }
}

#[test]
fn streams_that_fail_say_why() {
    for (text, why) in [
        ("", "No tests were run"),
        ("ok\n", "there is no plan"),
        (
            "1..3\nok\nok\n",
            "Looks like you ran 2 tests, but planned 3.",
        ),
        ("1..0\nok\n", "ran 1 test, but planned 0"),
        ("1..1\nok\n1..1\n", "two plans"),
        ("ok\n1..2\nok\n", "first or last"),
        ("1..2\nok 1\nok 1\n", "number 1 is used more than once"),
        (
            "1..3\nok 3\nok 2\nok 3\n",
            "number 3 is used more than once",
        ),
        ("1..1\nok 0\n", "numbered from 1"),
        ("1..1\nok 99999999999999999999999\n", "outside the plan"),
        ("1..99999999999\nok\n", "planned 99999999999"),
        ("1..1\npragma +strict\nnoise\nok\n", "not TAP: noise"),
        ("1..1\nok\n    not ok\n", "line closes it"),
        ("1..1\nok\n    1..3\n    ok\n", "line closes it"),
        (
            "1..2\nok\n  ---\n    1..1\n    not ok\nok\n",
            "hides a failure",
        ),
    ] {
        let faults = read(text).script.faults;
        assert!(
            faults.iter().any(|fault| fault.message.contains(why)),
            "{text:?}: {faults:?}"
        );
    }
}

#[test]
fn failures_cannot_be_talked_away() {
    for text in [
        "1..1\nnot ok - a \\# TODO\n",
        "1..1\nnot ok - page#skip\n",
        "1..1\nnot ok - a # b # TODO\n",
        "1..1\nnot ok - the #todolist\n",
        "1..1\n    not ok\n    1..1\nok\n",
        "1..1\n    1..2\n    ok\nok\n",
        "1..1\n        not ok\nok\n",
        "1..1\n        1..3\n        ok\nok\n",
        "1..2\nok\n  ---\n  a: b\n# Subtest: s\n    1..1\n    not ok\nok\n",
        "1..1\nok 1 - buffered {\n    not ok\n    1..1\n}\n",
        "1..1\nok 1\n  ---\n  ...\n{\n    not ok\n    1..1\n}\n",
        "1..2\nok\n  ---\n  never: closed\nnot ok\n",
        "1..1\n\x1b]0;title\nnot ok\n",
        "1..1\n#@ outcome: pass \"fine\"\nnot ok\n",
    ] {
        let document = read(text);
        assert_eq!(
            (
                document.script.points.counts.failed,
                document.script.points.failures.len()
            ),
            (1, 1),
            "{text:?}"
        );
    }
}

#[test]
fn a_bail_out_counts_at_any_depth_and_after_the_plan() {
    assert_eq!(
        read("ok\n1..1\nbail OUT! a \\# b\n")
            .notes
            .bail_out
            .as_deref(),
        Some("a # b")
    );
    let document = read("1..2\n    Bail out!\nok\nok\n");
    assert_eq!(
        (
            document.notes.bail_out.as_deref(),
            document.script.points.counts.ran
        ),
        (Some(""), 0)
    );
}

#[test]
fn only_the_innermost_failure_is_listed_with_its_subtests() {
    let document = read(
        "# Subtest: a\n    # Subtest: b\n        not ok 1 - c\n        1..1\n    not ok 1 - b\n    1..1\nnot ok 1 - a\n1..1\n",
    );
    assert_eq!(
        document
            .script
            .points
            .failures
            .iter()
            .map(Failure::full_name)
            .collect::<Vec<_>>(),
        ["a > b > c"]
    );
    let innermost = &document.script.points.tests[0].tests[0].tests[0];
    assert_eq!(
        (innermost.status, innermost.failure.is_some()),
        (TestStatus::Failed, true)
    );
}

#[test]
fn details_come_from_yaml_or_comments() {
    for (details, file, got) in [
        (
            "  ---\n  file: \"a.rs\"\n  line: 9\n  got: \"x\\n\"\n  ...",
            "a.rs",
            Some("x\n"),
        ),
        (
            "  ---\n  location: 'file:///a.js:9:1'\n  actual:\n    a: [1, {b: 2}]\n  ...",
            "/a.js",
            Some("{a: [1, {b: 2}]}"),
        ),
        (
            "  ---\n    at: Test.<anonymous> (/a b.js:9:5)\n  ...",
            "/a b.js",
            None,
        ),
        (
            "  ---\n  at:\n    file: a.js\n    line: 9\n  found: 1\n  ...",
            "a.js",
            Some("1"),
        ),
        ("# (in test file a.bats, line 9)", "a.bats", None),
        (
            "# E   assert 2 == 3\n#\n# a.py:9: AssertionError",
            "a.py",
            Some("2"),
        ),
        (
            "#   at a.t line 9.\n#        got: 'x\n# y'\n#   expected: 'z'",
            "a.t",
            Some("x\ny"),
        ),
    ] {
        let failure = read(format!("1..1\nnot ok\n{details}\n"))
            .script
            .points
            .failures
            .remove(0);
        assert_eq!(
            (
                failure.file.as_deref(),
                failure.line,
                failure.got.as_deref()
            ),
            (Some(file), Some(9), got),
            "{details}"
        );
    }
}

#[test]
fn an_alias_bomb_is_not_expanded() {
    let mut text = String::from("1..1\nnot ok\n  ---\n  a0: &a0 [x, x]\n");
    for level in 1..60 {
        text += &format!("  a{level}: &a{level} [*a{0}, *a{0}, *a{0}]\n", level - 1);
    }
    text += "  got: *a59\n  ...\n";
    assert_eq!(
        read(text).script.points.failures[0].got.as_deref(),
        Some("*")
    );
}

#[test]
fn a_long_stream_keeps_its_first_and_last_failures() {
    let document = read("not ok\n".repeat(5000) + "1..5000\n");
    assert_eq!(
        (
            document.script.points.counts.failed,
            document.script.points.failures.len(),
            document.script.points.failures_dropped
        ),
        (5000, 1100, 3900)
    );
    assert_eq!(
        (
            document.script.points.failures[0].number,
            document.script.points.failures[1099].number
        ),
        (1, 5000)
    );
}

#[test]
fn notes_carry_panics_names_and_timings() {
    let document = read(
        "#@ panic: boom\n#@   at a.rs:1\n#@ name: \"a\\nb\"\nok 1 - a b\n#@ timed: 1.5ms log in\n#@ timed: soon\n1..1\n",
    );
    assert_eq!(
        (
            document.script.points.errors,
            &*document.script.points.problems[0].message
        ),
        (1, "boom\nat a.rs:1")
    );
    assert_eq!(document.script.points.tests[0].name, "a\nb");
    let steps = document.notes.timings.settled.iter();
    assert_eq!(Vec::from_iter(steps.map(|it| &*it.name)), ["log in"]);
    assert!(document.notes.warning.unwrap().contains("timed: soon"));
}

fn streams() -> impl Strategy<Value = Vec<u8>> {
    const WORDS: &[&str] = &[
        "ok",
        "ok 1",
        "ok 2 - a",
        "not ok",
        "ok {",
        "not ok - b {",
        "not ok # TODO",
        "ok # skip {",
        "1..0",
        "1..1",
        "1..2",
        "---",
        "...",
        "got: é",
        "{",
        "}",
        "# Subtest: s",
        "# c",
        "#@ panic: p",
        "#@   more",
        "pragma +strict",
        "Bail out!",
        "",
        "\x1b[31mok\x1b[0m",
        "\u{feff}ok",
    ];
    let line = (
        prop::sample::select(&[0, 0, 0, 2, 4, 4, 6, 8][..]),
        prop::sample::select(WORDS),
        prop::sample::select(&["\n", "\n", "\r\n", "\r", ""][..]),
    );
    let line = line
        .prop_map(|(indent, word, ending)| format!("{:indent$}{word}{ending}", "").into_bytes());
    let piece = prop_oneof![20 => line, 1 => prop::collection::vec(any::<u8>(), 0..6)];
    prop::collection::vec(piece, 0..14).prop_map(|pieces| pieces.concat())
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 5000, rng_seed: RngSeed::Fixed(14), failure_persistence: None, ..ProptestConfig::default() })]

    #[test]
    fn neither_the_size_of_reads_nor_a_limit_changes_the_result(bytes in streams(), read_size in 1usize..9) {
        invariants::check(&bytes, read_size);
    }
}
