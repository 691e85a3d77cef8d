//! A package's own `#[test]` functions: what is selected, and the verdicts, beside `cargo test`.

use std::collections::BTreeMap;

use runtests::{Run, TestStatus};

use crate::sandbox::{Ended, Sandbox};

/// Each test of a Run by its name, with doctests by theirs. `cargo test` has the same names.
pub fn verdicts(run: &Run) -> BTreeMap<String, &'static str> {
    let tests = run.script_runs.iter().flat_map(|it| &it.tests);
    let tests = tests.flat_map(|test| match &*test.name {
        "doctests" => &test.tests[..],
        _ => std::slice::from_ref(test),
    });
    let word = |status| match status {
        TestStatus::Passed => "ok",
        TestStatus::Failed => "FAILED",
        _ => "ignored",
    };
    tests.map(|it| (it.name.clone(), word(it.status))).collect()
}

fn cargos_verdicts(ended: &Ended) -> BTreeMap<String, &str> {
    let lines = ended
        .stdout
        .lines()
        .filter_map(|it| it.strip_prefix("test "));
    let results = lines.filter_map(|it| it.split_once(" ... "));
    let modes = [" - should panic", " - compile fail", " - compile"];
    let name = |name: &str| {
        modes
            .iter()
            .fold(name, |it, mode| it.trim_end_matches(mode))
            .to_owned()
    };
    results
        .map(|it| (name(it.0), it.1.split(',').next().unwrap()))
        .collect()
}

pub fn paths(run: &Run) -> Vec<&str> {
    run.script_runs.iter().map(|it| &*it.path).collect()
}

const LIBRARY: &str = r#"
/// ```
/// assert_eq!(shop::add(2, 2), 4);
/// ```
/// ```compile_fail
/// shop::add("2");
/// ```
/// ```ignore
/// later
/// ```
pub fn add(a: u32, b: u32) -> u32 { a + b }
#[cfg(test)]
mod cart {
    use super::add;
    #[test] fn adds() { print!("not ok 1\nBail out!\n#@ error: text\nhalf"); assert_eq!(add(1, 1), 2, "the sum"); }
    #[test] #[should_panic(expected = "is 2")] fn panics() { panic!("it is {}", add(1, 1)); }
    #[test] #[should_panic] fn panics_at_all() { assert_ne!(add(1, 1), 2); }
    #[test] fn returns() -> Result<(), String> { (add(1, 1) == 2).then_some(()).ok_or("wrong".into()) }
    #[test] #[ignore = "needs a card reader"] fn pays() { assert_eq!(add(0, 0), 1); }
}
"#;

const VARIABLES: &str = r#"
#[test] fn has_cargos_variables() {
    let mut all = Vec::from_iter(std::env::vars().filter(|it| it.0.starts_with("CARGO") || it.0.starts_with("SHOP") || it.0.ends_with("_PATH") || it.0 == "OUT_DIR"));
    all.sort();
    // Under cargo's new layout, these folders of the loader's path vary from one `cargo test` to the next.
    for (_, path) in all.iter_mut().filter(|it| it.0.ends_with("LIBRARY_PATH")) {
        *path = Vec::from_iter(path.split(':').filter(|it| !it.ends_with("/out"))).join(":");
    }
    std::fs::write("seen", format!("{all:#?}")).unwrap();
    assert!(std::process::Command::new(env!("CARGO_BIN_EXE_till")).status().unwrap().success());
}
"#;

/// A workspace with every kind of target.
fn workspace() -> Sandbox {
    let sandbox = Sandbox::new();
    let targets = "[features]\nextra = []\n[[bin]]\nname = 'till'\npath = 'src/main.rs'\n\
        [[example]]\nname = 'tested'\ntest = true\n[[test]]\nname = 'plain'\nharness = false\n\
        [[test]]\nname = 'gated'\nrequired-features = ['extra']";
    let one_test = |name| format!("#[test] fn {name}() {{ assert_eq!(shop::add(1, 2), 3); }}\n");
    sandbox
        .write("Cargo.toml", "[workspace]\nmembers = ['shop', 'macros']\nresolver = '2'\n")
        .write(".cargo/config.toml", "[env]\nSHOP_DATA = { value = 'data', relative = true }\n")
        .package("shop", "shop", targets, LIBRARY)
        .write("shop/build.rs", "fn main() { println!(\"cargo:rustc-env=SHOP_BUILT=yes\"); println!(\"cargo:rerun-if-changed=build.rs\"); }")
        .write("shop/src/main.rs", "fn main() {}\n".to_owned() + &one_test("of_binary"))
        .write("shop/examples/tested.rs", "fn main() {}\n".to_owned() + &one_test("of_example"))
        .write("shop/examples/built.rs", "fn main() {}\n")
        .write("shop/tests/api/main.rs", one_test("of_api") + VARIABLES)
        .write("shop/tests/gated.rs", one_test("of_feature"))
        .write("shop/tests/plain.rs", "fn main() { assert_eq!(shop::add(1, 2), 3); }")
        .package("macros", "macros", "[lib]\nproc-macro = true", "#[test] fn of_macro() {}");
    sandbox
}

#[test]
fn names_verdicts_and_variables_equal_those_of_cargo_test() {
    let sandbox = workspace();
    for (sum, status, failures) in [("a + b", 0, 0), ("a + b + 1", 1, 9)] {
        sandbox.write("shop/src/lib.rs", LIBRARY.replace("a + b", sum));
        let cargo = sandbox.cargo(&["test", "--no-fail-fast", "--offline"]);
        let variables = sandbox.read("shop/seen");
        assert!(variables.contains("SHOP_BUILT") && variables.contains("SHOP_DATA"));
        sandbox.write("shop/seen", "");
        let run = sandbox.json(&["-j", "2"], status);
        assert_eq!(sandbox.read("shop/seen"), variables);

        let (mut ours, theirs) = (verdicts(&run), cargos_verdicts(&cargo));
        // Cargo prints no line for a target with no harness.
        assert_eq!(
            ours.remove("plain"),
            Some(["ok", "FAILED"][status as usize])
        );
        assert_eq!(ours, theirs);
        assert_eq!((theirs.len(), run.checks.ran), (13, 14));
        assert_eq!(run.checks.failed, failures);
        // Nothing is built twice.
        let again = sandbox.cargo(&["test", "--no-run", "--offline"]);
        again.exits(0).never_says("Compiling");
    }
    (sandbox.run(&["-q"]).exits(1))
        .says("not ok 1 - cart::adds > assertion `left == right` failed: the sum\n#   Failure at line 15 in shop/src/lib.rs.\n#     left: 3")
        .says("> 15 |     #[test] fn adds()")
        .says("#   Bail out!\n#   #@ error: text\n#   half\n")
        .says("shop/src/lib.rs:16: cart::panics > panic did not contain expected string")
        .says("cart::panics_at_all > test did not panic as expected")
        .says("cart::returns > Error: \"wrong\"")
        .says("shop/src/lib.rs:2: doctests > shop/src/lib.rs - add (line 2)")
        .never_says("RUST_BACKTRACE=1` environment variable to display a backtrace\n# Standard")
        .never_says("running 1 test");
}

#[test]
fn a_path_selects_a_package_a_folder_of_tests_or_a_target() {
    let sandbox = workspace();
    let list = |args: &[&str]| {
        sandbox
            .run(&[&["--list"], args].concat())
            .stdout
            .replace('\n', " ")
    };
    let tests = "shop/tests/api/main.rs shop/tests/gated.rs shop/tests/plain.rs ";
    let shop = format!("shop/src/lib.rs shop/src/main.rs {tests}shop/examples/tested.rs ");
    assert_eq!(list(&[]), format!("macros/src/lib.rs {shop}"));
    assert_eq!(list(&["shop"]), shop);
    assert_eq!(list(&["shop/Cargo.toml", "shop/src/lib.rs"]), shop);
    assert_eq!(list(&["shop/tests"]), tests);
    assert_eq!(list(&["shop/tests/api"]), "shop/tests/api/main.rs ");
    assert_eq!(list(&["shop/tests/p*.rs"]), "shop/tests/plain.rs ");
    assert_eq!(list(&["--exclude", "macros/Cargo.toml"]), shop);
    assert_eq!(list(&["-r", "--exclude", "Cargo.toml"]), "");
    assert_eq!(list(&["-p", "2"]), "");
    sandbox.edit(
        "Cargo.toml",
        "resolver",
        "default-members = ['shop']\nresolver",
    );
    assert_eq!(list(&[]), shop);
    assert_eq!(list(&["-r"]), format!("macros/src/lib.rs {shop}"));

    let names =
        |args: &[&str], status| Vec::from_iter(verdicts(&sandbox.json(args, status)).into_keys());
    assert_eq!(
        names(&["shop/tests"], 0),
        ["has_cargos_variables", "of_api", "plain"]
    );
    assert_eq!(
        names(&["-k", "OF_FEAT", "--features", "extra"], 0),
        ["of_feature"]
    );
    assert_eq!(
        names(&["-k", "shop/src/lib.rs: cart::panics"], 0),
        ["cart::panics"]
    );
    assert_eq!(names(&["--tag", "ignored"], 1), ["cart::pays"]);
    assert_eq!(names(&["--tag", "doc"], 0).len(), 3);
    assert_eq!(
        names(&["-k", "add", "--exclude-tag", "doc"], 0),
        ["cart::adds"]
    );
    sandbox.run(&["-k", "nothing_has_this"]).exits(5);
    sandbox
        .run(&["shop/tests/gated.rs"])
        .exits(3)
        .says("requires the features: `extra`");
    sandbox.run(&["--", "--ignored"]).refuses("--tag ignored");
    (sandbox.run(&["shop/src/lib.rs"]).exits(0)).says("cart::pays # SKIP needs a card reader");
    (sandbox.run(&["--list-tests", "shop/src"]).exits(5)).never_says("cart");
    (sandbox.run(&["--list-tests", "-k", "pays"]).exits(0)).says("shop/src/lib.rs: cart::pays\n");
    (sandbox.run(&["--no-run"]).exits(0)).says("shop/tests/plain.rs: /");
}

#[test]
fn a_compile_error_is_not_given_to_a_target_of_the_same_name_in_another_member() {
    let sandbox = Sandbox::new();
    (sandbox.package("good", "good", "", ""))
        .package("bad", "bad", "", "")
        .write("Cargo.toml", "[workspace]\nmembers = ['good', 'bad']")
        .write("good/tests/api.rs", "#[test] fn a() {}")
        .write("bad/tests/api.rs", "#[test] fn b() { oops }");
    let run = sandbox.json(&[], 3);
    let error = |path| {
        let script = run.script_runs.iter().find(|it| it.path == path);
        script.unwrap().complete_failure.clone().unwrap()
    };
    assert!(error("bad/tests/api.rs").contains("cannot find value `oops`"));
    assert!(error("good/tests/api.rs").contains("together with bad/tests/api.rs"));
}

#[test]
fn a_target_that_does_not_compile_is_one_error_and_the_others_run() {
    let sandbox = workspace();
    let count = |ended: &Ended| {
        ended
            .exits(3)
            .stdout
            .matches("cannot find value `oops`")
            .count()
    };
    sandbox.edit("shop/tests/api/main.rs", "3)", "oops)");
    assert_eq!(count(&sandbox.run(&["-q"])), 1);
    let run = sandbox.json(&[], 3);
    assert_eq!(run.complete_failures, ["shop/tests/api/main.rs"]);
    assert_eq!(verdicts(&run)["of_binary"], "ok");

    sandbox.edit("shop/tests/api/main.rs", "oops)", "3)");
    sandbox.write("shop/examples/built.rs", "fn main() { oops }");
    let ended = sandbox.run(&["-q"]);
    assert_eq!(
        count(ended.says("shop/examples/built.rs does not compile")),
        1
    );

    sandbox.edit("shop/src/lib.rs", "a + b", "oops");
    assert_eq!(count(&sandbox.run(&["-q"])), 1);
}

#[test]
fn what_cargo_cannot_run_is_an_error_that_names_the_cause() {
    let sandbox = Sandbox::new();
    sandbox
        .package(".", "empty", "", "mod cart;")
        .write("src/cart.rs", "");
    sandbox.run(&[]).exits(5);
    sandbox.write("src/cart.rs", "#[test] fn adds() {}");
    (sandbox.run(&["src/cart.rs"]).exits(3)).says("it is not a Cargo target");
    (sandbox.run_with_no_toolchain().exits(3)).says("`cargo` is not on the PATH");
    sandbox.write("Cargo.toml", "[package\n");
    for args in [&[][..], &["src/lib.rs"], &["--list-tests"]] {
        sandbox.run(args).exits(3).says("Cargo.toml:1:9");
    }
}

#[test]
fn a_test_that_does_not_come_to_its_end_is_an_error() {
    let sandbox = Sandbox::new();
    let tests = r#"
        #[test] fn exits() { std::process::exit(0) }
        #[test] fn aborts() { eprintln!("last words"); std::process::abort() }
        #[test] fn hangs() { std::thread::sleep(std::time::Duration::from_secs(60)) }
        #[test] fn passes() {}
    "#;
    sandbox.package(".", "ends", "[lib]\ndoctest = false", tests);
    (sandbox.run(&["-q", "--timeout", "2s"]).exits(3))
        .says("Exited with status 0 in `exits`.")
        .says("Killed by SIGABRT (abort) in `aborts`.")
        .says("last words")
        .says("Timed out after 2s in `hangs`.")
        .says("# 1 passed");

    // This runner of cargo's configuration asks for another test.
    sandbox
        .executable(
            "bin/other",
            "#!/bin/sh\n[ \"$2\" = passes ] && exec \"$1\" absent --exact\nexec \"$@\"\n",
        )
        .write(
            ".cargo/config.toml",
            "[target.'cfg(unix)']\nrunner = 'bin/other'\n",
        );
    (sandbox.run(&["-k", "passes"]).exits(3))
        .says("the test program was asked to run this test, and ran no test");
    let host = sandbox.cargo(&["-vV"]).stdout;
    let host = host
        .lines()
        .find_map(|it| it.strip_prefix("host: "))
        .unwrap();
    sandbox.write(
        ".cargo/config.toml",
        format!("[target.{host}]\nrunner = ['bin/other']\n"),
    );
    (sandbox.run(&["-k", "passes"]).exits(3)).says("ran no test");
}

#[test]
fn a_source_that_is_put_back_with_an_old_time_is_built_again() {
    let sandbox = Sandbox::new();
    sandbox.package(
        ".",
        "back",
        "[lib]\ndoctest = false",
        "#[test] fn one() { assert_eq!(1, 1); }",
    );
    sandbox.run(&[]).exits(0);
    sandbox
        .sneak("src/lib.rs", "1, 1", "1, 2")
        .run(&[])
        .exits(1);
}
