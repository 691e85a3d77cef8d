//! Scripts inside Cargo packages.

use crate::rig::{SHOW_PROGRAM, files_under, programs};
use crate::sandbox::{Ended, Sandbox, checkout};

/// A workspace with one of everything.
fn workspace() -> Sandbox {
    let sandbox = Sandbox::new();
    sandbox.write(
        "Cargo.toml",
        "
        [workspace]
        members = ['app']
        resolver = '2'
        package.edition = '2018'
        dependencies.inherited.path = 'deps/inherited'
        [patch.crates-io]
        patched.path = 'deps/patched'
        [profile.dev]
        panic = 'abort'",
    );
    sandbox.write(
        "app/Cargo.toml",
        "
        [package]
        name = 'my-app'
        version = '1.2.3'
        edition.workspace = true
        [dependencies]
        inherited.workspace = true
        nickname = { package = 'renamed', path = '../deps/renamed' }
        patched = '1'
        [dev-dependencies]
        macros.path = '../deps/macros'
        inherited = { workspace = true, features = ['testing'] }
        [lints.rust]
        missing_docs = 'warn'",
    );
    sandbox.package(
        "deps/inherited",
        "inherited",
        "[features]\ntesting = []",
        r#"pub struct Shared(pub bool); pub const TESTING: bool = cfg!(feature = "testing");"#,
    );
    sandbox.package("deps/renamed", "renamed", "", "pub const N: u8 = 2;");
    sandbox.package("deps/patched", "patched", "", "pub const N: u8 = 3;");
    sandbox.package("deps/macros", "macros", "[lib]\nproc-macro = true",
        r#"use proc_macro::TokenStream as T; #[proc_macro] pub fn four(_: T) -> T { "4".parse().unwrap() }"#);
    sandbox.write(
        ".cargo/config.toml",
        "env.FROM_CONFIG = 'yes'\nnet.offline = true",
    );
    sandbox
        .write("app/native.c", "int five(void) { return 5; }")
        .write("app/shared.c", "int six(void) { return 6; }");
    sandbox.write("app/build.rs", r#"fn main() {
        let out = std::env::var("OUT_DIR").unwrap();
        let make = format!("cc -fPIC -c native.c -o {0}/n.o && ar rcs {0}/libnative.a {0}/n.o && cc -fPIC -shared shared.c -o {0}/libshared.so", out);
        assert!(std::process::Command::new("sh").args(["-c", &make]).status().unwrap().success());
        println!("cargo:rustc-link-search=native={}\ncargo:rustc-link-lib=static=native\ncargo:rustc-link-lib=shared", out);
        println!("cargo:rustc-env=FROM_BUILD=yes\ncargo:rustc-cfg=built\ncargo:rustc-check-cfg=cfg(built)\ncargo:rerun-if-changed=native.c");
    }"#);
    sandbox.write(
        "app/src/lib.rs",
        r#"extern "C" { pub fn five() -> i32; pub fn six() -> i32; }
        pub fn shared() -> inherited::Shared { inherited::Shared(inherited::TESTING) }"#,
    );
    sandbox.write("app/src/bin/my-tool.rs", r#"fn main() { print!("tool") }"#);
    sandbox.rust("app/t/test_all.rs", r#"
        let shared: inherited::Shared = my_app::shared();
        ok!(shared.0, "one copy of a dependency, with the features of tests");
        equals!((nickname::N, patched::N, macros::four!()), (2, 3, 4));
        equals!(unsafe { (my_app::five(), my_app::six()) }, (5, 6));
        equals!((env!("FROM_CONFIG"), env!("FROM_BUILD"), env!("CARGO_PKG_VERSION")), ("yes", "yes", "1.2.3"));
        ok!(cfg!(all(built, test)));
        let _: Option<&u8> = [1_u8].into_iter().next(); // Only before the 2021 edition.
        equals!(std::env::current_dir().unwrap(), std::path::Path::new(env!("CARGO_MANIFEST_DIR")));
        equals!(std::env::var("CARGO_MANIFEST_DIR").unwrap(), env!("CARGO_MANIFEST_DIR"));
        ok!(std::path::Path::new(env!("CARGO_TARGET_TMPDIR")).is_dir());
        ok!(std::panic::catch_unwind(|| std::panic::resume_unwind(Box::new(()))).is_err());
        equals!(std::process::Command::new(env!("CARGO_BIN_EXE_my-tool")).output().unwrap().stdout, b"tool");"#);
    sandbox
}

#[test]
fn a_script_gets_all_that_an_integration_test_does() {
    let sandbox = workspace();
    let files = || {
        let mut files = files_under(&sandbox.dir);
        files.retain(|it| !it.starts_with(sandbox.path("target")) && !it.ends_with("Cargo.lock"));
        files
            .into_iter()
            .map(|it| (it.metadata().unwrap().modified().unwrap(), it))
            .collect::<std::collections::BTreeSet<_>>()
    };
    let before = files();
    sandbox
        .run(&["app/t"])
        .exits(0)
        .says("# 10 passed")
        .never_says("missing documentation");
    assert_eq!(files(), before);

    // With an integration test in the package, cargo is asked in another way.
    sandbox
        .write("app/tests/theirs.rs", "this does not compile")
        .edit("app/Cargo.toml", "[lints", "\n[lints");
    sandbox.run(&["app/t"]).exits(0).says("# 10 passed");
}

#[test]
fn frontmatter_adds_to_the_package_and_shares_its_types() {
    let sandbox = workspace();
    let more = "[dependencies]\ninherited.path = '../inherited'";
    sandbox.package(
        "deps/extra",
        "extra",
        more,
        "pub fn read(it: inherited::Shared) -> bool { it.0 }",
    );
    let frontmatter = "---\n[dependencies]\nextra.path = '../../deps/extra'\n---\n";
    let script = sandbox
        .read("app/t/test_all.rs")
        .replace("ok!(shared.0,", "ok!(extra::read(shared),");
    sandbox
        .write("app/t/test_all.rs", format!("{frontmatter}{script}"))
        .run(&["app/t"])
        .exits(0)
        .says("# 10 passed");
    sandbox
        .sneak("deps/renamed/src/lib.rs", "2", "7")
        .run(&["app/t"])
        .exits(1)
        .says("# 9 passed, 1 failed");
}

#[test]
fn what_cargo_test_built_is_reused_and_it_never_has_to_rebuild() {
    for (file, text) in [
        ("tests/theirs.rs", "#[test] fn it() {}"),
        ("examples/demo.rs", "fn main() {}"),
        ("README", ""),
    ] {
        let sandbox = Sandbox::new();
        sandbox
            .package(
                ".",
                "host",
                "[dev-dependencies]\ndev.path = 'dev'",
                "pub const N: u8 = 1;",
            )
            .package("dev", "dev", "", "pub const N: u8 = 1;");
        sandbox
            .write(file, text)
            .write("src/main.rs", "fn main() {}")
            .rust("t/test_a.rs", "equals!(host::N, dev::N);");
        let libraries = || {
            let mut files = files_under(&sandbox.path("target"));
            files.retain(|it| it.extension().is_some_and(|it| it == "rlib"));
            // There, a library is only a link to one of the others.
            files.retain(|it| it.parent() != Some(&sandbox.path("target/debug")));
            files
                .into_iter()
                .map(|it| (it.metadata().unwrap().modified().unwrap(), it))
                .collect::<std::collections::BTreeSet<_>>()
        };
        for _ in 0..2 {
            sandbox
                .edit("src/lib.rs", ";", "; ")
                .cargo(&["test"])
                .exits(0);
            let built = libraries();
            sandbox.run(&["t"]).exits(0);
            assert_eq!((built.len(), libraries()), (2, built));
            sandbox.cargo(&["test"]).exits(0).never_says("Compiling");
        }
    }
}

#[test]
fn an_edit_to_a_binary_recompiles_no_script() {
    let sandbox = Sandbox::new();
    sandbox
        .package(".", "host", "", "")
        .write("src/main.rs", "fn main() {}");
    sandbox.rust("tests/test_a.rs", &format!("{SHOW_PROGRAM} succeed!();"));
    let first = programs(sandbox.run(&["tests"]).exits(0));
    sandbox.write("src/main.rs", "fn main() { }");
    assert_eq!(programs(sandbox.run(&["tests"]).exits(0)), first);
}

#[test]
fn a_package_may_have_only_a_binary_or_be_a_proc_macro() {
    let sandbox = Sandbox::new();
    sandbox
        .package("tool", "tool", "", "fn main() {}")
        .rename("tool/src/lib.rs", "tool/src/main.rs");
    sandbox.rust(
        "tool/test_a.rs",
        r#"ok!(std::process::Command::new(env!("CARGO_BIN_EXE_tool")).status());"#,
    );
    let four = r#"use proc_macro::TokenStream as T; #[proc_macro] pub fn four(_: T) -> T { "4".parse().unwrap() }"#;
    sandbox
        .package("macros", "macros", "[lib]\nproc-macro = true", four)
        .rust("macros/test_a.rs", "equals!(macros::four!(), 4);");
    sandbox.run(&["-r"]).exits(0).says("# 2 passed");
}

#[test]
fn a_package_that_depends_on_cleartest_has_one_copy_of_it() {
    let library = format!("cleartest.path = {:?}", checkout().join("cleartest-lib"));
    let sandbox = Sandbox::new();
    sandbox.package(
        "checks",
        "checks",
        &format!("[dependencies]\n{library}"),
        "pub fn check() { cleartest::fail!(); }",
    );
    sandbox
        .rust("t/test_a.rs", "plan(2); succeed!(); checks::check();")
        .rust("t/test_b.rs", "plan(1); checks::check();");
    for direct in ["", &library] {
        sandbox.package(
            ".",
            "host",
            &format!("[dev-dependencies]\nchecks.path = 'checks'\n{direct}"),
            "",
        );
        sandbox
            .run(&["t"])
            .exits(1)
            .says("not ok 2")
            .says("# 1 passed, 2 failed.");
    }
}

#[test]
fn a_failure_in_the_package_is_explained_in_the_users_terms() {
    let sandbox = Sandbox::new();
    sandbox
        .package("app", "app", "", "pub fn n() {\n    panic!(\"inside\")\n}")
        .rust("app/test_a.rs", "app::n();");
    let trace = &sandbox.json(&["app"], 3).stack_traces[0];
    assert!(
        trace.contains("src/lib.rs:2") && trace.contains("test_a.rs:3"),
        "{trace}"
    );

    let fails = |text| {
        _ = sandbox
            .run(&["app"])
            .exits(3)
            .says(text)
            .never_says("runtests-probe")
            .never_says("CARGO_PKG")
    };
    sandbox.rust("app/test_a.rs", "rand::random();");
    fails("cargo add --dev rand");
    sandbox.write("app/src/lib.rs", "\nconst N: u8 = '1';");
    fails("--> app/src/lib.rs:2");
    sandbox.write("app/build.rs", "fn main() { panic!(\"no libfoo here\") }");
    fails("no libfoo here");
    sandbox.write("app/Cargo.toml", "[package");
    fails("unclosed table");
}

#[test]
#[ignore = "needs rustup"]
fn rust_toolchain_toml_chooses_the_compiler() {
    let sandbox = Sandbox::new();
    sandbox
        .package("app", "app", "", "")
        .rust("app/test_a.rs", "succeed!();")
        .rust("test_a.rs", "succeed!();");
    let run = || {
        Ended::of(
            sandbox
                .command(&["-r"])
                .env_remove("RUSTUP_TOOLCHAIN")
                .env("RUSTUP_AUTO_INSTALL", "0"),
        )
    };
    run().exits(0);
    sandbox.write(
        "app/rust-toolchain.toml",
        "[toolchain]\nchannel = 'no-such-toolchain'",
    );
    run().exits(3).says("no-such-toolchain").says("# 1 passed");
}

#[test]
fn a_package_of_the_2015_edition_takes_scripts_of_either_style() {
    let sandbox = Sandbox::new();
    sandbox
        .package(".", "old", "", "pub fn async() -> bool { true }")
        .edit("Cargo.toml", "edition = '2021'", "");
    sandbox.write(
        "test_old.rs",
        "#[macro_use] extern crate cleartest; fn main() { ok!(old::async()); }",
    );
    sandbox
        .rust("test_new.rs", "ok!(old::r#async());")
        .run(&[])
        .exits(0)
        .says("# 2 passed");
}

#[test]
fn a_script_beside_the_members_of_a_workspace_is_told_how_to_use_one() {
    let (sandbox, line) = (Sandbox::new(), r#"my-app = { path = "../crates/app" }"#);
    sandbox
        .write("Cargo.toml", "[workspace]\nmembers = ['crates/*']")
        .package("crates/app", "my-app", "", "pub const N: u8 = 1;")
        .rust("t/test_a.rs", "equals!(my_app::N, 1);");
    sandbox
        .run(&["t"])
        .exits(3)
        .says(line)
        .never_says("cargo add");
    let script = format!(
        "---\n[dependencies]\n{line}\n---\n{}",
        sandbox.read("t/test_a.rs")
    );
    sandbox.write("t/test_a.rs", script).run(&["t"]).exits(0);
}
