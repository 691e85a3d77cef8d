//! How a command ended and what it printed, in words.

use std::fmt::Write;
use std::process::{ExitStatus, Output};

use crate::outcome::Outcome;

/// Of a long stream, so many of the first and of the last lines are shown.
const HEAD: usize = 4;
const TAIL: usize = 8;
const LINE_BYTES: usize = 300;

/// A command that has ended.
#[derive(Clone, Copy)]
pub enum Ended<'a> {
    Status(ExitStatus),
    Output(&'a Output),
}

impl Ended<'_> {
    /// Gives a failed outcome the exit, and the streams if they were kept.
    pub(crate) fn explain(self, outcome: Outcome, expected: &str) -> Outcome {
        if outcome.passed() {
            return outcome;
        }
        let (status, outcome) = match self {
            Self::Status(status) => (status, outcome),
            Self::Output(output) => {
                let stdout = stream("stdout", &output.stdout);
                let stderr = stream("stderr", &output.stderr);
                (
                    output.status,
                    outcome.message(format_args!("{stdout}\n{stderr}")),
                )
            }
        };
        outcome
            .got(&format_args!("{}", exit(status)))
            .expected(&format_args!("{expected}"))
    }
}

/// `exit code 2`, or `killed by signal 9 (SIGKILL)`.
pub(crate) fn exit(status: ExitStatus) -> String {
    match status.code() {
        Some(code) => format!("exit code {code}"),
        None => format!("killed by {}", status.to_string().replace(": ", " ")),
    }
}

/// A stream under its name, with its middle left out if it is long.
pub(crate) fn stream(name: &str, bytes: &[u8]) -> String {
    if bytes.is_empty() {
        return format!("{name} is empty");
    }
    let text = text_of(bytes);
    let (mut shown, count) = (format!("{name}:"), text.lines().count());
    let left_out = HEAD..count.saturating_sub(TAIL);
    for (index, line) in text.lines().enumerate() {
        if left_out.len() < 2 || !left_out.contains(&index) {
            let start = &line[..crate::outcome::char_start(line, LINE_BYTES)];
            let more = if start.len() < line.len() { "..." } else { "" };
            _ = write!(shown, "\n  {start}{more}");
        } else if index == HEAD {
            _ = write!(shown, "\n  [... {} lines left out ...]", left_out.len());
        }
    }
    shown
}

/// A byte that is not UTF-8 becomes `\xNN`, so that two such streams do not look alike.
pub(crate) fn text_of(bytes: &[u8]) -> String {
    let mut text = String::with_capacity(bytes.len());
    for chunk in bytes.utf8_chunks() {
        text.push_str(chunk.valid());
        _ = write!(text, "{}", chunk.invalid().escape_ascii());
    }
    text
}
