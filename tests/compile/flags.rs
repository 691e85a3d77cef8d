//! The flags that say how to build.

use crate::rig::files_under;
use crate::sandbox::{Ended, Sandbox};

#[test]
fn release_builds_the_script_and_its_package_without_debug_assertions() {
    let sandbox = Sandbox::new();
    sandbox.rust("test_a.rs", "not_ok!(cfg!(debug_assertions));");
    sandbox.package(
        "app",
        "app",
        "[profile.release]\nlto = 'thin'\nstrip = true",
        "pub const DEBUG: bool = cfg!(debug_assertions);",
    );
    sandbox.rust(
        "app/test_a.rs",
        "not_ok!(app::DEBUG || cfg!(debug_assertions));",
    );
    sandbox.run(&["-r"]).exits(1).says("# 0 passed, 2 failed.");
    sandbox
        .run(&["-r", "--release"])
        .exits(0)
        .says("# 2 passed");
}

#[test]
fn features_reach_the_package_and_the_script() {
    let sandbox = Sandbox::new();
    sandbox.package(
        ".",
        "app",
        "[features]\na = []\nb = []",
        r#"pub const A: bool = cfg!(feature = "a");"#,
    );
    sandbox
        .rust("test_a.rs", r#"ok!(app::A); ok!(cfg!(feature = "b"));"#)
        .run(&[])
        .exits(1)
        .says("# 0 passed, 2 failed.");
    sandbox.run(&["--features", "a,b"]).exits(0);
    sandbox
        .run(&["--features", "a"])
        .exits(1)
        .says("# 1 passed, 1 failed.");
    sandbox.run(&["--features", "typo"]).exits(3).says("typo");
}

#[test]
fn locked_refuses_to_change_the_lock_file() {
    let sandbox = Sandbox::new();
    sandbox
        .package(".", "app", "", "")
        .rust("test_a.rs", "succeed!();")
        .run(&["--locked"])
        .exits(3)
        .says("--locked");
    assert!(!sandbox.path("Cargo.lock").exists());
    sandbox.run(&[]).exits(0);
    sandbox.run(&["--locked"]).exits(0);
    sandbox
        .edit("Cargo.toml", "1.2.3", "1.2.4")
        .run(&["--locked"])
        .exits(3)
        .says("--locked");
}

#[test]
fn offline_keeps_cargo_from_looking_for_a_crate() {
    let sandbox = Sandbox::new();
    sandbox.write(
        "test_a.rs",
        "---\n[dependencies]\nitoa = '1'\n---\nfn main() {}",
    );
    // A cargo home of its own, in which no crate has ever been fetched.
    let home = sandbox.path(".home");
    Ended::of(sandbox.command(&["--offline"]).env("CARGO_HOME", home))
        .exits(3)
        .says("offline");
}

#[test]
fn no_run_only_builds() {
    let sandbox = Sandbox::new();
    sandbox
        .rust(
            "test_a.rs",
            r#"std::fs::write("ran", "").unwrap(); fail!();"#,
        )
        .run(&["--no-run"])
        .exits(0);
    assert!(!sandbox.path("ran").exists());
    sandbox
        .rust("test_b.rs", "oops")
        .run(&["--no-run"])
        .exits(3)
        .says("cannot find value `oops`");
}

#[test]
fn coverage_through_rustflags_counts_the_packages_code_even_when_a_check_fails() {
    let sandbox = Sandbox::new();
    sandbox.package(".", "app", "", "pub fn covered() -> bool { true }");
    sandbox
        .rust("test_a.rs", "ok!(app::covered());")
        .rust("test_b.rs", "not_ok!(app::covered());");
    let mut command = sandbox.command(&["--exclude", "Cargo.toml"]);
    command.env("RUSTFLAGS", "-C instrument-coverage").env(
        "LLVM_PROFILE_FILE",
        sandbox.path("target/profiles/%p.profraw"),
    );
    Ended::of(&mut command)
        .exits(1)
        .says("# 1 passed, 1 failed.");
    let profiles = files_under(&sandbox.path("target/profiles"));
    assert_eq!(
        profiles
            .iter()
            .filter(|it| it.metadata().unwrap().len() > 0)
            .count(),
        2
    );
}

#[test]
fn features_reach_frontmatter_and_one_that_reaches_nothing_is_named() {
    let sandbox = Sandbox::new();
    let script =
        "---\n[features]\nx = []\n---\nfn main() { cleartest::ok!(cfg!(feature = \"x\")); }";
    sandbox
        .write("test_a.rs", script)
        .rust("test_b.rs", "succeed!();");
    sandbox.run(&[]).exits(1);
    sandbox
        .run(&["--features", "x,typo"])
        .exits(0)
        .says("`--features typo` does nothing");

    sandbox.package("app", "app", "", "").write(
        "app/test_a.rs",
        script.replace("x = []", "x = []\ndefault = ['x']"),
    );
    sandbox.run(&["app"]).exits(0).never_says("warning");
}
