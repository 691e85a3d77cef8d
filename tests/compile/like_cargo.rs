//! A script in a package gets what an integration test gets, whatever the package is like.

use crate::rig::files_under;
use crate::sandbox::{Ended, Sandbox};

const DLOPEN: &str = r#"unsafe extern "C" { fn dlopen(_: *const std::ffi::c_char, _: i32) -> *mut u8; }
    let name = format!("libplug.{}\0", std::env::consts::DLL_EXTENSION);
    ok!(!unsafe { dlopen(name.as_ptr().cast(), 2) }.is_null());"#;

#[test]
fn a_package_may_be_only_a_cdylib_or_a_staticlib() {
    let sandbox = Sandbox::new();
    sandbox
        .package("a", "plug", "[lib]\ncrate-type = ['cdylib']", "")
        .rust("a/test_a.rs", DLOPEN)
        .package("b", "archive", "[lib]\ncrate-type = ['staticlib']", "")
        .write("b/tests/any.rs", "")
        .rust("b/test_b.rs", "succeed!();");
    sandbox.run(&["-r"]).exits(0).says("# 2 passed");
    sandbox
        .rust("a/test_a.rs", "plug::f();")
        .run(&["a"])
        .exits(3)
        .says("\"rlib\" in `crate-type`")
        .never_says("cargo add");
}

#[test]
fn shared_libraries_are_found_outside_a_package_and_the_scripts_own_path_is_kept() {
    let sandbox = Sandbox::new();
    let path = r#"ok!(std::env::var("LD_LIBRARY_PATH").unwrap().ends_with(":/mine"));"#;
    sandbox
        .package("plug", "plug", "[lib]\ncrate-type = ['cdylib', 'rlib']", "")
        .write("runtests.toml", "[env]\nLD_LIBRARY_PATH = '/mine'")
        .write("test_a.rs", format!("---\n[dependencies]\nplug.path = 'plug'\n---\nuse cleartest::*; fn main() {{ {DLOPEN} {path} }}"))
        .rust("test_plain.rs", "succeed!();");
    sandbox.run(&["test_a.rs"]).exits(0).says("# 2 passed");
    sandbox
        .run_with("RUSTFLAGS", "-Cprefer-dynamic", &["test_plain.rs"])
        .exits(0);
}

#[test]
fn no_old_build_of_an_example_is_left() {
    let sandbox = Sandbox::new();
    let manifest = "[features]\ndefault = ['on']\non = []\n[[example]]\nname = 'e'\nrequired-features = ['on']";
    sandbox
        .package(".", "host", manifest, "pub const N: u8 = 1;")
        .write("examples/e.rs", r#"fn main() { print!("{}", host::N) }"#)
        .rust("t/test_a.rs", r#"let output = std::process::Command::new("target/debug/examples/e").output();
            diag!("printed {:?}", output.ok().map(|it| String::from_utf8(it.stdout).unwrap())); succeed!();"#);
    sandbox.run(&["t"]).exits(0).says(r#"printed Some("1")"#);
    sandbox
        .edit("src/lib.rs", "1", "2")
        .run(&["t"])
        .says(r#"printed Some("2")"#);
    sandbox
        .run(&["t", "--no-default-features"])
        .exits(0)
        .says("printed None");
    sandbox.run(&["t"]).says(r#"printed Some("2")"#);
    sandbox
        .run(&["t", "--no-default-features"])
        .says("printed None");
    sandbox.run(&["t"]).says(r#"printed Some("2")"#);
    sandbox
        .edit("examples/e.rs", "N", "M")
        .run(&["t"])
        .exits(0)
        .says("printed None")
        .says("an example of host does not compile");
}

#[test]
fn a_feature_needs_to_be_in_only_one_member_of_a_workspace() {
    let sandbox = Sandbox::new();
    let library = r#"pub const X: bool = cfg!(feature = "x");"#;
    sandbox
        .write(
            "Cargo.toml",
            "[workspace]\nmembers = ['a', 'b', 'c']\nresolver = '2'",
        )
        .package("a", "a", "[features]\nx = []", library)
        .package(
            "b",
            "b",
            "[dependencies]\nnick = { package = 'a', path = '../a' }",
            "",
        )
        .package("c", "c", "", "")
        .rust("a/test_a.rs", "ok!(a::X);")
        .rust("b/test_b.rs", "ok!(nick::X);")
        .rust("c/test_c.rs", "succeed!();");
    sandbox.run(&["-r"]).exits(1).says("# 1 passed, 2 failed.");
    for feature in ["x", "a/x"] {
        sandbox
            .run(&["-r", "--features", feature])
            .exits(0)
            .never_says("does nothing");
    }
    sandbox
        .run(&["c", "--features", "x"])
        .exits(0)
        .says("`--features x` does nothing");
    sandbox
        .run(&["c", "--features", "typo"])
        .exits(3)
        .says("typo");
}

#[test]
fn features_are_joined_across_tables_and_with_the_packages() {
    let sandbox = Sandbox::new();
    let library = r#"pub const ON: [bool; 3] = [cfg!(feature = "a"), cfg!(feature = "b"), cfg!(feature = "c")];"#;
    let script = |tables: &str| {
        format!("---\n{tables}\n---\nfn main() {{ cleartest::equals!(dep::ON, [true; 3]); }}")
    };
    let with_b = "dep = { path = '../dep', features = ['b'], default-features = false }";
    let with_a = "dep = { path = '../dep', features = ['a'] }";
    sandbox
        .package(
            "dep",
            "dep",
            "[features]\ndefault = ['c']\na = []\nb = []\nc = []",
            library,
        )
        .write(
            "loose/test_a.rs",
            script(&format!(
                "[dependencies]\n{with_a}\n[dev-dependencies]\n{with_b}"
            )),
        )
        .package("app", "app", &format!("[dev-dependencies]\n{with_a}"), "")
        .write(
            "app/test_b.rs",
            script(&format!("[dependencies]\n{with_b}")),
        );
    sandbox.run(&["-r"]).exits(0).says("# 2 passed");
}

#[test]
fn all_features_and_no_default_features_reach_a_package_and_frontmatter() {
    let sandbox = Sandbox::new();
    let features = "[features]\ndefault = ['a']\na = []\nb = []";
    let main =
        r#"fn main() { cleartest::succeed!("{} {}", cfg!(feature = "a"), cfg!(feature = "b")); }"#;
    sandbox
        .package("app", "app", features, "")
        .write("app/test_a.rs", main)
        .write("test_b.rs", format!("---\n{features}\n---\n{main}"));
    for (flags, on) in [
        (&["-r"][..], "true false"),
        (&["-r", "--all-features"], "true true"),
        (
            &["-r", "--no-default-features", "--features=b"],
            "false true",
        ),
    ] {
        let ended = sandbox.run(flags);
        assert_eq!(
            ended.exits(0).stdout.matches(on).count(),
            2,
            "{}",
            ended.stdout
        );
    }
}

#[test]
fn target_reaches_cargo_and_every_script() {
    let sandbox = Sandbox::new();
    let host = Ended::of(sandbox.program("rustc").args(["--print", "host-tuple"])).stdout;
    let host = host.trim();
    sandbox
        .package("app", "app", "", "pub const N: u8 = 1;")
        .write("app/src/main.rs", "fn main() {}")
        .rust(
            "app/test_a.rs",
            &format!(r#"equals!(app::N, 1); ok!(env!("CARGO_BIN_EXE_app").contains({host:?}));"#),
        )
        .rust("test_b.rs", "succeed!();");
    sandbox
        .run(&["-r", "--target", host])
        .exits(0)
        .says("# 3 passed");
    sandbox
        .sneak("app/src/lib.rs", "1", "2")
        .run(&["app", "--target", host])
        .exits(1);
    sandbox
        .run(&["test_b.rs", "--target", "no-such-platform"])
        .exits(3)
        .says("no-such-platform");
}

#[test]
fn the_users_own_wrapper_still_wraps_the_package_and_its_scripts() {
    let sandbox = Sandbox::new();
    sandbox
        .executable("wrap", "#!/bin/sh\nexec \"$@\" --cfg wrapped\n")
        .write(".cargo/config.toml", "build.rustc-wrapper = './wrap'")
        .package("app", "app", "", "pub const WRAPPED: bool = cfg!(wrapped);")
        .rust("app/test_a.rs", "ok!(app::WRAPPED); ok!(cfg!(wrapped));");
    sandbox.run(&["app"]).exits(0).says("# 2 passed");
    sandbox
        .edit("app/src/lib.rs", ";", "; ")
        .run_with("RUSTC_WRAPPER", "", &["app"])
        .says("# 0 passed, 2 failed.");
}

#[test]
fn all_that_frontmatter_builds_is_in_the_cache() {
    let sandbox = Sandbox::new();
    sandbox
        .write(
            ".cargo/config.toml",
            "[build]\nbuild-dir = 'out/b'\ntarget-dir = 'out/t'",
        )
        .package("dep", "dep", "", "pub const N: u8 = 1;")
        .write(
            "test_a.rs",
            "---\n[dependencies]\ndep.path = 'dep'\n---\nfn main() { cleartest::ok!(dep::N); }",
        );
    let before = files_under(&sandbox.dir).len();
    sandbox.run(&[]).exits(0);
    assert_eq!(files_under(&sandbox.dir).len(), before);
}
