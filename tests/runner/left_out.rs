//! A run says so when it leaves out tests or settings that a user would expect it to use.

use crate::PASS;
use crate::sandbox::Sandbox;

fn warnings(sandbox: &Sandbox, args: &[&str]) -> Vec<String> {
    sandbox.json(args, 0).warnings
}

#[test]
fn a_run_with_no_path_names_the_scripts_in_subfolders() {
    let sandbox = Sandbox::new();
    (sandbox.write("test_a.sh", PASS))
        .write("t/test_b.sh", PASS)
        .write("t/test_data.txt", "")
        .write("t/test_helper.rs", "pub fn help() {}");
    assert_eq!(
        warnings(&sandbox, &[]),
        ["did not run 1 script in subfolders, such as t/test_b.sh. Add -r to run subfolders too"]
    );
    for args in [&["."][..], &["test_a.sh"], &["--exclude", "t"]] {
        assert_eq!(warnings(&sandbox, args), [""; 0], "{args:?}");
    }
}

#[test]
fn a_run_of_a_root_package_names_the_other_members() {
    let sandbox = Sandbox::new();
    let package = |name| format!("[package]\nname = '{name}'\nedition = '2024'\n");
    let root = package("app") + "[workspace]\nmembers = ['core']";
    (sandbox.write("Cargo.toml", root))
        .write("src/main.rs", "fn main() {}\n#[test] fn a() {}")
        .write("core/Cargo.toml", package("shop-core"))
        .write("core/src/main.rs", "fn main() {}\n#[test] fn b() {}");
    (sandbox.run(&[]).exits(0))
        .says("did not run 1 workspace member in subfolders, such as core/Cargo.toml");
    assert_eq!(warnings(&sandbox, &["-r"]), [""; 0]);
}

#[test]
fn a_script_with_test_at_the_end_of_its_name_is_named() {
    let sandbox = Sandbox::new();
    (sandbox.write("test_a.sh", PASS))
        .rust("price_test.rs", "ok!(true);")
        .write("module_test.rs", "pub fn help() {}");
    assert_eq!(
        warnings(&sandbox, &[]),
        ["did not run price_test.rs: the name of a script must start with test_"]
    );
    for args in [&[".", "price_test.rs"][..], &["--exclude", "price_*"]] {
        assert_eq!(warnings(&sandbox, args), [""; 0], "{args:?}");
    }
}

#[test]
fn a_match_that_fits_no_file_is_named() {
    let sandbox = Sandbox::new();
    let settings = "[[script]]\nmatch = 'db/test_b.sh'\nlocks = ['db']\n\
                    [[script]]\nmatch = 'bd/*'\nlocks = ['db']\n\
                    [[setup]]\nname = 'db'\ncommand = 'true'\nmatch = ['db', 'tset_*']";
    (sandbox.write("runtests.toml", settings))
        .write("test_a.sh", PASS)
        .write("db/test_b.sh", PASS);
    let found = warnings(&sandbox, &["test_a.sh"]);
    let patterns = Vec::from_iter(found.iter().map(|it| it.split('"').nth(1).unwrap()));
    assert_eq!(patterns, ["bd/*", "tset_*"]);
}

#[test]
fn a_config_file_beside_a_selected_script_is_named_if_it_is_not_read() {
    let sandbox = Sandbox::new();
    (sandbox.write("test_a.sh", PASS))
        .write("api/runtests.toml", "timeout = '1m'")
        .write("api/t/test_b.sh", PASS);
    (sandbox.run(&["-r"]).exits(0)).says("did not read api/runtests.toml");
    for args in [&["test_a.sh"][..], &["-r", "--no-config"]] {
        assert_eq!(warnings(&sandbox, args), [""; 0], "{args:?}");
    }
}

#[test]
fn a_filter_that_matches_nothing_beside_one_that_matches_is_named() {
    let sandbox = Sandbox::new();
    let tests = r#"group("cart", |g| { g.test("adds", || ok!(true)); });"#;
    sandbox
        .rust("test_a.rs", tests)
        .rust("test_b.rs", "ok!(true);");
    (sandbox.run(&["-q", "-k", "CART > adds", "-k", "test_b", "-k", "remvoes"]))
        .exits(0)
        .says("-k remvoes matches no test of this run")
        .never_says("adds matches")
        .never_says("test_b matches");
}
