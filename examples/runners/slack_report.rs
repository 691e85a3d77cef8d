//! Runs three sets of tests, and posts the passing percentage of each to the Slack webhook in
//! `SLACK_WEBHOOK_URL`.
//!
//!     cargo run --example slack_report -- tests/api tests/web tests/db
//!
//! This posts with reqwest, to show how a Run can go to any service. For Slack itself,
//! `runtests::report::Slack` also retries and keeps within Slack's limits.

use std::error::Error;
use std::process::ExitCode;

use runtests::{Options, Run};

fn main() -> ExitCode {
    ExitCode::from(report().unwrap_or_else(|error| {
        eprintln!("{error}");
        4
    }))
}

fn report() -> Result<u8, Box<dyn Error>> {
    let sets: Vec<String> = std::env::args().skip(1).collect();
    if sets.len() != 3 {
        return Err("usage: slack_report PATH PATH PATH".into());
    }
    let url = std::env::var("SLACK_WEBHOOK_URL").map_err(|_| "SLACK_WEBHOOK_URL is not set")?;

    let mut lines = Vec::new();
    let mut status = 0;
    for set in &sets {
        let run = Options::new().path(set).recursive(true).quiet(true).run()?;
        lines.push(line(set, &run));
        if run.interrupted {
            status = run.exit_code();
            break;
        } else if status == 0 {
            status = run.exit_code();
        }
    }

    match post(&url, &lines.join("\n")) {
        Ok(()) => Ok(status),
        // The URL is a secret, and a failed post must not hide a failed test.
        Err(error) => {
            eprintln!("cannot post to Slack: {}", error.without_url());
            Ok(if status == 0 { 4 } else { status })
        }
    }
}

fn line(set: &str, run: &Run) -> String {
    let icon = if run.ok { "✅" } else { "❌" };
    let set = set
        .replace('&', "&amp;")
        .replace('<', "&lt;")
        .replace('>', "&gt;");
    match run.percent_passed() {
        // Rounded down, so that one failure in thousands does not show as 100%.
        Some(percent) => format!("{icon} {set}: {}% passed", (percent * 10.0).floor() / 10.0),
        None => format!("{icon} {set}: no check ran"),
    }
}

fn post(url: &str, text: &str) -> reqwest::Result<()> {
    let message = serde_json::json!({ "text": text });
    let response = reqwest::blocking::Client::new()
        .post(url)
        .json(&message)
        .send()?;
    response.error_for_status().map(drop)
}
