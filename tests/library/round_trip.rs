//! Any name, reason or value that the library writes reads back as the same text and verdict.

use proptest::prelude::*;
use proptest::strategy::ValueTree;
use proptest::test_runner::TestRunner;
use runtests::{Level, TestStatus};

use crate::sandbox::Sandbox;

/// Pieces that mean something to TAP, YAML, the protocol or a terminal.
const HAZARDS: &[&str] = &[
    "",
    " ",
    "\t",
    "\n",
    "\r",
    "\r\n",
    "\0",
    "\u{7f}",
    "\u{85}",
    "\u{a0}",
    "\u{2028}",
    "\u{feff}",
    "\x1b[31m",
    "#",
    "\\",
    "\\#",
    "# SKIP",
    " # TODO ",
    "\nok 2",
    "\nnot ok",
    "\n1..0",
    "Bail out!",
    "...",
    "\n  ---\n",
    "- ",
    "-",
    "7",
    "{",
    "}",
    "\"",
    "'",
    ": ",
    "|",
    "null",
    "# time=1ms",
    "#@ exit: 1",
    "@ panic: x",
    "Subtest: x",
    "\\u0041",
    "\\n",
    "é",
];

/// Every hazard alone, then seeded mixtures of hazards and any other characters.
fn texts(mixtures: usize) -> Vec<String> {
    let piece = prop_oneof![3 => prop::sample::select(HAZARDS).prop_map(String::from), 1 => any::<char>().prop_map(String::from), 1 => "[a-z]{1,3}"];
    let mixture = prop::collection::vec(piece, 1..6).prop_map(|pieces| pieces.concat());
    let mut runner = TestRunner::deterministic();
    let mixed = (0..mixtures).map(|_| mixture.new_tree(&mut runner).unwrap().current());
    HAZARDS
        .iter()
        .map(ToString::to_string)
        .chain(mixed)
        .collect()
}

/// A script whose `body` sees each text, as `text`. They travel in a file, as lists of bytes.
fn for_each(texts: &[String], body: &str) -> Sandbox {
    let sandbox = Sandbox::new();
    let lines = texts.iter().map(|text| {
        text.bytes()
            .map(|byte| format!("{byte} "))
            .collect::<String>()
            + "\n"
    });
    sandbox.write("texts", lines.collect::<String>()).rust(
        "test_texts.rs",
        &format!(
            r#"for line in std::fs::read_to_string("texts").unwrap().lines() {{
                let text = &String::from_utf8(line.split_whitespace().map(|byte| byte.parse().unwrap()).collect()).unwrap();
                {body}
            }}"#
        ),
    );
    sandbox
}

#[test]
fn names_reasons_and_values_read_back() {
    let texts = texts(400);
    let sandbox = for_each(
        &texts,
        r#"diag!(text); info!(text); meta(text, text); timed(text, || ());
        ok!(true, text);
        Outcome::new(false, text).got(&format_args!("{text}")).expected(text).report();
        skip(1, text);
        todo(text, || fail!(text));
        subtest(text, || Outcome::labelled(Level::Warn, text, text).report());
        subtest(text, || skip_all(text));"#,
    );
    let run = sandbox.json(&[], 1);
    let script = &run.script_runs[0];
    let count = texts.len() as u64;
    assert_eq!(
        (run.passed, run.failed, run.skipped, run.todo, run.errors),
        (2 * count, count, 2 * count, count, 0)
    );
    assert_eq!(script.tests.len(), 6 * texts.len());

    for (text, points) in texts.iter().zip(script.tests.chunks(6)) {
        let text = text.as_str();
        let read: Vec<_> = points
            .iter()
            .map(|point| {
                (
                    point.status,
                    point.name.as_str(),
                    point.reason.as_deref().unwrap_or(""),
                )
            })
            .collect();
        let written = [
            (TestStatus::Passed, text, ""),
            (TestStatus::Failed, text, ""),
            (TestStatus::Skipped, "", text),
            (TestStatus::Todo, text, text),
            (TestStatus::Passed, text, ""),
            (TestStatus::Skipped, text, text),
        ];
        assert_eq!(read, written);
        let failure = points[1].failure.as_ref().unwrap();
        assert_eq!(
            (failure.message.as_str(), failure.got.as_deref()),
            (text, Some(text))
        );
        assert_eq!(failure.expected, Some(format!("{text:?}")));
        let inner = &points[4].tests[0];
        let outcome = inner.outcome.as_ref().unwrap();
        assert_eq!(
            (inner.name.as_str(), outcome.label.as_str(), outcome.level),
            (text, text, Level::Warn)
        );
    }
    // A script keeps only so many keys, and the hazards come first.
    for text in &texts[..HAZARDS.len() + 20] {
        assert_eq!(&script.meta[text], text);
    }
}

#[test]
fn the_reason_for_ending_a_script_reads_back() {
    for text in texts(10).into_iter().skip(1).step_by(4) {
        let sandbox = for_each(
            std::slice::from_ref(&text),
            r#"if std::fs::exists("bail").unwrap() { bail_out(text) } skip_all(text);"#,
        );
        assert_eq!(
            sandbox.json(&[], 0).script_runs[0].reason.as_ref(),
            Some(&text)
        );
        assert_eq!(sandbox.write("bail", "").json(&[], 3).bail_out, Some(text));
    }
}

#[test]
fn any_panic_message_is_one_error_and_no_point() {
    let texts = texts(0);
    let run = for_each(&texts, r#"catch(|| panic!("{text}")); ok!(true);"#).json(&[], 3);
    let count = texts.len() as u64;
    assert_eq!(
        (run.errors, run.passed, run.ran, run.plan),
        (count, count, count, Some(count))
    );
    assert_eq!(run.bail_out, None);
}
