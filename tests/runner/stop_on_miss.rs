//! `--stop-on-miss`. When a miss has lasted long enough is tested in the tally, with made-up times.

use crate::sandbox::Sandbox;
use crate::{FAIL, PASS};

#[test]
fn a_lost_threshold_ends_the_run_red_and_iterations_under_way_finish() {
    let sandbox = Sandbox::new();
    let script = "if [ $RUNTESTS_INSTANCE = 2 ]; then sleep 1; else echo '#@ timed: 9s login'; fi";
    sandbox.write("test_a.sh", format!("{script}; {PASS}"));
    let load = ["-p", "2", "--duration", "100s", "--json", "run.json"];
    sandbox
        .run(
            &[
                &load[..],
                &["--stop-on-miss", "--threshold", "login.max<1s"],
            ]
            .concat(),
        )
        .exits(1)
        .says("# Stopped early, because login.max<1s could no longer be met: 9.00s\n")
        .never_says("Interrupted");
    let run = runtests::report::read(sandbox.path("run.json")).unwrap();
    assert!(run.time_elapsed < 100.0 && !run.interrupted);
    assert!(
        run.script_runs
            .iter()
            .filter(|script| script.instance == 2)
            .all(|script| script.ok)
    );
}

#[test]
fn dropped_starts_and_a_pass_rate_beyond_saving_end_the_run() {
    let sandbox = Sandbox::new();
    let stopped = |script: &str, args: &[&str]| {
        let run = sandbox
            .write("test_a.sh", script)
            .json(&[args, &["--stop-on-miss"]].concat(), 1);
        run.stopped_on_miss.unwrap()
    };
    let too_fast = [
        "--rate",
        "100/s",
        "-p",
        "1",
        "--duration",
        "100s",
        "--threshold",
        "dropped<1",
    ];
    assert!(
        stopped(&format!("sleep 0.1; {PASS}"), &too_fast).starts_with("dropped<1 could no longer")
    );
    let repeats = ["--repeat", "100000", "--threshold", "pass_rate>=99.999%"];
    assert_eq!(
        stopped(FAIL, &repeats),
        "pass_rate>=99.999% could no longer be met: 0%"
    );
}

#[test]
fn users_that_loop_leave_the_loop_and_a_slow_set_up_drops_nothing() {
    let sandbox = Sandbox::new();
    let script = r#"std::thread::sleep(std::time::Duration::from_millis(500));
        each_iteration(|n| { ok!(n < 2); });
        ok!(true, "logged out");"#;
    sandbox.rust("test_a.rs", script);
    let load = [
        "--rate",
        "5/s",
        "-p",
        "1",
        "--duration",
        "100s",
        "--stop-on-miss",
    ];
    let rules = ["--threshold", "dropped<2", "--threshold", "pass_rate>=100%"];
    let run = sandbox.json(&[&load[..], &rules].concat(), 1);
    assert!(
        run.stopped_on_miss
            .unwrap()
            .starts_with("pass_rate>=100% could no")
    );
    assert_eq!(run.script_runs[0].tests.last().unwrap().name, "logged out");
}

#[test]
fn a_run_that_meets_its_thresholds_goes_to_its_end() {
    let sandbox = Sandbox::new();
    sandbox.write("test_a.sh", format!("sleep 0.05; {PASS}"));
    let run = sandbox.json(
        &["--repeat", "6", "--stop-on-miss", "--threshold", "count>=6"],
        0,
    );
    assert_eq!((run.passed, run.stopped_on_miss), (6, None));
    sandbox
        .run(&["--stop-on-miss"])
        .refuses("needs a --threshold");
}

#[test]
fn a_node_that_stopped_keeps_the_whole_red() {
    let sandbox = Sandbox::new();
    sandbox.write("test_a.sh", PASS);
    for (node, file) in [("1/2", "1.json"), ("2/2", "2.json")] {
        sandbox
            .run(&["--threshold", "max<1h", "--node", node, "--json", file])
            .exits(0);
    }
    let stopped = sandbox
        .read("2.json")
        .replace(r#""stopped_on_miss":null"#, r#""stopped_on_miss":"why""#);
    sandbox
        .write("2.json", stopped)
        .run(&["--merge", "1.json", "2.json"])
        .exits(1)
        .says("Stopped early, because node 2: why");
}
