//! The failures of a load as a table: a row for each step and check.

use super::{Findings, findings, number, place, plain};
use crate::model::{Failure, Run};

pub(crate) const FAILURE_COLUMNS: [&str; 4] = ["Times", "Step", "Where", "Examples"];

pub(crate) struct FailureRow {
    pub(crate) times: String,
    pub(crate) step: String,
    pub(crate) place: String,
    /// Each is one line.
    pub(crate) examples: Vec<String>,
}

fn example(failure: &Failure) -> String {
    let mut line = plain::short_line(&failure.full_name(), 200);
    let value = |value: &String| plain::short_line(value, 60);
    line.extend(
        failure
            .got
            .as_ref()
            .map(|it| format!(": got {}", value(it))),
    );
    line.extend((failure.expected.as_ref()).map(|it| format!(", expected {}", value(it))));
    line
}

/// Empty unless the run is a load in which something has failed.
pub(crate) fn failure_rows(run: &Run) -> Vec<FailureRow> {
    let row = |finding: super::Finding<'_>| {
        let failure = &*finding.failure;
        let all = [failure].into_iter().chain(finding.examples);
        FailureRow {
            times: number(finding.count),
            step: plain::short_line(failure.step.as_deref().unwrap_or("-"), 60),
            place: match finding.problem {
                None => findings::script_and_place(failure),
                Some(_) => place(failure),
            },
            examples: all.map(example).collect(),
        }
    };
    match findings::groups(run) {
        Some(_) => Findings::of_scripts(run)
            .list
            .into_iter()
            .map(row)
            .collect(),
        None => Vec::new(),
    }
}
