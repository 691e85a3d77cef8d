//! Plans, subtests, skips, threads and panics.

use crate::rig::{Script, in_main, run, script};

#[test]
fn a_broken_plan_fails() {
    run("plan(3); ok!(true); ok!(true);")
        .exits(1)
        .says(&["# Looks like you ran 2 tests, but planned 3.\n"]);
    run(r#"subtest("s", || { plan(1); ok!(true); ok!(true); });"#)
        .exits(1)
        .fails_all(1);
}

#[test]
fn an_empty_table_does_not_pass_as_a_skip() {
    run("plan(0);").exits(1).never_says("1..0");
}

#[test]
fn misuse_is_an_error_that_says_where() {
    run("plan(1);\n plan(1); ok!(true);")
        .exits(101)
        .says(&[
            "#@ error: plan(1) is a second plan; the first is at sample.rs:1",
            "at sample.rs:2",
        ])
        .counts("1..1", 1);
    run("ok!(true);\n plan(1);")
        .exits(101)
        .says(&["#@ error: plan(1) came after checks", "at sample.rs:2"]);
    run(r#"ok!(false); skip_all("no");"#)
        .exits(101)
        .never_says("1..0");
    run("ok!(true); defer(|| ());")
        .exits(101)
        .says(&["defer works only inside a test"]);
}

#[test]
fn skips_pass_with_their_reason() {
    assert_eq!(
        run(r#"skip_all("no database");"#).exits(0).stdout,
        "TAP version 13\n1..0 # SKIP no database\n"
    );
    run(r#"plan(4); skip(2, "why"); subtest("all", || skip_all("not here")); subtest("each", || skip(1, "nor here"));"#)
        .exits(0)
        .has_points(0, &["ok 1 # SKIP why", "ok 2 # SKIP why", "ok 3 - all # SKIP not here", "ok 4 - each # SKIP nor here"]);
}

#[test]
fn todo_excuses_only_its_own_checks() {
    run(r#"todo("later", || { fail!("a"); subtest("b", || fail!()); });"#)
        .exits(0)
        .has_points(
            0,
            &["not ok 1 - a # TODO later", "not ok 2 - b # TODO later"],
        );
    run(r#"todo("later", || thread::spawn(|| fail!("thread")).join().unwrap()); todo("later", || ()); fail!("after");"#).exits(1).never_says("TODO");
    run(r#"todo("later", || must(fail!())); ok!(true);"#).exits(1);
}

#[test]
fn a_subtest_fails_by_a_check_a_panic_an_err_or_silence() {
    run(r#"
        let results = [
            subtest("check", || { fail!(); }), subtest("panic", || panic!("boom")), subtest("empty", || ()),
            subtest("err", || { ok!(true); "x".parse::<u8>().map(drop) }), subtest("false", || { ok!(true); false }),
            subtest("deep", || { subtest("inner", || fail!()); }),
        ];
        assert_eq!(results, [false; 6]);
    "#)
    .exits(101)
    .fails_all(6)
    .counts("#@ panic", 1)
    .says(&["No checks were made.", "InvalidDigit"]);
}

#[test]
fn must_ends_the_subtest_or_else_the_script() {
    run(r#"
        subtest("s", || { defer(|| eprintln!("cleaned")); catch(|| must(fail!("inner"))); eprintln!("unreached"); });
        must(ok!(true, "goes on")); must(false); eprintln!("unreached");
    "#)
    .exits(1)
    .has_points(0, &["not ok 1 - s", "ok 2 - goes on"])
    .traces("cleaned")
    .never_says("panic");
    run("ok!(true); must(false);")
        .exits(1)
        .says(&["not ok 2 - must(..) passes", "1..2"]);
    run(r#"subtest("s", || thread::spawn(|| must(fail!())).join().unwrap()); ok!(true);"#)
        .exits(1)
        .says(&["not ok 1 - s", "ok 2"]);
}

#[test]
fn bail_out_is_never_indented() {
    run(r#"subtest("s", || bail_out("no # db"));"#)
        .exits(101)
        .says(&["\nBail out! no \\# db\n"])
        .never_says("1..");
}

#[test]
fn catch_counts_a_panic_with_the_users_frames_only() {
    let source = "use cleartest::*;\nfn inner() { panic!(\"two\\nlines\") }\nfn main() {\n not_ok!(catch(inner));\n}";
    for flags in [&[][..], &["-Cdebuginfo=2"]] {
        Script::new(source, flags)
            .run(&[])
            .exits(101)
            .says(&[
                "#@ panic: two\n#@   lines\n#@   at sample.rs:2:14\n",
                "inner at sample.rs:2",
                "main at sample.rs:4",
                "ok 1",
            ])
            .counts("#@     in ", 2)
            .traces("");
    }
    Script::new(source, &["-Cdebuginfo=0"])
        .run(&[])
        .says(&["in sample::inner\n", "in sample::main\n"])
        .counts("#@     in ", 2);
}

#[test]
fn a_panic_has_its_place_where_debug_info_is_split_off() {
    let flags = [
        "-Cdebuginfo=2",
        "-Csplit-debuginfo=packed",
        "-Cstrip=debuginfo",
    ];
    let script = Script::new(&in_main("\n panic!(\"boom\");"), &flags);
    // Under another name, the program cannot find the file of debug info beside it.
    let moved = script.renamed();
    moved
        .run(&[("CLEARTEST_RUNNER", &crate::rig::orders(""))])
        .exits(101)
        .says(&[
            "#@ panic: boom\n",
            "#@   at sample.rs:2:2\n",
            "#@     in sample::main\n",
        ]);
}

#[test]
fn a_panic_that_the_script_catches_is_no_error_unless_resumed() {
    run(r#"ok!(std::panic::catch_unwind(|| panic!("mine")).is_err());"#)
        .exits(0)
        .never_says("#@");
    run(r#"ok!(true); std::panic::resume_unwind(std::panic::catch_unwind(|| panic!("again")).unwrap_err());"#).exits(101).says(&["#@ panic: again\n#@   at sample.rs"]);
}

#[test]
fn who_catches_a_panic_decides_the_verdict_however_the_script_is_built() {
    let source = in_main(
        r#"let own = || std::panic::catch_unwind(|| panic!("mine")).is_err();
        ok!(own()); subtest("s", || ok!(own())); catch(own);
        match std::env::var("CASE").unwrap().as_str() {
            "main" => panic!("lost"),
            "subtest" => _ = subtest("s", || panic!("lost")),
            "thread" => _ = thread::spawn(|| panic!("lost")).join(),
            _ => _ = own(),
        }"#,
    );
    // With no names on the stack, a panic that the script catches could be a task's.
    let stripped = Script::new(&source, &["-O", "-Cstrip=symbols"]);
    stripped.run(&[("CASE", "own")]).exits(101);
    for flags in [&[][..], &["-O", "-Cdebuginfo=0", "-Cstrip=debuginfo"]] {
        let script = Script::new(&source, flags);
        script.run(&[("CASE", "own")]).exits(0).never_says("#@");
        for case in ["main", "subtest", "thread"] {
            script
                .run(&[("CASE", case)])
                .exits(101)
                .counts("#@ panic", 1)
                .says(&["#@ panic: lost\n", "#@   at sample.rs:"]);
        }
    }
}

#[test]
fn a_panic_that_ends_in_an_abort_is_shown() {
    let ran = run(
        r#"struct Bomb; impl Drop for Bomb { fn drop(&mut self) { panic!("second") } }
        let _bomb = Bomb; panic!("first");"#,
    );
    ran.says(&["#@ panic: first", "#@ panic: second"]);
    assert_eq!(ran.status, None);
}

#[test]
fn a_panic_that_a_destructor_holds_up_is_shown() {
    script(
        r#"struct Stuck; impl Drop for Stuck { fn drop(&mut self) { loop { thread::park() } } }
        let _stuck = Stuck; panic!("the clue");"#,
    )
    .killed_after(&[], "the clue");
}

#[test]
fn a_panic_that_waits_for_scoped_threads_is_reported_at_once() {
    run(r#"
        ok!(true);
        let (unwinding, receiver) = mpsc::channel::<()>();
        thread::scope(|s| {
            let _dropped_by_the_panic = unwinding;
            s.spawn(move || { _ = receiver.recv(); std::process::exit(0) });
            panic!("in the scope")
        });
    "#)
    .exits(101)
    .says(&["#@ panic: in the scope"]);
}

#[test]
fn catch_works_under_the_scripts_own_hook() {
    run(r#"std::panic::set_hook(Box::new(|_| ())); catch(|| panic!("boom")); ok!(true);"#)
        .exits(101)
        .says(&["#@ panic: boom"]);
}

#[test]
fn a_panic_on_any_thread_is_one_error() {
    run(r#"let lost = thread::spawn(|| panic!("lost")); while !lost.is_finished() { thread::yield_now() } ok!(true);"#).exits(101).counts("#@ panic: lost", 1);
    run(r#"ok!(true); thread::spawn(|| panic!("joined")).join().unwrap();"#)
        .exits(101)
        .counts("#@ panic", 1);
    run(r#"subtest("s", || thread::scope(|s| { s.spawn(|| panic!("scoped")); }));"#)
        .exits(101)
        .counts("#@ panic", 1)
        .fails_all(1);
}

#[test]
fn points_from_many_threads_are_whole_and_in_order() {
    let ran = run(
        r#"plan(1600); thread::scope(|s| for _ in 0..8 { s.spawn(|| for _ in 0..200 { ok!(true, "p"); println!("noise"); }); });"#,
    );
    let expected: Vec<_> = (1..=1600)
        .map(|number| format!("ok {number} - p"))
        .collect();
    assert_eq!(ran.exits(0).points(0), expected);
}

#[test]
fn a_thread_spawned_in_a_subtest_reports_to_it() {
    run(r#"subtest("s", || { ok!(true); thread::spawn(|| fail!("inner")).join().unwrap(); });"#)
        .exits(1)
        .fails_all(1)
        .says(&["    not ok 2 - inner"]);
}

#[test]
fn a_failure_that_outlives_its_subtest_is_kept() {
    run(r#"
        let (started, go) = (&Barrier::new(2), &Barrier::new(2));
        thread::scope(|scope| {
            subtest("s", || {
                scope.spawn(|| subtest("late", || { started.wait(); go.wait(); fail!() }));
                started.wait();
                ok!(true)
            });
            go.wait();
        });
    "#)
    .exits(1)
    .has_points(0, &["ok 1 - s", "not ok 2 - late"]);
}

#[test]
fn subtests_on_different_threads_never_interleave() {
    let ran = run(r#"
        let step = &Barrier::new(4);
        let work = |name: &str| { plan(3); for _ in 0..3 { step.wait(); ok!(true, name); } };
        thread::scope(|s| {
            let workers = ["a", "b", "c"].map(|name| s.spawn(move || subtest(name, || { step.wait(); work(name) })));
            step.wait();
            subtest("main", || { work("main"); workers.map(|worker| worker.join().unwrap()) == [true; 3] });
        });
    "#);
    for name in ["a", "b", "c", "main"] {
        ran.exits(0).says(&[&format!("# Subtest: {name}\n    1..3\n    ok 1 - {name}\n    ok 2 - {name}\n    ok 3 - {name}\nok ")]);
    }
    ran.says(&["\n1..4\n"]);
}
