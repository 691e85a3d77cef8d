//! Rates, floors and merges: a load is judged by what was asked for, and says why.

use crate::loops::{counts, load, words};
use crate::sandbox::Sandbox;
use crate::{FAIL, PASS};

/// A script that loops, with `$n` for the iteration's number.
fn looping(before: &str, body: &str) -> String {
    format!(
        "{before}\nwhile echo '#@ next' && read -r n _ <$RUNTESTS_LOOP && [ $n != stop ]; do {body}; done; echo 1..1"
    )
}

fn with(before: &str, body: &str) -> Sandbox {
    let sandbox = Sandbox::new();
    sandbox.write("test_a.sh", looping(before, body));
    sandbox
}

#[test]
fn a_rate_is_over_the_time_that_was_asked_for() {
    let sandbox = with("", "echo ok");
    for (line, throughput) in [
        ("--rate 2/s --duration 1s", 2.0),
        ("--rate 2/s --repeat 2", 2.0),
        ("--rate 2/s --duration 1500ms --warm-up 500ms", 2.0),
        ("--stages 1s:0/s,0s:2/s,1s:2/s", 1.0),
    ] {
        let run = sandbox.json(&words(line), 0);
        let found = load(&run).overall.throughput;
        assert!(
            found < throughput * 1.001 && found > throughput / 2.0,
            "{line}: {found}"
        );
    }
    // Its second iteration is stuck from the warm-up until near the end.
    let sandbox = with("", "[ $n = 2 ] && sleep 1.7; sleep 0.02; echo ok");
    let run = sandbox.json(&words("--duration 2s --warm-up 500ms"), 0);
    assert!(load(&run).overall.throughput <= counts(&run).0 as f64 / 1.499);
}

#[test]
fn a_dropped_start_is_slower_than_any_bound_unless_it_is_allowed() {
    let sandbox = with("", "echo '#@ timed: 1ms a'; sleep 0.3; echo ok");
    let line = "-p 1 --rate 20/s --repeat 10 --threshold";
    for rule in ["p95<1m", "max<1m", "mean<1m", "a.p50<1m", "test_a.p50<1m"] {
        sandbox
            .run(&words(&format!("{line} {rule}")))
            .exits(1)
            .says("A dropped start counts as too slow");
    }
    // The bound is met, but the load was not made.
    (sandbox.run(&words(&format!("{line} p1<1m"))).exits(1)).never_says("MISSED");
    sandbox
        .run(&words(&format!("{line} p95<1m --threshold dropped<10")))
        .exits(0);
}

#[test]
fn the_start_of_a_user_who_cannot_log_in_is_dropped() {
    let sandbox = with(
        &format!("[ $RUNTESTS_INSTANCE -le 2 ] || {{ {FAIL} exit; }}"),
        "sleep 0.5; echo ok",
    );
    let run = sandbox.json(
        &words("--rate 20/s --repeat 20 --threshold pass_rate>1%"),
        1,
    );
    assert_eq!(counts(&run).0 + load(&run).dropped_starts, 20);
    assert_eq!(counts(&run).0, counts(&run).1);
}

#[test]
fn a_load_that_was_not_made_is_said_so() {
    let sandbox = with("sleep $((RUNTESTS_INSTANCE - 1))", "sleep 0.02; echo ok");
    sandbox
        .run(&words("-p 2 --duration 300ms"))
        .says("no more than 1 of the 2 users");
    sandbox
        .run(&words("--stages 0s:2,1s:2"))
        .says("the stages did not wait");
    sandbox
        .run(&words("-p 2 --duration 2s"))
        .never_says("the load was less");
    for node in ["1/2 --json 1.json", "2/2 --json 2.json"] {
        sandbox
            .run(&words(&format!("--duration 300ms --node {node}")))
            .exits(0);
    }
    sandbox
        .run(&words("--merge 1.json 2.json"))
        .says("the nodes ran together for only 0s");
}

#[test]
fn idle_users_skip_nothing_and_skipped_iterations_are_shown() {
    let sandbox = with("", "[ $RUNTESTS_INSTANCE = 1 ] && echo 1..0 || echo ok");
    let run = sandbox.json(&words("-p 10 --rate 50/s --repeat 2"), 0);
    assert_eq!(
        (run.checks.ran, load(&run).scripts[0].skipped),
        (2, run.checks.skipped)
    );
    sandbox
        .run(&words("-p 2 --repeat 5"))
        .exits(0)
        .says("leave out 5 iterations of test_a.sh that only skipped");
}

#[test]
fn every_report_says_why_a_floor_does_or_does_not_excuse() {
    let fails_first = "sleep 0.01; [ $n = 1 ] && echo not ok || echo ok";
    for (before, rule, status, why) in [
        ("", "pass_rate>90%", 0, "pass_rate threshold allows"),
        ("", "pass_rate>99%", 1, "failed in the warm-up"),
        (
            "[ $RUNTESTS_INSTANCE = 2 ] && { echo 1..1; echo not ok; exit; }",
            "pass_rate>1%",
            1,
            "outside its loop",
        ),
    ] {
        let sandbox = with(before, fails_first);
        let reports = "--html r.html --junit r.xml --tap r.tap";
        let line = format!("-p 2 --repeat 30 --warm-up 100ms {reports} --threshold {rule}");
        sandbox.run(&words(&line)).exits(status).says(why);
        for file in ["r.html", "r.xml", "r.tap"] {
            assert!(sandbox.read(file).contains(why), "{why} is not in {file}");
        }
    }
}

#[test]
fn a_node_on_which_nobody_can_log_in_adds_no_sample_and_is_not_excused() {
    let sandbox = with(
        &format!("[ $RUNTESTS_INSTANCE -le 2 ] || {{ {FAIL} exit; }}"),
        "echo ok",
    );
    for (node, status) in [("1/2 --json 1.json", 0), ("2/2 --json 2.json", 1)] {
        let line = format!("-p 2 --repeat 5 --threshold pass_rate>=40% --node {node}");
        sandbox.run(&words(&line)).exits(status);
    }
    assert_eq!(
        counts(&sandbox.json(&words("--merge 2.json 1.json"), 1)),
        (10, 10)
    );
    let merged = sandbox.run(&words("--merge 1.json 2.json"));
    merged
        .says("failed 10 times outside its loop")
        .says("Rerun: runtests -p 4 --repeat 5 test_a.sh");
}

#[test]
fn a_plain_run_changes_no_figure_of_a_load_and_is_excused_by_no_floor() {
    let sandbox = with("", "[ $n = 1 ] && echo not ok || echo ok");
    sandbox
        .write("test_good.sh", format!("echo '#@ timed: 9s a'; {PASS}"))
        .write("test_bad.sh", FAIL);
    sandbox
        .run(&words("test_good.sh --json good.json"))
        .exits(0);
    sandbox.run(&words("test_bad.sh --json bad.json")).exits(1);
    sandbox
        .run(&words(
            "test_a.sh --repeat 20 --threshold pass_rate>50% --json load.json",
        ))
        .exits(0);
    let alone = sandbox.json(&words("--merge load.json"), 0);
    assert_eq!(
        sandbox.json(&words("--merge good.json load.json"), 0).load,
        alone.load
    );
    let merged = sandbox.run(&words(
        "--merge bad.json load.json --threshold pass_rate>1%",
    ));
    merged
        .exits(1)
        .says("because bad.json did not pass")
        .says("Rerun: runtests test_bad.sh");
}

#[test]
fn the_closing_list_covers_all_users_and_starts_with_the_most_frequent() {
    let body =
        "if [ $RUNTESTS_INSTANCE$n = 11 ]; then echo not ok - rare; else echo not ok - common; fi";
    let ended = with("", body).run(&words("-q -p 3 --repeat 4"));
    ended.says("# Failed:\n#   test_a.sh: common (11 times)\n#   test_a.sh: rare\n# Rerun");
}

#[test]
fn a_script_may_empty_the_scratch_folder_and_a_lost_file_of_the_runners_is_named() {
    let sandbox = Sandbox::new();
    let removing = |variable| {
        format!(
            r#"each_iteration(|_| {{ let path = std::env::var("{variable}").unwrap();
        _ = std::fs::remove_dir_all(&path); _ = std::fs::remove_file(path + ".sums"); ok!(true) }});"#
        )
    };
    sandbox.rust("test_a.rs", &removing("RUNTESTS_SCRATCH"));
    assert_eq!(counts(&sandbox.json(&["--repeat=50"], 0)), (50, 50));
    sandbox.rust("test_a.rs", &removing("RUNTESTS_LOOP"));
    sandbox
        .run(&["--repeat=50"])
        .refuses(".sums: No such file")
        .never_says("ulimit");
}

#[test]
fn no_iteration_number_comes_twice_in_a_search() {
    let sandbox = with("", "echo $RUNTESTS_INSTANCE $n >> log; echo ok");
    sandbox.run(&words("--find-limit 20/s --rate 10/s --duration 300ms"));
    let log = sandbox.read("log");
    let distinct = std::collections::HashSet::<_>::from_iter(log.lines()).len();
    assert!(distinct > 10 && distinct == log.lines().count(), "{log}");
}
