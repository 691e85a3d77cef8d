//! What every kind of test gets from the tree of results, with real processes.

use runtests::{ScriptRun, Status};

use crate::live::Live;
use crate::sandbox::{Sandbox, wait_for};

fn failures(run: &ScriptRun) -> Vec<&str> {
    run.failures.iter().map(|it| &*it.message).collect()
}

#[test]
fn what_a_test_prints_is_no_result() {
    let sandbox = Sandbox::new();
    sandbox
        .rust("test_a.rs", r#"println!("ok\n1..5"); group("g", |g| { g.test("t", || { println!("ok 1"); ok!(true) }).isolated(); });"#)
        .write("test_b.rs", r#"fn main() { println!("1..2\nok\nok") }"#);
    for flags in [&[][..], &["--no-batch"]] {
        assert_eq!(sandbox.json(flags, 0).checks.ran, 3);
    }
}

#[test]
fn a_printed_failure_fails_its_script_and_is_shown() {
    let sandbox = Sandbox::new();
    sandbox.rust(
        "test_a.rs",
        r#"println!("not ok 7 - of a child"); ok!(true);"#,
    );
    let why = "looks like a failed check: not ok 7 - of a child";
    sandbox.run(&["-q"]).exits(1).says(why);
    sandbox.rust(
        "test_a.rs",
        r#"ok!(true); println!("Bail out! of a child");"#,
    );
    sandbox.run(&["-q"]).exits(3).says("Bail out! of a child");
}

#[test]
fn one_panic_is_one_entry() {
    for body in [
        r#"plan(2); subtest("a", || subtest("b", || panic!("boom"))); ok!(true);"#,
        r#"table("t", [(1, 1)], |_: u8| -> u8 { panic!("boom") });"#,
        r#"eventually(std::time::Duration::ZERO, || -> bool { panic!("boom") });"#,
        r#"subtest("a", || std::thread::spawn(|| panic!("boom")).join().unwrap());"#,
    ] {
        let run = Sandbox::new().rust("test_a.rs", body).json(&[], 3);
        let entries = run.failures.len() + run.script_runs[0].problems.len();
        assert_eq!(
            (run.checks.failed, run.errors, entries),
            (0, 1, 1),
            "{body}"
        );
    }
}

#[test]
fn a_crash_loses_no_check_of_tests_that_overlap() {
    let sandbox = Sandbox::new();
    sandbox.rust(
        "test_a.rs",
        r#"let step = &std::sync::Barrier::new(2);
        std::thread::scope(|scope| {
            scope.spawn(|| subtest("beside", || -> () { fail!("early"); step.wait(); loop { std::thread::park() } }));
            step.wait();
            subtest("dies", || -> () { std::process::abort() });
        });"#,
    );
    let script = sandbox.json(&[], 3).script_runs.remove(0);
    assert_eq!(
        (failures(&script), script.checks.failed),
        (vec!["early"], 1)
    );
    assert!(
        script.problems[0]
            .message
            .ends_with("in `beside` and `dies`.")
    );
}

#[test]
fn a_subtest_may_outlive_the_one_that_it_began_in() {
    let sandbox = Sandbox::new();
    sandbox.rust(
        "test_a.rs",
        r#"let step = &std::sync::Barrier::new(2);
        std::thread::scope(|scope| {
            subtest("outer", || { scope.spawn(|| subtest("late", || { step.wait(); step.wait(); ok!(true) })); step.wait(); ok!(true) });
            step.wait();
        });"#,
    );
    assert_eq!(sandbox.json(&[], 0).checks.passed, 2);
}

#[test]
fn an_interrupted_test_is_named_with_its_output_and_its_failures() {
    for mark in ["", "g.isolated();"] {
        let sandbox = Sandbox::new();
        let hangs = r#"println!("WAITING"); fail!("early"); std::fs::write("hangs", "").unwrap(); loop { std::thread::park() }"#;
        sandbox.rust(
            "test_a.rs",
            &format!(r#"group("g", |g| {{ {mark} g.test("a", || -> () {{ {hangs} }}); g.test("b", || ok!(true)); }});"#),
        );
        let live = Live::start(&sandbox, &mut sandbox.command(&["-q"]));
        wait_for("the hang", || sandbox.path("hangs").exists());
        live.signal("TERM");
        live.end()
            .says("#   WAITING")
            .says("the run stopped in `g > a`")
            .says("Not run: g > b")
            .never_says("Not run: g > a")
            .says("0 passed, 1 failed");
    }
}

#[test]
fn each_unit_counts_its_own_attempts_and_junit_files_each_failure() {
    let sandbox = Sandbox::new();
    sandbox.rust(
        "test_a.rs",
        r#"let attempt = &std::env::var("RUNTESTS_ATTEMPT").unwrap();
        expect(attempt).to_equal("2");
        group("g", |g| {
            g.test("steady", || ok!(true));
            g.test("one", || equals!(attempt, "2"));
            g.test("two", || equals!(attempt, "2"));
        });"#,
    );
    sandbox
        .run(&["--retries", "1", "--junit", "junit"])
        .exits(0);
    let text = sandbox.read("junit");
    let xml = roxmltree::Document::parse(&text).unwrap();
    let flaky = xml
        .descendants()
        .filter(|it| it.has_tag_name("flakyFailure"));
    let names = Vec::from_iter(flaky.filter_map(|it| it.parent()?.attribute("name")));
    assert_eq!((names.len(), &names[1..]), (3, &["g > one", "g > two"][..]));
}

#[test]
fn a_test_that_skips_its_retry_has_not_passed() {
    for mark in ["", "g.isolated();"] {
        let skips =
            r#"if std::env::var("RUNTESTS_ATTEMPT").unwrap() == "2" { skip_all("down") } fail!()"#;
        let body = format!(
            r#"group("g", |g| {{ {mark} g.test("a", || ok!(true)); g.test("b", || {{ {skips} }}); }});"#
        );
        let sandbox = Sandbox::new();
        let ended = sandbox
            .rust("test_a.rs", &body)
            .run(&["-q", "--retries", "1"]);
        ended.exits(1).says("failure still counts");
    }
}

#[test]
fn isolation_holds_under_a_wrapper_that_forks() {
    let sandbox = Sandbox::new();
    sandbox
        .executable("wrap", "#!/bin/sh\n\"$@\"\nexit $?")
        .rust(
            "test_a.rs",
            r#"group("g", |g| {
            g.isolated();
            for name in ["a", "b"] { g.test(name, || ok!(true, "{}", std::process::id())); }
        });"#,
        );
    let run = sandbox.json(&["--under", "./wrap"], 0);
    let tests = &run.script_runs[0].tests[0].tests;
    assert_ne!(tests[0].tests[0].name, tests[1].tests[0].name);
}

#[test]
fn a_script_that_replaces_its_program_still_reports() {
    let sandbox = Sandbox::new();
    sandbox.rust(
        "test_a.rs",
        r#"use std::os::unix::process::CommandExt;
        if std::env::var("AGAIN").is_err() {
            _ = std::process::Command::new(std::env::args().next().unwrap()).env("AGAIN", "1").exec();
        }
        ok!(true);"#,
    );
    assert_eq!(sandbox.json(&[], 0).passed, 1);
}

#[test]
fn a_library_of_another_version_is_one_error_with_the_upgrade_step() {
    for start in [r"\rTAP version 13\n", r#"\036\037{"hello":99}\n"#] {
        let sandbox = Sandbox::new();
        for name in ["test_a.sh", "test_b.sh"] {
            sandbox.write(name, format!("printf '{start}1..1\\nok\\n'"));
        }
        let ended = sandbox.run(&["-q"]);
        assert_eq!(
            ended
                .exits(4)
                .stderr
                .matches("cargo update cleartest")
                .count(),
            1
        );
    }
}

#[test]
fn a_hundred_thousand_subtests_keep_their_counts() {
    let sandbox = Sandbox::new();
    sandbox.rust(
        "test_a.rs",
        r#"for n in 0..100_000 { subtest("s", || ok!(n % 50 > 0)); }"#,
    );
    sandbox
        .run(&["-q"])
        .exits(1)
        .says("98000 passed, 2000 failed");
}

const HARNESS_CONFIG: &str = "[interpreters]\npy = 'pytest'";

#[test]
#[ignore = "needs bats, node and pytest"]
fn a_harness_names_the_test_that_hangs() {
    let node = "const test = require('node:test');\ntest('quick', () => {});\n\
        test('stuck', () => { console.log('WAITING'); return new Promise((done) => setTimeout(done, 600000)) });";
    let python = "import time\ndef test_quick(): pass\ndef test_stuck():\n  print('WAITING')\n  time.sleep(600)";
    let bats = "@test quick { true; }\n@test stuck { echo WAITING; sleep 600; }";
    let sandbox = Sandbox::new();
    sandbox
        .write("runtests.toml", HARNESS_CONFIG)
        .write("test_a.js", node)
        .write("test_b.py", python)
        .write("test_c.bats", bats);
    for script in sandbox
        .json(&["-j", "3", "--timeout", "15s"], 3)
        .script_runs
    {
        assert_eq!(script.status, Status::TimedOut);
        assert!(
            script.problems[0].message.ends_with("stuck`."),
            "{script:?}"
        );
        assert!(
            script.output.contains("WAITING") && script.passed == 1,
            "{script:?}"
        );
    }
}

#[test]
#[ignore = "needs bats, pytest and pytest-rerunfailures"]
fn a_rerun_of_a_harness_is_an_attempt_and_a_printed_ok_is_output() {
    let python = "import pytest\ntries = []\n@pytest.mark.flaky(reruns=2)\n\
        def test_wobbly():\n  print('ok')\n  tries.append(1)\n  assert len(tries) > 1";
    let bats =
        "BATS_TEST_RETRIES=1\n@test test_wobbly { echo 1..4 >&3; [ $BATS_TEST_TRY_NUMBER = 2 ]; }";
    let sandbox = Sandbox::new();
    sandbox
        .write(
            "runtests.toml",
            "[interpreters]\npy = '/usr/bin/python3 -m pytest -s'",
        )
        .write("test_a.py", python)
        .write("test_b.bats", bats);
    for script in sandbox.json(&[], 0).script_runs {
        let attempts = Vec::from_iter(script.attempts.iter().map(|it| it.test.as_deref()));
        assert_eq!(
            (script.flaky, script.ran, attempts),
            (true, 1, vec![Some("test_wobbly")])
        );
    }
}
