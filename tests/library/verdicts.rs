//! Each way for a script to end gives the runner's right exit status and counts.

use runtests::Level;

use crate::sandbox::Sandbox;

#[test]
fn each_ending_has_its_status_and_counts_one_error_at_most() {
    // The body, then the runner's exit status, failed points and errors.
    let endings = [
        (
            r#"print!("."); std::io::Write::flush(&mut std::io::stdout()).unwrap(); ok!(true); print!("end");"#,
            0,
            0,
            0,
        ),
        (r#"skip_all("why");"#, 0, 0, 0),
        ("", 1, 0, 0),
        ("plan(0);", 1, 0, 0),
        ("plan(2); ok!(true);", 1, 0, 0),
        ("fail!(); std::process::exit(0);", 1, 1, 0),
        ("plan(3); must(fail!());", 1, 1, 0),
        (
            r#"subtest("s", || { ok!(true); std::process::exit(0) });"#,
            1,
            1,
            0,
        ),
        (r#"panic!("early");"#, 3, 0, 1),
        (r#"ok!(true); catch(|| panic!());"#, 3, 0, 1),
        (
            r#"ok!(true); std::thread::spawn(|| panic!()).join().unwrap();"#,
            3,
            0,
            1,
        ),
        ("plan(1); plan(1); ok!(true);", 3, 0, 1),
        ("ok!(true); std::process::exit(1);", 3, 0, 1),
        (r#"bail_out("why");"#, 3, 0, 1),
        (
            r#"Outcome::labelled(Level::Error, "down", "db").report();"#,
            3,
            1,
            1,
        ),
        (
            r#"group("g", |g| { g.before_all(|| false); g.test("t", || ok!(true)); });"#,
            3,
            1,
            1,
        ),
    ];
    let sandbox = Sandbox::new();
    let name = |index| format!("test_{index:02}.rs");
    for (index, (body, ..)) in endings.iter().enumerate() {
        sandbox.rust(name(index), body);
    }
    // All at once first, so that they are built as one batch.
    sandbox.run(&["--no-run"]).exits(0);
    for (index, (body, status, failed, errors)) in endings.into_iter().enumerate() {
        let run = sandbox.json(&[&name(index)], status);
        assert_eq!((run.failed, run.errors), (failed, errors), "{body}");
    }
}

#[test]
fn notes_and_outcomes_reach_the_run() {
    let sandbox = Sandbox::new();
    sandbox.rust(
        "test_notes.rs",
        r#"meta("author", "Ada"); diag!("for all"); info!("for full output");
        timed("log in", || Outcome::labelled(Level::Warn, "slow", "search").report());"#,
    );
    let run = sandbox.json(&[], 0);
    let script = &run.script_runs[0];
    assert_eq!(script.meta["author"], "Ada");
    let outcome = script.tests[0].outcome.as_ref().unwrap();
    assert_eq!(
        (outcome.label.as_str(), outcome.level),
        ("slow", Level::Warn)
    );
    sandbox
        .run(&[])
        .says("for all")
        .says("for full output")
        .says("slow")
        .says("log in")
        .never_says("#@");
    sandbox.run(&["-q"]).never_says("for full output");
}

#[test]
fn a_trace_has_the_scripts_frames_and_no_others() {
    let sandbox = Sandbox::new();
    let body = "fn inner() { panic!(\"boom\") }\ngroup(\"g\", |g| { g.test(\"t\", || inner()); });";
    sandbox.rust("test_a.rs", body).rust("test_b.rs", body);
    let batched = sandbox.json(&[], 3).stack_traces;
    assert_eq!(batched, sandbox.json(&["--no-batch"], 3).stack_traces);
    let lines: Vec<_> = batched[0].lines().collect();
    assert_eq!(lines[0], "boom");
    assert!(lines[2].contains("inner"), "{lines:?}");
    assert!(
        lines[1..].iter().all(|line| line.contains("test_a.rs:")),
        "{lines:?}"
    );
}

#[test]
fn a_crash_names_the_running_test_and_keeps_those_that_had_ended() {
    let group = r#"group("api", |g| {
        g.test("first", || ok!(true));
        g.test("second", || fail!());
        g.test("dies", || std::process::abort());
    })"#;
    let futures = r#"block_on(subtest_async("api", async {
        subtest_async("first", async { ok!(true) }).await;
        subtest_async("second", async { fail!() }).await;
        subtest_async("dies", async { std::process::abort() }).await
    }))"#;
    let sandbox = Sandbox::new();
    sandbox
        .rust("test_main.rs", &format!("{group};"))
        .rust(
            "test_thread.rs",
            &format!("_ = std::thread::spawn(|| {group}).join();"),
        )
        .rust("test_async.rs", &format!("{futures};"));
    for script in ["test_main.rs", "test_thread.rs", "test_async.rs"] {
        let ended = sandbox.run(&["-q", "--junit", "report.xml", script]);
        ended.exits(3).says("api > dies");
        let report = sandbox.read("report.xml");
        let case = |name| {
            let mut cases = report.split("<testcase").skip(1);
            let is_named = |case: &&str| case.lines().next().unwrap().contains(name);
            cases.find(is_named).unwrap_or_else(|| panic!("{report}"))
        };
        assert!(!case("first").contains("<failure"), "{report}");
        assert!(case("second").contains("<failure"), "{report}");
    }
}
