//! `--slack` and the Slack client, against a webhook on loopback.

use runtests::report::Slack;
use serde_json::json;

use crate::runs::{self, FAILS, PASSES, holds};
use crate::sandbox::{Ended, Sandbox};
use crate::webhook::{SECRET, Webhook};

fn client(hook: &Webhook) -> Slack {
    Slack::new(&hook.url).unwrap()
}

fn run(url: &str, script: &str, args: &[&str]) -> Ended {
    let sandbox = Sandbox::new();
    let mut ended = Ended::of(
        sandbox
            .write("test_a.sh", script)
            .command(args)
            .env("SLACK_WEBHOOK_URL", url),
    );
    ended.stdout.push_str(&ended.stderr);
    ended.never_says(SECRET);
    ended
}

#[test]
fn the_message_reaches_the_verdict_of_the_run() {
    let hook = Webhook::start();
    for (name, run) in runs::endings() {
        client(&hook).post_run(run).unwrap();
        client(&hook)
            .post_runs([("other", runs::ending("passed")), (name, run)])
            .unwrap();
        for message in hook.received().iter().rev().take(2) {
            for text in [&message["text"], &message["blocks"][0]["text"]["text"]] {
                assert!(
                    text.as_str()
                        .unwrap()
                        .starts_with(if run.ok { "✅ Passed" } else { "❌" }),
                    "{name}: {message}"
                );
            }
        }
    }
}

#[test]
fn one_message_has_the_pass_rate_and_the_failure() {
    let hook = Webhook::start();
    let script = format!(r#"echo '#@ outcome: warn "slow"'; {FAILS}"#);
    run(&hook.url, &script, &["--slack"]).exits(1);
    assert_eq!(hook.received().len(), 1);
    holds(&hook.last_text(), &["slow (warn): 1"]);
    holds(
        &hook.last_text(),
        &[
            "50% of checks passed",
            "*totals match*\nsrc/totals.rs:9",
            "expected: 42",
        ],
    );
}

#[test]
fn on_failure_posts_only_then() {
    let hook = Webhook::start();
    run(&hook.url, PASSES, &["--slack", "--slack-on", "failure"]).exits(0);
    assert_eq!(hook.received().len(), 0);
    run(&hook.url, FAILS, &["--slack-on", "failure"]).exits(1);
    assert_eq!(hook.received().len(), 1);
}

#[test]
fn a_thousand_failures_and_texts_of_any_length_stay_within_the_limits() {
    let hook = Webhook::start();
    let many = runs::of_tap(
        format!(
            "1..1000\n{}",
            format!("not ok - {}\n", "&é".repeat(500)).repeat(1000)
        ),
        1,
    );
    client(&hook).post_run(&many).unwrap();
    holds(&hook.last_text(), &["and 995 more", "é…"]);

    let text = "<😀>".repeat(20_000);
    let mut long = runs::saying(&text);
    long.meta.extend((0..100).map(|n| {
        (
            format!("{n}{text}"),
            format!("https://ci.example/{}", "&".repeat(900)),
        )
    }));
    long.bail_out = Some(text.clone());
    client(&hook).post_run(&long).unwrap();
    client(&hook).post_text(&text).unwrap();
    let passing = std::iter::repeat_n(("fine", runs::annotated()), 60);
    client(&hook)
        .post_runs(passing.chain([(&*text, &long), ("last", &many)]))
        .unwrap();
    holds(
        &hook.last_text(),
        &["Failed: 2 of 62 runs", "Failed: last", "and 38 more"],
    );
}

#[test]
fn the_mock_refuses_what_slack_would() {
    let hook = Webhook::start();
    let section = |length| json!({"type": "section", "text": {"type": "plain_text", "text": "x".repeat(length)}});
    for blocks in [vec![section(3001)], vec![section(0)], vec![section(1); 51]] {
        let error = client(&hook)
            .post_json(&json!({"text": "x", "blocks": blocks}))
            .unwrap_err();
        holds(&error.to_string(), &["400", "invalid_blocks"]);
    }
}

#[test]
fn no_name_pings_anybody_or_breaks_out_of_its_block() {
    let hook = Webhook::start();
    let text = "<!channel> <@U123> @here @everyone ``` <https://x.example|click>";
    let run = runs::saying(text);
    client(&hook).post_run(&run).unwrap();
    assert_eq!(hook.last_text().matches("```").count(), 2);
    client(&hook).post_runs([(text, &run)]).unwrap();
    client(&hook).post_text(text).unwrap();
    for message in hook.received() {
        let message = message.to_string();
        holds(&message, &["&lt;!channel&gt;"]);
        assert!(
            !message.contains('<') && !message.contains("@here") && !message.contains("@everyone"),
            "{message}"
        );
    }
}

#[test]
fn rate_limits_and_server_errors_are_retried() {
    let hook = Webhook::answering(&[(429, "Retry-After: 1\r\n", "{}"), (500, "", "rollup_error")]);
    run(&hook.url, PASSES, &["--slack"]).exits(0);
    assert_eq!(hook.received().len(), 3);
}

#[test]
fn retries_end() {
    let down = Webhook::answering(&[(503, "", "down"); 9]);
    run(&down.url, PASSES, &["--slack"])
        .exits(4)
        .says("down (tried 4 times)");
    assert_eq!(down.received().len(), 4);
}

#[test]
fn other_errors_are_final_show_the_reason_and_hide_no_failure() {
    let hook = Webhook::answering(&[
        (404, "", "no_team"),
        (410, "", "channel_is_archived"),
        (307, "Location: /other\r\n", ""),
    ]);
    run(&hook.url, PASSES, &["--slack"])
        .exits(4)
        .says("404 Not Found: no_team");
    run(&hook.url, FAILS, &["--slack"])
        .exits(1)
        .says("channel_is_archived");
    run(&hook.url, PASSES, &["--slack"]).exits(4).says("307");
    assert_eq!(hook.received().len(), 3);
}

#[test]
fn the_url_is_in_no_output_error_run_or_script_environment() {
    let hook = Webhook::answering(&[(404, "", "Cannot POST %2Fservices%2Fs3cretT0kenOfTheHook")]);
    let prints_all = format!("env; {PASSES}");
    run(&hook.url, &prints_all, &["--slack"])
        .exits(4)
        .says("Cannot POST")
        .says("HARNESS_ACTIVE=1");
    run(&hook.url, &prints_all, &["--slack", "--json", "-"])
        .exits(0)
        .says("HARNESS_ACTIVE=1");
    assert!(!format!("{:?}", client(&hook)).contains(SECRET));

    // This server hangs up without a word.
    let listener = std::net::TcpListener::bind("127.0.0.1:0").unwrap();
    let url = format!("http://{}/{SECRET}", listener.local_addr().unwrap());
    std::thread::spawn(move || drop(listener.accept()));
    run(&url, PASSES, &["--slack"])
        .exits(4)
        .says("cannot post to Slack");
}

#[test]
fn a_missing_or_bad_url_is_refused_before_the_run() {
    run("", PASSES, &["--slack"])
        .refuses("SLACK_WEBHOOK_URL is empty or not set")
        .never_says("first");
    run(&format!("services/{SECRET}"), PASSES, &["--slack"])
        .refuses("SLACK_WEBHOOK_URL is not an http");
}

#[test]
fn attempts_outcomes_warnings_the_seed_meta_and_load_are_shown() {
    let hook = Webhook::start();
    client(&hook).post_run(runs::annotated()).unwrap();
    holds(
        &hook.last_text(),
        &[
            "Passed: Nightly",
            "Flaky: test_a.sh passed on attempt 2",
            "the machine was busy",
        ],
    );
    holds(
        &hook.last_text(),
        &[
            "slow (warn): 1",
            "seed: 4711",
            "<https://ci.example/7|build>",
        ],
    );
    client(&hook)
        .post_run(runs::ending("failed runs dropped"))
        .unwrap();
    holds(
        &hook.last_text(),
        &[
            "*All steps*",
            "40 in all, 90% passed",
            "*login*\np95 12.0ms",
            "Counter bytes: 20,480 in all",
            "4 times",
        ],
    );
}

#[test]
fn a_message_of_many_long_parts_fits_as_a_whole_and_keeps_the_failed_runs() {
    let long = "x".repeat(2000);
    let point = format!(
        "not ok - {long}\n  ---\n  file: {long}\n  got: {long}\n  expected: {long}\n  message: {long}\n  ...\n"
    );
    let mut red = runs::of_tap(point.repeat(9) + "1..9\n", 1);
    red.warnings = (0..9).map(|n| format!("{n}{long}")).collect();
    red.meta = (0..20).map(|n| (n.to_string(), long.clone())).collect();
    let hook = Webhook::start();
    client(&hook).post_run(&red).unwrap();
    holds(
        &hook.last_text(),
        &["0 passed, 9 failed", "expected: xxx", "more"],
    );
    let mut green = runs::ending("passed").clone();
    green.meta = red.meta.clone();
    let many = std::iter::repeat_n((&*long, &green), 23).chain([("last", &red)]);
    client(&hook).post_runs(many).unwrap();
    holds(&hook.last_text(), &["Failed: 1 of 24 runs", "Failed: last"]);
}
