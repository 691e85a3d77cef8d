//! Each `#[test]` as a unit of work: retries, locks, shards, services, loads, and the library inside it.

use runtests::Run;

use crate::own_tests::{paths, verdicts};
use crate::sandbox::{Ended, Sandbox, checkout};

fn package(tests: &str) -> Sandbox {
    let sandbox = Sandbox::new();
    let library = checkout().join("cleartest-lib");
    let more = format!("[lib]\ndoctest = false\n[dev-dependencies]\ncleartest.path = {library:?}");
    let note = "fn note(text: &str) { use std::io::Write; \
        let mut log = std::fs::File::options().append(true).create(true).open(\"log\").unwrap(); \
        log.write_all(format!(\"{text}\\n\").as_bytes()).unwrap(); }";
    let tests = format!("#![allow(unused)] use cleartest::*; {note}\n{tests}");
    sandbox
        .package(".", "units", &more, "")
        .write("tests/api.rs", tests);
    sandbox
}

#[test]
fn only_the_failed_test_is_tried_again() {
    let sandbox = package(
        r#"#[test] fn steady() { note("steady"); }
        #[test] fn flaky() { note("flaky"); assert_eq!(std::env::var("RUNTESTS_ATTEMPT").unwrap(), "2"); }"#,
    );
    (sandbox.run(&["-q"]).exits(1)).says("Rerun: runtests -k 'tests/api.rs: flaky' tests/api.rs");
    sandbox.run(&["--failed"]).exits(1);
    assert_eq!(sandbox.read("log"), "flaky\nsteady\nflaky\n");
    sandbox.write("log", "");
    (sandbox.run(&["--retries", "1", "--slowest", "1"]).exits(0))
        .says("passed `flaky` on attempt 2")
        .says("s  tests/api.rs: ");
    assert_eq!(sandbox.read("log"), "flaky\nflaky\nsteady\n");
}

#[test]
fn a_run_of_only_the_failed_test_forgets_no_pass() {
    let sandbox = package(
        r#"#[test] fn good() { note("good"); }
        #[test] fn bad() { note("bad"); panic!() }"#,
    );
    for args in [&[][..], &["-k", "bad"], &["--failed"]] {
        sandbox.run(args).exits(1);
    }
    assert_eq!(sandbox.read("log"), "bad\ngood\nbad\nbad\n");
}

#[test]
fn a_rerun_that_leaves_a_failed_test_out_is_red_and_forgets_nothing() {
    for (mark, flag) in [
        ("ignore", "--tag=ignored"),
        ("cfg(feature = \"f\")", "--features=f"),
    ] {
        let sandbox = Sandbox::new();
        let tests = format!("#[test] fn a() {{}} #[test] #[{mark}] fn b() {{ panic!() }}");
        sandbox.package(
            ".",
            "app",
            "[lib]\ndoctest = false\n[features]\nf = []",
            &tests,
        );
        sandbox.run(&[flag]).exits(1);
        for _ in 0..2 {
            (sandbox.run(&["--failed"]).exits(3)).says("leaves out 1 test that failed last time");
        }
        sandbox.run(&["--failed", flag]).exits(1);
        sandbox.edit("src/lib.rs", "panic!()", "");
        sandbox.run(&["--failed", flag]).exits(0);
    }
}

#[test]
fn a_merge_reruns_the_failures_of_every_shard_and_refuses_one_from_before_an_edit() {
    let sandbox = Sandbox::new();
    (sandbox.package(".", "app", "[lib]\ndoctest = false", "mod m;")).write(
        "src/m.rs",
        "#[test] fn a() { panic!() } #[test] fn b() { panic!() }",
    );
    let shard = |part, file| sandbox.run(&["--shard", part, "--json", file]);
    let merge = || sandbox.run(&["--merge", "1.json", "2.json"]);
    shard("1/2", "1.json").exits(1);
    shard("2/2", "2.json").exits(1);
    merge()
        .exits(1)
        .says("-k 'src/lib.rs: m::a' -k 'src/lib.rs: m::b' src/lib.rs");
    sandbox.edit("src/m.rs", "a() { panic!() }", "a() {}");
    shard("1/2", "1.json").exits(0);
    merge().refuses("does not match");
}

#[test]
fn a_doctest_runs_if_another_member_turns_its_feature_on() {
    let gated = "/// ```\n/// assert_eq!(a::one(), 2);\n/// ```\n#[cfg(feature = \"x\")] pub fn one() -> u8 { 1 }";
    let sandbox = Sandbox::new();
    (sandbox.write(
        "Cargo.toml",
        "[workspace]\nmembers = ['a', 'b']\nresolver = '2'",
    ))
    .package("a", "a", "[features]\nx = []", gated)
    .package(
        "b",
        "b",
        "[dependencies]\na = { path = '../a', features = ['x'] }",
        "",
    );
    assert_eq!(sandbox.json(&[], 1).checks.failed, 1);
}

#[test]
fn tests_run_side_by_side_unless_they_share_a_lock() {
    let body = r#"{ note(&std::env::var("RUNTESTS_SLOT").unwrap());
        let wanted = std::env::var("TOGETHER").unwrap().parse().unwrap();
        for _ in 0..6000 { if std::fs::read("log").unwrap().len() / 2 >= wanted { return; } std::thread::sleep(std::time::Duration::from_millis(10)); }
        panic!("alone") }"#;
    let sandbox = package(&format!("#[test] fn a() {body} #[test] fn b() {body}"));
    sandbox.run_with("TOGETHER", "2", &["-j", "2"]).exits(0);
    assert!(["1\n2\n", "2\n1\n"].contains(&&*sandbox.read("log")));
    sandbox.write("log", "").write(
        "runtests.toml",
        "[[script]]\nmatch = 'tests/api.rs'\nlocks = ['db']\n",
    );
    sandbox.run_with("TOGETHER", "1", &["-j", "2"]).exits(0);
    assert_eq!(sandbox.read("log"), "1\n1\n");
}

#[test]
fn shards_share_out_test_functions_and_isolated_tests() {
    let tests = (0..9).map(|n| format!("#[test] fn t{n}() {{ note(\"t{n}\"); }}\n"));
    let sandbox = package(&String::from_iter(tests));
    let groups = r#"group("many", |g| { g.isolated(); for n in 0..9 { g.test(format!("i{n}"), move || ok!(true)); } });
        group("plain", |g| { g.test("here", || ok!(true)); });"#;
    sandbox.rust("test_many.rs", groups);
    for shard in ["1", "2", "3"] {
        let file = format!("{shard}.json");
        (sandbox.run(&[
            "--shuffle",
            "--shard",
            &format!("{shard}/3"),
            "--json",
            &file,
        ]))
        .exits(0);
        let run: Run = serde_json::from_str(&sandbox.read(file)).unwrap();
        let passed = |path| {
            run.script_runs
                .iter()
                .find(|it| it.path == path)
                .unwrap()
                .checks
                .passed
        };
        assert_eq!(passed("tests/api.rs"), 3);
        assert!((3..=4).contains(&passed("test_many.rs")));
    }
    let whole = sandbox.json(&["--merge", "1.json", "2.json", "3.json"], 0);
    assert_eq!(whole.checks.passed, 19);
    let mut ran = Vec::from_iter(sandbox.read("log").lines().map(str::to_owned));
    ran.sort();
    assert_eq!(ran, Vec::from_iter((0..9).map(|n| format!("t{n}"))));
}

#[test]
fn the_librarys_checks_and_steps_belong_to_the_test() {
    let sandbox = package(
        r#"#[test] fn fails() { equals!(1, 2, "the total"); ok!(true); }
        #[test] fn stops() { must(ok!(false, "logged in")); note("went on"); }
        #[test] fn miscounts() { plan(2); ok!(true); }
        #[test] #[should_panic] fn panics() { ok!(true); panic!("meant"); }
        #[test] fn groups() { group("g", |g| { g.isolated(); g.test("inner", || { note("inner"); ok!(true) }); }); }
        #[test] fn times() { timed("search", || ok!(true)); }"#,
    );
    let run = sandbox.json(&["-k", "s"], 1);
    let failed = verdicts(&run).into_iter().filter(|it| it.1 == "FAILED");
    assert_eq!(
        Vec::from_iter(failed.map(|it| it.0)),
        ["fails", "miscounts", "stops"]
    );
    let failures = run
        .failures
        .iter()
        .map(|it| (it.test.as_deref().unwrap(), &*it.message, it.line));
    let expected = [
        ("fails", "the total", Some(2)),
        ("stops", "logged in", Some(3)),
    ];
    assert_eq!(Vec::from_iter(failures), expected);
    assert_eq!(sandbox.read("log"), "inner\n");
    assert_eq!(run.load.unwrap().scripts[0].steps[0].name, "search");
}

#[test]
fn a_failed_test_has_what_the_service_logged_for_it() {
    let body = |name, result| {
        format!(
            r#"#[test] fn {name}() {{ note("for {name}"); println!("by {name}");
            for _ in 0..6000 {{ if std::path::Path::new("for {name}").exists() {{ break; }} std::thread::sleep(std::time::Duration::from_millis(10)); }}
            std::thread::sleep(std::time::Duration::from_millis(100));
            assert_eq!(std::env::var("SHOP_URL").unwrap(), "{result}"); }}"#
        )
    };
    let sandbox = package(&[body("a", "ours"), body("b", "wrong"), body("c", "ours")].concat());
    let service = "echo SHOP_URL=ours >>$RUNTESTS_ENV; : >log; echo up; \
        tail -s 0.01 -f log | while read -r line; do echo $line; : >\"$line\"; done";
    sandbox
        .write(".cargo/config.toml", "[env]\nSHOP_URL = 'of cargo'\n")
        .write(
            "runtests.toml",
            format!(
                "[[setup]]\nname = 'shop'\ncommand = '{service}'\nready = {{ output = 'up' }}\n"
            ),
        );
    let run = sandbox.json(&[], 1);
    let [test] = &run.script_runs[0].failed_tests[..] else {
        panic!("{run:?}")
    };
    assert_eq!((&*test.name, &*test.stdout), ("b", "by b\n"));
    assert_eq!(test.service_output["shop"], "for b\n");
}

#[test]
fn any_test_can_be_a_load() {
    let sandbox = package(
        r#"#[test] fn checkout() { note("checkout"); }
        #[test] fn checkout_loops() { note("log-in"); each_iteration(|n| { note("loop"); timed("pay", || ok!(n != 3)) }); }
        #[test] fn other() { panic!() }"#,
    );
    let load = ["-p", "2", "--repeat", "3", "tests/api.rs", "-k"];
    let run = sandbox.json(&[&load[..], &["tests/api.rs: checkout"]].concat(), 0);
    assert_eq!(
        (
            run.load.unwrap().overall.count,
            sandbox.read("log").lines().count()
        ),
        (6, 6)
    );

    sandbox.write("log", "");
    let run = sandbox.json(&[&load[..], &["checkout"]].concat(), 1);
    assert!(paths(&run).contains(&"tests/api.rs: checkout_loops"));
    let figures = run.load.unwrap();
    let counts = figures
        .scripts
        .iter()
        .map(|it| (&*it.name, it.stats.count, it.stats.passed));
    assert_eq!(
        Vec::from_iter(counts),
        [("checkout", 6, 6), ("checkout_loops", 6, 4)]
    );
    let count = |word| sandbox.read("log").lines().filter(|it| *it == word).count();
    assert_eq!(
        [count("checkout"), count("log-in"), count("loop")],
        [6, 2, 6]
    );
    sandbox
        .run(&["-p", "2"])
        .exits(5)
        .says("only if you name their target");
}

#[test]
fn a_wrapper_or_a_debugger_gets_the_tests_program() {
    let sandbox =
        package("#[test] fn one() { note(\"one\"); } #[test] fn two() { note(\"two\"); }");
    sandbox.executable("wrap", "#!/bin/sh\necho wrapped >>log\nexec \"$@\"\n");
    sandbox.run(&["--under", "./wrap"]).exits(0);
    assert_eq!(sandbox.read("log"), "wrapped\none\nwrapped\ntwo\n");
    sandbox.write("log", "");
    Ended::of(&mut sandbox.command(&["--debug=./wrap", "-k", "two"])).exits(0);
    assert_eq!(sandbox.read("log"), "wrapped\ntwo\n");
}

#[test]
fn a_target_that_is_a_script_runs_once_as_a_script() {
    let sandbox = package("#[test] fn one() { note(\"one\"); }");
    let script = "use cleartest::*;\nfn main() { ok!(true, \"as a script\"); }";
    sandbox
        .write("tests/login.rs", script)
        .write("tests/test_pay.rs", script);
    let ended = sandbox.run(&["-r"]);
    assert_eq!(
        ended.exits(0).stdout.matches("ok 1 - as a script").count(),
        2
    );
    assert_eq!(sandbox.read("log"), "one\n");
}
