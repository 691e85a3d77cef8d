//! The mistakes that newcomers make get an answer that says what to type.

use crate::sandbox::Sandbox;

#[test]
fn the_habits_of_cargo_test_are_translated() {
    let sandbox = Sandbox::new();
    for (args, advice) in [
        (&["--workspace"][..], "use -r"),
        (&["--package=shop"], "name its folder"),
        (&["-p", "shop"], "name its folder"),
        (&["--test", "cart"], "name its file"),
        (&["tests::adds"], "use -k tests::adds"),
    ] {
        sandbox.run(args).refuses(advice);
    }
    (sandbox.run(&["test_a.rs"]).refuses("No such file")).never_says("-k");
}

#[test]
fn a_wrong_name_of_a_program_is_explained() {
    let sandbox = Sandbox::new();
    (sandbox.write("Cargo.toml", "[package]\nname = 'my-app'\nedition = '2024'"))
        .write("src/main.rs", "fn main() {}")
        .rust("test_a.rs", r#"ok!(env!("CARGO_BIN_EXE_my_app"));"#);
    sandbox
        .run(&["test_a.rs"])
        .exits(3)
        .says("the exact name of the program");
}

#[test]
fn a_setting_below_a_table_is_told_where_it_belongs() {
    let sandbox = Sandbox::new();
    for table in [
        "[[setup]]\nname = 'db'\ncommand = 'true'",
        "[[script]]\nmatch = '*'",
    ] {
        sandbox.write("runtests.toml", format!("{table}\nsecret = ['PIN']"));
        sandbox.run(&[]).refuses("Move it above the first table");
    }
}

#[test]
fn a_service_with_no_ready_key_is_told_to_have_one() {
    let sandbox = Sandbox::new();
    let setup = "[[setup]]\nname = 'web'\ncommand = 'sleep 600'\ntimeout = '50ms'";
    (sandbox.write("runtests.toml", setup)).write("test_a.sh", crate::PASS);
    sandbox.run(&[]).exits(3).says("needs the key `ready`");
}

#[test]
fn a_threshold_for_an_unknown_step_lists_the_steps() {
    let sandbox = Sandbox::new();
    let script = "echo '#@ timed: 1ms home'; echo '#@ timed: 1ms cart'; echo ok; echo 1..1";
    (sandbox.write("test_a.sh", script))
        .run(&["--threshold", "hom.p95<1s"])
        .exits(1)
        .says("MISSED: no samples. The steps are: cart, home");
}
