//! The run as one TAP stream, read back by `tap_parser`, `prove` and `runtests` itself.

use runtests::{Run, report};
use tap_parser::{TapParser, TapStatement};

use crate::runs::{self, PASSES, holds, render};
use crate::sandbox::{Ended, Sandbox};

/// Every ending, and Runs whose texts try to pass for TAP.
fn all_runs() -> Vec<(&'static str, Run)> {
    let texts = [
        "# SKIP",
        "x \\# TODO \\",
        "\nok 2\n1..9\r\n  ...\n  ---\nBail out!",
        "Subtest: \0\u{2028}\"",
        "@ panic: x",
    ];
    let mut all = runs::endings().to_vec();
    all.extend(texts.map(|text| (text, runs::saying(text))));
    all.push(("long", runs::saying(&"\"\n".repeat(40_000))));
    all
}

/// The verdict of a document, every plan of which must hold.
fn passes(statements: &[TapStatement]) -> bool {
    let (mut plan, mut points, mut all_pass) = (None, 0, true);
    for statement in statements {
        let (point, inner_pass) = match statement {
            TapStatement::Plan(given) => {
                plan = Some(given.count);
                continue;
            }
            TapStatement::Comment(_) => continue,
            TapStatement::TestPoint(point) => (point, true),
            TapStatement::Subtest(subtest) => (&subtest.ending, passes(&subtest.statements)),
        };
        points += 1;
        assert_eq!(point.number, Some(points));
        all_pass &= inner_pass && (point.result || point.directive.is_some());
    }
    assert_eq!(plan, Some(points));
    all_pass
}

#[test]
fn tap_parser_reaches_the_verdict_of_the_run() {
    for (name, run) in all_runs() {
        let tap = render(&run, report::tap).replacen("version 13", "version 14", 1);
        let statements = TapParser::new()
            .parse(&tap)
            .unwrap_or_else(|error| panic!("{name}: {error}\n{tap}"));
        assert_eq!(passes(&statements), run.ok, "{name}:\n{tap}");
    }
}

#[test]
fn runtests_reaches_the_verdict_of_the_run() {
    for (name, run) in all_runs() {
        let tap = render(&run, report::tap);
        let ended = Sandbox::new()
            .write("all.tap", &tap)
            .run(&["-q", "all.tap"]);
        assert_eq!(ended.code, Some(i32::from(!run.ok)), "{name}:\n{tap}");
    }
}

#[test]
#[ignore = "needs prove"]
fn prove_reaches_the_verdict_of_the_run() {
    for (name, run) in all_runs() {
        let tap = render(&run, report::tap);
        let ended = Ended::of(
            Sandbox::new()
                .write("all.tap", &tap)
                .program("prove")
                .args(["-e", "cat", "all.tap"]),
        );
        assert_eq!(
            ended.never_says("Parse errors").code,
            Some(i32::from(!run.ok)),
            "{name}:\n{tap}"
        );
    }
}

#[test]
fn a_failure_reads_back_with_its_place_and_values() {
    let again = runs::of_tap(render(runs::ending("failed"), report::tap), 1);
    let mut failure = runs::ending("failed").failures[0].clone();
    (failure.script, failure.within) = ("recorded.tap".into(), vec!["test_b.sh".into()]);
    assert_eq!(again.failures, [failure]);
}

#[test]
fn attempts_outcomes_warnings_the_seed_and_meta_are_kept() {
    let tap = render(runs::annotated(), report::tap);
    holds(
        &tap,
        &[
            "# Passed: Nightly",
            "seed = 4711",
            "author = QA team",
            "# warning: the machine was busy",
        ],
    );
    holds(
        &tap,
        &[
            "# flaky: passed on attempt 2",
            "# attempt 1 failed: connects",
            "outcome: \"slow\"",
        ],
    );
}

#[test]
fn the_header_follows_the_variable_that_scripts_follow() {
    let sandbox = Sandbox::new();
    let mut command = sandbox.write("test_a.sh", PASSES).command(&["--tap", "-"]);
    assert!(
        Ended::of(&mut command)
            .stdout
            .starts_with("TAP version 13\n1..1\n")
    );
    assert!(
        Ended::of(command.env("CLEARTEST_TAP_VERSION", "14"))
            .stdout
            .starts_with("TAP version 14\n1..1\n")
    );
}
