//! Think time, counters, the numbers of users, and weights.

use runtests::{Counter, Run};

use crate::PASS;
use crate::loops::words;
use crate::sandbox::Sandbox;
use crate::server::{CLIENT, Server};

/// Two scripts that do the same: one in a loop, and one with a process for each iteration.
fn looping_and_plain(body: &str) -> Sandbox {
    let sandbox = Sandbox::new();
    sandbox
        .rust(
            "test_loop.rs",
            &format!("each_iteration(|_| -> () {{ {body} }});"),
        )
        .rust("test_plain.rs", body);
    sandbox
}

fn counter<'a>(run: &'a Run, name: &str) -> &'a Counter {
    let counters = &run.load.as_ref().unwrap().counters;
    counters.iter().find(|it| it.name == name).unwrap()
}

fn totals(run: &Run, name: &str) -> (u64, f64) {
    (counter(run, name).count, counter(run, name).sum)
}

fn iterations(run: &Run) -> Vec<u64> {
    let scripts = &run.load.as_ref().unwrap().scripts;
    scripts.iter().map(|it| it.stats.count).collect()
}

#[test]
fn a_pause_is_in_no_time_and_uses_up_no_time_out() {
    let body =
        r#"timed("step", || load::think(std::time::Duration::from_millis(2500))); ok!(true);"#;
    let sandbox = looping_and_plain(body);
    let run = sandbox.json(&words("-p 2 --repeat 2 --timeout 2s"), 0);
    assert!(run.time_elapsed > 2.5);
    for script in run.load.unwrap().scripts {
        assert!(script.stats.max < 2.0 && script.steps[0].stats.max < 2.0);
        assert_eq!((script.stats.count, script.steps[0].stats.count), (4, 4));
    }
}

#[test]
fn a_pause_is_skipped_outside_a_load_and_ends_with_the_load() {
    let body = "ok!(true); load::think(std::time::Duration::from_secs(3600));";
    let sandbox = looping_and_plain(body);
    sandbox.run(&[]).exits(0);
    for load in [
        "-p 2 --duration 1s",
        "--rate 2/s --duration 1s",
        "--stages 0s:2,1s:2",
    ] {
        let figures = sandbox.json(&words(load), 0).load.unwrap();
        assert_eq!(
            (figures.overall.count, figures.unfinished),
            (0, 4),
            "{load}"
        );
    }
}

#[test]
fn a_hang_after_a_pause_still_times_out() {
    let body = "load::think(std::time::Duration::from_millis(10)); loop { std::thread::park() }";
    let sandbox = looping_and_plain(body);
    let run = sandbox.json(&words("--repeat 2 -p 1 --timeout 300ms"), 3);
    assert_eq!(run.statuses.timed_out, 4);
}

#[test]
fn counters_agree_with_the_server() {
    let (sandbox, server) = (Sandbox::new(), Server::start());
    let counts =
        r#"load::count("bytes", reply.len()); load::count("errors", &reply[9..12] == "500");"#;
    sandbox.rust(
        "test_a.rs",
        &format!("each_iteration(|_| {{ {CLIENT} {counts} }});"),
    );
    let rules = "--threshold pass_rate>90% --threshold errors.mean<6% --threshold errors.sum>=2";
    let load = format!("-p 8 --repeat 5 {rules} -- {}", server.address);
    let run = sandbox.json(&words(&load), 0);
    assert_eq!(server.times().len(), 40);
    // A reply has 57 bytes, and an error two more.
    assert_eq!(totals(&run, "bytes"), (40, 40.0 * 57.0 + 4.0));
    assert_eq!(totals(&run, "errors"), (40, 2.0));
}

#[test]
fn counts_survive_a_crash_and_a_merge_and_come_from_any_language() {
    let sandbox = Sandbox::new();
    let body = r#"each_iteration(|n| {
        load::count("orders", 1.5);
        if n == 3 { std::process::abort() }
        ok!(true)
    });"#;
    sandbox
        .rust("test_a.rs", body)
        .write("test_b.sh", format!("echo '#@ count: 2 orders'; {PASS}"));
    for part in 1..=2 {
        let load = format!("-p 1 --repeat 4 --node {part}/2 --json {part}.json");
        sandbox.run(&words(&load)).exits(3).says("orders");
    }
    let run = sandbox.json(
        &words("--threshold orders.sum>=28 --merge 1.json 2.json"),
        3,
    );
    assert_eq!(totals(&run, "orders"), (16, 28.0));
    assert!(run.thresholds[0].ok);
}

#[test]
fn a_threshold_on_a_counter_is_met_only_by_what_was_counted() {
    for (counts, rule, status) in [
        ("echo '#@ count: 0 late'", "late.mean<1%", 0),
        ("echo '#@ count: 1 late'", "late.mean<1%", 1),
        ("echo '#@ count: 0 late'", "lost.sum<1", 1),
        (
            "echo '#@ count: 0 late'; echo '#@ count: NaN late'",
            "late.sum<1",
            1,
        ),
        ("echo '#@ count: 9 late'", "late.throughput>0.1/s", 0),
        (
            "for n in $(seq 101); do echo \"#@ count: 0 id$n\"; done",
            "id1.sum<1",
            1,
        ),
    ] {
        let sandbox = Sandbox::new();
        sandbox.write("test_a.sh", format!("{counts}; {PASS}"));
        let run = sandbox.json(&["-p", "2", "--threshold", rule], status);
        let is_crowded = run.warnings.iter().any(|it| it.contains("Keep ids out"));
        assert_eq!(is_crowded, rule.starts_with("id1"));
        assert!(run.load.unwrap().counters.len() <= 100);
    }
}

#[test]
fn the_warm_up_is_in_no_counter() {
    let sandbox = Sandbox::new();
    let pause = "std::thread::sleep(std::time::Duration::from_millis(20));";
    sandbox
        .rust(
            "test_a.rs",
            &format!(r#"each_iteration(|_| {{ load::count("a", 1); {pause} ok!(true) }});"#),
        )
        .write(
            "test_b.sh",
            format!("echo '#@ count: 1 b'; sleep 0.02; {PASS}"),
        );
    let run = sandbox.json(&words("-p 2 --duration 2s --warm-up 1s"), 0);
    assert_eq!(
        iterations(&run),
        ["a", "b"].map(|it| counter(&run, it).count)
    );
}

#[test]
fn users_are_numbered_over_all_scripts_and_nodes_and_weights_scale_them() {
    let sandbox = Sandbox::new();
    let weights = "[[script]]\nmatch = 'test_a.sh'\nweight = 3\n[[script]]\nmatch = 'test_c.sh'\nweight = 0.5";
    let shell = format!("echo $RUNTESTS_USER >> users; {PASS}");
    let rust = r#"use std::io::Write;
        let mut file = std::fs::File::options().append(true).open("users").unwrap();
        ok!(file.write_all(format!("{}\n", load::user()).as_bytes()));"#;
    sandbox
        .write("runtests.toml", weights)
        .write("users", "")
        .write("test_a.sh", &shell)
        .rust("test_b.rs", rust)
        .write("test_c.sh", &shell);
    for node in ["1/2", "2/2"] {
        assert_eq!(
            iterations(&sandbox.json(&["-p", "2", "--node", node], 0)),
            [6, 2, 1]
        );
    }
    let mut users: Vec<u32> = sandbox
        .read("users")
        .lines()
        .map(|it| it.parse().unwrap())
        .collect();
    users.sort_unstable();
    assert_eq!(users, Vec::from_iter(1..=18));

    let run = sandbox.json(&words("--rate 8/s --duration 1s"), 0);
    assert_eq!(iterations(&run), [24, 8, 4]);
    assert_eq!(sandbox.json(&[], 0).script_runs.len(), 3);
    for weight in ["0", "-1", "nan", "'two'"] {
        sandbox.write(
            "runtests.toml",
            format!("[[script]]\nmatch = '*'\nweight = {weight}"),
        );
        sandbox.run(&[]).refuses("weight");
    }
}

#[test]
fn a_baseline_shows_more_errors_and_a_counter_that_moved() {
    let script = |every, price| {
        format!(
            r#"each_iteration(|n| {{ load::count("price", {price} + n % 2); ok!(n % {every} != 0) }});"#
        )
    };
    let sandbox = Sandbox::new();
    sandbox.rust("test_a.rs", &script(9999, 10));
    sandbox.run(&words("--repeat 700 --json old.json")).exits(0);
    sandbox.rust("test_a.rs", &script(14, 20));
    let compared = "-q --repeat 700 --baseline old.json --threshold pass_rate>90%";
    let ended = sandbox.run(&words(compared));
    let row = |name| {
        ended
            .exits(0)
            .stdout
            .lines()
            .rfind(|it| it.starts_with(name))
            .unwrap()
    };
    assert!(row("#   pass rate").ends_with("worse") && row("#   mean").ends_with("higher"));
    for (rule, status) in [
        ("pass_rate>-1%", 1),
        ("pass_rate>-9%", 0),
        ("price.mean<+10%", 1),
        ("price.mean>-10%", 0),
    ] {
        sandbox
            .run(&words(&format!("{compared} --threshold {rule}")))
            .exits(status);
    }
}

#[test]
fn an_unknown_note_gets_one_warning() {
    let notes = "echo '#@ cuont: 1 a'; echo '#@ cuont: 2 a'";
    let sandbox = Sandbox::new();
    sandbox.write("test_a.sh", format!("{notes}; {PASS}"));
    let ended = sandbox.run(&words("-q -p 3 --repeat 2"));
    assert_eq!(
        ended.exits(0).stdout.matches("cuont").count(),
        1,
        "{}",
        ended.stdout
    );
}
