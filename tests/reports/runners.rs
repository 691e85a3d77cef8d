//! The custom runners in `examples/runners/`, run as programs.

use std::path::{Path, PathBuf};
use std::process::Command;
use std::sync::LazyLock;
use std::time::SystemTime;

use crate::runs::{FAILS, PASSES, holds};
use crate::sandbox::{Ended, RUNTESTS, Sandbox, checkout};

fn newest(path: &Path) -> Option<SystemTime> {
    match std::fs::read_dir(path) {
        Ok(entries) => entries
            .filter_map(|entry| newest(&entry.unwrap().path()))
            .max(),
        Err(_) => path.metadata().and_then(|found| found.modified()).ok(),
    }
}

fn example(sandbox: &Sandbox, name: &str) -> Command {
    // `cargo test` builds the examples, unless it was told to build only this target.
    static FOLDER: LazyLock<PathBuf> = LazyLock::new(|| {
        let folder = Path::new(RUNTESTS).with_file_name("examples");
        let sources =
            ["runtests/src", "examples/runners"].map(|sources| newest(&checkout().join(sources)));
        if sources
            .iter()
            .any(|source| *source > newest(&folder.join("every_field")))
        {
            let mut build = Command::new(env!("CARGO"));
            build.current_dir(checkout()).args([
                "build",
                "--offline",
                "-p",
                "runtests",
                "--examples",
            ]);
            Ended::of(build.args((!cfg!(debug_assertions)).then_some("--release"))).exits(0);
        }
        folder
    });
    sandbox.program(FOLDER.join(name))
}

#[test]
fn every_field_prints_every_field() {
    let sandbox = Sandbox::new();
    let run = serde_json::to_value(sandbox.write("test_a.sh", FAILS).json(&[], 1)).unwrap();
    let ended = Ended::of(example(&sandbox, "every_field").arg("-q"));
    ended
        .exits(1)
        .says("\nfailed: 1\n")
        .says("2 Failed: totals match");
    for field in run.as_object().unwrap().keys() {
        ended.says(&format!("\n{field}:"));
    }
    for field in run["script_runs"][0].as_object().unwrap().keys() {
        ended.says(&format!("  {field}:"));
    }
    assert_eq!(
        Ended::of(example(&sandbox, "every_field").arg("--list"))
            .exits(0)
            .stdout,
        "test_a.sh\n"
    );
}

#[test]
fn the_deploy_gate_opens_only_if_load_changes_nothing() {
    let under_load = |point: &str| {
        format!("echo 1..1; if [ $RUNTESTS_INSTANCE = 7 ]; then echo '{point}'; else echo ok; fi")
    };
    for (script, status, verdict) in [
        (PASSES.to_owned(), 0, "parallel: 20 of 20 passed"),
        (FAILS.to_owned(), 1, "fails even when run serially"),
        (under_load("not ok"), 1, "fails under load"),
        (
            under_load("ok # SKIP busy"),
            1,
            "10 checks should have passed",
        ),
    ] {
        let sandbox = Sandbox::new();
        sandbox
            .write("test_a.sh", script)
            .write("suite.txt", "test_a.sh\n");
        let ended = Ended::of(example(&sandbox, "deploy_gate").arg("suite.txt"));
        assert_eq!(
            ended
                .exits(status)
                .says(verdict)
                .stdout
                .contains("Ready to deploy"),
            status == 0
        );
    }
}

#[test]
fn the_log_is_a_copy_of_the_output() {
    let sandbox = Sandbox::new();
    let ended = Ended::of(&mut example(
        sandbox.write("test_a.sh", FAILS),
        "log_to_file",
    ));
    let name = ended
        .exits(1)
        .stderr
        .trim()
        .strip_prefix("The log is in ")
        .unwrap()
        .trim_end_matches('.');
    chrono::NaiveDateTime::parse_from_str(name, "runtests-%Y-%m-%dT%H%M%S%.3fZ.log").unwrap();
    assert_eq!(sandbox.read(name), ended.stdout);
    holds(&ended.stdout, &["not ok 2 - totals match"]);
}

#[test]
#[cfg(feature = "slack")]
fn the_slack_report_posts_the_percentage_of_each_set() {
    use crate::webhook::{SECRET, Webhook};

    let sandbox = Sandbox::new();
    sandbox
        .write("api/test_a.sh", PASSES)
        .write("web/test_a.sh", FAILS);
    sandbox
        .write("db/test_a.sh", FAILS)
        .write("db/more/test_b.sh", PASSES);
    let report = |hook: &Webhook, sets| {
        Ended::of(
            example(&sandbox, "slack_report")
                .args::<[_; 3], &str>(sets)
                .env("SLACK_WEBHOOK_URL", &hook.url),
        )
    };
    let hook = Webhook::start();
    report(&hook, ["api", "web", "db"]).exits(1);
    assert_eq!(
        hook.last_text(),
        "✅ api: 100% passed\n❌ web: 50% passed\n❌ db: 75% passed"
    );
    report(&Webhook::answering(&[(404, "", "no_team")]), ["api"; 3])
        .refuses("404")
        .never_says(SECRET);
}

#[test]
fn a_runner_that_passes_over_the_config_file_is_told_so_when_a_build_fails() {
    let sandbox = Sandbox::new();
    sandbox
        .rust("test_a.rs", "ok!(helper::works());")
        .write("suite.txt", "test_a.rs");
    let run = || Ended::of(example(&sandbox, "deploy_gate").arg("suite.txt"));
    run().says("did not build").never_says("runtests.toml");
    sandbox.write(
        "runtests.toml",
        "[dependencies]\nhelper = { path = 'helper' }",
    );
    run().says("Options::new() does not read runtests.toml");
}
