//! `--baseline`. The rule for noise is tested in the tally too, on made-up samples.

use crate::PASS;
use crate::mock_service::Service;
use crate::sandbox::{Ended, Sandbox, checkout};
use crate::server::CLIENT;

const LOAD: [&str; 4] = ["--rate", "20/s", "--duration", "1.5s"];

/// Runs a script whose step, timed five times in each iteration, takes so many milliseconds.
fn run(sandbox: &Sandbox, step: &str, millis: u32, args: &[&str]) -> Ended {
    let timed = format!("echo '#@ timed: {millis}ms {step}';").repeat(5);
    sandbox
        .write("test_a.sh", timed + PASS)
        .run(&[&LOAD, args].concat())
}

#[test]
fn changes_are_shown_and_judged_in_a_run_and_in_a_merge() {
    let sandbox = Sandbox::new();
    run(&sandbox, "<b>", 100, &["--json", "old.json"]).exits(0);
    let compare = ["--baseline", "old.json", "--threshold", "<b>.p50<+10%"];
    let missed = "<b>.p50<+10% MISSED: +25.0%, from 100ms to 125ms (+22.5% to +27.5% with noise)";
    let ended = run(
        &sandbox,
        "<b>",
        125,
        &[&compare[..], &["--json", "new.json"]].concat(),
    );
    ended
        .exits(1)
        .says(missed)
        .says("# test_a.sh: <b>\n")
        .says("Compared with old.json");
    let row = ended
        .stdout
        .lines()
        .rfind(|line| line.contains(" mean "))
        .unwrap();
    let words: Vec<_> = row.split_whitespace().collect();
    assert_eq!(
        words.join(" "),
        "# mean 100ms 125ms +25.0% +22.5% to +27.5% worse"
    );

    sandbox
        .run(&["--merge", "new.json", "--html", "r.html"])
        .exits(1)
        .says(missed);
    let page = sandbox.read("r.html");
    assert!(page.contains(">test_a.sh: &lt;b&gt;</span>") && page.contains("<td>+25.0%</td>"));
    let same = sandbox.json(&[&compare[..], &["--merge", "old.json"]].concat(), 0);
    assert_eq!(same.thresholds[0].actual, Some(0.0));
}

#[test]
fn a_baseline_of_another_load_or_without_the_step_meets_nothing() {
    let sandbox = Sandbox::new();
    run(&sandbox, "login", 100, &["--json", "old.json"]).exits(0);
    let compare = ["--baseline", "old.json", "--threshold", "pay.p50<+10%"];
    run(&sandbox, "pay", 1, &compare)
        .exits(1)
        .says("MISSED: the baseline has no samples of `pay`")
        .says("test_a.sh: pay (not in the baseline)");
    sandbox
        .run(&["--baseline", "old.json", "-p", "3"])
        .exits(0)
        .says("another load: --rate 20/s then, -p 3 now");
    let first_release = checkout().join("tests/samples/run-1.json");
    sandbox
        .run(&[
            "--baseline",
            first_release.to_str().unwrap(),
            "--threshold",
            "p50<+10%",
        ])
        .exits(1)
        .says("MISSED: the baseline does not say which load it had");
}

#[test]
fn nodes_are_compared_as_a_whole() {
    let sandbox = Sandbox::new();
    sandbox.write("test_a.sh", PASS);
    let nodes = |args: &[&str]| {
        for (node, file) in [("1/2", "1.json"), ("2/2", "2.json")] {
            sandbox.run(&[args, &["-p", "2", "--node", node, "--json", file]].concat());
        }
    };
    nodes(&[]);
    let merge = |args: &[&str]| sandbox.run(&[args, &["--merge", "1.json", "2.json"]].concat());
    merge(&["--json", "old.json"]).exits(0);
    nodes(&["--baseline", "old.json", "--threshold", "p50<+10%"]);
    assert!(sandbox.read("1.json").contains("2 parts then, 1 part now"));
    merge(&[]).refuses("add --baseline FILE");
    merge(&["--baseline", "old.json"])
        .exits(1)
        .says("MISSED: too few samples to tell: each run needs 30, and one has 4");
}

#[test]
fn what_cannot_be_compared_is_refused_before_anything_runs() {
    let sandbox = Sandbox::new();
    sandbox
        .write("test_a.sh", PASS)
        .run(&["--json", "plain.json"]);
    sandbox.run(&["-p", "2", "--json", "old.json"]);
    sandbox.write("test_a.sh", "touch ran");
    for (args, why) in [
        (&["--threshold", "p95<+10%"][..], "add --baseline FILE"),
        (&["--baseline", "gone.json"], "gone.json: No such file"),
        (&["--baseline", "plain.json"], "has no load statistics"),
        (
            &["--baseline", "old.json", "--json", "old.json"],
            "would overwrite",
        ),
        (&["--threshold", "p95<10%"], "needs its sign"),
        (&["--threshold", "max<+10%"], "give max a fixed bound"),
        (&["--threshold", "pass_rate>-1%"], "add --baseline FILE"),
        (&["--threshold", "throughput>-100%"], "above -100%"),
    ] {
        sandbox.run(args).refuses(why);
    }
    assert!(!sandbox.path("ran").exists());
}

#[test]
#[ignore = "takes half a minute"]
fn twenty_runs_of_a_real_service_raise_no_alarm_and_a_quarter_slower_always_does() {
    let sandbox = Sandbox::new();
    sandbox.rust(
        "test_get.rs",
        &format!("each_iteration(|_| {{ {CLIENT} }});"),
    );
    let run = |seconds: f64, args: &[&str]| {
        let service = Service::taking(seconds);
        let load = ["-p", "20", "--ramp", "2s", "--repeat", "5"];
        sandbox.run(&[args, &load, &["--", &service.address]].concat())
    };
    // The service is slow, so that a busy machine adds little to its times.
    run(2.0, &["--json", "old.json"]).exits(0);
    let compare = |seconds, status| {
        let ended = run(
            seconds,
            &["--baseline", "old.json", "--threshold", "get.p95<+10%"],
        );
        let mut lines = ended.exits(status).says("with noise)").stdout.lines();
        println!("{}", lines.find(|line| line.contains("Threshold")).unwrap());
    };
    std::thread::scope(|scope| {
        for _ in 0..10 {
            scope.spawn(|| compare(2.0, 0));
            scope.spawn(|| compare(2.0, 0));
            scope.spawn(|| compare(2.5, 1));
        }
    });
}
