//! Settings that teams have in their packages and on their machines.

use crate::sandbox::{Ended, Sandbox, checkout};

#[test]
fn a_library_for_c_with_lto_and_its_script_share_one_build_of_a_dependency() {
    let counter = "pub struct Cents(pub u32);
        pub static COUNT: std::sync::Mutex<u32> = std::sync::Mutex::new(0);";
    let library = "pub fn add(price: money::Cents) { *money::COUNT.lock().unwrap() += price.0; }";
    let body = "shop::add(money::Cents(2)); equals!(*money::COUNT.lock().unwrap(), 2);";
    for (kind, profile, args) in [
        ("cdylib", "release", &["t", "--release"][..]),
        ("staticlib", "dev", &["t"]),
    ] {
        let more = format!(
            "[lib]\ncrate-type = ['{kind}', 'rlib']\n[dependencies]\nmoney.path = 'money'\n\
             [profile.{profile}]\nlto = true"
        );
        let sandbox = Sandbox::new();
        (sandbox.package("money", "money", "", counter))
            .package(".", "shop", &more, library)
            .rust("t/test_a.rs", body);
        assert_eq!(sandbox.json(args, 0).passed, 1, "{kind}");
    }
}

#[test]
fn the_users_lint_flags_judge_the_script_and_not_the_library() {
    let sandbox = Sandbox::new();
    let script = "---\n[dependencies]\ncleartest = { features = [] }\n---\nfn main() { cleartest::ok!(true); }";
    let run = || sandbox.run_with("RUSTFLAGS", "-D warnings -W rust_2018_idioms", &[]);
    sandbox.write("test_a.rs", script);
    run().exits(0);
    sandbox.edit("test_a.rs", "fn main() {", "fn main() { let spare = 1;");
    run().exits(3).says("unused variable: `spare`");
}

#[test]
fn an_optional_dependency_reaches_a_script_with_frontmatter_only_if_it_is_on() {
    let more = "[features]\ndefault = ['rust-sum']\n[dependencies]\nrust-sum = { path = 'sum', optional = true }";
    let script = "---\n[dependencies]\nextra.path = '../extra'\n---\nfn main() { cleartest::ok!(sum::ONE); }";
    let sandbox = Sandbox::new();
    (sandbox.package(".", "app", more, ""))
        .package(
            "sum",
            "rust-sum",
            "[lib]\nname = 'sum'",
            "pub const ONE: u8 = 1;",
        )
        .package("extra", "extra", "", "")
        .write("t/test_a.rs", script);
    sandbox.run(&["t"]).exits(0);
    (sandbox.run(&["t", "--no-default-features"]).exits(3)).says("`sum`");
}

#[test]
fn a_build_script_sees_a_wrapper_that_has_the_name_of_the_users() {
    // The `cc` crate does the same.
    let build_script = r#"fn main() {
        let wrapper = std::path::PathBuf::from(std::env::var("RUSTC_WRAPPER").unwrap());
        assert!(wrapper.ends_with("sccache"));
        assert!(std::process::Command::new(wrapper).args(["true", "one.c"]).status().unwrap().success());
    }"#;
    let sandbox = Sandbox::new();
    let calls = sandbox.path("../calls");
    (sandbox.package(".", "app", "", ""))
        .write("build.rs", build_script)
        .executable(
            "../sccache",
            format!("#!/bin/sh\necho \"$*\" >> {calls:?}\nexec \"$@\""),
        )
        .rust("t/test_a.rs", "ok!(true);");
    let wrapper = sandbox.path("../sccache");
    sandbox
        .run_with("RUSTC_WRAPPER", wrapper.to_str().unwrap(), &["t"])
        .exits(0);
    assert!(sandbox.read("../calls").contains("true one.c"));
}

#[test]
fn with_the_path_of_cron_the_toolchain_is_found_in_cargos_home() {
    let sandbox = Sandbox::new();
    let path = std::env::var("PATH").unwrap();
    for tool in ["cargo", "rustc"] {
        let script = format!(
            "#!/bin/sh\necho {tool} >> \"$CARGO_HOME/calls\"\nPATH='{path}' exec {tool} \"$@\""
        );
        sandbox.executable(format!("../cargo/bin/{tool}"), script);
    }
    (sandbox.package(".", "app", "", "")).rust("t/test_a.rs", "ok!(true);");
    let mut command = sandbox.command(&["t"]);
    command
        .env("PATH", "/nowhere")
        .env("CARGO_HOME", sandbox.path("../cargo"));
    Ended::of(&mut command).exits(0);
    assert!(sandbox.read("../cargo/calls").contains("cargo\n"));
}

#[test]
fn a_clone_of_cleartest_works_inside_a_workspace() {
    let sandbox = Sandbox::new();
    for file in ["Cargo.toml", "cleartest-lib/Cargo.toml"] {
        let text = std::fs::read_to_string(checkout().join(file)).unwrap();
        sandbox.write(format!("vendor/cleartest/{file}"), text);
    }
    let more = "[dev-dependencies]\ncleartest.path = '../vendor/cleartest/cleartest-lib'";
    (sandbox.write("vendor/cleartest/cleartest-lib/src/lib.rs", ""))
        .write(
            "Cargo.toml",
            "[workspace]\nmembers = ['shop']\nresolver = '2'",
        )
        .package("shop", "shop", more, "");
    (sandbox.cargo(&["metadata", "--format-version=1", "--no-deps"])).exits(0);
}
