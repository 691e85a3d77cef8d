//! The daily loop: stopping early, retrying, rerunning and watching.

use runtests::Status::{Failed, NotRun, Passed};

use crate::live::Live;
use crate::sandbox::Sandbox;
use crate::selection::list;
use crate::{FAIL, PASS, statuses};

fn four() -> Sandbox {
    let sandbox = Sandbox::new();
    sandbox
        .write("t/test_a.sh", PASS)
        .write("t/test_b.sh", FAIL)
        .write("t/test_c.sh", FAIL)
        .write("t/test_d.sh", PASS);
    sandbox
}

#[test]
fn fail_fast_leaves_the_rest_not_run() {
    assert_eq!(
        statuses(&four().json(&["-xq", "t"], 1)),
        [Passed, Failed, NotRun, NotRun]
    );
    assert_eq!(
        statuses(&four().json(&["--fail-fast=2", "t"], 1)),
        [Passed, Failed, Failed, NotRun]
    );
}

#[test]
fn failed_reruns_what_did_not_pass_until_it_does() {
    let sandbox = four();
    sandbox.run(&["-rx"]).exits(1);
    assert_eq!(
        list(&sandbox, &["--failed"]),
        ["t/test_b.sh", "t/test_c.sh", "t/test_d.sh"]
    );
    sandbox
        .write("t/test_b.sh", PASS)
        .run(&["--failed"])
        .exits(1);
    sandbox.write("t/test_new.sh", PASS);
    assert_eq!(
        list(&sandbox, &["--failed", "t"]),
        ["t/test_c.sh", "t/test_new.sh"]
    );
    sandbox
        .write("t/test_c.sh", PASS)
        .run(&["--failed"])
        .exits(0);
    sandbox
        .run(&["--failed"])
        .exits(5)
        .says("no test failed last time");
}

#[test]
fn a_pass_on_a_retry_is_flaky_and_keeps_its_attempts() {
    let sandbox = Sandbox::new();
    sandbox.write(
        "test_a.sh",
        format!("echo >> tries; if [ $(($(wc -l < tries) % 3)) = 0 ]; then {PASS} else {FAIL} fi"),
    );
    let run = sandbox.json(&["--retries", "5"], 0);
    let script = &run.script_runs[0];
    assert_eq!(
        (script.flaky, script.attempts.len(), run.passed, run.failed),
        (true, 2, 1, 0)
    );
    assert_eq!(script.attempts[1].failures[0].message, "broken");
    sandbox
        .run(&["-q", "--retries", "2"])
        .exits(0)
        .says("Flaky: it passed on attempt 3.");
    let run = sandbox.json(&["--retries", "1"], 1);
    assert_eq!(
        (
            run.script_runs[0].flaky,
            run.script_runs[0].attempts.len(),
            run.failed
        ),
        (false, 1, 1)
    );
}

#[test]
fn jobs_start_the_slowest_first() {
    let sandbox = four();
    sandbox
        .write("t/test_d.sh", "sleep 600")
        .run(&["t", "--timeout", "2"])
        .exits(3);
    // These two can only end once the slow one has started, and they would fill both jobs.
    let waits = format!("until [ -e started ]; do sleep 0.02; done; {PASS}");
    sandbox
        .write("t/test_a.sh", &waits)
        .write("t/test_b.sh", &waits)
        .write("t/test_c.sh", &waits)
        .write("t/test_d.sh", format!("touch started; {PASS}"));
    sandbox.run(&["t", "-j2", "--timeout", "30"]).exits(0);
}

#[test]
fn watch_reruns_only_what_an_edit_affects() {
    let sandbox = Sandbox::new();
    sandbox
        .write("test_a.sh", format!("date >> a.log; {PASS}"))
        .write("helper.rs", "pub const N: u8 = 1;");
    sandbox.write(
        "test_b.rs",
        "use cleartest::*;\nmod helper;\nfn main() { ok!(true, \"n is {}\", helper::N); }",
    );
    let live = Live::start(&sandbox, &mut sandbox.command(&["-r", "--watch"]));
    live.wait_to_say("Watching", 1);
    sandbox.write("helper.rs", "pub const N: u8 = ;");
    live.wait_to_say("It did not build", 1);
    sandbox.write("helper.rs", "pub const N: u8 = 2;");
    live.wait_to_say("n is 2", 1);
    sandbox.write("new/deep/test_c.sh", FAIL);
    live.wait_to_say("not ok 1 - broken", 1);
    sandbox.write("helper.rs", "pub const N: u8 = 3;");
    live.wait_to_say("still failing: new/deep/test_c.sh", 1);
    sandbox.write("new/deep/test_c.sh", "echo 1..1; echo ok - mended");
    live.wait_to_say("mended", 1);
    live.signal("INT");
    live.end().exits(2);
    assert_eq!(sandbox.read("a.log").lines().count(), 1);
}

#[test]
fn watch_follows_the_host_package() {
    let sandbox = Sandbox::new();
    sandbox
        .write(
            "Cargo.toml",
            "[package]\nname = \"host\"\nedition = \"2024\"\n",
        )
        .write("src/lib.rs", "pub const N: u8 = 1;");
    sandbox.rust("checks/test_a.rs", "ok!(true, \"n is {}\", host::N);");
    let live = Live::start(&sandbox, &mut sandbox.command(&["checks", "--watch"]));
    live.wait_to_say("n is 1", 1);
    sandbox.write("src/lib.rs", "pub const N: u8 = 2;");
    live.wait_to_say("n is 2", 1);
}

#[test]
fn events_stream_as_json_lines_while_the_run_goes_on() {
    let sandbox = Sandbox::new();
    sandbox.write(
        "test_a.sh",
        "echo ok 1 - early; until [ -e go ]; do sleep 0.02; done; echo 1..1",
    );
    let live = Live::start(&sandbox, &mut sandbox.command(&["--events", "-"]));
    live.wait_to_say("early", 1);
    sandbox.write("go", "");
    let events: Vec<serde_json::Value> = live
        .end()
        .exits(0)
        .stdout
        .lines()
        .map(|line| serde_json::from_str(line).unwrap())
        .collect();
    let names: Vec<_> = events
        .iter()
        .map(|event| event["event"].as_str().unwrap())
        .collect();
    assert_eq!(
        names,
        [
            "run_started",
            "script_started",
            "test",
            "script_finished",
            "run_finished"
        ]
    );
    assert_eq!(events[4]["run"]["passed"], 1);
}
