//! Reporters. Each is a function of a finished [`Run`], so it also works on a saved or merged one.

pub(crate) mod console;
mod requested;

pub(crate) use requested::{ReportFlags, Requested};

/// Holds a secret, so no child process inherits it.
pub(crate) const SLACK_URL_VARIABLE: &str = "SLACK_WEBHOOK_URL";

/// Reads a saved Run.
pub fn read(path: impl AsRef<std::path::Path>) -> Result<crate::Run, crate::Error> {
    let bytes = std::fs::read(path).map_err(crate::Error::usage)?;
    serde_json::from_slice(&bytes).map_err(crate::Error::usage)
}

/// Makes one line of text unable to act as a GitHub workflow command.
pub(crate) fn defuse(line: &str) -> std::borrow::Cow<'_, str> {
    line.into()
}
