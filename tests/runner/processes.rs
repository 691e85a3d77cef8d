//! Scripts that leave things behind, ignore signals, or come by the thousand.

use crate::live::{Live, is_alive, pid_in, signal, wait_for_death};
use crate::sandbox::{Ended, Sandbox, wait_for};
use crate::{PASS, statuses};

#[test]
fn a_hundred_instances_are_alive_together() {
    let sandbox = Sandbox::new();
    sandbox.rust(
        "test_meet.rs",
        r#"std::fs::write(format!("here/{}", std::env::var("RUNTESTS_INSTANCE").unwrap()), "").unwrap();
        while std::fs::read_dir("here").unwrap().count() < 100 {
            std::thread::sleep(std::time::Duration::from_millis(20));
        }
        equals!(std::env::var("RUNTESTS_INSTANCES").unwrap(), "100");"#,
    );
    std::fs::create_dir(sandbox.path("here")).unwrap();
    let run = sandbox.json(&["-p", "100", "--timeout", "100"], 0);
    assert_eq!(
        run.script_runs
            .iter()
            .map(|script| script.instance)
            .collect::<Vec<_>>(),
        (1..=100).collect::<Vec<_>>()
    );
    assert_eq!((run.passed, run.parallel), (100, Some(100)));
}

#[test]
fn jobs_bounds_how_many_run_and_is_reached() {
    let sandbox = Sandbox::new();
    // Each waits until it is let go, so the test decides when there is room for another.
    let script = "until [ -e go$RUNTESTS_INSTANCE ]; do sleep 0.01; done;";
    sandbox.write("test_a.sh", format!("{script} {PASS}"));
    let live = Live::start(
        &sandbox,
        &mut sandbox.command(&["-p", "12", "-j", "3", "--events", "-"]),
    );
    for instance in 1..=12 {
        live.wait_to_say("script_started", 12.min(instance + 2));
        sandbox.write(format!("go{instance}"), "");
    }
    let ended = live.end();
    let running = ended.exits(0).stdout.lines().scan(0, |running, event| {
        *running += i32::from(event.contains("script_started"));
        *running -= i32::from(event.contains("script_finished"));
        Some(*running)
    });
    assert_eq!(running.max(), Some(3));
}

#[test]
fn a_thousand_clean_instances_warn_of_nothing_under_a_low_soft_limit() {
    let sandbox = Sandbox::new();
    sandbox.rust("test_a.rs", "let limits = std::fs::read_to_string(\"/proc/self/limits\").unwrap(); is_in!(\" 256 \", limits);");
    let ended = Ended::of(
        sandbox
            .program("sh")
            .args(["-c", "ulimit -Sn 256; runtests -q -p 1000"]),
    );
    ended
        .exits(0)
        .says("# 1000 passed, 0 failed.")
        .never_says("Warning");
}

#[test]
fn a_load_that_cannot_fit_is_refused_by_the_limits_name() {
    let sandbox = Sandbox::new();
    sandbox.write("test_a.sh", "touch ran");
    Ended::of(
        sandbox
            .program("sh")
            .args(["-c", "ulimit -n 200; runtests -p 100"]),
    )
    .refuses("open files (ulimit -Hn) is 200");
    sandbox
        .run(&["-p", "999999999"])
        .refuses("999999999 processes");
    sandbox
        .run(&["-p", "999999999", "-j", "2"])
        .refuses("--repeat");
    sandbox
        .run(&["-p", "99999999999999999999"])
        .refuses("more processes than any machine");
    assert!(!sandbox.path("ran").exists());
}

#[test]
#[ignore = "needs prlimit, from util-linux"]
fn running_out_of_processes_is_never_a_failed_test() {
    let sandbox = Sandbox::new();
    sandbox.write("test_a.sh", "exec sleep 600");
    for (instances, why) in [
        ("100", "(ulimit -u) is 8"),
        ("8", "the machine cannot run this many"),
    ] {
        Ended::of(crate::files::unprivileged(&sandbox, "prlimit").args([
            "--nproc=8",
            "runtests",
            "-p",
            instances,
        ]))
        .refuses(why)
        .never_says("failed");
    }
}

#[test]
fn a_background_child_is_ended_and_named() {
    for (child, name) in [
        ("sleep 600", "sleep"),
        ("sleep 600 >/dev/null 2>&1", "sleep"),
        ("yes", "yes"),
        ("sh -c 'trap \"\" TERM; exec sleep 600'", "sleep"),
        ("setsid sleep 600", "sleep"),
    ] {
        let sandbox = Sandbox::new();
        sandbox.write("test_a.sh", format!("{PASS} {child} & echo $! > pid; until grep -q {name} /proc/$!/comm; do sleep 0.01; done"));
        let ended = sandbox.run(&["-q"]);
        let pid = pid_in(&sandbox, "pid");
        ended.exits(0).says(&format!(
            "Warning: test_a.sh: ended the processes that the script left running: {name} (pid {pid})"
        ));
        wait_for_death(pid);
    }
}

#[test]
fn a_kept_child_outlives_the_run_and_can_go_on_printing() {
    let sandbox = Sandbox::new();
    sandbox.write("test_a.sh", format!("{PASS} (until [ -e go ]; do sleep 0.02; done; echo log; echo log >&2; touch survived; exec sleep 100) & echo $! > pid"));
    sandbox
        .run(&["--keep-children"])
        .exits(0)
        .never_says("Warning");
    sandbox.write("go", "");
    wait_for("the child to print", || sandbox.path("survived").exists());
    signal("KILL", pid_in(&sandbox, "pid"));
}

#[test]
fn a_script_that_closes_its_pipes_is_waited_for() {
    let sandbox = Sandbox::new();
    // It exits only when the runner has seen the end of its output, and has closed that pipe.
    let script = "pipe=$(readlink /proc/$$/fd/1); exec >&- 2>&-
        while readlink /proc/$PPID/fd/* | grep -qxF $pipe; do sleep 0.01; done; exit 3";
    sandbox.write("test_a.sh", format!("{PASS} {script}"));
    assert_eq!(sandbox.json(&[], 3).script_runs[0].exit_code, Some(3));
}

#[test]
fn a_time_out_terminates_the_group_then_kills_it() {
    let sandbox = Sandbox::new();
    sandbox.write("test_a.sh", "(trap 'touch cleaned; exit' TERM; sleep 600 & wait) & trap '' TERM; sleep 600 & echo $! > pid; wait; wait");
    sandbox.write("test_b.sh", "kill -STOP $$");
    let run = sandbox.json(&["--timeout", "2s", "-j2"], 3);
    assert_eq!(statuses(&run), [runtests::Status::TimedOut; 2]);
    assert_eq!(
        (run.script_runs[0].signal, run.script_runs[1].signal),
        (Some(9), Some(15))
    );
    assert!(sandbox.path("cleaned").exists() && run.script_runs[0].time_elapsed >= 4.0);
    wait_for_death(pid_in(&sandbox, "pid"));
}

#[test]
fn a_program_that_is_still_open_for_writing_is_waited_for() {
    let sandbox = Sandbox::new();
    sandbox.write("program.rs", "fn main() { println!(\"1..1\\nok\"); }");
    Ended::of(
        sandbox
            .program("rustc")
            .args(["program.rs", "-o", "test_a"]),
    )
    .exits(0);
    let writer = std::fs::File::options()
        .append(true)
        .open(sandbox.path("test_a"))
        .unwrap();
    let live = Live::start(&sandbox, &mut sandbox.command(&[]));
    live.wait_to_say("# test_a", 1);
    drop(writer);
    live.end().exits(0);
}

#[test]
#[ignore = "takes over a minute"]
fn a_silent_script_is_named() {
    let sandbox = Sandbox::new();
    sandbox.write("test_a.sh", "echo $$ > pid; exec sleep 600");
    let live = Live::start(&sandbox, &mut sandbox.command(&["-q"]));
    live.wait_to_say(
        "Still waiting for test_a.sh, which has printed nothing for 60s",
        1,
    );
    assert!(is_alive(pid_in(&sandbox, "pid")));
}

#[test]
fn a_reader_that_stalls_changes_no_verdict() {
    let sandbox = Sandbox::new();
    let bursts = "for n in $(seq 30); do yes '# filler' | head -n 2000; done";
    sandbox.write("test_loud.sh", format!("touch started; {bursts}; {PASS}"));
    sandbox.write("test_slow.sh", "trap 'touch stopped; exit' TERM; yes '# filler' | head -n 12000; for n in $(seq 30); do echo '# more'; sleep 0.01; done; sleep 600");
    let stalled = |line: &str| {
        let line = format!("runtests --timeout 3s --json run.json {line}");
        Ended::of(sandbox.program("sh").args(["-c", &line])).exits(0);
        statuses(&runtests::report::read(sandbox.path("run.json")).unwrap())
    };
    // This reader stalls for longer than the time-out, counted from the script's own start.
    let reader = "until [ -e started ]; do sleep 0.01; done; sleep 3.5; cat";
    assert_eq!(
        stalled(&format!("test_loud.sh | ({reader})")),
        [runtests::Status::Passed]
    );
    let reader = "for n in $(seq 600); do [ -e stopped ] || sleep 0.1; done; [ -e stopped ] && cat";
    assert_eq!(
        stalled(&format!("test_slow.sh | ({reader})")),
        [runtests::Status::TimedOut]
    );
}

#[test]
fn a_named_pipe_that_nobody_writes_to_times_out() {
    let sandbox = Sandbox::new();
    Ended::of(sandbox.program("mkfifo").arg("never.tap")).exits(0);
    sandbox
        .run(&["--timeout", "200ms", "never.tap"])
        .exits(3)
        .says("Timed out");
}

#[test]
fn an_older_process_that_was_handed_the_pipe_is_left_alone() {
    let sandbox = Sandbox::new();
    let takes_pipe = "echo $$ > older; until [ -s script ]; do sleep 0.02; done; exec 3> /proc/$(cat script)/fd/1; touch taken; exec sleep 600";
    let _older = Live::start(&sandbox, sandbox.program("sh").args(["-c", takes_pipe]));
    let older = pid_in(&sandbox, "older");
    // The kernel gives ages in hundredths of a second, so it takes a few to be plainly older.
    let born = std::time::Instant::now();
    wait_for("it to age", || born.elapsed().as_millis() > 50);
    sandbox.write(
        "test_a.sh",
        format!("echo $$ > script; until [ -e taken ]; do sleep 0.02; done; {PASS}"),
    );
    sandbox.run(&[]).exits(0).never_says("Warning");
    assert!(is_alive(older));
}

#[test]
fn a_script_gets_its_arguments_variables_and_inherited_descriptors() {
    let sandbox = Sandbox::new();
    sandbox
        .write("runtests.toml", "env = { A = 'b=c' }")
        .write("given", "kept");
    sandbox.write(
        "test_a.sh",
        "echo 1..1; echo ok 1 - $A \"$1\" $(cat /dev/fd/7 /dev/fd/200)",
    );
    let line = "runtests -- 'x  y' 7<given 200<given";
    Ended::of(sandbox.program("bash").args(["-c", line]))
        .exits(0)
        .says("ok 1 - b=c x  y keptkept");
}

#[test]
fn a_standard_input_that_does_not_block_is_read_to_its_end() {
    use std::io::Write;
    use std::os::fd::OwnedFd;

    let sandbox = Sandbox::new();
    let (mut ours, theirs) = std::os::unix::net::UnixStream::pair().unwrap();
    theirs.set_nonblocking(true).unwrap();
    let live = Live::start(
        &sandbox,
        sandbox.command(&["-"]).stdin(OwnedFd::from(theirs)),
    );
    for number in 1..=3 {
        writeln!(ours, "ok {number}").unwrap();
        live.wait_to_say(&format!("ok {number}"), 1);
    }
    writeln!(ours, "1..3").unwrap();
    drop(ours);
    live.end().exits(0).says("3 passed");
}

#[test]
#[ignore = "needs unshare, and root"]
fn as_process_1_it_reaps_orphans() {
    let sandbox = Sandbox::new();
    let script =
        "(true & echo $! > orphan); while [ -e /proc/$(cat orphan) ]; do sleep 0.01; done;";
    sandbox.write("test_a.sh", format!("{script} {PASS}"));
    let args = [
        "-pf",
        "--mount-proc",
        "runtests",
        "--repeat",
        "3",
        "--timeout",
        "60",
    ];
    Ended::of(sandbox.program("unshare").args(args))
        .exits(0)
        .says("3 passed");
}
