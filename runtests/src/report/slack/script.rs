//! `--slack-script`: a script writes the message, and we post it.

use std::time::Duration;

use serde_json::Value;

use super::Slack;
use super::message::{self, HEADER_LIMIT, SECTION_LIMIT};
use crate::error::Error;
use crate::model::Run;
use crate::os::{self, Program};
use crate::text;

const TIMEOUT: Duration = Duration::from_secs(30);
/// So many of the last lines of its standard error go with its failure.
const ERROR_LINES: usize = 20;

/// Why the script gave no message.
struct Fault {
    why: String,
    /// This is for the console only, since it may hold what a channel should not see.
    stderr: String,
}

impl<T: ToString> From<T> for Fault {
    fn from(why: T) -> Self {
        Self {
            why: why.to_string(),
            stderr: String::new(),
        }
    }
}

impl Slack {
    /// Posts what the script prints. If that cannot be done, it posts the usual message, with the reason.
    pub(in crate::report) fn post_by(&self, run: &Run, path: &str, script: &Program) -> Vec<Error> {
        let Fault { why, stderr } = match payload(run, script) {
            Ok(None) => return Vec::new(),
            Ok(Some(payload)) => match self.post(&payload) {
                Ok(()) => return Vec::new(),
                Err(failed) if failed.is_refused => {
                    Fault::from(format!("Slack refused its message: {}", failed.reason))
                }
                Err(failed) => return vec![failed.into()],
            },
            Err(fault) => fault,
        };
        let line = format!("The Slack script {path} failed, so this is the usual message: {why}");
        let posted = self.post_json(&message::of_run(run, Some(&line)));
        let error = Error::report(format!("--slack-script {path} failed: {why}{stderr}"));
        [error].into_iter().chain(posted.err()).collect()
    }
}

/// `None` if the script printed nothing.
fn payload(run: &Run, script: &Program) -> Result<Option<Value>, Fault> {
    let mut input = tempfile::tempfile()?;
    crate::report::json::json(run, &mut input)?;
    let (status, [stdout, stderr]) = os::filter(script, input, TIMEOUT, 1)?;
    if !status.success() {
        let stderr = String::from_utf8_lossy(&stderr);
        let last = stderr
            .lines()
            .skip(stderr.lines().count().saturating_sub(ERROR_LINES));
        return Err(Fault {
            why: format!("it ended with {status}"),
            stderr: last
                .map(|line| format!("\n  {}", text::printable(line)))
                .collect(),
        });
    }
    let printed = text::decode(&stdout);
    match serde_json::from_str(&printed) {
        Ok(payload @ Value::Object(_)) => match refusal(&payload) {
            Some(why) => Err(format!("Slack would refuse its message: {why}").into()),
            None => Ok(Some(payload)),
        },
        _ if printed.trim().is_empty() => Ok(None),
        _ => Ok(Some(serde_json::to_value(message::of_text(
            printed.trim_end(),
        ))?)),
    }
}

/// The documented limit that a payload breaks, if it does. Slack itself has the last word.
fn refusal(payload: &Value) -> Option<String> {
    let length = |list: &Value| list.as_array().map_or(0, Vec::len);
    let has_text = payload["text"].as_str().is_some_and(|it| !it.is_empty());
    // The trigger of a workflow takes its variables, such as `{"verdict": "red"}`.
    let is_variable = |(name, value): (&String, &Value)| {
        name != "text" && !value.is_array() && !value.is_object()
    };
    let is_flat = payload
        .as_object()
        .is_some_and(|it| !it.is_empty() && it.iter().all(is_variable));
    if !has_text && !is_flat && length(&payload["blocks"]) + length(&payload["attachments"]) == 0 {
        return Some("it has no text and no blocks".into());
    }
    let too_many = |owner: &Value, key: &str, most| {
        (length(&owner[key]) > most).then(|| format!("it has more than {most} {key}"))
    };
    let wrong_size = |object: &Value, most| {
        let size = object["text"].as_str()?.chars().count();
        (size == 0 || size > most)
            .then(|| format!("a text has {size} characters, and not 1 to {most}"))
    };
    let among = |list: &Value, most| list.as_array()?.iter().find_map(|it| wrong_size(it, most));
    let of_block = |block: &Value| match block["type"].as_str() {
        None => Some("a block has no type".into()),
        Some("header") => wrong_size(&block["text"], HEADER_LIMIT),
        Some("section") => (wrong_size(&block["text"], SECTION_LIMIT))
            .or(too_many(block, "fields", 10))
            .or(among(&block["fields"], 2000)),
        Some("context") => {
            too_many(block, "elements", 10).or(among(&block["elements"], SECTION_LIMIT))
        }
        Some(_) => None,
    };
    too_many(payload, "blocks", 50)
        .or(too_many(payload, "attachments", 100))
        .or_else(|| payload["blocks"].as_array()?.iter().find_map(of_block))
}
