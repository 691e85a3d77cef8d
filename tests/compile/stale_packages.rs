//! Every way in which what cargo built can go out of date, including those that cargo misses.

use crate::sandbox::{Ended, Sandbox};

const ONE: &str = "pub fn n() -> u8 { 1 }";
const TWO: &str = "pub fn n() -> u8 { 2 }";

fn host(more: &str, library: &str) -> Sandbox {
    let sandbox = Sandbox::new();
    sandbox
        .package(".", "host", more, library)
        .rust("t/test_a.rs", "equals!(host::n(), 1);");
    sandbox
}

#[test]
fn an_edit_to_the_host_library_is_seen_whatever_its_time() {
    let sandbox = host("", ONE);
    sandbox.write("older.rs", TWO).run(&["t"]).exits(0);
    sandbox.write("src/lib.rs", TWO).run(&["t"]).exits(1);
    sandbox.sneak("src/lib.rs", "2", "1").run(&["t"]).exits(0);
    sandbox
        .rename("older.rs", "src/lib.rs")
        .run(&["t"])
        .exits(1);
    sandbox
        .write("src/lib.rs", "pub fn n(")
        .run(&["t"])
        .exits(3)
        .says("--> src/lib.rs:1");
}

#[test]
fn a_file_restored_before_the_first_run_is_seen() {
    let sandbox = host("", ONE);
    sandbox.write("older.rs", TWO).cargo(&["test"]).exits(0);
    sandbox
        .rename("older.rs", "src/lib.rs")
        .run(&["t"])
        .exits(1);
}

#[test]
fn a_file_restored_after_the_users_own_build_is_seen() {
    let sandbox = host("", TWO);
    sandbox.run(&["t"]).exits(1);
    sandbox
        .rename("src/lib.rs", "saved.rs")
        .write("src/lib.rs", ONE)
        .cargo(&["test"])
        .exits(0);
    sandbox
        .rename("saved.rs", "src/lib.rs")
        .run(&["t"])
        .exits(1);
}

#[test]
fn a_restored_folder_is_seen() {
    let count = r#"fn main() { println!("cargo::rerun-if-changed=data");
        println!("cargo::rustc-env=N={}", std::fs::read_dir("data").unwrap().count()); }"#;
    let sandbox = host(
        "",
        r#"pub fn n() -> u8 { 3 - env!("N").parse::<u8>().unwrap() }"#,
    );
    sandbox
        .write("build.rs", count)
        .write("../data/a", "")
        .write("../src/lib.rs", ONE);
    sandbox
        .write("data/a", "")
        .write("data/b", "")
        .run(&["t"])
        .exits(0);
    sandbox
        .rename("data", "../newer")
        .rename("../data", "data")
        .run(&["t"])
        .exits(1);
    sandbox
        .rename("src", "../newest")
        .rename("../src", "src")
        .run(&["t"])
        .exits(0);
}

#[test]
fn an_edit_to_a_path_dependency_is_seen() {
    let sandbox = host("[dependencies]\ndep.path = 'dep'", "pub use dep::n;");
    sandbox
        .package("dep", "dep", "", "mod inner; pub use inner::n;")
        .write("dep/src/inner.rs", ONE)
        .run(&["t"])
        .exits(0);
    sandbox
        .sneak("dep/src/inner.rs", "1", "2")
        .run(&["t"])
        .exits(1);
}

#[test]
fn an_edit_to_a_binary_is_seen() {
    let sandbox = host("", "");
    sandbox.write("src/main.rs", "fn main() { std::process::exit(0) }");
    sandbox.rust("t/test_a.rs", r#"ok!(std::process::Command::new(env!("CARGO_BIN_EXE_host")).status().unwrap().success());"#);
    sandbox.run(&["t"]).exits(0);
    sandbox.sneak("src/main.rs", "0", "1").run(&["t"]).exits(1);
    sandbox
        .write("tests/any.rs", "")
        .write("src/main.rs", "fn main() { oops }")
        .run(&["t"])
        .exits(3)
        .says("cannot find value `oops`");
}

#[test]
fn the_inputs_of_a_build_script_are_seen() {
    let copy = r#"let n = std::env::var("N").unwrap_or(std::fs::read_to_string("data/n").unwrap());
        std::fs::write(std::env::var("OUT_DIR").unwrap() + "/n", n).unwrap();"#;
    let named = r#"println!("cargo::rerun-if-changed=data\ncargo:rerun-if-env-changed=N");"#;
    for directives in ["", named] {
        let sandbox = host(
            "",
            r#"pub fn n() -> u8 { include!(concat!(env!("OUT_DIR"), "/n")) }"#,
        );
        sandbox
            .write("build.rs", format!("fn main() {{ {directives} {copy} }}"))
            .write("data/n", "1")
            .run(&["t"])
            .exits(0);
        if directives == named {
            sandbox.run_with("N", "2", &["t"]).exits(1);
            sandbox.run(&["t"]).exits(0);
        }
        sandbox.sneak("data/n", "1", "2").run(&["t"]).exits(1);
    }
}

#[test]
fn manifests_configuration_and_variables_are_seen() {
    let library = r#"pub fn n() -> u8 { 1 + u8::from(cfg!(any(feature = "two", two)) || option_env!("TWO").is_some()) }"#;
    let sandbox = host("[features]\ntwo = []\ndefault = []", library);
    let changes: [&dyn Fn() -> Ended; 4] = [
        &|| sandbox.run_with("TWO", "", &["t"]),
        &|| sandbox.run_with("CARGO_BUILD_RUSTFLAGS", "--cfg two", &["t"]),
        &|| {
            let ended = sandbox
                .write(".cargo/config.toml", "env.TWO = ''")
                .run(&["t"]);
            sandbox.write(".cargo/config.toml", "");
            ended
        },
        &|| {
            sandbox
                .edit("Cargo.toml", "default = []", "default = ['two']")
                .run(&["t"])
        },
    ];
    for change in changes {
        sandbox.run(&["t"]).exits(0);
        change().exits(1);
    }
}

#[test]
fn an_edit_while_cargo_builds_is_seen() {
    let sandbox = host("", ONE);
    // The binary is linked after the library has been compiled.
    sandbox
        .write("src/main.rs", "fn main() {}")
        .write("older.rs", TWO)
        .shim("cc", "[ -e older.rs ] && mv older.rs src/lib.rs");
    Ended::of(&mut sandbox.shimmed(&["t"]));
    assert_eq!(sandbox.read("src/lib.rs"), TWO);
    sandbox.run(&["t"]).exits(1);
}

#[test]
fn a_cleaned_target_folder_is_built_again() {
    let sandbox = host("", ONE);
    sandbox.run(&["t"]).exits(0);
    sandbox.cargo(&["clean"]).exits(0);
    sandbox.edit("t/test_a.rs", "1", "2").run(&["t"]).exits(1);
}

#[test]
fn a_restored_file_is_seen_wherever_cargo_is_told_to_build() {
    let sandbox = host("", ONE);
    let config =
        "[build]\ntarget = 'host-tuple'\ntarget-dir = 'the-target'\nbuild-dir = 'the-build'";
    sandbox
        .write(".cargo/config.toml", config)
        .write("build.rs", "fn main() {}");
    sandbox.write("older.rs", TWO).run(&["t"]).exits(0);
    sandbox
        .rename("older.rs", "src/lib.rs")
        .run(&["t"])
        .exits(1);
}

#[test]
fn a_file_that_another_tool_left_in_the_target_folder_is_seen() {
    let library =
        r#"pub fn n() -> u8 { include!(concat!(env!("CARGO_MANIFEST_DIR"), "/target/made/n")) }"#;
    let sandbox = host("", library);
    sandbox.write("target/made/n", "1").run(&["t"]).exits(0);
    sandbox.write("target/made/n", "2").run(&["t"]).exits(1);
}

#[test]
fn a_workspace_root_that_is_not_above_the_package_is_seen() {
    let sandbox = Sandbox::new();
    sandbox
        .package("app", "app", "workspace = '../root'", "")
        .rust("app/test_a.rs", "ok!(cfg!(debug_assertions));")
        .write(
            "root/Cargo.toml",
            "[workspace]\nmembers = ['../app']\n[profile.dev]\ndebug-assertions = true",
        );
    sandbox.run(&["app"]).exits(0);
    sandbox
        .edit("root/Cargo.toml", "true", "false")
        .run(&["app"])
        .exits(1);
}

/// A package whose build script prints this, and reads the file `n`.
fn reading_host(more: &str, directive: &str) -> Sandbox {
    let sandbox = host(more, r#"pub fn n() -> u8 { env!("N").parse().unwrap() }"#);
    let body = r#"println!("cargo:rustc-env=N={}", std::fs::read_to_string("n").unwrap());"#;
    sandbox
        .write(
            "build.rs",
            format!("fn main() {{ println!({directive:?}); {body} }}"),
        )
        .write("n", "1");
    sandbox
}

#[test]
fn a_build_script_that_asks_to_run_every_time_does() {
    let sandbox = reading_host("", "cargo:rerun-if-changed=no-such-file");
    sandbox.run(&["t"]).exits(0);
    sandbox.write("n", "2").run(&["t"]).exits(1);
}

#[test]
fn a_file_that_git_ignores_is_seen_if_cargo_sees_it() {
    for (more, ignored) in [("", "*"), ("include = ['n', '*.rs']", "n")] {
        let sandbox = reading_host(more, "");
        sandbox.write(".git/HEAD", "").write(".gitignore", ignored);
        // The first run adds to the folder, which the second would take for a change.
        sandbox.run(&["t"]).exits(0);
        sandbox.run(&["t"]).exits(0);
        sandbox.write("n", "2").run(&["t"]).exits(1);
    }
}

#[test]
fn a_binary_that_appears_in_a_folder_that_was_there_is_seen() {
    let sandbox = host("", ONE);
    sandbox.write("src/bin/tool/notes", "").run(&["t"]).exits(0);
    sandbox
        .write("src/bin/tool/main.rs", "fn main() {}")
        .rust("t/test_a.rs", r#"ok!(env!("CARGO_BIN_EXE_tool"));"#)
        .run(&["t"])
        .exits(0);
}

#[test]
fn checkouts_that_share_a_target_folder_each_get_their_own_code() {
    let program = r#"let status = std::process::Command::new(env!("CARGO_BIN_EXE_host")).status();
        equals!(status.unwrap().code(), Some(1));"#;
    for (file, one, check) in [
        ("lib", ONE, "equals!(host::n(), 1);"),
        ("main", "fn main() { std::process::exit(1) }", program),
    ] {
        let sandbox = Sandbox::new();
        sandbox.write(".cargo/config.toml", "build.target-dir = 'shared'");
        for (folder, code) in [("a2", one.replace('1', "2")), ("a", one.to_owned())] {
            sandbox
                .package(folder, "host", "", "")
                .write(format!("{folder}/src/{file}.rs"), code)
                .rust(format!("{folder}/test_a.rs"), check);
        }
        sandbox.run(&["a"]).exits(0);
        sandbox.run(&["a2"]).exits(1);
        sandbox.run(&["a"]).exits(0);
        (sandbox.run(&["a", "a2"]).exits(3)).says("shares its target folder");
        sandbox
            .run(&["a", "a2", "--exclude", "Cargo.toml"])
            .says("shares its target folder")
            .says("# 0 passed, 1 failed.");
    }
}

#[test]
fn what_cargo_built_of_this_checkout_is_kept_in_a_folder_that_others_could_share() {
    let sandbox = Sandbox::new();
    sandbox
        .write(".cargo/config.toml", "build.target-dir = 'shared'")
        .package("app", "host", "", ONE)
        .write("app/src/main.rs", "fn main() {}")
        .write("app/tests/any.rs", "")
        .rust("app/test_a.rs", "equals!(host::n(), 1);");
    let build = || sandbox.cargo(&["test", "--no-run", "--manifest-path=app/Cargo.toml"]);
    assert!(build().exits(0).stderr.contains("Compiling"));
    sandbox.run(&["app"]).exits(0);
    assert!(!build().exits(0).stderr.contains("Compiling"));
}
