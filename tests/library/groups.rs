//! The runner's flags for choosing, ordering and listing the tests of a group.

use runtests::{Run, Test, TestStatus};

use crate::sandbox::Sandbox;

fn shop() -> Sandbox {
    let sandbox = Sandbox::new();
    sandbox.rust(
        "test_shop.rs",
        r#"plan(2);
        group("shop", |g| {
            g.test("login", || ok!(true)).tag("net");
            g.test("pay", || ok!(true)).tag("slow").depends_on("login");
            for name in ["a", "b", "c", "d"] { g.test(name, || ok!(true)); }
        });
        group("docs", |g| { g.test("build", || ok!(true)).tag("slow"); });"#,
    );
    sandbox
}

/// The tests that passed, in the order in which they ran.
fn passed(run: &Run) -> Vec<&str> {
    let tests = run.script_runs[0]
        .tests
        .iter()
        .flat_map(|group| &group.tests);
    tests
        .filter(|test: &&Test| test.status == TestStatus::Passed)
        .map(|test| test.name.as_str())
        .collect()
}

#[test]
fn names_and_tags_choose_tests() {
    let shop = shop();
    assert_eq!(passed(&shop.json(&["-k", "PAY"], 0)), ["login", "pay"]);
    assert_eq!(
        passed(&shop.json(&["-k", "shop > a", "-k", "docs"], 0)),
        ["a", "build"]
    );
    assert_eq!(passed(&shop.json(&["--tag", "net"], 0)), ["login"]);
    assert_eq!(
        passed(&shop.json(&["--exclude-tag", "slow"], 0)),
        ["login", "a", "b", "c", "d"]
    );
}

#[test]
fn a_filter_that_matches_nothing_is_exit_5() {
    let shop = shop();
    shop.run(&["-k", "refund"]).exits(5);
    shop.run(&["--tag", "net", "--exclude-tag", "net"]).exits(5);
}

#[test]
fn a_shuffle_is_repeated_by_its_seed() {
    let shop = shop();
    let first = shop.json(&["--shuffle"], 0);
    let seed = first.seed.unwrap().to_string();
    assert_eq!(
        passed(&shop.json(&["--shuffle", "--seed", &seed], 0)),
        passed(&first)
    );
    shop.run(&["--shuffle", "--seed", &seed]).says(&seed);

    let [one, two] = ["1", "2"].map(|seed| shop.json(&["--shuffle", "--seed", seed], 0));
    assert_ne!(passed(&one), passed(&two));
}

#[test]
fn a_group_that_shuffles_itself_reports_the_seed() {
    let sandbox = Sandbox::new();
    sandbox.rust("test_a.rs", r#"group("g", |g| { g.shuffle(); for n in 0..9 { g.test(n.to_string(), || ok!(true)); } });"#);
    let first = sandbox.json(&[], 0);
    let seed = first.seed.unwrap().to_string();
    assert_eq!(passed(&sandbox.json(&["--seed", &seed], 0)), passed(&first));
}

#[test]
fn listing_runs_no_body() {
    let sandbox = Sandbox::new();
    sandbox.rust(
        "test_a.rs",
        r#"group("g", |g| { g.test("second", || std::fs::write("ran", "")).depends_on("first"); g.test("first", || std::fs::write("ran", "")); });"#,
    );
    let listed = sandbox.run(&["--list-tests"]);
    listed.exits(0).says("g > first").says("g > second");
    assert!(listed.stdout.find("g > first") < listed.stdout.find("g > second"));
    assert!(!sandbox.path("ran").exists());
}

#[test]
fn a_filter_starts_only_the_scripts_whose_own_files_have_a_group() {
    let shop = r#"pub fn all() { cleartest::group("shop", |g| { g.test("pays", || false).tag("smoke"); }); }"#;
    let main = "fn main() { cleartest::ok!(true); shop::all(); }";
    let sandbox = Sandbox::new();
    let plain = r#"struct Rows; impl Rows { fn group(&self) {} } Rows.group(); let group = "a group";
        ok!(std::fs::write("ran", group));"#;
    sandbox
        .write("Cargo.toml", "[package]\nname = 'app'\nedition = '2024'")
        .write("src/lib.rs", "")
        .write("test_a.rs", format!("mod\nshop; {main}"))
        .write("shop.rs", shop)
        .rust("test_plain.rs", plain);
    sandbox
        .run(&["--tag", "smoke"])
        .exits(1)
        .says("shop > pays")
        .says(
            "--tag cannot choose among the tests of test_plain.rs, so the whole script is left out",
        );
    sandbox.run(&["-k", "pays"]).exits(1);
    sandbox.run(&["--tag", "other"]).exits(5);
    sandbox
        .run(&["--list-tests"])
        .exits(0)
        .says("test_plain.rs");
    assert!(!sandbox.path("ran").exists());
    sandbox.run(&["-k", "plain"]).exits(0);
    assert!(sandbox.path("ran").exists());
}

#[test]
fn a_future_in_a_closure_is_refused_with_the_fix() {
    let sandbox = Sandbox::new();
    sandbox.rust("test_a.rs", r#"block_on(timed("login", || async {}));"#);
    sandbox.rust("test_b.rs", "catch(|| async { fail!() });");
    sandbox
        .run(&[])
        .exits(3)
        .says("Write `timed_async(name, future).await`")
        .says("Use `block_on` inside it");
}

#[test]
fn a_time_out_or_a_crash_names_the_test_in_every_mode_and_report() {
    let sandbox = Sandbox::new();
    for (end, said) in [
        ("loop { std::thread::park() }", "Timed out after 2s"),
        ("std::process::abort()", "Killed by SIGABRT (abort)"),
    ] {
        sandbox.rust("test_a.rs", &format!(r#"group("api", |g| {{ g.test("first", || ok!(true)); g.test("stuck", || -> bool {{ {end} }}); }});"#));
        let said = format!("{said} in `api > stuck`.");
        let reports = ["--junit", "xml", "--tap", "tap", "--html", "html"];
        for mode in [&reports[..], &["-q"], &["-m"], &["-p", "2"]] {
            sandbox
                .run(&[&["--timeout", "2s"], mode].concat())
                .exits(3)
                .says(&said);
        }
        let xml = sandbox.read("xml");
        assert!(
            xml.lines()
                .any(|line| line.contains("<testcase") && line.contains("first")),
            "{xml}"
        );
        assert!(sandbox.read("tap").contains(" ok 1 - first"));
        for report in ["xml", "tap", "html"] {
            assert!(
                sandbox
                    .read(report)
                    .replace("&gt;", ">")
                    .replace("\\u003e", ">")
                    .contains(&said),
                "{report}"
            );
        }
    }
}
