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
#[ignore = "needs crates from the registry"]
fn everything_under_the_root_passes() {
    in_checkout(&["-r", "-q"]).exits(0);
}
