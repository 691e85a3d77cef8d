//! What `finish` makes of each way to pass and to fail. No process is started.

use std::sync::Arc;
use std::sync::atomic::AtomicI64;
use std::time::Duration;

use super::*;
use crate::model::{Command, Detail, Input, Problem, ProblemKind, ScriptRun, TestUnit};
use crate::os::Exit;
use crate::tap::{Limits, Reader};

const EXITS_0: (Exit, Option<Stop>) = (Exit::Code(0), None);
const EXITS_1: (Exit, Option<Stop>) = (Exit::Code(1), None);
const LOST: (Exit, Option<Stop>) = (Exit::Unknown, None);
const ABORTS: (Exit, Option<Stop>) = (Exit::Signal(libc::SIGABRT), None);
const TIMES_OUT: (Exit, Option<Stop>) = (Exit::Code(0), Some(Stop::TimedOut(Duration::ZERO)));
const IS_STOPPED: (Exit, Option<Stop>) = (Exit::Code(0), Some(Stop::Cancelled));

/// A group `g` with the tests `a` (id 2) and `b` (id 3), of which `a` has begun.
const GROUP: &str = "hello; group 1 0 g; test 2 1 a; test 3 1 b; start 1; start 2";
/// The end of that group, in which `b` passes.
const REST: &str = "start 3; 3:ok; 3=ok 2 - b; finish 3; 1=ok 1 - g; finish 1; :1..1";

fn command() -> Command {
    Command {
        name: "test_a".into(),
        path: "test_a.rs".into(),
        is_rust: true,
        dialect: Default::default(),
        program: Err(Problem::new(ProblemKind::Start, "made up")),
        orders: Default::default(),
        list: None,
        habits: Default::default(),
        input: Input::Nothing,
        timeout: None,
        retries: 0,
        locks: Vec::new(),
        passed_before: Default::default(),
        build_errors: Vec::new(),
        source_root: "/".into(),
        cwd: "/".into(),
    }
}

/// A line of the private form, from a short way to write it. Any other line stays as it is.
fn line(short: &str) -> String {
    let is_tagged = short
        .trim_start_matches(char::is_numeric)
        .starts_with([':', '=']);
    let signal = match Vec::from_iter(short.split(' '))[..] {
        _ if is_tagged => short.to_owned(),
        ["hello"] => format!(r#"{{"hello":{}}}"#, crate::model::PROTOCOL),
        ["isolated", id, parent, name] => format!(
            r#"{{"declare":{{"id":{id},"parent":{parent},"kind":"test","name":"{name}","unit":{{"first":"g > {name}","size":1}}}}}}"#
        ),
        [kind @ ("group" | "test" | "harness"), id, parent, name] => {
            format!(
                r#"{{"declare":{{"id":{id},"parent":{parent},"kind":"{kind}","name":"{name}"}}}}"#
            )
        }
        [kind @ ("start" | "finish"), id] => format!(r#"{{"{kind}":{{"id":{id},"at":1}}}}"#),
        ["finish", id, how] => format!(r#"{{"finish":{{"id":{id},"how":"{how}"}}}}"#),
        _ => return format!("{short}\n"),
    };
    format!("\x1e\x1f{signal}\n")
}

/// `lines` are parted by `; `.
fn record(
    lines: &str,
    (exit, stop): (Exit, Option<Stop>),
    earlier: Vec<ScriptRun>,
    unit: Option<Arc<TestUnit>>,
) -> ProcessRecord {
    let limits = Limits {
        line: 1000,
        value: 1000,
        failures: 100_000,
        remarks: 1000,
        tests: Some(Arc::new(AtomicI64::new(1 << 20))),
    };
    let mut reader = Reader::new(limits.clone(), Detail::Prompts);
    let mut events = Vec::new();
    reader.feed(
        String::from_iter(lines.split("; ").map(line)).as_bytes(),
        &mut events,
    );
    let document = reader.finish(&mut events);
    let mut growth = Growth::new(limits, Detail::Prompts, unit);
    events.into_iter().for_each(|it| growth.add(it));
    let (recording, _) = growth.end(document, String::new(), 0, &mut Vec::new());
    let end = End {
        exit,
        stop,
        earlier,
        ..End::default()
    };
    close(recording, end, &command())
}

fn result(lines: &str, end: (Exit, Option<Stop>), earlier: Vec<ScriptRun>) -> ScriptRun {
    finish(&record(lines, end, earlier, None), &command()).run
}

/// The status, the checks that passed, failed and were skipped, then each cause and each test not run.
fn summary(run: &ScriptRun) -> String {
    let checks = run.checks;
    let mut parts = vec![format!(
        "{:?} {}/{}/{}",
        run.status, checks.passed, checks.failed, checks.skipped
    )];
    parts.extend(run.failures.iter().map(|it| it.full_name()));
    parts.extend(run.problems.iter().map(|it| match &it.test {
        Some(test) => format!("{:?} in {test}", it.kind),
        None => format!("{:?}", it.kind),
    }));
    parts.extend(run.tests_not_run.iter().map(|it| format!("not run: {it}")));
    parts.extend(run.flaky.then(|| "flaky".to_owned()));
    parts.join(", ")
}

#[test]
fn plain_tap_and_the_end_of_its_process_decide_together() {
    for (lines, end, expected) in [
        ("1..1; ok", EXITS_0, "Passed 1/0/0"),
        ("1..0", EXITS_0, "Skipped 0/0/0"),
        ("", EXITS_0, "Failed 0/0/0, Plan"),
        ("1..2; ok", EXITS_0, "Failed 1/0/0, Plan"),
        ("1..1; not ok - x", EXITS_1, "Failed 0/1/0, x"),
        ("1..1; ok", EXITS_1, "Error 1/0/0, Exit"),
        ("1..1; ok", LOST, "Error 1/0/0, Exit"),
        ("1..2; ok", ABORTS, "Error 1/0/0, Crash"),
        ("#@ panic: no", ABORTS, "Error 0/0/0, Panic"),
        ("Bail out!", EXITS_1, "Error 0/0/0, BailOut"),
        ("1..1; ok", TIMES_OUT, "TimedOut 1/0/0, Timeout"),
        ("1..1; ok", IS_STOPPED, "NotRun 1/0/0"),
        ("not ok - x", IS_STOPPED, "Failed 0/1/0, x"),
    ] {
        assert_eq!(
            summary(&result(lines, end, Vec::new())),
            expected,
            "{lines}"
        );
    }
}

#[test]
fn each_way_for_a_test_to_finish_is_one_entry() {
    for (lines, expected) in [
        ("2:ok; 2=ok 1 - a", "Passed 2/0/0"),
        ("2=ok 1 - a # SKIP", "Passed 1/0/1"),
        ("2:not ok - x; 2=not ok 1 - a", "Failed 1/1/0, g > a > x"),
        ("2=not ok 1 - a", "Failed 1/1/0, g > a"),
        ("2:not ok - x; 2=ok 1 - a", "Failed 1/1/0, g > a > x"),
        (
            "2:#@ panic: no; 2=not ok 1 - a",
            "Error 1/0/0, Panic in g > a",
        ),
        ("ok; 1..7; 2:ok; 2=ok 1 - a", "Passed 2/0/0"),
        ("not ok; 2:ok; 2=ok 1 - a", "Failed 2/0/0, Tap in g > a"),
    ] {
        let run = result(
            &format!("{GROUP}; {lines}; finish 2; {REST}"),
            EXITS_0,
            Vec::new(),
        );
        assert_eq!(summary(&run), expected, "{lines}");
    }
}

#[test]
fn the_test_that_was_running_is_named_with_what_it_printed() {
    for (lines, end, expected) in [
        ("2:ok", ABORTS, "Error 1/0/1, Crash in g > a"),
        ("2:ok", TIMES_OUT, "TimedOut 1/0/1, Timeout in g > a"),
        ("2:ok", IS_STOPPED, "NotRun 1/0/1"),
        ("2:not ok - x", IS_STOPPED, "Failed 0/1/1, g > a > x"),
        (":1..0", EXITS_0, "Error 0/0/1, Exit in g > a"),
    ] {
        let run = result(&format!("{GROUP}; waiting; {lines}"), end, Vec::new());
        assert_eq!(summary(&run), format!("{expected}, not run: g > b"));
        let printed = Vec::from_iter(run.failed_tests.iter().map(|it| (&*it.name, &*it.stdout)));
        assert_eq!(printed, [("g > a", "waiting\n")]);
    }
}

#[test]
fn a_test_that_failed_has_passed_only_if_a_retry_passes_it() {
    let attempt = |lines, earlier| {
        result(
            &format!("{GROUP}; {lines}; finish 2; {REST}"),
            EXITS_0,
            earlier,
        )
    };
    for (lines, expected) in [
        ("2:ok; 2=ok 1 - a", "Passed 2/0/0, flaky"),
        ("2=ok 1 - a # SKIP", "Failed 1/0/1, Plan in g > a"),
        (
            "2:ok # SKIP; 2:ok; 2=ok 1 - a",
            "Failed 2/0/1, Plan in g > a",
        ),
    ] {
        let first = attempt("2:not ok; 2=not ok 1 - a", Vec::new());
        assert_eq!(summary(&attempt(lines, vec![first])), expected);
    }
    for (lines, expected) in [
        ("1..2; ok; ok", "Passed 2/0/0, flaky"),
        ("1..2; ok; ok # SKIP", "Failed 1/0/1, Plan"),
        ("1..2; ok # SKIP; ok", "Passed 1/0/1, flaky"),
        ("1..2; ok; not ok - x # TODO", "Failed 1/0/0, Plan"),
        (
            "1..2; ok; ok - x, with another value",
            "Passed 2/0/0, flaky",
        ),
        ("1..0", "Failed 0/0/0, Plan"),
    ] {
        let first = result("1..2; ok; not ok - x", EXITS_0, Vec::new());
        assert_eq!(summary(&result(lines, EXITS_0, vec![first])), expected);
    }
}

#[test]
fn a_retry_has_to_run_what_an_error_kept_from_running() {
    let first = || vec![result("1..3; ok", ABORTS, Vec::new())];
    for (lines, end, expected) in [
        ("1..3; ok; ok # SKIP; ok", EXITS_0, "Failed 2/0/1, Plan"),
        ("1..3; ok; ok; ok # SKIP", EXITS_0, "Passed 2/0/1, flaky"),
        ("1..3; ok", IS_STOPPED, "Failed 1/0/0, Plan"),
    ] {
        assert_eq!(summary(&result(lines, end, first())), expected);
    }
}

#[test]
fn a_failed_test_that_the_retry_lacks_has_not_passed() {
    let first = result(
        &format!("{GROUP}; 2=not ok 1 - a; finish 2; {REST}"),
        EXITS_0,
        Vec::new(),
    );
    let lines = "hello; group 1 0 g; test 3 1 b; start 1; start 3; 3=ok 1 - b; finish 3; 1=ok 1 - g; finish 1; :1..1";
    assert_eq!(
        summary(&result(lines, EXITS_0, vec![first])),
        "Failed 1/0/0, Plan in g > a"
    );
}

#[test]
fn a_program_that_starts_again_has_ids_of_its_own() {
    let first = format!("{GROUP}; 2=not ok 1 - a; finish 2; {REST}");
    let run = result(
        &format!("{first}; {GROUP}; 2=ok 1 - a; finish 2; {REST}"),
        EXITS_0,
        Vec::new(),
    );
    assert_eq!(summary(&run), "Failed 3/1/0, g > a, Plan, Tap");
}

#[test]
fn a_rerun_of_a_harness_is_an_attempt_at_that_test() {
    let first =
        "hello; harness 1 0 a; start 1; 1=not ok 1 - a; finish 1 retried; harness 2 0 a; start 2";
    let run = result(
        &format!("{first}; 2=ok 1 - a; finish 2; :1..1"),
        EXITS_0,
        Vec::new(),
    );
    assert_eq!(summary(&run), "Passed 1/0/0, flaky");
    assert_eq!(summary(&run.attempts[0]), "Failed 0/1/0, a");
    assert_eq!(run.attempts[0].test.as_deref(), Some("a"));
}

#[test]
fn what_happens_in_the_process_of_an_isolated_test_is_that_tests() {
    let main = "hello; group 1 0 g; isolated 2 1 a; start 1; 2=ok 1 - a # SKIP isolated; \
        finish 2 elsewhere; 1=ok 1 - g # SKIP isolated; finish 1; :1..1";
    let passes = "start 2; 2:ok; 2=ok 1 - a; finish 2";
    let end = "1=ok 1 - g; finish 1; :1..1";
    for (lines, how, expected) in [
        (format!("{passes}; {end}"), EXITS_0, "Passed 1/0/0"),
        (
            format!("{passes}; 1:not ok 2 - hook; {end}"),
            EXITS_1,
            "Failed 1/1/0, g > hook",
        ),
        (
            format!("{passes}; {end}; :#@ panic: late"),
            EXITS_1,
            "Error 1/0/0, Panic in g > a",
        ),
        (
            format!("{passes}; 1=not ok 1 - g; finish 1"),
            EXITS_1,
            "Failed 1/1/0, g",
        ),
        (
            "start 2; 2:not ok - x".into(),
            IS_STOPPED,
            "Failed 0/1/0, g > a > x",
        ),
        ("start 2".into(), IS_STOPPED, "NotRun 0/0/0"),
        (String::new(), IS_STOPPED, "NotRun 0/0/1, not run: g > a"),
        (String::new(), EXITS_0, "Error 0/0/0, Exit in g > a"),
    ] {
        let main = record(main, EXITS_0, Vec::new(), None);
        let mut split =
            SplitScript::new(main, Transcript::default(), false, &Default::default(), 100);
        let lines = format!("hello; group 1 0 g; test 2 1 a; start 1; {lines}");
        let own = record(&lines, how, Vec::new(), Some(split.units[0].clone()));
        let finished = finish(&own, &command());
        split.add(0, own, Transcript::default(), &finished);
        assert_eq!(
            summary(&split.finish(&command()).1.run),
            expected,
            "{lines}"
        );
    }
}
