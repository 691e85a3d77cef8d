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
        "count>=5",
    ])
    .exits(0);
    assert_eq!(
        in_checkout(&["--list", "-f", "suites/all.txt"])
            .exits(0)
            .stdout,
        in_checkout(&["--list", "-r", "--exclude", "Cargo.toml"]).stdout
    );
}

#[test]
#[ignore = "needs crates from the registry"]
fn the_shop_has_four_browsers_for_each_buyer_and_its_figures_equal_its_log() {
    let (sandbox, shop) = (Sandbox::new(), checkout().join("examples/shop"));
    for file in [
        "Cargo.toml",
        "Cargo.lock",
        "src/main.rs",
        "t/accounts.csv",
        "t/browser.rs",
        "t/buyer.rs",
        "t/client.rs",
    ] {
        sandbox.write(file, std::fs::read(shop.join(file)).unwrap());
    }
    let config = std::fs::read_to_string(shop.join("runtests.toml")).unwrap();
    sandbox.write("runtests.toml", config.replace("_shop\"'", "_shop\" >log'"));
    let mut command = sandbox.command(&["--locked", "-p", "2", "--duration", "3s", "--json", "-"]);
    command.env(
        "CARGO_TARGET_DIR",
        std::path::Path::new(env!("CARGO_TARGET_TMPDIR")).join("shop"),
    );
    let run: runtests::Run =
        serde_json::from_str(&Ended::of(&mut command).exits(0).stdout).unwrap();
    assert_eq!(run.statuses.passed, 10);
    let (log, load) = (sandbox.read("log"), run.load.unwrap());
    for page in ["login", "search", "buy"] {
        let steps = load.scripts.iter().flat_map(|it| &it.steps);
        let count: u64 = steps
            .filter(|it| it.name == page)
            .map(|it| it.stats.count)
            .sum();
        assert!(count > 0 && count == log.matches(&format!(" /{page}/")).count() as u64);
    }
    assert_eq!(load.counters[0].count, log.lines().count() as u64);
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
    run(&["--locked"]).exits(0).says("Scripts: 4 ok.");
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
    in_checkout(&["-r", "-q", "--exclude", "Cargo.toml"]).exits(0);
}
