//! The flags that ask for reports.

use std::path::PathBuf;

#[derive(Clone, Debug, Default, clap::Args)]
#[command(next_help_heading = "Reports")]
#[group(skip)]
pub(crate) struct Config {
    /// Write all results as JSON; `-` writes only the JSON to standard output
    #[arg(long, value_name = "FILE")]
    pub(super) json: Option<PathBuf>,

    /// Write JUnit XML, for Jenkins or GitLab
    #[arg(long, value_name = "FILE")]
    pub(super) junit: Option<PathBuf>,

    /// Write the whole run as one TAP stream
    #[arg(long, value_name = "FILE")]
    pub(super) tap: Option<PathBuf>,

    /// Write a web page, as one file
    #[arg(long, value_name = "FILE")]
    pub(super) html: Option<PathBuf>,

    /// Save the full got and expected values of each failure as files
    #[arg(long, value_name = "DIR")]
    pub(super) save_values: Option<PathBuf>,

    /// Print GitHub annotations and write the job summary
    #[arg(long)]
    pub(crate) github: bool,

    /// Save this run in DIR, and show what changed since the earlier runs there
    #[arg(long, value_name = "DIR")]
    pub(crate) history: Option<PathBuf>,

    /// Post one message to the webhook in SLACK_WEBHOOK_URL
    #[arg(long)]
    slack: bool,

    /// When to post to Slack; turns on --slack
    #[arg(long, value_name = "WHEN")]
    slack_on: Option<When>,

    /// A script that reads the results as JSON and prints the Slack message; turns on --slack
    #[arg(long, value_name = "FILE")]
    pub(crate) slack_script: Option<PathBuf>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, clap::ValueEnum)]
pub(super) enum When {
    Always,
    Failure,
    Change,
}

impl Config {
    pub(crate) fn wants_slack(&self) -> bool {
        self.when_to_post().is_some()
    }

    pub(super) fn when_to_post(&self) -> Option<When> {
        let is_asked_for = self.slack || self.slack_script.is_some();
        self.slack_on.or(is_asked_for.then_some(When::Always))
    }
}
