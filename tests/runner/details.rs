//! What a person reads of other producers' TAP: counts, names, values, stacks and times.

use std::time::Duration;

use runtests::{Failure, Run};

use crate::sandbox::Sandbox;
use crate::{FAIL, PASS};

fn of_tap(tap: &str, status: i32) -> Run {
    Sandbox::new().write("a.tap", tap).json(&["a.tap"], status)
}

fn names(failure: &Failure) -> String {
    [&failure.within[..], std::slice::from_ref(&failure.message)]
        .concat()
        .join(" > ")
}

#[test]
fn a_group_of_fifty_reads_as_its_checks_everywhere() {
    let checks = "    ok\n".repeat(47) + &"    not ok\n".repeat(3);
    let sandbox = Sandbox::new();
    sandbox.write(
        "a.tap",
        format!("{checks}    1..50\nnot ok - group\n1..1\n"),
    );
    let ended = sandbox.run(&["a.tap", "-m", "--github", "--html", "a.html"]);
    ended.says(&format!("\n{}FFF\n", ".".repeat(47)));
    ended
        .says("# 47 passed, 3 failed.")
        .says("::47 passed, 3 failed.");
    assert!(sandbox.read("a.html").contains("94% of checks passed"));
}

#[test]
fn minimal_output_has_one_line_for_each_script_that_passes() {
    let sandbox = Sandbox::new();
    sandbox
        .write("test_a.sh", PASS)
        .write("test_b.sh", "echo '1..0 # SKIP no network'")
        .write("test_c.sh", "echo 1..2; echo ok; echo 'ok # SKIP'");
    let lines = [
        "# test_a.sh . 1 passed\n",
        "# test_b.sh S Skipped: no network\n",
        "# test_c.sh .S 1 passed, 1 skipped\n",
    ];
    let serial = sandbox.run(&["-m"]);
    serial.says(&format!("\n\n{}\n# Overall", lines.concat()));
    let parallel = sandbox.run(&["-m", "-j3"]);
    assert!(
        lines.iter().all(|line| parallel.stdout.contains(line)),
        "{parallel:?}"
    );
    assert_eq!(
        parallel.stdout.lines().count(),
        serial.stdout.lines().count()
    );
    sandbox
        .write("test_b.sh", FAIL)
        .run(&["-m"])
        .says("# test_b.sh F\nnot ok 1 - broken\n");
}

#[test]
fn a_todo_that_passes_is_pointed_out_and_one_that_fails_is_not() {
    let sandbox = Sandbox::new();
    let tap =
        "# Subtest: cart\n    ok - rounds # TODO\n    not ok - taxes # TODO\n    1..2\nok\n1..1\n";
    let ended = sandbox.write("a.tap", tap).run(&["-q", "a.tap"]);
    ended
        .exits(0)
        .says("TODO passed, so you can remove the TODO mark: `cart > rounds`\n")
        .never_says("taxes");
}

#[test]
fn a_buffered_subtest_names_its_own_failures_only() {
    let tap = "not ok - outer {\n    not ok - inner {\n        not ok - a\n        1..1\n    }\n    not ok - b\n    1..2\n}\nnot ok - c\n1..2\n";
    let failures: Vec<_> = of_tap(tap, 1).failures.iter().map(names).collect();
    assert_eq!(failures, ["outer > inner > a", "outer > b", "c"]);
}

#[test]
fn tapes_comments_name_its_tests_and_those_of_others_do_not() {
    let failure = "not ok 2 is equal\n  ---\n    expected: '1'\n    actual:   1\n  ...\n";
    let run = of_tap(
        &format!(
            "TAP version 13\n# flags\nok 1 is equal\n# numbers\n{failure}# last\nok 3 is true\n1..3\n# fail 1\n"
        ),
        1,
    );
    let tests: Vec<_> = run.script_runs[0]
        .tests
        .iter()
        .map(|test| &test.name)
        .collect();
    assert_eq!(
        tests,
        ["flags > is equal", "numbers > is equal", "last > is true"]
    );
    let failure = &run.failures[0];
    assert_eq!(
        (&*names(failure), &failure.detail),
        ("numbers > is equal", &None)
    );
    assert_eq!(
        (failure.got.as_deref(), failure.expected.as_deref()),
        (Some("1"), Some("'1'"))
    );
    for tap in [
        "TAP version 13\n# note\nnot ok 1 - a\n1..1\n",
        "TAP version 13\n1..1\n# note\nnot ok 1 a\n",
    ] {
        assert_eq!(names(&of_tap(tap, 1).failures[0]), "a");
    }
}

#[test]
#[ignore = "needs node"]
fn node_gives_the_assertions_line_the_stack_and_the_errors_of_hooks() {
    let sandbox = Sandbox::new();
    sandbox.write("my lib.mjs", "export const size = x =>\n  x.items.length\n").write(
        "test_a.mjs",
        "import {describe, it, before} from 'node:test'; import {size} from './my lib.mjs'\n\
         it('size', () => {\n  size({})\n})\n\
         describe('db', () => {\n  before(() => { throw new Error('db is down') })\n  it('reads', () => {})\n})\n",
    );
    let run = sandbox.json(&[], 1);
    let (thrown, hook) = (&run.failures[0], run.failures.last().unwrap());
    let detail = thrown.detail.as_deref().unwrap();
    assert!(
        detail.starts_with("TypeError: ") && detail.contains("\n  at my lib.mjs:2 in size\n"),
        "{detail}"
    );
    assert!(!detail.contains("node:"), "{detail}");
    assert_eq!(
        (thrown.line, hook.line, hook.detail.as_deref()),
        (Some(3), Some(6), Some("db is down"))
    );
    assert!(run.script_runs[0].tests[0].time_elapsed.is_some());
}

#[test]
#[ignore = "needs perl"]
fn test_mores_values_are_exact_and_shown_once() {
    let sandbox = Sandbox::new();
    sandbox.write(
        "a.t",
        r#"use Test::More; is undef, "undef"; is " a'\r\n", "a'\nb"; diag "see 'docs'";
           is 1, 2, "two\nlines"; note "later"; is_deeply [{a => 2}], [{a => undef}]; done_testing"#,
    );
    let run = sandbox.json(&[], 1);
    let values = run
        .failures
        .iter()
        .map(|it| [&it.got, &it.expected].map(|value| value.as_deref().unwrap()));
    assert_eq!(
        Vec::from_iter(values),
        [
            ["undef", "'undef'"],
            [" a'\r\n", "a'\nb"],
            ["1", "2"],
            ["2", "undef"]
        ]
    );
    assert_eq!(run.failures[1].detail.as_deref(), Some("see 'docs'"));
    let ended = sandbox.run(&["-q"]);
    assert_eq!(
        ended
            .says("$got->[0]{a}")
            .stdout
            .matches("expected: ")
            .count(),
        4,
        "{ended:?}"
    );
}

#[test]
fn the_library_times_each_subtest_on_any_thread() {
    let sandbox = Sandbox::new();
    sandbox.rust(
        "test_a.rs",
        "let wait = || { std::thread::sleep(std::time::Duration::from_millis(20)); ok!(true); };\n\
         subtest(\"outer\", || { subtest(\"inner\", wait); });\n\
         std::thread::spawn(move || subtest(\"held\", wait)).join().unwrap();\nok!(true);",
    );
    let run = sandbox.json(&[], 0);
    let tests = &run.script_runs[0].tests;
    let (inner, least) = (
        tests[0].tests[0].time_elapsed,
        Some(Duration::from_millis(20)),
    );
    assert!(
        tests[0].time_elapsed >= inner && inner >= least && tests[1].time_elapsed >= least,
        "{tests:?}"
    );
    assert_eq!(tests[2].time_elapsed, None);
}
