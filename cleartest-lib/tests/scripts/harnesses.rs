//! Other readers and runners reach the library's own verdict.

use tap_parser::{TapParser, TapStatement, TapTest};

use crate::rig::{Ran, Script, scratch, script, scrubbed};

/// One script, which does what `CASE` says.
const CASES: &str = r##"
    let odd = "a # SKIP \\\nok 9\n  ...\n{";
    match std::env::var("CASE").unwrap().as_str() {
        "passes" => { plan(2); ok!(true); diag!(odd); ok!(true, odd); }
        "plans last" => { meta("k", odd); ok!(true); timed("t", || ok!(true)); }
        "nests" => _ = group(odd, |g| g.group("inner", |g| { g.test(odd, || ok!(true)); g.test("b", || fail!()).skip(odd); })),
        "excuses" => { todo(odd, || equals!(odd, "")); todo("x", || subtest("s", || fail!())); skip(1, odd); }
        "skips" => skip_all("not # here"),
        "fails" => _ = equals!(odd, "", odd),
        "fails inside" => _ = subtest("s", || { subtest(odd, || fail!()); }),
        "panics inside" => _ = subtest("s", || panic!("{odd}")),
        "underruns" => { plan(2); ok!(true); }
        "bails" => { ok!(true); bail_out(odd); }
        _ => {}
    }"##;

const VERDICTS: [(&str, bool); 11] = [
    ("passes", true),
    ("plans last", true),
    ("nests", true),
    ("excuses", true),
    ("skips", true),
    ("fails", false),
    ("fails inside", false),
    ("panics inside", false),
    ("underruns", false),
    ("bails", false),
    ("is empty", false),
];

fn passes(document: &[TapStatement]) -> bool {
    let fine = |point: &TapTest| point.result || point.directive.is_some();
    let (mut plan, mut points) = (None, Vec::new());
    for statement in document {
        match statement {
            TapStatement::Plan(found) => plan = Some(found.count),
            TapStatement::TestPoint(point) => points.push(fine(point)),
            TapStatement::Subtest(sub) => points.push(
                fine(&sub.ending) && (sub.ending.directive.is_some() || passes(&sub.statements)),
            ),
            TapStatement::Comment(_) => {}
        }
    }
    plan == Some(points.len()) && !points.contains(&false)
}

#[test]
fn tap_parser_reaches_our_verdict() {
    let script = script(CASES);
    for (case, verdict) in VERDICTS {
        let ran = script.run(&[("CASE", case), ("CLEARTEST_TAP_VERSION", "14")]);
        assert_eq!(ran.status == Some(0), verdict, "{case}");
        let parsed = TapParser::new().parse(&ran.stdout);
        let malformed = ["bails", "underruns", "is empty"].contains(&case);
        assert!(
            parsed.is_ok() || malformed,
            "{case}: {parsed:?}\n{}",
            ran.stdout
        );
        assert_eq!(
            parsed.is_ok_and(|document| passes(&document)),
            verdict,
            "{case}\n{}",
            ran.stdout
        );
    }
}

#[test]
#[ignore = "needs prove"]
fn prove_reaches_our_verdict() {
    let script = script(CASES);
    for (case, verdict) in VERDICTS {
        let proved = Ran::from(
            scrubbed("prove")
                .args(["--exec", ""])
                .arg(&script.program)
                .env("CASE", case)
                .output()
                .unwrap(),
        );
        assert_eq!(
            proved.status == Some(0),
            verdict,
            "{case}\n{}",
            proved.stdout
        );
        if verdict || case.contains("fails") {
            proved.never_says("Parse errors");
        }
    }
}

#[test]
fn a_failed_check_fails_a_libtest_binary_and_nothing_else_does() {
    let tests = Script::new(
        r#"use cleartest::*;
        #[test] fn good_first() { plan(1); ok!(true); }
        #[test] fn good_second() { plan(2); ok!(true); expect(|| panic!("x")).to_panic(); }
        #[test] #[should_panic] fn good_panic() { ok!(true); panic!("wanted") }
        #[test] #[should_panic] fn silent_panic() { panic!("wanted") }
        #[test] fn silent_pass() {}
        #[test] fn bad_check() { equals!(1, 2); }
        #[test] fn bad_plan() { plan(2); ok!(true); }
        #[test] fn bad_must() { must(false); }
        #[test] fn bad_skip() { skip_all("would end every other test"); }"#,
        &["--test"],
    );
    // The name of a script must not make it one.
    let renamed = tests.folder.path().join("sample");
    std::fs::hard_link(&tests.program, &renamed).unwrap();
    for program in [&tests.program, &renamed] {
        let run =
            |arguments: &[&str]| Ran::from(scrubbed(program).args(arguments).output().unwrap());
        run(&["good"]).exits(0);
        run(&["good", "--test-threads=1"]).exits(0);
        for quiet in ["silent", "nothing matches", "--list"] {
            run(&[quiet]).exits(0).never_says("TAP").never_says("#");
        }
        run(&["bad_check"])
            .exits(1)
            .says(&["not ok 1", "so this test run fails"]);
        run(&["bad_plan"]).exits(1);
        run(&["bad_must"]).exits(101);
        run(&["bad_skip"])
            .exits(101)
            .says(&["skip_all cannot end a #[test]"]);
    }
}

#[test]
fn cargo_judges_scripts_and_leaves_applications_and_doctests_alone() {
    let project = scratch();
    let target = |name| format!("[[test]]\nname = '{name}'\nharness = false\n");
    let manifest = format!(
        "[package]\nname = 'shop'\nedition = '2024'\n[workspace]\n[dependencies]\ncleartest.path = {:?}\n{}",
        env!("CARGO_MANIFEST_DIR"),
        ["passes", "fails", "empty"].map(target).concat()
    );
    let library = "/// ```\n/// assert_eq!(shop::double(2), 4);\n/// ```\n/// ```standalone_crate\n/// use cleartest::*;\n/// ```\n\
        pub fn double(n: u8) -> u8 { n * 2 }\npub fn check() { cleartest::ok!(true); }";
    for (path, text) in [
        ("Cargo.toml", manifest.as_str()),
        ("src/lib.rs", library),
        (
            "src/main.rs",
            "fn main() { _ = std::thread::spawn(|| panic!()).join(); println!(\"{}\", shop::double(2)); }",
        ),
        (
            "tests/passes.rs",
            "fn main() { cleartest::equals!(shop::double(2), 4); }",
        ),
        (
            "tests/fails.rs",
            "fn main() { cleartest::equals!(shop::double(2), 5); }",
        ),
        (
            "tests/empty.rs",
            "#[allow(unused)] use cleartest::*; fn main() { shop::double(2); }",
        ),
    ] {
        let path = project.path().join(path);
        std::fs::create_dir_all(path.parent().unwrap()).unwrap();
        std::fs::write(path, text).unwrap();
    }
    let cargo = |arguments: &str| {
        let mut cargo = scrubbed(env!("CARGO"));
        cargo
            .args(arguments.split(' '))
            .args(["--offline", "--quiet", "--target-dir=target"]);
        Ran::from(cargo.current_dir(&project).output().unwrap())
    };
    cargo("test --test passes").exits(0).says(&["ok 1"]);
    cargo("test --test fails").exits(1).says(&["not ok 1"]);
    cargo("test --test empty")
        .exits(1)
        .says(&["No checks were made."]);
    cargo("test --lib").exits(0).never_says("TAP");
    cargo("test --doc").exits(0).never_says("TAP");
    assert_eq!(cargo("run").exits(0).stdout, "4\n");
}
