//! Teardown happens however a run ends, and nothing that a set-up started is left.

use crate::live::{Live, is_alive, pid_in, wait_for_death};
use crate::sandbox::{Sandbox, wait_for};
use crate::setup::{project, trace, traced};
use crate::{FAIL, PASS};

/// A service that says when it is ended, between two steps. The last teardown needs it.
fn three() -> String {
    let service = r#"[[setup]]
        name = "db"
        command = "trap 'echo -db >> trace; exit' TERM; echo $$ > db; echo up; while :; do sleep 0.05; done"
        ready.output = "up"
        teardown = "echo dump >> trace"
    "#;
    let last = "[[setup]]\nname = 'z'\ncommand = 'true'\nteardown = 'kill -0 $(cat db) && echo -z >> trace'\n";
    "grace = '1m'\n".to_owned() + &traced("a", "") + service + last
}

const IN_REVERSE: &str = "+a, -z, dump, -db, -a";

#[test]
fn teardown_is_in_reverse_however_the_scripts_end() {
    for (script, args, status) in [
        (PASS, &[][..], 0),
        (FAIL, &["-x"], 1),
        ("echo 'Bail out!'", &[], 3),
        ("exec sleep 600", &["--timeout", "50ms"], 3),
        ("kill -INT $RUNTESTS_PID; exec sleep 600", &[], 2),
        ("kill -TERM $RUNTESTS_PID; exec sleep 600", &[], 2),
        ("kill -HUP $RUNTESTS_PID; exec sleep 600", &[], 2),
    ] {
        let sandbox = project(&three(), script);
        sandbox.run(args).exits(status).never_says("Set-up `");
        assert_eq!(trace(&sandbox), IN_REVERSE, "{script}");
    }
}

#[test]
fn a_step_that_failed_or_was_interrupted_is_torn_down_with_what_it_wrote() {
    for (ending, status) in [
        ("exit 1", 3),
        ("kill -INT $RUNTESTS_PID; exec sleep 600", 2),
    ] {
        let step = format!(
            "[[setup]]\nname = 'bad'\ncommand = 'echo ID=7 >> $RUNTESTS_ENV; {ending}'\nteardown = 'echo drop $ID >> trace'"
        );
        let sandbox = project(&(three() + &step), PASS);
        sandbox.run(&[]).exits(status);
        assert_eq!(trace(&sandbox), "+a, drop 7, -z, dump, -db, -a");
    }
}

#[test]
fn a_teardown_that_fails_or_hangs_is_an_error_and_the_others_still_run() {
    for (keys, why) in [
        (
            "teardown = 'echo in use; exit 4'",
            "exited with status 4.\n#   [teardown]\n#   in use",
        ),
        (
            "teardown = 'sleep 600'\ntimeout = '3s'",
            "did not finish in 3s",
        ),
    ] {
        let step = format!("[[setup]]\nname = 'bad'\ncommand = 'true'\n{keys}");
        let sandbox = project(&(three() + &step), PASS);
        let ended = sandbox.run(&["--json", "run.json"]);
        ended
            .exits(3)
            .says(&format!("Set-up `bad` failed: its teardown {why}"));
        assert_eq!(trace(&sandbox), IN_REVERSE);
        assert!(!runtests::report::read(sandbox.path("run.json")).unwrap().ok);
    }
}

#[test]
fn the_first_signal_lets_a_teardown_finish_and_the_second_gives_up_on_it() {
    let step = "[[setup]]\nname = 'slow'\ncommand = 'true'\ntimeout = '1h'
        teardown = 'echo $$ > pid; until test -e go; do sleep 0.02; done; touch went; exec sleep 600'";
    let sandbox = project(&(three() + step), PASS);
    let live = Live::start(&sandbox, &mut sandbox.command(&[]));
    pid_in(&sandbox, "pid");
    live.signal("INT");
    sandbox.write("go", "");
    wait_for("the teardown to go on", || sandbox.path("went").exists());
    live.signal("TERM");
    live.end().exits(3).says("its teardown was interrupted");
    assert_eq!(trace(&sandbox), IN_REVERSE);
}

#[test]
fn a_service_may_exit_by_its_own_teardown() {
    let config = "[[setup]]\nname = 'db'\ncommand = 'echo $$ > pid; echo up; exec sleep 600'
        ready.output = 'up'\nteardown = 'kill -KILL $(cat pid)'";
    project(config, PASS).run(&[]).exits(0);
}

/// Processes of every kind that ignore TERM: a child of the shell, one in a session of its own, and
/// a daemon that a step has left. Returns their ids once the script has started.
fn stubborn(script: &str) -> (Sandbox, Live, Vec<u32>) {
    let config = r#"
        grace = "100ms"
        [[setup]]
        name = "daemon"
        command = "setsid sh stay daemon > /dev/null 2>&1 &"
        [[setup]]
        name = "api"
        command = "setsid sh stay escaped > /dev/null 2>&1 & sh stay child; true"
        ready.command = "test -s daemon -a -s escaped -a -s child"
    "#;
    let sandbox = project(
        config,
        &format!("touch \"$RUNTESTS_SCRATCH/data\"; echo $$ > script; {script}"),
    );
    sandbox.write("t m p/other", "");
    sandbox.write("stay", "trap '' TERM; echo $$ > $1; exec sleep 600");
    let live = Live::start(
        &sandbox,
        sandbox.command(&[]).env("TMPDIR", sandbox.path("t m p")),
    );
    let ids = ["daemon", "escaped", "child", "script"].map(|file| pid_in(&sandbox, file));
    (sandbox, live, ids.into())
}

#[test]
#[cfg(target_os = "linux")]
fn nothing_that_a_set_up_started_outlives_the_run() {
    let (_sandbox, live, ids) = stubborn(PASS);
    let ended = live.end();
    ended
        .exits(0)
        .says("set-up `api` was still running 100ms after TERM");
    assert!(!ids.into_iter().any(is_alive));
}

#[test]
#[cfg(target_os = "linux")]
fn nothing_that_a_set_up_started_outlives_a_runner_that_is_killed() {
    let (sandbox, live, ids) = stubborn("exec sleep 600");
    assert!(ids.iter().all(|&id| is_alive(id)));
    live.signal("KILL");
    ids.into_iter().for_each(wait_for_death);
    let temporary = || sandbox.path("t m p").read_dir().unwrap().count();
    wait_for("the temporary files to go", || temporary() == 1);
}
