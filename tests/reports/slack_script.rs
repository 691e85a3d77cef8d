//! `--slack-on change` and `--slack-script`, against a webhook on loopback.

use serde_json::json;

use crate::runs::{FAILS, PASSES, holds};
use crate::sandbox::{Ended, Sandbox, checkout};
use crate::webhook::{SECRET, Webhook};

fn run(sandbox: &Sandbox, hook: &Webhook, args: &[&str]) -> Ended {
    Ended::of(sandbox.command(args).env("SLACK_WEBHOOK_URL", &hook.url))
}

/// Runs a test that passes, and then this shell script for the message.
fn with_script(hook: &Webhook, script: &str) -> Ended {
    let sandbox = Sandbox::new();
    sandbox.write("test_a.sh", PASSES).write("say.sh", script);
    run(
        &sandbox,
        hook,
        &[
            "--slack-script",
            "say.sh",
            "--exec",
            "sh -e",
            "--",
            "for tests",
        ],
    )
}

#[test]
fn a_run_that_is_refused_is_never_silent() {
    let (sandbox, hook) = (Sandbox::new(), Webhook::start());
    sandbox.write("test_a.sh", PASSES);
    for (posts, args, cause) in [
        (1, &["--slack-on", "failure", "smoke"][..], "smoke"),
        (
            2,
            &["--slack-on", "failure", "--no-such-flag"],
            "has a mistake",
        ),
        (
            3,
            &[
                "--slack-on",
                "change",
                "--history",
                "nights",
                "--json",
                "test_a.sh",
            ],
            "test_a.sh",
        ),
    ] {
        run(&sandbox, &hook, args).exits(4);
        assert_eq!(hook.received().len(), posts);
        holds(&hook.last_text(), &["The tests did not run", cause]);
    }
    sandbox.write("runtests.toml", "slack_on = 'failure'");
    run(&sandbox, &hook, &["smoke"]).exits(4);
    run(&sandbox, &hook, &["--list", "smoke"]).exits(4);
    assert_eq!(hook.received().len(), 4);
}

#[test]
fn a_mistake_is_posted_if_only_the_config_file_asks_for_slack() {
    let nightly = "[profile.nightly]\nslack-on = 'failure'\n[profile.ci]\nquiet = true\n";
    for (file, args, posts) in [
        ("slack = true", &["--no-such-flag"][..], 1),
        ("slack = true\njbos = 2", &[], 1),
        ("jobs = = 2\nslack_on = 'failure'", &[], 1),
        (&format!("jbos = 2\n{nightly}"), &["--profile=nightly"], 1),
        (nightly, &["--oops", "--profile", "nightly"], 1),
        (nightly, &["--profile", "nihgtly"], 1),
        // None of these would have posted without the mistake.
        (nightly, &["--profile", "ci", "--oops"], 0),
        (nightly, &["--oops"], 0),
        ("slack = false\njbos = 2", &[], 0),
        ("slack = true", &["--no-config", "--oops"], 0),
    ] {
        let (sandbox, hook) = (Sandbox::new(), Webhook::start());
        sandbox.write("runtests.toml", file);
        run(&sandbox, &hook, args).exits(4);
        assert_eq!(hook.received().len(), posts, "{file:?} with {args:?}");
    }
}

#[test]
fn asking_for_help_posts_nothing() {
    let (sandbox, hook) = (Sandbox::new(), Webhook::start());
    run(&sandbox, &hook, &["--slack", "--help"]).exits(0);
    assert_eq!(hook.received().len(), 0);
}

#[test]
fn a_change_that_could_not_be_posted_is_posted_by_the_next_run() {
    let (sandbox, hook) = (
        Sandbox::new(),
        Webhook::answering(&[(404, "", "no_service")]),
    );
    sandbox.write("test_a.sh", FAILS);
    for posts in [1, 2, 2] {
        run(
            &sandbox,
            &hook,
            &["--history", "nights", "--slack-on", "change"],
        )
        .exits(1);
        assert_eq!(hook.received().len(), posts);
    }
    holds(&hook.last_text(), &["out of date", "Still failing"]);
}

#[test]
#[cfg(target_os = "linux")]
fn a_report_that_could_not_be_written_is_posted() {
    let (sandbox, hook) = (Sandbox::new(), Webhook::start());
    sandbox.write("test_a.sh", PASSES);
    run(
        &sandbox,
        &hook,
        &["--slack-on", "failure", "--html", "/dev/full"],
    )
    .exits(4);
    holds(&hook.last_text(), &["A report could not be written"]);
}

#[test]
fn a_run_that_a_signal_ends_is_a_change() {
    let (sandbox, hook) = (Sandbox::new(), Webhook::start());
    sandbox.write("test_a.sh", "kill -TERM $RUNTESTS_PID; sleep 600");
    run(
        &sandbox,
        &hook,
        &["--history", "nights", "--slack-on", "change"],
    )
    .exits(2);
    holds(&hook.last_text(), &["Interrupted"]);
}

#[test]
fn a_refusal_with_status_200_is_a_failure_to_post() {
    let sandbox = Sandbox::new();
    sandbox.write("test_a.sh", PASSES);
    for (answer, is_posted) in [
        (r#"{"ok":false,"error":"not_authed"}"#, false),
        ("\n<!DOCTYPE html><title>Log in</title>", false),
        (r#"{"ok":true}"#, true),
    ] {
        let ended = run(
            &sandbox,
            &Webhook::answering(&[(200, "", answer)]),
            &["--slack"],
        );
        assert_eq!(ended.code == Some(0), is_posted, "{answer}");
        assert_eq!(ended.stderr.contains("cannot post to Slack"), !is_posted);
    }
}

#[test]
fn the_flat_payload_of_a_workflows_trigger_is_posted_as_it_is() {
    let hook = Webhook::answering(&[(200, "", r#"{"ok":true}"#)]);
    with_script(&hook, r#"echo '{"verdict": "green", "failed": 0}'"#).exits(0);
    assert_eq!(hook.received(), [json!({"verdict": "green", "failed": 0})]);
}

#[test]
fn only_a_change_is_posted_and_the_message_leads_with_it() {
    let (sandbox, hook) = (Sandbox::new(), Webhook::start());
    let args = ["--history", "nights", "--slack-on", "change"];
    for (script, posts, heading) in [
        (PASSES, 0, ""),
        (FAILS, 1, "Newly failing"),
        (FAILS, 1, ""),
        (PASSES, 2, "Fixed"),
        (PASSES, 2, ""),
    ] {
        run(sandbox.write("test_<!here>.sh", script), &hook, &args);
        assert_eq!(hook.received().len(), posts);
        if !heading.is_empty() {
            let list = &hook.received()[posts - 1]["blocks"][2]["text"]["text"];
            assert_eq!(
                *list,
                format!("*{heading}*\n• test_&lt;!here&gt;.sh: totals match")
            );
        }
    }
    sandbox.write("runtests.toml", "[[setup]]\nname = 'db'\ncommand = 'false'");
    run(&sandbox, &hook, &args).exits(3);
    assert_eq!(hook.received().len(), 3);
    run(&sandbox, &hook, &args[2..]).refuses("--history");
}

#[test]
fn an_object_is_the_payload_text_pings_nobody_and_nothing_is_no_post() {
    let hook = Webhook::answering(&[(503, "", "later")]);
    with_script(&hook, r#"echo '{"text": "<!here> done"}'"#).exits(0);
    assert_eq!(hook.received(), vec![json!({"text": "<!here> done"}); 2]);
    with_script(
        &hook,
        r#"echo "<!here> $# $(grep -o '"ok":true' | head -1)""#,
    )
    .exits(0);
    assert_eq!(hook.last_text(), r#"&lt;!here&gt; 0 "ok":true"#);
    with_script(&hook, "env").exits(0);
    assert!(hook.last_text().contains("PATH=") && !hook.last_text().contains(SECRET));
    with_script(&hook, "sleep 600 & echo").exits(0);
    assert_eq!(hook.received().len(), 4);
}

fn falls_back(script: &str, why: &str) {
    let hook = Webhook::start();
    assert!(with_script(&hook, script).exits(4).stderr.contains(why));
    holds(
        &hook.last_text(),
        &["Passed", "say.sh failed, so this is the usual message", why],
    );
}

#[test]
fn a_script_that_goes_wrong_gives_the_usual_message() {
    falls_back("echo half; exit 7", "exit status: 7");
    falls_back("yes", "more than 1 MB");
    falls_back("echo {}", "no text");
    falls_back(
        r#"echo '{"blocks": [{"type": "header", "text": {"text": ""}}]}'"#,
        "0 characters",
    );
    falls_back(
        r#"echo '{"text": "a", "blocks": [{"type": "new"}]}'"#,
        "invalid_blocks",
    );
}

#[test]
#[ignore = "takes half a minute"]
fn a_script_that_hangs_gives_the_usual_message() {
    falls_back("sleep 600", "did not end in 30 s");
}

#[test]
fn a_script_is_checked_and_built_before_the_run_and_runs_after_ctrl_c() {
    let (sandbox, hook) = (Sandbox::new(), Webhook::start());
    sandbox
        .write(
            "test_a.sh",
            "touch ran; kill -INT $RUNTESTS_PID; exec sleep 60",
        )
        .write("bad.rs", "fn main() { nonsense }")
        .write("lost", "#!/no/such/interpreter\n")
        .write(
            "say.rs",
            r#"fn main() { println!("{}", std::io::stdin().lines().count()); }"#,
        );
    for (file, why) in [
        ("bad.rs", "nonsense"),
        ("lost", "not found"),
        ("missing.py", "No such file"),
    ] {
        run(&sandbox, &hook, &["--slack-script", file])
            .refuses(file)
            .refuses(why);
    }
    assert!(!sandbox.path("ran").exists());
    run(&sandbox, &hook, &["--slack-script", "say.rs"]).exits(2);
    // The first three say that the tests did not run.
    assert_eq!(hook.received()[3..], [json!({"text": "1"})]);
}

#[test]
#[ignore = "needs python3, and crates from the registry"]
fn the_examples_say_what_changed() {
    for example in ["nightly.rs", "nightly.py"] {
        let (sandbox, hook) = (Sandbox::new(), Webhook::start());
        let script = checkout().join("examples/slack").join(example);
        let args = [
            "--history",
            "nights",
            "--slack-script",
            script.to_str().unwrap(),
        ];
        run(sandbox.write("test_a.sh", FAILS), &hook, &args).exits(1);
        assert_eq!(
            hook.last_text(),
            "*Nightly:* 1 passed, 1 failed\nBroke: test_a.sh: totals match"
        );
    }
}
