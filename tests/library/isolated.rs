//! Isolated tests: each is a process of its own, and the script still has one result.

use runtests::{Run, ScriptRun, Status, Test, TestStatus};

use crate::sandbox::{Ended, Sandbox};

/// `note(text)` adds a line to the file `log`, and `mark(g)` isolates a group unless `IN_PLACE` is set.
fn script(body: &str) -> Sandbox {
    let sandbox = Sandbox::new();
    let helpers = r#"
        #[allow(dead_code)] fn note(text: impl std::fmt::Display) {
            use std::io::Write;
            let mut log = std::fs::File::options().append(true).create(true).open("log").unwrap();
            log.write_all(format!("{text}\n").as_bytes()).unwrap();
        }
        #[allow(dead_code)] fn has(file: &str) -> bool { std::path::Path::new(file).exists() }
        #[allow(dead_code)] fn mark(marks: &mut Marks) { if std::env::var("IN_PLACE").is_err() { marks.isolated(); } }"#;
    sandbox.rust("test_a.rs", &format!("{body}\n{helpers}"));
    sandbox
}

fn take_log(sandbox: &Sandbox) -> Vec<String> {
    let lines = sandbox.read("log").lines().map(String::from).collect();
    std::fs::remove_file(sandbox.path("log")).unwrap();
    lines
}

fn tests(run: &Run) -> Vec<(&str, TestStatus)> {
    fn add<'a>(points: &'a [Test], all: &mut Vec<(&'a str, TestStatus)>) {
        for point in points {
            all.extend(point.of_group.then_some((&*point.name, point.status)));
            add(&point.tests, all);
        }
    }
    let mut all = Vec::new();
    add(&run.script_runs[0].tests, &mut all);
    all
}

fn without_times(points: &mut [Test]) {
    for point in points {
        point.time_elapsed = None;
        without_times(&mut point.tests);
    }
}

const MIXED: &str = r#"plan(5);
    ok!(true, "before");
    group("all", |g| {
        mark(g);
        g.before_all(|| ok!(true, "is set up"));
        g.after_all(|| ok!(true, "is torn down"));
        g.test("passes", || { diag!("a remark"); equals!(1, 1); equals!(2, 2) });
        g.test("fails", || equals!(1, 2));
        g.test("is empty", || {});
        g.test("is known", || false).expect_failure("later");
        g.test("is marked", || false).skip("not today");
        g.test("skips", || -> bool { skip_all("no device") });
        g.test("panics", || -> bool { panic!("boom") });
        g.test("follows", || ok!(true)).depends_on("fails");
        g.group("inner", |g| { g.test("a \"quoted\"\nname", || ok!(true)); });
    });
    group("some", |g| {
        g.test("here", || ok!(true));
        mark(g.test("there", || ok!(true)));
        g.test("here too", || ok!(true));
    });
    group("skipped", |g| { mark(g); g.test("only", || -> bool { skip_all("why") }); });
    ok!(false, "after");"#;

#[test]
fn the_run_and_the_console_are_as_without_the_mark() {
    let sandbox = script(MIXED);
    let run = |in_place: bool, args: &[&str]| {
        let mut command = sandbox.command(args);
        command.envs(in_place.then_some(("IN_PLACE", "1")));
        Ended::of(&mut command).exits(3).stdout.clone()
    };
    let result = |in_place, order: &[&str]| {
        let json = run(in_place, &[&["--json", "-", "-j", "4"], order].concat());
        let mut own: ScriptRun = serde_json::from_str::<Run>(&json)
            .unwrap()
            .script_runs
            .remove(0);
        without_times(&mut own.tests);
        own.tests[3].reason = None;
        let counts = (
            own.plan,
            own.ran,
            own.passed,
            own.failed,
            own.skipped,
            own.errors,
        );
        let failed = Vec::from_iter(own.failed_tests.into_iter().map(|it| it.name));
        (
            own.status,
            counts,
            own.checks,
            own.tests,
            own.failures,
            own.problems,
            failed,
        )
    };
    for order in [&[][..], &["--shuffle", "--seed", "7"]] {
        assert_eq!(result(false, order), result(true, order));
    }
    let totals = |in_place| {
        run(in_place, &["-q"])
            .split("\n# 9 passed")
            .nth(1)
            .map(|it| {
                it.split("UTC")
                    .next()
                    .unwrap()
                    .lines()
                    .take(9)
                    .collect::<String>()
            })
    };
    assert!(totals(true).is_some(), "{}", run(true, &["-q"]));
    assert_eq!(totals(false), totals(true));
    let verdicts = |in_place| {
        let text = run(in_place, &["-j", "4"]);
        let points = text.lines().filter(|it| {
            it.contains("ok ")
                && !it.contains(" - is set")
                && !it.contains(" - is torn")
                && !it.contains(" | ")
        });
        Vec::from_iter(points.map(|it| {
            it.split(" # SKIP")
                .next()
                .unwrap()
                .replace(char::is_numeric, "")
        }))
    };
    assert_eq!(verdicts(false), verdicts(true));
}

#[test]
fn a_hang_a_crash_or_an_exit_costs_only_its_test() {
    use TestStatus::{Failed, Passed, Skipped};
    let sandbox = script(
        r#"plan(1); group("g", |g| {
            g.isolated();
            g.test("hangs", || -> bool { eprintln!("stuck on {}", "the lock"); loop { std::thread::park() } });
            g.test("crashes", || -> bool { ok!(true); std::process::abort() });
            g.test("needs it", || ok!(true)).depends_on("crashes");
            g.test("exits", || -> bool { ok!(true); std::process::exit(0) });
            g.test("vanishes", || { use std::os::unix::process::CommandExt; ok!(true); _ = std::process::Command::new("true").exec(); });
            g.test("passes", || ok!(true));
        });"#,
    );
    let run = sandbox.json(&["-j", "3", "--timeout", "3s"], 3);
    let statuses = Vec::from_iter(tests(&run).into_iter().map(|it| it.1));
    assert_eq!(statuses, [Failed, Failed, Skipped, Failed, Failed, Passed]);
    let script = &run.script_runs[0];
    assert_eq!((script.status, script.errors), (Status::TimedOut, 3));
    assert_eq!(script.tests_not_run, ["g > needs it"]);
    assert_eq!(script.failed_tests[0].stderr, "stuck on the lock\n");
    let said = |test: &str| {
        &script
            .problems
            .iter()
            .find(|it| it.test.as_deref() == Some(test))
            .unwrap()
            .message
    };
    assert!(said("g > crashes").contains("SIGABRT"));
    assert!(said("g > vanishes").contains("Exited with status 0"));
}

#[test]
fn a_test_that_its_process_lacks_or_that_shares_its_name_is_an_error() {
    let sandbox = script(
        r#"group("g", |g| {
            g.isolated();
            g.test(format!("in {}", std::process::id()), || ok!(true));
            g.test("passes", || ok!(true));
        });
        for _ in 0..2 { group("h", |g| { g.test("twice", || ok!(true)).isolated(); }); }"#,
    );
    for mode in [&["-q"][..], &[]] {
        (sandbox.run(mode).exits(3))
            .says("was not found in its own process")
            .says("`h > twice` has the name of another test")
            .says("# 1 passed, 0 failed.");
    }
}

#[test]
fn what_fails_outside_in_only_a_tests_process_still_counts_and_counts_once() {
    let sandbox = script(
        r#"let leaks = std::cell::Cell::new(0);
        group("g", |g| {
            g.isolated();
            for name in ["a", "b"] { g.test(name, || { leaks.set(1); ok!(true) }); }
        });
        equals!(leaks.get(), 0);
        group("h", |g| {
            g.isolated();
            g.before_all(|| !has("broken"));
            for name in ["a", "b"] { g.test(name, || ok!(true)); }
        });"#,
    );
    assert_eq!(sandbox.json(&[], 1).failures.len(), 1);
    sandbox.run(&[]).exits(1).says("got: 1");
    let run = sandbox.write("broken", "").json(&[], 3);
    assert_eq!(
        (run.errors, run.script_runs[0].tests[2].status),
        (1, TestStatus::Failed)
    );
}

#[test]
fn a_before_all_may_skip_its_group() {
    let sandbox = script(
        r#"ok!(true); group("g", |g| {
            g.isolated();
            g.before_all(|| -> bool { skip_all("no device") });
            g.test("a", || false);
        });"#,
    );
    let run = sandbox.json(&[], 0);
    assert_eq!(tests(&run), [("a", TestStatus::Skipped)]);
}

#[test]
fn a_test_is_the_unit_of_retries_of_failed_and_of_the_rerun_line() {
    let sandbox = script(
        r#"group("g", |g| {
            g.isolated();
            g.test("t1", || { note("t1"); ok!(has("mended")) });
            g.test("t10", || { note("t10"); ok!(true) });
            g.test("flaky", || { note("flaky"); let passes = has("tried"); std::fs::write("tried", "").unwrap(); ok!(passes) });
        });"#,
    );
    let ended = sandbox.run(&["-q", "--retries", "1", "--junit", "xml"]);
    assert_eq!(take_log(&sandbox), ["t1", "t1", "t10", "flaky", "flaky"]);
    let xml = sandbox.read("xml");
    assert_eq!(
        (
            xml.matches("<flakyFailure").count(),
            xml.matches("<rerunFailure").count()
        ),
        (1, 1)
    );
    let line = ended
        .exits(1)
        .stdout
        .split("# Rerun: ")
        .nth(1)
        .unwrap()
        .lines()
        .next()
        .unwrap();
    assert_eq!(line, "runtests -k 'test_a.rs: g > t1' test_a.rs");
    for _ in 0..2 {
        sandbox.run(&["--failed"]).exits(1);
        assert_eq!(take_log(&sandbox), ["t1"]);
    }
    sandbox.write("mended", "").run(&["--failed"]).exits(0);
    sandbox.run(&["--failed"]).exits(5);
    Ended::of(sandbox.program("sh").args(["-c", line])).exits(0);
    assert_eq!(take_log(&sandbox), ["t1", "t1"]);
    std::fs::remove_file(sandbox.path("tried")).unwrap();
    sandbox
        .run(&["--retries", "1"])
        .exits(0)
        .says("Flaky: it passed `g > flaky` on attempt 2.");
}

#[test]
fn tests_run_side_by_side_each_in_a_slot_unless_a_lock_forbids_it() {
    let sandbox = script(
        r#"group("g", |g| {
            g.isolated();
            for n in 0..3 { g.test(n.to_string(), || {
                let var = |name| std::env::var(name).unwrap();
                note(format!("{}/{}", var("RUNTESTS_SLOT"), var("RUNTESTS_SLOTS")));
                while !has("runtests.toml") && std::fs::read_to_string("log").unwrap().lines().count() < 3 { std::thread::yield_now() }
                ok!(true)
            }); }
        });"#,
    );
    sandbox.run(&["-j", "3", "--timeout", "2m"]).exits(0);
    let mut slots = take_log(&sandbox);
    slots.sort();
    assert_eq!(slots, ["1/3", "2/3", "3/3"]);
    for rule in ["locks = ['db']", "alone = true"] {
        let setup = "[[setup]]\nname = 's'\ncommand = 'echo $RUNTESTS_SLOTS >> log'";
        sandbox.write(
            "runtests.toml",
            format!("[[script]]\nmatch = '*'\n{rule}\n{setup}"),
        );
        sandbox.run(&["-j", "3"]).exits(0);
        assert_eq!(take_log(&sandbox), ["3", "1/3", "1/3", "1/3"]);
    }
}

#[test]
fn joined_tests_share_a_process_and_a_load_runs_all_in_place() {
    let sandbox = script(
        r#"let pid = |name: &str| { note(format!("{} {name}", std::process::id())); ok!(true) };
        group("g", |g| {
            g.test("pays", || pid("pays")).depends_on("users").tag("shop");
            g.group("users", |g| { g.test("signs up", || pid("signs up")).isolated(); });
            g.test("alone", || pid("alone")).isolated();
            g.test("here", || pid("here"));
        });"#,
    );
    let processes = |args: &[&str]| {
        sandbox.run(args).exits(0);
        let log = take_log(&sandbox);
        let pairs = Vec::from_iter(log.iter().flat_map(|it| it.split_once(' ')));
        let names = |same: &[(&str, &str)]| Vec::from_iter(same.iter().map(|it| it.1)).join(", ");
        Vec::from_iter(pairs.chunk_by(|a, b| a.0 == b.0).map(names))
    };
    assert_eq!(processes(&[]), ["here", "signs up, pays", "alone"]);
    assert_eq!(processes(&["--tag", "shop"]), ["signs up, pays"]);
    assert_eq!(processes(&["-k", "signs"]), ["signs up"]);
    assert_eq!(
        processes(&["--repeat", "2"]),
        ["signs up, pays, alone, here"; 2]
    );
}

#[test]
fn fail_fast_leaves_the_other_tests_not_run() {
    let sandbox = script(
        r#"group("g", |g| { g.isolated(); for n in 0..3 { g.test(n.to_string(), move || ok!(n != 1)); } });"#,
    );
    let run = sandbox.json(&["-x"], 1);
    assert_eq!(run.script_runs[0].tests_not_run, ["g > 2"]);
    assert_eq!(
        (run.checks.passed, run.checks.failed, run.checks.skipped),
        (1, 1, 1)
    );
}

#[test]
fn update_writes_for_isolated_tests_unless_one_had_an_error() {
    let sandbox = script(
        r#"group("g", |g| {
            g.isolated();
            g.test("a", || expect("one").to_match_file("a.txt"));
            g.test("b", || { assert!(has("mended")); expect("two").to_match_file("b.txt") });
        });"#,
    );
    sandbox.rust("test_b.rs", r#"expect("three").to_match_file("c.txt");"#);
    sandbox
        .run(&["--update"])
        .exits(3)
        .says("left a.txt as it was: test_a.rs had an error");
    assert_eq!(
        (sandbox.path("a.txt").exists(), &*sandbox.read("c.txt")),
        (false, "three")
    );
    sandbox.write("mended", "").run(&["--update"]).exits(0);
    assert_eq!(sandbox.read("a.txt") + &sandbox.read("b.txt"), "onetwo");
}
