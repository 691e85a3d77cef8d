//! Load runs, and whether their figures are true.

use crate::sandbox::{Ended, Sandbox};
use crate::server::{CLIENT, LONG, SHORT, Server};
use crate::{FAIL, PASS};

/// Iteration N reports a step of N ms, and every tenth fails.
pub const STEPS: &str = "echo 1..1; echo \"#@ timed: ${RUNTESTS_ITERATION}ms log in\"
    if [ $((RUNTESTS_ITERATION % 10)) = 0 ]; then echo not ok - tenth; else echo ok; fi";

#[test]
fn counts_equal_the_servers_own_and_times_are_no_less() {
    let (sandbox, server) = (Sandbox::new(), Server::start());
    sandbox.rust("test_get.rs", CLIENT);
    let run = sandbox.json(
        &[
            "-p",
            "10",
            "--repeat",
            "10",
            "--threshold",
            "pass_rate>=95%",
            "--",
            &server.address,
        ],
        0,
    );
    let (load, times) = (run.load.unwrap(), server.times());
    let (whole, step) = (&load.scripts[0].stats, &load.scripts[0].steps[0].stats);
    assert_eq!(
        (
            times.len(),
            whole.count,
            step.count,
            step.passed,
            run.failed
        ),
        (100, 100, 100, 95, 5)
    );
    assert!(
        step.p50 >= times[49]
            && step.p90 >= times[89]
            && step.max >= times[99]
            && step.p50 >= SHORT
            && step.p90 >= LONG
    );
    assert!(whole.p50 >= step.p50 && whole.max <= run.time_elapsed * 1.001);
    assert_eq!(
        (load.failure_groups.len(), load.failure_groups[0].count),
        (1, 5)
    );
    assert_eq!(
        load.timeline
            .iter()
            .map(|interval| interval.stats.count)
            .sum::<u64>(),
        100
    );
}

#[test]
#[ignore = "needs wrk"]
fn percentiles_agree_with_wrk_on_the_same_server() {
    let (sandbox, server) = (Sandbox::new(), Server::start());
    sandbox.rust("test_get.rs", CLIENT).write(
        "p.lua",
        "done = function(_, l) print('P', l:percentile(50), l:percentile(90)) end",
    );
    let run = sandbox.json(&["-p", "5", "--duration", "4s", "--", &server.address], 1);
    let ours = run.load.unwrap().scripts.remove(0).steps.remove(0).stats;
    let wrk = Ended::of(sandbox.program("wrk").args([
        "-t1",
        "-c5",
        "-d4s",
        "-s",
        "p.lua",
        &format!("http://{}/", server.address),
    ]));
    let theirs: Vec<f64> = wrk
        .exits(0)
        .stdout
        .split("P\t")
        .nth(1)
        .unwrap()
        .split_whitespace()
        .map(|micros| micros.parse::<f64>().unwrap() / 1e6)
        .collect();
    println!("runtests p50 {} p90 {}; wrk {theirs:?}", ours.p50, ours.p90);
    // The two delays are fourfold apart, so this tells them apart on the busiest machine.
    for (ours, theirs) in [(ours.p50, theirs[0]), (ours.p90, theirs[1])] {
        assert!(
            (0.6..1.6).contains(&(ours / theirs)),
            "{ours} against {theirs}"
        );
    }
}

#[test]
fn instances_begin_only_once_all_are_spawned() {
    let sandbox = Sandbox::new();
    sandbox.rust(
        "test_a.rs",
        r#"let parent = format!(" {} ", std::os::unix::process::parent_id());
        let stats = std::fs::read_dir("/proc").unwrap().flatten().filter_map(|entry| std::fs::read_to_string(entry.path().join("stat")).ok());
        let alive: std::collections::HashSet<_> = stats.filter(|stat| stat.contains("(test_a)") && stat.contains(&parent)).map(|stat| stat.split(' ').next().unwrap().to_owned()).collect();
        equals!(alive.len(), 40);
        std::fs::write(format!("seen/{}", std::process::id()), "").unwrap();
        while std::fs::read_dir("seen").unwrap().count() < 40 {
            std::thread::sleep(std::time::Duration::from_millis(20));
        }"#,
    );
    std::fs::create_dir(sandbox.path("seen")).unwrap();
    let run = sandbox.json(&["-p", "40", "--timeout", "100"], 0);
    let starts = || run.script_runs.iter().map(|script| script.start_time);
    let spread = (starts().max().unwrap() - starts().min().unwrap()).as_seconds_f64();
    assert!((run.load.unwrap().start_spread.unwrap() - spread).abs() < 1e-5);
}

#[test]
fn the_summary_has_exact_figures_and_each_failure_once() {
    let sandbox = Sandbox::new();
    let ended = sandbox
        .write("test_a.sh", STEPS)
        .run(&["-p", "3", "--repeat", "20"]);
    ended
        .exits(1)
        .says("# test_a.sh, step log in: 6 times, in instances 1, 2, 3\nnot ok 1 - tenth\n");
    assert_eq!(ended.stdout.matches("not ok").count(), 1);
    let row: Vec<_> = ended
        .stdout
        .lines()
        .find(|line| line.starts_with("#   log in"))
        .unwrap()
        .split_whitespace()
        .collect();
    assert_eq!(
        [&row[3..5], &row[6..]].concat(),
        [
            "60", "90%", "1.00ms", "10.0ms", "18.0ms", "19.0ms", "20.0ms", "20.0ms"
        ]
    );
}

#[test]
fn thresholds_decide_the_verdict() {
    let sandbox = Sandbox::new();
    sandbox.write("test_a.sh", STEPS);
    for (rules, status, said) in [
        (&["pass_rate>=90%"][..], 0, "met: 90%"),
        (&["pass_rate>90%"], 1, "MISSED: 90%"),
        (&["pass_rate<95%"], 1, "met"),
        (&["log in.pass_rate>=90%"], 0, "met"),
        (&["log in.p50<6ms"], 1, "met: 5.00ms"),
        (&["pass_rate>50%", "log in.p99 < 9ms"], 1, "MISSED: 10.0ms"),
        (
            &[
                "pass_rate>50%",
                "test_a.count>=10",
                "throughput>0/s",
                "dropped<1",
            ],
            0,
            "met: 10",
        ),
        (&["pass_rate>50%", "log in.p42<6ms"], 0, "met: 5.00ms"),
        (&["pass_rate>50%", "log in.p99.9<9ms"], 1, "MISSED: 10.0ms"),
        (&["pass_rate>50%", "log in.mean<=5.5ms"], 0, "met: 5.50ms"),
        (&["pass_rate>50%", "log in.mean<5.5ms"], 1, "MISSED: 5.50ms"),
        (&["pass_rate>50%", "logon.p99<1s"], 1, "MISSED: no samples"),
    ] {
        let flags = rules.iter().flat_map(|rule| ["--threshold", rule]);
        Ended::of(sandbox.command(&["--repeat", "10"]).args(flags))
            .exits(status)
            .says(said);
    }
    for (rule, why) in [
        ("p95", "needs <"),
        ("median<1s", "metric"),
        ("p999<1s", "not a percentile"),
        ("p95<200", "needs a unit"),
        ("pass_rate>0.99", "percentage"),
    ] {
        sandbox.run(&["--threshold", rule]).refuses(why);
    }
}

#[test]
fn a_pass_rate_excuses_neither_errors_nor_other_scripts() {
    let sandbox = Sandbox::new();
    sandbox.write("test_a.sh", STEPS).write("test_b.sh", FAIL);
    for rule in ["test_a.pass_rate>0%", "log in.pass_rate>0%"] {
        sandbox
            .run(&["--repeat", "10", "--threshold", rule])
            .exits(1);
    }
    sandbox
        .write("test_b.sh", "kill -SEGV $$")
        .run(&["--repeat", "10", "--threshold", "pass_rate>0%"])
        .exits(3);
    sandbox
        .write("test_b.sh", "echo 1..0")
        .run(&["test_b.sh", "--duration", "10m", "--threshold", "p95<1s"])
        .exits(1)
        .says("no samples");
}

#[test]
fn a_rate_is_kept_whatever_the_script_does_and_drops_are_counted() {
    let sandbox = Sandbox::new();
    sandbox.write("test_a.sh", format!("sleep 1; {PASS}"));
    let run = sandbox.json(&["--rate", "20/s", "--duration", "1s", "-p", "3"], 1);
    let load = run.load.unwrap();
    // Which starts are dropped depends on the machine, but each of the twenty is made or counted.
    let (made, dropped) = (load.overall.count, load.dropped_starts);
    assert_eq!((made + dropped, load.rate), (20, Some(20.0)));
    assert!(made > 0 && dropped > 0, "{made} made, {dropped} dropped");
    for script in &run.script_runs {
        let offset = script.start_time - run.script_runs[0].start_time;
        assert_eq!(
            offset.num_milliseconds() % 50,
            0,
            "it is timed from when it was due"
        );
    }
    let warning = format!("dropped {dropped} scheduled start");
    assert!(run.warnings.iter().any(|said| said.contains(&warning)));
}

#[test]
fn a_ramp_holds_later_slots_back_and_a_duration_is_filled() {
    let sandbox = Sandbox::new();
    let run = sandbox
        .write("test_a.sh", format!("sleep 0.05; {PASS}"))
        .json(&["-p", "2", "--ramp", "1s", "--duration", "1.5s"], 0);
    let second = run
        .script_runs
        .iter()
        .find(|script| script.instance == 2)
        .unwrap();
    assert!(
        (second.start_time - run.start_time).num_milliseconds() >= 500 && run.time_elapsed >= 1.5
    );
}

#[test]
fn a_long_run_keeps_its_failures_and_exact_totals() {
    let sandbox = Sandbox::new();
    let run = sandbox
        .write("test_a.sh", STEPS)
        .json(&["-p", "4", "--repeat", "500"], 1);
    assert_eq!(
        (
            run.passed,
            run.failed,
            run.script_runs.len(),
            run.script_runs_dropped
        ),
        (1800, 200, 1000, 1000)
    );
    assert_eq!(
        (
            run.script_runs.iter().filter(|script| !script.ok).count(),
            run.failures.len()
        ),
        (200, 200)
    );
    assert_eq!(run.load.unwrap().overall.count, 2000);
}

#[test]
fn a_machine_that_cannot_keep_up_says_so() {
    let sandbox = Sandbox::new();
    sandbox
        .write("test_a.sh", PASS)
        .run(&["--rate", "200000/s", "--duration", "300ms", "-p", "500"])
        .says("this machine was the bottleneck");
}

#[test]
fn nothing_hides_a_failed_iteration_from_the_figures() {
    let sandbox = Sandbox::new();
    sandbox.write(
        "test_a.sh",
        format!("if rm tried; then {PASS} else touch tried; {FAIL} fi"),
    );
    sandbox
        .run(&[
            "--repeat",
            "4",
            "--retries",
            "1",
            "--threshold",
            "pass_rate>=100%",
        ])
        .exits(1)
        .says("MISSED: 50%");

    let step = "echo '#@ timed: 1ms req'";
    sandbox.write("test_a.sh", format!("{step}; if [ $RUNTESTS_ITERATION = 1 ]; then {FAIL} else for n in $(seq 200); do {step}; done; {PASS} fi"));
    sandbox
        .run(&["--repeat", "2", "--threshold", "req.pass_rate>=99%"])
        .exits(1);

    sandbox.write("test_a.sh", format!("echo '#@ timed: warns'; case $RUNTESTS_ITERATION in 2) echo 1..0;; 1050) {FAIL};; *) {PASS};; esac"));
    let run = sandbox.json(&["--repeat", "1100"], 1);
    assert_eq!((run.passed, run.failures.len()), (1098, 1));
}

#[test]
fn thresholds_are_exact_at_the_bound_and_skips_are_no_samples() {
    let sandbox = Sandbox::new();
    sandbox.write("test_a.sh", format!("echo '#@ timed: 1.1s a'; {PASS}"));
    for (rule, status) in [("a.max<=1.1s", 0), ("a.min>=1100ms", 0), ("a.p50>1.1s", 1)] {
        sandbox.run(&["--threshold", rule]).exits(status);
    }
    assert_eq!(
        crate::selection::list(&sandbox, &["--failed"]),
        ["test_a.sh"]
    );
    sandbox.write("test_a.sh", "echo 1..1; echo 'ok # SKIP no server'");
    sandbox
        .run(&["--repeat", "3", "--threshold", "pass_rate>=99%"])
        .exits(1)
        .says("no samples");
}

#[test]
fn a_timing_is_read_with_a_comma_or_leaves_no_threshold_met() {
    let sandbox = Sandbox::new();
    let with = |note: &str| {
        let script = format!("echo '#@ timed: 1ms login'; echo '#@ {note}'; {PASS}");
        sandbox.write("test_a.sh", script).run(&[
            "--json",
            "run.json",
            "--threshold",
            "login.max<1s",
        ])
    };
    with("timed: 0,5s login").exits(0).says("met: 500ms");
    with("timed: 9,5s login").exits(1).says("MISSED: 9.50s");
    for note in [
        "timed: 9 s login",
        "timed: 9sec login",
        "timed: s login",
        "timed: -9s login",
        "timed: 1,234.5ms login",
        "timed: 9s",
        "timed 9s login",
    ] {
        with(note).exits(1).says("but 1 timing could not be read");
    }
    sandbox.run(&["--json", "run.json"]).exits(0);
    sandbox
        .run(&["--merge", "run.json", "--threshold", "login.max<1s"])
        .exits(1);
}
