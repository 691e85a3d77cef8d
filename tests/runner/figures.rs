//! Means, timelines and users, and how single samples are shown.

use runtests::Interval;

use crate::PASS;
use crate::sandbox::{Sandbox, checkout};

fn count(timeline: &[Interval]) -> u64 {
    timeline.iter().map(|interval| interval.stats.count).sum()
}

#[test]
fn the_mean_and_the_timeline_of_a_step_survive_a_merge() {
    let sandbox = Sandbox::new();
    // No bucket of the histogram holds these times exactly.
    let step = "echo \"#@ timed: $((1000000 + RUNTESTS_INSTANCE))us api.v1\"";
    sandbox.write("test_a.sh", format!("{step}; {PASS}"));
    for (node, file) in [("1/2", "1.json"), ("2/2", "2.json")] {
        let load = ["-p", "2", "--repeat", "3", "--node", node, "--json", file];
        sandbox.run(&load).exits(0);
    }
    let rule = "api.v1.mean<1000003us";
    let run = sandbox.json(&["--threshold", rule, "--merge", "1.json", "2.json"], 0);
    let script = &run.load.unwrap().scripts[0];
    assert_eq!(script.steps[0].stats.mean, 1.000_002_5);
    assert_eq!(
        [count(&script.timeline), count(&script.steps[0].timeline)],
        [12, 12]
    );
}

#[test]
fn a_stored_run_without_a_mean_gets_one_from_its_histogram() {
    let run = runtests::report::read(checkout().join("tests/samples/run-1.json")).unwrap();
    // Its four samples, of which the longest is known exactly.
    let mean = (2355.0 + 12_703.0 + 22_383.0 + 36_854.0) / 4e6;
    assert!((run.load.unwrap().overall.mean - mean).abs() < 1e-9);
}

#[test]
fn the_timeline_has_the_number_of_users() {
    let sandbox = Sandbox::new();
    // Each instance stays until the runner has heard of all three.
    let wait = "until [ $(grep -c script_started events) = 3 ]; do sleep 0.01; done";
    sandbox.write("test_a.sh", format!("{wait}; {PASS}"));
    let run = sandbox.json(&["-p", "3", "--events", "events", "--timeout", "100"], 0);
    let timeline = run.load.unwrap().timeline;
    assert_eq!(
        timeline.iter().map(|interval| interval.users).max(),
        Some(3)
    );
}

#[test]
fn single_samples_are_shown_as_times_and_not_as_percentiles() {
    let sandbox = Sandbox::new();
    let step = "echo '#@ timed: 12ms login'";
    sandbox
        .write("test_a.sh", format!("{step}; {PASS}"))
        .write("test_b.sh", PASS);
    let ended = sandbox.run(&["--html", "r.html"]);
    ended
        .exits(0)
        .says("login")
        .says("12.0ms")
        .never_says("p95");
    assert!(!sandbox.read("r.html").contains(">p95<"));
    sandbox.write("test_a.sh", format!("{step}; {step}; {PASS}"));
    sandbox.run(&[]).exits(0).says("p95");
}
