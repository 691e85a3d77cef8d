//! The examples and suite files that the project ships.

use crate::sandbox::{Ended, Sandbox, checkout};

fn in_checkout(args: &[&str]) -> Ended {
    Ended::of(Sandbox::new().command(args).current_dir(checkout()))
}

#[test]
fn the_examples_and_suites_pass() {
    in_checkout(&["examples"])
        .exits(0)
        .says("examples/test_shell.sh");
    in_checkout(&["-f", "suites/smoke.txt"]).exits(0);
    in_checkout(&[
        "-q",
        "-f",
        "suites/load.txt",
        "-p",
        "5",
        "--threshold",
        "login.min>=20ms",
    ])
    .exits(0)
    .says("#   search");
    assert_eq!(
        in_checkout(&["--list", "-f", "suites/all.txt"])
            .exits(0)
            .stdout,
        in_checkout(&["--list", "-r"]).stdout
    );
}

#[test]
fn the_shop_has_four_browsers_for_each_buyer() {
    let load = [
        "-q",
        "-p",
        "2",
        "--repeat",
        "2",
        "--threshold",
        "revenue.sum>=24",
    ];
    let folder = checkout().join("examples/shop");
    Ended::of(Sandbox::new().command(&load).current_dir(folder))
        .exits(0)
        .says("Script runs: 10 ");
}

#[test]
fn the_suite_that_sets_itself_up_passes_and_is_a_load_test() {
    let sandbox = Sandbox::new();
    let run = |args| {
        let mut command = sandbox.command(args);
        let target = std::path::Path::new(env!("CARGO_TARGET_TMPDIR")).join("notes");
        command.env("CARGO_TARGET_DIR", target);
        Ended::of(command.current_dir(checkout().join("examples/notes")))
    };
    run(&["--locked"]).exits(0).says("Script runs: 4 ok.");
    run(&[
        "-q",
        "-p",
        "4",
        "--repeat",
        "3",
        "--threshold",
        "get.count>=12",
    ])
    .exits(0);
}

#[test]
#[ignore = "needs crates from the registry"]
fn everything_under_the_root_passes() {
    in_checkout(&["-r", "-q"]).exits(0);
}
