//! The private form in which the library, and the runner's plugins for bats, node and pytest, report.
//!
//! Each line starts with [`TAG`]. Then comes one of these:
//!
//! | form | meaning |
//! | --- | --- |
//! | `{"start":{"id":3}}` | a [`Announcement`], as JSON |
//! | `3:ok 1 - adds` | a line of TAP inside test 3. With no number it is the script's own |
//! | `3=ok 2 - cart` | a line of the one point that stands for test 3. Its `finish` follows |
//! | `3-# Subtest: cart` | the heading of test 3, which is only shown |
//!
//! Each test has a higher id than the one declared before it. A change to this form raises
//! [`PROTOCOL`](crate::model::PROTOCOL), here and in the `hello` of the library, bats and pytest.

use chrono::serde::ts_microseconds_option;
use chrono::{DateTime, Utc};
use serde::Deserialize;

use crate::model::{Conclusion, Declaration, TestId};

/// No text that a test prints has these two control characters.
pub(super) const TAG: &str = "\x1e\x1f";
/// The note that goes before a point that fails only for an error.
pub(super) const FOLLOWS_ERROR: &str = "follows-error";
/// The note that goes before a failed check of a timed step, with the step's name.
pub(super) const OF_STEP: &str = "of-step";

#[derive(Deserialize)]
#[serde(rename_all = "snake_case")]
pub(super) enum Announcement {
    /// From now on only tagged lines are results. It has the version of the protocol.
    Hello(u32),
    Declare(Declaration),
    Start {
        id: TestId,
        #[serde(default, with = "ts_microseconds_option")]
        at: Option<DateTime<Utc>>,
        #[serde(default)]
        overlaps: bool,
    },
    Finish {
        id: TestId,
        #[serde(default, with = "ts_microseconds_option")]
        at: Option<DateTime<Utc>>,
        #[serde(default)]
        how: Conclusion,
    },
    /// The full name of a test, under `--list-tests`.
    Listed(String),
    /// A filter has chosen so many tests of a group.
    Selected(u64),
    Seed(u64),
    /// When the start gate opened, in nanoseconds since the Unix epoch.
    Released(i64),
    /// The exit status that only repeats what the TAP shows.
    Exit(i32),
    /// The end of the load has stopped the iteration, or else the script, in a pause.
    Unfinished(()),
    /// The iteration that is about to end has paused for so many microseconds.
    Paused {
        micros: u64,
        is_cut_short: bool,
    },
    /// The name of the next step number, or of the next counter, in the mapped files.
    Step(String),
    Counter(String),
    /// A check belongs to a step of this name.
    CheckedStep(String),
    /// A step with its verdict. It ended `age` microseconds ago.
    Sample {
        name: String,
        micros: u64,
        age: u64,
        passed: bool,
    },
}

pub(super) enum Tagged<'a> {
    Announcement(&'a [u8]),
    Heading(TestId, &'a [u8]),
    Body(TestId, &'a [u8]),
    Closing(TestId, &'a [u8]),
}

/// `None` for a line that is not of this form.
#[inline]
pub(super) fn tagged(line: &[u8]) -> Option<Tagged<'_>> {
    let rest = line.strip_prefix(TAG.as_bytes())?;
    let (digits, rest) = rest.split_at(rest.iter().position(|it| !it.is_ascii_digit())?);
    let add_digit = |id: u64, digit: &u8| id.wrapping_mul(10).wrapping_add((digit - b'0').into());
    let id = TestId(digits.iter().fold(0, add_digit));
    match rest {
        [b':', line @ ..] => Some(Tagged::Body(id, line)),
        [b'=', line @ ..] => Some(Tagged::Closing(id, line)),
        [b'-', line @ ..] => Some(Tagged::Heading(id, line)),
        [b'{', ..] => Some(Tagged::Announcement(rest)),
        _ => None,
    }
}

/// A process's output as plain TAP: with no tags, and with nothing whose facts are in the Run.
pub(crate) fn as_plain(output: String) -> String {
    let hidden = [
        crate::secrets::ADD_MASK,
        "woke: ",
        "took: ",
        FOLLOWS_ERROR,
        OF_STEP,
    ];
    if !output.contains(['\r', '\x1e']) && !output.contains("#@ ") {
        return output;
    }
    let mut plain = String::with_capacity(output.len());
    for line in output.split_inclusive('\n') {
        // Each write starts with a CR, which ends any half line that a test has printed.
        let line = (line.strip_prefix('\r').filter(|rest| *rest != "\n")).unwrap_or(line);
        let (before, rest) = line.split_at(line.find(TAG).unwrap_or(0));
        plain.push_str(before);
        let text = match tagged(rest.as_bytes()) {
            Some(Tagged::Announcement(_)) => continue,
            Some(Tagged::Heading(_, text) | Tagged::Body(_, text) | Tagged::Closing(_, text)) => {
                &rest[rest.len() - text.len()..]
            }
            None => rest,
        };
        let note = text.trim_start().strip_prefix("#@ ");
        if !note.is_some_and(|note| hidden.iter().any(|it| note.starts_with(it))) {
            plain.push_str(text);
        }
    }
    plain
}
