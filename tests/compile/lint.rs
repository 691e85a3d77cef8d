//! `--lint`.

use crate::sandbox::Sandbox;

const NEEDLESS: &str = "fn two() -> u8 { return 2; } equals!(two(), 2);";

#[test]
#[ignore = "needs clippy"]
fn a_warning_is_exit_1_and_code_that_does_not_compile_is_exit_3() {
    let sandbox = Sandbox::new();
    sandbox.run(&["--lint"]).exits(5);
    sandbox.rust(
        "test_clean.rs",
        r#"std::fs::write("ran", "").unwrap(); ok!(true);"#,
    );
    sandbox
        .run(&["--lint"])
        .exits(0)
        .says("1 Rust script linted: 0 warnings");
    assert!(!sandbox.path("ran").exists());

    sandbox.rust("test_untidy.rs", NEEDLESS);
    for _ in 0..2 {
        sandbox
            .run(&["--lint"])
            .exits(1)
            .says("needless_return")
            .says("--> test_untidy.rs:3:");
    }
    sandbox.write("clippy.toml", "disallowed-methods = ['std::fs::write']");
    sandbox
        .run(&["--lint", "test_clean.rs"])
        .exits(1)
        .says("disallowed method");

    sandbox.rust("test_broken.rs", "let _: u8 = \"\";");
    sandbox
        .run(&["--lint"])
        .exits(3)
        .says("mismatched types")
        .says("1 did not build");
}

#[test]
#[ignore = "needs clippy"]
fn scripts_get_their_dependencies_and_the_lints_of_their_package_and_frontmatter() {
    let sandbox = Sandbox::new();
    let lints = "[lints]\nworkspace = true\n[workspace.lints.clippy]\nunwrap_used = 'deny'\nneedless_return = 'allow'";
    let unwraps = "equals!(app::parse().unwrap(), 2);";
    sandbox
        .package(
            "app",
            "app",
            lints,
            "pub fn parse() -> Option<u8> { Some(2) }",
        )
        .package("dep", "dep", "", "pub const TWO: u8 = 2;")
        .rust("app/t/test_allowed.rs", NEEDLESS)
        .rust("app/t/test_denied.rs", unwraps)
        .write(
            "test_front.rs",
            "---\n[dependencies]\ndep.path = 'dep'\n[lints.clippy]\nprint_stdout = 'warn'\n---\n\
             fn main() { println!(\"{}\", dep::TWO); }",
        );
    sandbox.run(&["--lint", "app/t/test_allowed.rs"]).exits(0);
    sandbox
        .run(&["--lint", "-r"])
        .exits(1)
        .says("error: used `unwrap()`")
        .says("--> app/t/test_denied.rs:3:")
        .says("--> test_front.rs:7:")
        .says("3 Rust scripts linted: 2 warnings");
    // The lints have no say in a run.
    sandbox.run(&["app/t"]).exits(0);
}

#[test]
fn flags_that_make_no_run_are_not_defaults_and_take_no_report() {
    let sandbox = Sandbox::new();
    for flag in ["lint", "editor", "debug", "editor-check"] {
        sandbox.write("runtests.toml", format!("{flag} = true"));
        sandbox.run(&[]).refuses("works only on the command line");
    }
    sandbox.write("runtests.toml", "json = 'run.json'");
    sandbox.run(&["--lint"]).exits(5);
    sandbox
        .run(&["--lint", "--junit=a.xml"])
        .refuses("cannot be used with");
    sandbox
        .run(&["--lint", "--editor"])
        .refuses("cannot be used with");
}
