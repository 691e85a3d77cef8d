//! Every way for a script to end, and what the Run and the exit status make of it.

use runtests::Status::{self, Error, Failed, NotRun, Passed, Skipped, TimedOut};

use crate::sandbox::{Ended, Sandbox};
use crate::{FAIL, PASS, statuses};

/// A body, and its status, its errors and a part of its output.
type Case = (&'static str, Status, u64, &'static str);

fn check(cases: &[Case], write: impl Fn(&Sandbox, usize, &str)) {
    let sandbox = Sandbox::new();
    for (place, (body, ..)) in cases.iter().enumerate() {
        write(&sandbox, place, body);
    }
    let run = sandbox.json(&[], 3);
    for (script, (body, status, errors, said)) in run.script_runs.iter().zip(cases) {
        assert_eq!(
            (script.status, script.errors),
            (*status, *errors),
            "{body}\n{script:#?}"
        );
        assert_eq!(
            script.ran,
            script.passed + script.failed + script.skipped + script.todo
        );
        let exit = match status {
            Passed | Skipped => 0,
            Failed => 1,
            _ => 3,
        };
        for mode in ["--color=never", "-q", "-m"] {
            sandbox.run(&[mode, &script.path]).exits(exit).says(said);
        }
    }
    assert_eq!(run.script_runs.len(), cases.len());
    for mode in [&["-j", "3"][..], &["-p"]] {
        let parallel = sandbox.json(mode, 3);
        assert_eq!(statuses(&parallel), statuses(&run));
        let totals = |run: &runtests::Run| {
            (
                run.plan,
                run.ran,
                run.passed,
                run.failed,
                run.errors,
                run.failures.clone(),
            )
        };
        assert_eq!(totals(&parallel), totals(&run));
    }
}

#[test]
fn shell_scripts_get_the_right_verdict_in_every_mode() {
    let cases = [
        (PASS, Passed, 0, "# 1 passed, 0 failed."),
        (FAIL, Failed, 0, "not ok 1 - broken"),
        (
            "echo 1..1; echo not ok; exit 1",
            Failed,
            0,
            "# 0 passed, 1 failed.",
        ),
        (
            "echo 1..1; echo ok; exit 9",
            Error,
            1,
            "Exited with status 9",
        ),
        (
            "echo 1..1; echo 'not ok # TODO'; exit 1",
            Error,
            1,
            "# 1 error",
        ),
        (
            "echo 1..1; echo ok; echo '#@ exit: 7'; exit 7",
            Error,
            1,
            "Exited with status 7",
        ),
        ("true", Failed, 0, "No tests were run"),
        ("echo 1..1 >&2; echo ok 1 >&2", Failed, 0, "ok 1"),
        (
            "echo 1..1; echo 'Bail out!' >&2; echo not ok >&2; echo ok",
            Passed,
            0,
            "1 passed",
        ),
        (
            "echo 1..3; echo ok; echo ok",
            Failed,
            0,
            "# Looks like you ran 2 tests, but planned 3.",
        ),
        (
            "echo '1..0 # SKIP no network'",
            Skipped,
            0,
            "Skipped: no network",
        ),
        ("echo '1..0 # SKIP'; exit 1", Error, 1, "status 1"),
        ("echo 1..1; echo ok; kill -SEGV $$", Error, 1, "SIGSEGV"),
        ("echo 1..1; read line || echo ok", Passed, 0, "1 passed"),
    ];
    check(&cases, |sandbox, place, body| {
        sandbox.write(format!("test_{place:02}.sh"), body);
    });
}

#[test]
fn rust_scripts_get_the_right_verdict_in_every_mode() {
    let cases = [
        ("ok!(true);", Passed, 0, "# 1 passed, 0 failed."),
        (
            "equals!(1, 0); std::process::exit(0);",
            Failed,
            0,
            "expected: 0",
        ),
        (
            "plan(3); ok!(true); ok!(true);",
            Failed,
            0,
            "# Looks like you ran 2 tests, but planned 3.",
        ),
        (
            "plan(2); ok!(true); std::process::exit(1);",
            Error,
            1,
            "Exited with status 1",
        ),
        ("diag!(\"nothing\");", Failed, 0, "No tests were run"),
        ("ok!(true); panic!(\"boom\");", Error, 1, "Panic: boom"),
        (
            "catch(|| panic!(\"one\")); catch(|| panic!(\"two\")); ok!(true);",
            Error,
            2,
            "# 2 errors",
        ),
        (
            "ok!(true); std::process::abort();",
            Error,
            1,
            "SIGABRT (abort)",
        ),
        (
            "#[allow(unconditional_recursion)] fn f(n: u64) -> u64 { f(n + 1) + 1 } ok!(true); f(0);",
            Error,
            1,
            "stack overflow",
        ),
        ("let x: u8 = \"text\";", Error, 1, "mismatched types"),
        (
            "print!(\"half a line\"); ok!(false, \"seen\");",
            Failed,
            0,
            "not ok 1 - seen",
        ),
    ];
    check(&cases, |sandbox, place, body| {
        sandbox.rust(format!("test_{place:02}.rs"), body);
    });
}

#[test]
fn the_run_has_the_contracts_fields() {
    let sandbox = Sandbox::new();
    sandbox.rust(
        "t/test_a.rs",
        "plan(3);\nequals!(1, 0, \"totals\");\nskip(1, \"later\");\npanic!(\"boom\");",
    );
    sandbox
        .write("t/test_b.rs", "fn main() { nope }")
        .write("t/test_c.sh", "echo ok; echo noted >&2; kill -KILL $$");
    let run = sandbox.json(&["t"], 3);
    assert_eq!(
        (run.format, &*run.name, run.ok, run.plan, run.parallel),
        (1, "Overall", false, Some(3), None)
    );
    assert_eq!(
        (
            run.ran,
            run.passed,
            run.failed,
            run.skipped,
            run.errors,
            run.underrun,
            run.overrun
        ),
        (3, 1, 1, 1, 3, true, false)
    );
    let failure = &run.failures[0];
    assert_eq!(
        (&*failure.script, failure.number, &*failure.message),
        ("t/test_a.rs", 1, "totals")
    );
    assert_eq!(
        (failure.file.as_deref(), failure.line),
        (Some("t/test_a.rs"), Some(4))
    );
    assert_eq!(
        (failure.got.as_deref(), failure.expected.as_deref()),
        (Some("1"), Some("0"))
    );
    assert!(
        run.stack_traces[0].starts_with("boom") && run.stack_traces[0].contains(" t/test_a.rs"),
        "{:?}",
        run.stack_traces
    );
    assert_eq!(run.complete_failures, ["t/test_b.rs"]);
    let [a, b, c] = &run.script_runs[..] else {
        panic!()
    };
    assert_eq!(
        (&*a.name, a.instance, a.exit_code, a.tests.len()),
        ("test_a", 1, Some(101), 2)
    );
    assert!(b.complete_failure.as_ref().unwrap().contains("nope") && !a.output.contains('\r'));
    assert_eq!(
        (c.plan, c.exit_code, c.signal, &*c.output),
        (None, None, Some(9), "ok\nnoted\n")
    );
    assert!(
        run.start_time <= a.start_time && a.end_time <= c.start_time && c.end_time <= run.end_time
    );
}

#[test]
fn a_bail_out_stops_the_run() {
    let sandbox = Sandbox::new();
    sandbox
        .write("test_a.sh", PASS)
        .write("test_c.sh", "touch ran");
    sandbox.write(
        "test_b.sh",
        "echo 1..2; echo 'Bail out! no database'; sleep 600",
    );
    let run = sandbox.json(&[], 3);
    assert_eq!(
        (statuses(&run), run.errors, run.bail_out.as_deref()),
        (vec![Passed, Error, NotRun], 1, Some("no database"))
    );
    assert!(!sandbox.path("ran").exists());

    sandbox
        .write("test_a.sh", "sleep 600")
        .write("test_b.sh", "echo 'Bail out! no database'; exit 255");
    sandbox
        .run(&["-q", "-j", "2"])
        .exits(3)
        .says("no database")
        .says("# 1 error\n")
        .says("2 not run");
}

#[test]
fn a_time_out_keeps_the_output_so_far() {
    let sandbox = Sandbox::new();
    sandbox.write(
        "test_a.sh",
        "trap 'echo 1..1; exit 0' TERM; echo ok; sleep 600 & wait",
    );
    let run = sandbox.json(&["--timeout", "2"], 3);
    assert_eq!(
        (statuses(&run), run.passed, run.errors),
        (vec![TimedOut], 1, 1)
    );
}

#[test]
fn switches_inherited_from_an_outer_run_cannot_pass_a_script() {
    let sandbox = Sandbox::new();
    sandbox.write("test_a.sh", "echo 1..1; [ -z \"$CLEARTEST_LIST$CLEARTEST_FILTER$SLACK_WEBHOOK_URL\" ] && [ $HARNESS_ACTIVE = 1 ] && echo ok");
    let inherited = [
        ("CLEARTEST_LIST", "1"),
        ("CLEARTEST_FILTER", "x"),
        ("SLACK_WEBHOOK_URL", "secret"),
    ];
    Ended::of(sandbox.command(&[]).envs(inherited)).exits(0);
}

#[test]
fn usage_errors_go_to_standard_error_and_run_nothing() {
    let sandbox = Sandbox::new();
    sandbox.write("test_a.sh", "touch ran");
    for (args, why) in [
        (&["--nope"][..], "--nope"),
        (&["--timeout", "soon"], "not a duration"),
        (
            &["--timeout", "18446744073709551615s 1000000000ns"],
            "not a duration",
        ),
        (&["--timeout", "0"], "more than zero"),
        (&["-j", "0"], "--jobs"),
        (&["test_a.sh", "gone.sh"], "gone.sh: No such file"),
        (&["test_a.sh", "*.rs"], "nothing matches *.rs"),
        (&["-f", "gone.txt"], "suite file gone.txt"),
        (&["--log", "test_a.sh/log"], "cannot write test_a.sh/log"),
        (&["--rate", "5/s"], "needs to know when to stop"),
        (&["--interactive", "-j2"], "one question at a time"),
        (&["--json", "-", "--events", "-"], "the same place"),
    ] {
        assert_eq!(sandbox.run(args).refuses(why).stdout, "");
    }
    assert!(!sandbox.path("ran").exists());
    Sandbox::new().run(&[]).exits(5).says("No script found");
}

#[test]
fn a_bail_out_with_no_line_ending_stops_the_run_and_is_not_retried() {
    let sandbox = Sandbox::new();
    sandbox
        .write("test_a.sh", "printf 'Bail out!'")
        .write("test_b.sh", PASS);
    let run = sandbox.json(&["--retries", "1"], 3);
    assert_eq!(
        (statuses(&run), run.script_runs[0].attempts.len()),
        (vec![Error, NotRun], 0)
    );
}

#[test]
fn a_retry_that_skips_is_no_pass() {
    let sandbox = Sandbox::new();
    sandbox.write(
        "test_a.sh",
        format!("if rm tried; then echo 1..0; else touch tried; {FAIL} fi"),
    );
    sandbox
        .run(&["--retries", "1"])
        .exits(1)
        .says("the failure still counts");
}

#[test]
fn no_output_goes_over_an_input_or_becomes_one() {
    let sandbox = Sandbox::new();
    sandbox
        .write("a.tap", "1..0\n")
        .write("s.txt", "a.tap")
        .run(&["a.tap", "--json", "run.json"])
        .exits(0);
    for args in [
        ["-f", "s.txt", "--log", "./s.txt"],
        ["--merge", "run.json", "--html", "run.json"],
        ["a.tap", "-q", "--tap", "a.tap"],
    ] {
        sandbox.run(&args).refuses("a file that this run reads");
    }
    sandbox
        .run(&["a.tap", "--tap", "test_results.tap"])
        .refuses("would run as a test");
    sandbox.run(&["-", "--repeat", "2"]).refuses("only once");
}

#[test]
fn checks_are_the_innermost_points() {
    let sandbox = Sandbox::new();
    let inner = "    ok\n    ok\n    not ok\n    1..3\n";
    for (tap, status, checks) in [
        (format!("{inner}not ok\nok\n1..2\n"), 1, [3, 1, 0, 0]),
        (format!("{inner}not ok # TODO\n1..1\n"), 0, [2, 0, 0, 1]),
        (
            format!("ok - buffered {{\n{inner}}}\n1..1\n"),
            1,
            [2, 1, 0, 0],
        ),
        ("    ok\n    1..2\nok\n1..1\n".into(), 1, [1, 1, 0, 0]),
        ("    1..0\nok # SKIP\n1..1\n".into(), 0, [0, 0, 1, 0]),
        (
            "        ok\n        1..1\n    ok\n    ok\n    1..2\nok\n1..1\n".into(),
            0,
            [2, 0, 0, 0],
        ),
    ] {
        let got = sandbox.write("a.tap", &tap).json(&["a.tap"], status).checks;
        assert_eq!(
            [got.passed, got.failed, got.skipped, got.todo],
            checks,
            "{tap}"
        );
        let said = format!("# {} passed, {} failed.", got.passed, got.failed);
        sandbox.run(&["-q", "a.tap"]).says(&said);
    }
}
