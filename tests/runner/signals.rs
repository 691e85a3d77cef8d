//! A runner that is interrupted, killed or no longer listened to.

use std::io::{BufRead, BufReader, Read};
use std::os::unix::process::CommandExt;
use std::process::{Command, Stdio};

use runtests::Status::{NotRun, Passed};

use crate::live::{Live, pid_in, wait_for_death};
use crate::sandbox::{Sandbox, wait_for};
use crate::{PASS, statuses};

#[test]
fn a_signal_reaches_the_script_and_the_reports_are_still_written() {
    for name in ["INT", "QUIT", "TERM", "HUP"] {
        let sandbox = Sandbox::new();
        sandbox.write("test_a.sh", PASS).write("test_c.sh", PASS);
        sandbox.write("test_b.sh", format!("trap 'touch got; echo 1..1; exit 0' {name}; echo ok; sleep 600 & echo $! > pid; wait"));
        let live = Live::start(&sandbox, &mut sandbox.command(&["--json", "run.json"]));
        let pid = pid_in(&sandbox, "pid");
        live.signal(name);
        live.end()
            .exits(2)
            .says("# 2 passed, 0 failed.")
            .says("Interrupted.");
        let run = runtests::report::read(sandbox.path("run.json")).unwrap();
        assert_eq!(
            (statuses(&run), run.ok, run.interrupted),
            (vec![Passed, NotRun, NotRun], false, true)
        );
        assert!(sandbox.path("got").exists());
        wait_for_death(pid);
    }
}

#[test]
fn a_script_that_ignores_the_signal_is_killed() {
    for signals in [1, 2] {
        let sandbox = Sandbox::new();
        sandbox.write(
            "test_a.sh",
            "trap 'touch got' INT; echo $$ > pid; while :; do sleep 0.05; done",
        );
        let live = Live::start(&sandbox, &mut sandbox.command(&["--json", "run.json"]));
        pid_in(&sandbox, "pid");
        for _ in 0..signals {
            live.signal("INT");
            wait_for("the trap", || sandbox.path("got").exists());
        }
        live.end().exits(2);
        assert_eq!(
            runtests::report::read(sandbox.path("run.json"))
                .unwrap()
                .script_runs[0]
                .signal,
            Some(9)
        );
    }
}

#[test]
fn a_signal_reaches_the_compiler() {
    let sandbox = Sandbox::with_empty_cache();
    sandbox.rust("test_a.rs", "ok!(true);").executable(
        "bin/rustc",
        "#!/bin/sh\necho $$ > \"$PID_FILE\"; exec sleep 600\n",
    );
    let mut command = sandbox.command(&["--json", "run.json"]);
    command
        .env(
            "PATH",
            format!("{}:/usr/bin:/bin", sandbox.path("bin").display()),
        )
        .env("PID_FILE", sandbox.path("pid"));
    let live = Live::start(&sandbox, &mut command);
    let pid = pid_in(&sandbox, "pid");
    live.signal("TERM");
    live.end().exits(2);
    wait_for_death(pid);
    assert_eq!(
        statuses(&runtests::report::read(sandbox.path("run.json")).unwrap()),
        [NotRun]
    );
}

#[test]
fn instances_that_wait_at_the_gate_never_begin_after_a_signal() {
    let sandbox = Sandbox::new();
    sandbox.rust("test_a.rs", "std::fs::write(\"ran\", \"\").unwrap();");
    let live = Live::start(
        &sandbox,
        &mut sandbox.command(&[
            "-p",
            "5",
            "--start-at",
            "2100-01-01T00:00:00Z",
            "--events",
            "-",
        ]),
    );
    live.wait_to_say("script_started", 5);
    live.signal("INT");
    live.end().exits(2);
    assert!(!sandbox.path("ran").exists());
}

#[test]
fn scripts_and_their_children_die_with_a_runner_that_is_killed() {
    let sandbox = Sandbox::new();
    sandbox.write(
        "test_a.sh",
        "sleep 600 & echo $! > child; echo $$ > script; wait",
    );
    let live = Live::start(&sandbox, &mut sandbox.command(&["--events", "-"]));
    live.wait_to_say("script_started", 1);
    let pids = ["script", "child"].map(|file| pid_in(&sandbox, file));
    live.signal("KILL");
    pids.into_iter().for_each(wait_for_death);
}

#[test]
fn a_closed_pipe_ends_the_run_quietly_even_if_the_script_is_silent() {
    for body in ["exec sleep 600", "exec yes ok"] {
        let sandbox = Sandbox::new();
        sandbox.write("test_a.sh", format!("echo $$ > pid; {body}"));
        let mut child = sandbox
            .command(&[])
            .stdout(Stdio::piped())
            .stderr(Stdio::piped())
            .spawn()
            .unwrap();
        let mut reader = BufReader::new(child.stdout.take().unwrap());
        reader.read_line(&mut String::new()).unwrap();
        let pid = pid_in(&sandbox, "pid");
        drop(reader);
        let mut stderr = String::new();
        child
            .stderr
            .take()
            .unwrap()
            .read_to_string(&mut stderr)
            .unwrap();
        assert_eq!((child.wait().unwrap().code(), &*stderr), (Some(2), ""));
        wait_for_death(pid);
    }
}

#[test]
fn a_signal_ends_a_run_whose_reader_has_stalled() {
    let sandbox = Sandbox::new();
    sandbox.write(
        "test_a.sh",
        "yes '# filler' | head -n 10000; echo $$ > pid; exec yes '# filler'",
    );
    let mut child = sandbox
        .command(&["--json", "run.json"])
        .stdout(Stdio::piped())
        .spawn()
        .unwrap();
    pid_in(&sandbox, "pid");
    crate::live::signal("TERM", child.id());
    wait_for("the report", || sandbox.path("run.json").exists());
    assert_eq!(child.wait().unwrap().code(), Some(2));
}

/// Starts the runner as a shell would, and waits until it knows of its script and so can stop it.
fn start_job(sandbox: &Sandbox, command: &mut Command) -> Live {
    let live = Live::start(sandbox, command.args(["--events", "-"]).process_group(0));
    live.wait_to_say("script_started", 1);
    live
}

fn stat(pid: u32) -> String {
    std::fs::read_to_string(format!("/proc/{pid}/stat")).unwrap()
}

#[test]
fn ctrl_z_stops_the_scripts_and_the_clocks() {
    let sandbox = Sandbox::new();
    sandbox.write(
        "test_a.sh",
        format!("echo $$ > pid; until [ -e go ]; do sleep 0.02; done; {PASS}"),
    );
    let mut command = sandbox.command(&["--timeout", "4s", "--json", "run.json"]);
    let live = start_job(&sandbox, &mut command);
    let pids = [pid_in(&sandbox, "pid"), live.child.id()];
    let are = |state| {
        // A shell that is stopped in the middle of a `vfork` shows as D.
        pids.map(stat)
            .iter()
            .all(|stat| [") T ", ") D "].iter().any(|it| stat.contains(it)) == state)
    };
    // Twice, since the handler has to put itself back.
    for _ in 0..2 {
        live.signal("TSTP");
        wait_for("both to stop", || are(true));
        std::thread::sleep(std::time::Duration::from_millis(2100));
        live.signal("CONT");
        wait_for("both to go on", || are(false));
    }
    sandbox.write("go", "");
    live.end().exits(0);
    let run = runtests::report::read(sandbox.path("run.json")).unwrap();
    assert!((run.end_time - run.start_time).as_seconds_f64() - run.time_elapsed >= 4.0);
}

#[test]
fn a_ctrl_z_just_after_the_scripts_go_on_stops_them_again() {
    let sandbox = Sandbox::new();
    let again = "trap 'echo >> went; kill -TSTP $RUNTESTS_PID' CONT";
    let script = format!("{again}; sleep 600 & echo $$ > pid; until wait; do :; done");
    sandbox.write("test_a.sh", script).write("went", "");
    let live = start_job(&sandbox, &mut sandbox.command(&[]));
    let pids = [pid_in(&sandbox, "pid"), live.child.id()];
    live.signal("TSTP");
    for times in 1..=20 {
        wait_for("both to stop", || {
            pids.iter().all(|&pid| stat(pid).contains(") T "))
        });
        live.signal("CONT");
        wait_for("the trap", || sandbox.read("went").len() >= times);
    }
}
