//! How a failure reads in the console.

use crate::sandbox::{Ended, Sandbox};

fn with_tests(tests: &str) -> Sandbox {
    let sandbox = Sandbox::new();
    let body = format!("group(\"cart\", |g| {{ g.isolated().uses_assert();\n{tests} }});");
    sandbox.rust("test_a.rs", &body);
    sandbox
}

#[test]
fn the_colours_of_a_message_are_shown_or_dropped_and_other_codes_are_spelled_out() {
    let sandbox = with_tests(
        r#"g.test("t", || -> () { let e = '\x1b'; panic!("{e}[1mdiffers{e}[0m\n<{e}[31m30{e}[0m {e}[8mhid {e}[2J") });"#,
    );
    let plain = sandbox.run(&["-q", "--junit", "report.xml"]);
    (plain.exits(1).says("cart > t > differs\n"))
        .says("<30 \\u{1b}[8mhid \\u{1b}[2J")
        .never_says("\x1b");
    assert!(sandbox.read("report.xml").contains("message=\"differs\""));
    assert!(!sandbox.read("report.xml").contains("[1m"));
    (sandbox.run(&["-q", "--color", "always"]))
        .says("<\x1b[31m30\x1b[0m \\u{1b}[8mhid")
        .never_says("\x1b[2J");
}

#[test]
fn a_test_with_no_check_says_why_it_failed_in_every_mode() {
    let sandbox = Sandbox::new();
    sandbox.rust("test_a.rs", r#"group("g", |g| { g.test("t", || ()); });"#);
    for args in [&[][..], &["-q"], &["-m"], &["--json", "run.json"]] {
        sandbox.run(args).exits(1).says("No checks were made");
    }
}

#[test]
fn a_secret_with_a_colour_inside_it_stays_masked() {
    let sandbox = with_tests(
        r#"g.test("t", || -> () { let t = std::env::var("API_TOKEN").unwrap(); panic!("no\n{}\x1b[1m{}", &t[..6], &t[6..]) });"#,
    );
    let mut command = sandbox.command(&["-q", "--html", "report.html"]);
    let ended = Ended::of(command.env("API_TOKEN", "hunter2hunter3"));
    ended.exits(1).says("***").never_says("hunter");
    assert!(!sandbox.read("report.html").contains("hunter"));
}

#[test]
fn a_mistake_in_the_settings_shows_no_secret() {
    let sandbox = Sandbox::new();
    let mut command = sandbox.command(&["--secret", "PIN", "--timeout", "hunter2hunter3"]);
    (Ended::of(command.env("PIN", "hunter2hunter3")).refuses("***")).never_says("hunter");
    sandbox.write(
        "runtests.toml",
        "[env]\nDB_PASSWORD = 'hunter2hunter3' oops",
    );
    (sandbox.run(&[]).refuses("line 2")).never_says("hunter");
    sandbox.write("runtests.toml", "secret = ['PIN']\ntimeout = 'hunter2'");
    (Ended::of(sandbox.command(&[]).env("PIN", "hunter2")).refuses("***")).never_says("hunter");
}

#[test]
fn a_merge_shows_no_source_line_that_a_part_has_masked() {
    let sandbox = Sandbox::new();
    sandbox.rust("test_a.rs", r#"mask_secret("hunter2hunter3"); ok!(false);"#);
    (sandbox.run(&["--json", "part.json"]).exits(1)).says(r#"mask_secret("***")"#);
    let merged = sandbox.run(&["--merge", "part.json", "--html", "report.html"]);
    merged.exits(1).never_says("hunter");
    assert!(!sandbox.read("report.html").contains("hunter"));
}

#[test]
fn a_panic_that_is_an_error_is_headed_by_its_test_and_listed_with_its_line() {
    let sandbox = Sandbox::new();
    let script = "fn main() { cleartest::group(\"cart\", |g| { g.test(\"pays\", || -> () {\npanic!(\"no card\") }); }); }";
    (sandbox.write("test_a.rs", script).run(&["-q"]).exits(3))
        .says("# cart > pays:\n# Panic: no card")
        .says("#   test_a.rs:2: cart > pays > ");
}

#[test]
fn a_panic_in_a_library_has_the_users_line_and_its_message_for_a_name() {
    let sandbox = with_tests(
        "g.test(\"t\", late);\nfn late() {\nlet _ = std::time::Duration::ZERO - std::time::Duration::MAX;\n}",
    );
    let script = sandbox.read("test_a.rs");
    let line = 1 + script.lines().position(|it| it.contains("ZERO")).unwrap();
    let failure = &sandbox.json(&[], 1).failures[0];
    assert_eq!(
        (&*failure.message, failure.file.as_deref(), failure.line),
        (
            "overflow when subtracting durations",
            Some("test_a.rs"),
            Some(line as u32)
        )
    );
}

#[test]
fn with_a_backtrace_so_has_a_test_function_in_a_member_of_a_workspace() {
    let sandbox = Sandbox::new();
    let tests =
        "#[test]\nfn late() {\nlet _ = std::time::Duration::ZERO - std::time::Duration::MAX;\n}";
    (sandbox.write(
        "Cargo.toml",
        "[workspace]\nmembers = ['app']\nresolver = '2'",
    ))
    .write(
        "app/Cargo.toml",
        "[package]\nname = 'app'\nedition = '2021'\n[lib]\ndoctest = false",
    )
    .write("app/src/lib.rs", tests);
    (Ended::of(sandbox.command(&["-q"]).env("RUST_BACKTRACE", "1")).exits(1))
        .says("Failure at line 3 in app/src/lib.rs.");
}

#[test]
fn the_end_of_a_long_message_is_kept() {
    let sandbox = with_tests(r#"g.test("t", || -> () { panic!("{}", "row\n".repeat(99)) });"#);
    (sandbox.run(&["-q"]).exits(1))
        .says(" more lines\n")
        .says("  in test_a::main");
}

#[test]
fn the_closing_list_names_each_failed_test_before_it_repeats_one() {
    let sandbox = with_tests(
        r#"g.test("noisy", || for n in 0..150 { equals!(n, -1); });
        for n in 1..=8 { g.test(format!("case {n}"), move || assert_eq!(n, 0)); }"#,
    );
    let ended = sandbox.run(&["-q"]);
    let list = ended.exits(1).stdout.split_once("# Failed:\n").unwrap().1;
    for number in 1..=8 {
        assert!(
            list.contains(&format!("cart > case {number} > assertion")),
            "{list}"
        );
    }
    assert!(list.contains("test_a.rs: and 58 more"), "{list}");
}

#[test]
fn an_error_that_stops_many_scripts_comes_last_and_once() {
    let sandbox = Sandbox::new();
    sandbox.write("helper.rs", "pub fn price() -> u32 { no_such_name }");
    for name in ["a", "b", "c"] {
        let script = "mod helper; fn main() { cleartest::ok!(helper::price()); }";
        sandbox.write(format!("test_{name}.rs"), script);
    }
    for args in [&[][..], &["-q"], &["-m", "-j2"], &["-p", "2"]] {
        let ended = sandbox.run(args);
        let (before, after) = ended
            .exits(3)
            .stdout
            .split_once("# This error stopped 3 scripts:\n")
            .unwrap();
        assert!(
            before.contains("3 scripts did not build: test_a.rs, test_b.rs, test_c.rs\n# Rerun: "),
            "{before}"
        );
        assert!(
            after.starts_with("error[E0425]") && !before.contains("E0425"),
            "{before}"
        );
    }
}

#[test]
fn a_ready_command_that_hangs_is_not_blamed_on_an_earlier_refusal() {
    let sandbox = Sandbox::new();
    let setup = "[[setup]]\nname = 'a'\ncommand = 'sleep 0.3; touch open; sleep 600'\ntimeout = '4s'\n\
        ready.command = 'test -e open || exit 7; sleep 600'";
    (sandbox.write("runtests.toml", setup)).write("test_a.sh", crate::PASS);
    (sandbox.run(&["-q"]).exits(3))
        .says("its `ready` command did not finish")
        .never_says("status 7");
}
