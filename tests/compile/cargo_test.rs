//! Scripts beside `cargo test` and nextest: the warnings, the lines to paste, and libtest's flags.

use crate::sandbox::{Ended, Sandbox};

/// `app`, with a script that passes and one that fails. Each leaves a file when its body runs.
fn package() -> Sandbox {
    let sandbox = Sandbox::new();
    let body = |name: &str, sum: u8| {
        format!(r#"std::fs::write("{name}.ran", "").unwrap(); equals!(app::two(), {sum});"#)
    };
    let library = "pub fn two() -> u8 { 2 }\n#[test] fn unit() {}";
    sandbox
        .package(
            ".",
            "app",
            "[lib]\ndoctest = false\n[dev-dependencies]",
            library,
        )
        .rust("tests/test_good.rs", &body("good", 2))
        .rust("tests/test_bad.rs", &body("bad", 3));
    sandbox
}

impl Sandbox {
    /// The warning, if git gives this as the origin of the runner's clone.
    fn advice(&self, origin: &str) -> Ended {
        self.executable(".shims/git", format!("#!/bin/sh\necho '{origin}'"));
        Ended::of(&mut self.shimmed(&["--no-run", "tests"]))
    }

    /// Does what the warning says to do.
    fn paste_advice(&self) -> &Self {
        let warned = self.advice("");
        let copy = warned.stdout.lines().find(|it| it.starts_with("mkdir "));
        Ended::of(self.program("sh").args(["-c", copy.unwrap()])).exits(0);
        warned
            .exits(0)
            .says("`cargo test` cannot run tests/test_bad.rs and 1 other script");
        let after = warned
            .stdout
            .split_once("at the end of Cargo.toml:\n")
            .unwrap()
            .1;
        let lines = after.split_once("help: ").unwrap().0;
        self.write("Cargo.toml", self.read("Cargo.toml") + lines)
    }

    /// The scripts whose bodies have run since the last call.
    fn bodies_run(&self) -> Vec<&'static str> {
        let has_run = |name: &&str| std::fs::remove_file(self.path(format!("{name}.ran"))).is_ok();
        ["bad", "good"].into_iter().filter(has_run).collect()
    }
}

#[test]
fn the_lines_in_the_warning_make_cargo_test_run_scripts_and_heed_its_filters() {
    let sandbox = package();
    sandbox.paste_advice();
    sandbox.run(&["tests"]).exits(1).never_says("cargo test");
    sandbox.bodies_run();
    let cases: [(&str, i32, &[&str]); 10] = [
        ("", 101, &["bad", "good"]),
        ("good", 0, &["good"]),
        ("unit", 0, &[]),
        ("-- --skip bad --nocapture --test-threads 1", 0, &["good"]),
        ("-- --exact good", 0, &[]),
        ("-- --exact test_bad unit", 101, &["bad"]),
        ("-- --ignored", 0, &[]),
        ("-- --include-ignored", 101, &["bad", "good"]),
        ("-- --list", 0, &[]),
        // Not libtest's, so nothing here is a filter.
        ("--test test_bad -- --url staging", 101, &["bad"]),
    ];
    for (args, status, run) in cases {
        let line = format!("test --offline --no-fail-fast {args}");
        sandbox
            .cargo(&Vec::from_iter(line.split_whitespace()))
            .exits(status);
        assert_eq!(sandbox.bodies_run(), run, "{args}");
    }
    let listed = sandbox.cargo(&["test", "--offline", "--", "--list", "--format", "terse"]);
    assert_eq!(
        listed.exits(0).stdout,
        "unit: test\ntest_bad: test\ntest_good: test\n"
    );

    // A copy that a script starts of itself, even through a shell, keeps its arguments.
    sandbox.rust(
        "tests/test_good.rs",
        r#"if std::env::args().any(|it| it == "helper") { std::process::exit(7) }
        let mut shell = std::process::Command::new("sh");
        shell.args(["-c", "\"$0\" helper; exit $?"]).arg(std::env::current_exe().unwrap());
        expect(shell.output()).to_exit_with(7);"#,
    );
    sandbox
        .cargo(&["test", "--offline", "good"])
        .exits(0)
        .says("ok 1");

    // So does a program with a harness of its own.
    sandbox.rust(
        "tests/test_good.rs",
        r#"ok!(std::env::args().any(|it| it == "--nocapture"), "its own harness ran");"#,
    );
    let own = sandbox.cargo(&["test", "--offline", "--", "other", "--nocapture"]);
    own.exits(0).says("ok 1 - its own harness ran");
}

#[test]
#[ignore = "needs cargo-nextest"]
fn nextest_lists_filters_and_judges_scripts() {
    let sandbox = package();
    sandbox.paste_advice();
    let nextest = |args: &[&str]| sandbox.cargo(&[&["nextest"], args, &["--offline"]].concat());
    nextest(&["list"])
        .exits(0)
        .says("test_bad")
        .says("test_good")
        .says("unit");
    assert!(sandbox.bodies_run().is_empty());
    nextest(&["run", "good"]).exits(0);
    assert_eq!(sandbox.bodies_run(), ["good"]);
    let all = nextest(&["run", "--no-fail-fast"]);
    assert!(
        all.exits(100).stderr.contains("2 passed, 1 failed"),
        "{all:?}"
    );
    assert_eq!(sandbox.bodies_run(), ["bad", "good"]);
}

#[test]
fn under_the_runner_the_arguments_are_the_scripts_own() {
    let sandbox = Sandbox::new();
    sandbox.rust("test_args.rs", "equals!(std::env::args().count(), 4);");
    let args = ["--list", "--format", "terse"];
    sandbox
        .run(&[&["--"], &args[..]].concat())
        .exits(0)
        .says("1 passed");

    let built = sandbox.run(&["--no-run"]);
    let program = built
        .stdout
        .lines()
        .find_map(|it| it.strip_prefix("test_args.rs: "))
        .unwrap();
    let alone = |args: &[&str]| Ended::of(sandbox.program(program).args(args));
    assert_eq!(alone(&args).exits(0).stdout, "test_args: test\n");
    assert_eq!(
        alone(&[&args[..], &["--ignored"]].concat()).exits(0).stdout,
        ""
    );
    alone(&["a", "b", "c"]).exits(0).says("ok 1");
}

#[test]
fn the_lines_in_the_warning_work_in_a_teammates_clone() {
    let sandbox = package();
    (sandbox.advice("https://ada:hunter2@example.com/cleartest.git"))
        .says("[dev-dependencies.cleartest]\ngit = \"https://example.com/cleartest.git\"\n")
        .never_says("hunter2");
    sandbox.paste_advice();
    assert!(
        sandbox
            .read("Cargo.toml")
            .contains("path = \"vendor/cleartest\"")
    );
    assert!(sandbox.path("vendor/cleartest/src/lib.rs").is_file());
    let workspace = package();
    workspace.write("Cargo.toml", workspace.read("Cargo.toml") + "[workspace]");
    workspace
        .advice("")
        .says("add \"vendor\" to the list `exclude`");
}

#[test]
fn only_scripts_that_cargo_takes_for_its_tests_are_warned_of() {
    let sandbox = Sandbox::new();
    let with = |more: &str| sandbox.package(".", "app", more, "").run(&["-r"]);
    sandbox
        .rust("tests/test_a.rs", "ok!(true);")
        .rust("tests/deeper/test_b.rs", "ok!(true);")
        .write(
            "tests/test_c.rs",
            "---\n---\nfn main() { cleartest::ok!(true); }",
        );
    with("[[test]]\nname = 'first'\npath = 'tests/test_a.rs'")
        .exits(0)
        .says("cannot run tests/test_a.rs:")
        .says("set `harness = false` in the [[test]] named \"first\"")
        .says("fails on the frontmatter of tests/test_c.rs");
    with("autotests = false").exits(0).never_says("cargo test");
}
