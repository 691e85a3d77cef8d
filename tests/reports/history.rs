//! `--history`: what it lists, and what it does to its folder.

use runtests::{PastResult, Run, TestHistory, TrendMetric};

use crate::runs::{FAILS, PASSES, holds, render};
use crate::sandbox::{Ended, Sandbox};

/// Each of its tests does what the file of its name says, and passes without one.
const SUITE: &str = r#"fn act(name: &str) -> bool {
        match &*std::fs::read_to_string(name).unwrap_or_default() {
            "fail" => false,
            "once" => std::fs::remove_file(name).is_err(),
            "crash" => std::process::abort(),
            "stop" => loop {
                let _ = std::process::Command::new("sh").args(["-c", "kill -INT $RUNTESTS_PID"]).status();
                std::thread::park()
            },
            _ => true,
        }
    }
    group("g", |g| {
        g.test("a", || ok!(act("a")));
        g.test("b", || ok!(act("b")));
        g.test("alone", || ok!(act("alone"))).isolated();
    });
    subtest("sub", || ok!(act("sub")));
    ok!(act("own"), "own");"#;

fn night(sandbox: &Sandbox, args: &[&str], status: i32) -> Run {
    sandbox.json(&[&["--history", "nights"], args].concat(), status)
}

/// The four lists, as `+new -fixed =still ~flaky`.
fn news(run: &Run) -> String {
    let history = run.history.as_ref().unwrap();
    let name = |it: &TestHistory| {
        it.test
            .clone()
            .or(it.check.clone())
            .or(it.script.clone())
            .unwrap()
    };
    let lists = [
        &history.newly_failing,
        &history.fixed,
        &history.still_failing,
        &history.flaky,
    ];
    let lists = lists.into_iter().zip(['+', '-', '=', '~']);
    let names =
        lists.flat_map(|(list, sign)| list.iter().map(move |it| format!("{sign}{}", name(it))));
    Vec::from_iter(names).join(" ")
}

fn files(sandbox: &Sandbox) -> usize {
    std::fs::read_dir(sandbox.path("nights")).unwrap().count()
}

#[test]
fn tests_break_stay_broken_are_fixed_and_turn_flaky() {
    let sandbox = Sandbox::new();
    sandbox.rust("test_a.rs", SUITE).write("a", "fail");
    let first = night(&sandbox, &[], 1);
    assert_eq!(news(&first), "+g > a");

    sandbox.write("sub", "fail").write("own", "fail");
    let second = night(&sandbox, &[], 1);
    assert_eq!(news(&second), "+own +sub =g > a");
    assert_eq!(
        second.history.unwrap().still_failing[0].since,
        Some(first.start_time)
    );

    sandbox.write("a", "").write("sub", "").write("own", "");
    assert_eq!(news(&night(&sandbox, &[], 0)), "-own -g > a -sub");

    sandbox.write("b", "once").write("alone", "once");
    assert_eq!(
        news(&night(&sandbox, &["--retries", "1"], 0)),
        "~g > alone ~g > b"
    );

    sandbox.write("a", "fail");
    let last = night(&sandbox, &[], 1);
    assert_eq!(news(&last), "+g > a ~g > a ~g > alone ~g > b");
    for reporter in [runtests::report::html, runtests::report::github_summary] {
        holds(
            &render(&last, reporter),
            &[
                "Newly failing",
                "3 of the last 5 times",
                "1 of the last 5 times",
            ],
        );
    }
    sandbox
        .run(&["--history", "nights"])
        .exits(1)
        .says("#   Still failing: test_a.rs: g > a, since 20");
}

#[test]
fn a_test_that_did_not_run_is_neither_fixed_nor_forgotten() {
    let sandbox = Sandbox::new();
    sandbox
        .rust("test_a.rs", SUITE)
        .write("test_b.sh", PASSES)
        .write("b", "fail");
    assert_eq!(news(&night(&sandbox, &[], 1)), "+g > b");
    assert_eq!(news(&night(&sandbox, &["-k", "g > a"], 0)), "");
    assert_eq!(news(&night(&sandbox, &["test_b.sh"], 0)), "");
    assert_eq!(news(&night(sandbox.write("a", "stop"), &[], 2)), "");
    assert_eq!(news(&night(sandbox.write("a", "crash"), &[], 3)), "+g > a");
    sandbox.write("runtests.toml", "[[setup]]\nname = 'db'\ncommand = 'false'");
    assert_eq!(news(&night(&sandbox, &[], 3)), "");
    sandbox
        .write("runtests.toml", "")
        .rust("test_a.rs", "nonsense");
    assert_eq!(news(&night(&sandbox, &[], 3)), "+test_a.rs");
    sandbox.rust("test_a.rs", SUITE).write("a", "");
    assert_eq!(news(&night(&sandbox, &[], 1)), "-test_a.rs -g > a =g > b");
}

#[test]
fn a_second_failed_check_of_a_red_script_is_news() {
    let sandbox = Sandbox::new();
    let with = |lines: &str, status| {
        sandbox.write("test_a.sh", format!("printf '1..2\\n{lines}\\n'"));
        news(&night(&sandbox, &[], status))
    };
    assert_eq!(with("ok - a\\nnot ok - b", 1), "+b");
    assert_eq!(with("not ok - a\\nnot ok - b", 1), "+a =b");
    assert_eq!(
        with("not ok - a\\nnot ok - b\\n#@ error: down", 3),
        "+test_a.sh =a =b"
    );
    assert_eq!(with("ok - a\\nok - b # SKIP", 0), "-test_a.sh -a");
    assert_eq!(with("ok - a\\nok - b, renamed", 0), "-b");
    assert_eq!(with("not ok - a\\nok - b, renamed", 1), "+a ~a");
    assert_eq!(with("ok - a\\nok - b, renamed", 0), "~a");
}

#[test]
fn a_check_whose_name_has_a_new_value_is_still_failing() {
    let sandbox = Sandbox::new();
    sandbox.rust(
        "test_a.rs",
        r#"ok!(false, "process {}", std::process::id());"#,
    );
    assert!(news(&night(&sandbox, &[], 1)).starts_with("+process "));
    assert!(news(&night(&sandbox, &[], 1)).starts_with("=process "));
}

#[test]
fn a_check_that_failed_under_several_names_is_fixed_once() {
    let sandbox = Sandbox::new();
    let body = r#"let n = std::env::args().nth(1).unwrap(); equals!(n, "0", "got {n}");"#;
    sandbox.rust("test_a.rs", body);
    for value in ["1", "2", "3"] {
        sandbox.run(&["--history", "nights", "--", value]).exits(1);
    }
    (sandbox.run(&["--history", "nights", "--", "0"]).exits(0))
        .says("Changes: 1 fixed.")
        .says("Fixed: test_a.rs: got 3");
}

#[test]
fn filtered_runs_fix_no_hook_and_push_out_no_result() {
    let sandbox = Sandbox::new();
    sandbox.rust(
        "test_a.rs",
        r#"let open = std::cell::Cell::new(0);
        group("g", |g| {
            g.after_all(|| _ = equals!(open.get(), 0, "closes"));
            g.test("quick", || ok!(true));
            g.test("slow", || { open.set(1); fail!() });
        });"#,
    );
    assert_eq!(news(&night(&sandbox, &[], 1)), "+g > closes +g > slow");
    for _ in 0..101 {
        assert_eq!(news(&night(&sandbox, &["-k", "quick"], 0)), "");
    }
    assert_eq!(files(&sandbox), 101);
    assert_eq!(news(&night(&sandbox, &[], 1)), "=g > closes =g > slow");
}

#[test]
fn another_checkout_and_another_folder_give_the_same_answers() {
    let sandbox = Sandbox::new();
    let history = sandbox.path("nights");
    for (folder, path, expected) in [("one", "t", "Newly"), ("two/t", ".", "Still")] {
        let root = &folder[..3];
        sandbox
            .write(format!("{root}/.git/HEAD"), "")
            .write(format!("{root}/t/test_a.sh"), FAILS);
        let mut command = sandbox.command(&[path, "--history", history.to_str().unwrap()]);
        Ended::of(command.current_dir(sandbox.path(folder)))
            .says(&format!("{expected} failing: t/test_a.sh"));
    }
}

#[test]
fn shards_and_a_load_make_one_night_with_thresholds_and_trends() {
    let sandbox = Sandbox::new();
    let step = r##"echo 1..1; echo "#@ timed: $(cat time) pay"; [ $RUNTESTS_INSTANCE = 1 ] && printf 'not '; echo ok"##;
    sandbox
        .write("test_a.sh", PASSES)
        .write("test_b.sh", FAILS)
        .write("load.sh", step);
    let merged = |time, users| {
        sandbox.write("time", time);
        sandbox.run(&["--shard", "1/2", "--json", "1.json"]);
        sandbox.run(&["--shard", "2/2", "--json", "2.json"]);
        let rules = [
            "--threshold",
            "pay.p95<50ms",
            "--threshold",
            "pass_rate>10%",
        ];
        sandbox.run(&[&rules[..], &["load.sh", "-p", users, "--json", "load.json"]].concat());
        night(&sandbox, &["--merge", "1.json", "load.json", "2.json"], 1)
    };
    assert_eq!(news(&merged("10ms", "2")), "+totals match");
    assert_eq!(news(&merged("20ms", "3")), "=totals match");
    let last = merged("80ms", "2");
    assert_eq!(news(&last), "+pay.p95<50ms =totals match");
    holds(
        &render(&last, runtests::report::github_summary),
        &["▂█ 10", "ms to 80"],
    );
    let trends = last.history.unwrap().trends;
    let trends = trends.iter().map(|it| {
        (
            it.metric,
            Vec::from_iter(it.points.iter().map(|it| it.value)),
        )
    });
    let expected = [
        (TrendMetric::P95, vec![0.01, 0.08]),
        (TrendMetric::PassRate, vec![50.0, 50.0]),
    ];
    assert_eq!(Vec::from_iter(trends), expected);
}

#[test]
fn the_limit_of_a_search_is_a_trend() {
    let sandbox = Sandbox::new();
    let search = "--rate 40/s --find-limit 42/s --duration 50ms --threshold count<3";
    let search = Vec::from_iter(search.split(' '));
    _ = night(sandbox.write("test_a.sh", PASSES), &search, 0);
    let trends = night(&sandbox, &search, 0).history.unwrap().trends;
    assert_eq!(
        (trends.len(), trends[0].metric, trends[0].points.len()),
        (1, TrendMetric::Limit, 2)
    );
    assert_eq!(trends[0].points[1].value, 40.0);
}

#[test]
fn the_newest_hundred_are_kept_and_no_other_file_is_deleted() {
    let sandbox = Sandbox::new();
    let first = night(sandbox.write("test_a.sh", FAILS), &[], 1);
    let others = [
        ("notes.txt", "mine"),
        (
            "run-20200101T000000.000000Z-00000000.json",
            "{\"format\": 1, \"na",
        ),
        ("newer.json", "{\"format\": 2}"),
    ];
    others
        .iter()
        .for_each(|(name, text)| _ = sandbox.write(format!("nights/{name}"), text));
    std::thread::scope(|scope| {
        for _ in 0..4 {
            scope.spawn(|| (0..25).for_each(|_| drop(night(&sandbox, &[], 1))));
        }
    });
    let mut last = night(&sandbox, &[], 1);
    assert_eq!(files(&sandbox), 100 + others.len());
    holds(&last.warnings.join("\n"), &["cut short", "newer format 2"]);
    let entry = last.history.take().unwrap().still_failing.remove(0);
    assert_eq!(
        (entry.since, entry.results),
        (Some(first.start_time), vec![PastResult::Failed; 20])
    );

    // A Run that the user put there is read, and stays.
    runtests::report::save(
        sandbox.path("nights/mine.json"),
        &first,
        runtests::report::json,
    )
    .unwrap();
    _ = night(&sandbox, &[], 1);
    assert_eq!(files(&sandbox), 101 + others.len());
}

#[test]
fn a_run_is_not_compared_with_itself_and_a_bad_folder_is_refused() {
    let sandbox = Sandbox::new();
    sandbox
        .write("test_a.sh", FAILS)
        .run(&["--json", "run.json"]);
    for _ in 0..2 {
        assert_eq!(
            news(&night(&sandbox, &["--merge", "run.json"], 1)),
            "+totals match"
        );
    }
    assert_eq!(files(&sandbox), 1);
    sandbox
        .run(&["--history", "run.json"])
        .refuses("--history run.json");
}

#[test]
#[ignore = "needs bats"]
fn each_test_of_a_harness_has_its_own_history() {
    let sandbox = Sandbox::new();
    sandbox.write(
        "a.bats",
        "@test one { false; }\n@test two { [ ! -e broken ]; }\n",
    );
    assert_eq!(news(&night(&sandbox, &[], 1)), "+one");
    assert_eq!(news(&night(&sandbox, &["-k", "two"], 0)), "");
    assert_eq!(
        news(&night(sandbox.write("broken", ""), &[], 1)),
        "+two =one"
    );
}
