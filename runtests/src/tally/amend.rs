//! What becomes known of a run after it has been added up.

use crate::model::{Run, SetupRun};
use crate::verdict::settle;

/// For a signal or a closed output.
pub(crate) fn mark_interrupted(run: &mut Run) {
    run.interrupted = true;
    settle(run);
}

/// Gives a run the latest results of its set-ups. Each problem is one error.
pub(crate) fn set_setup(run: &mut Run, results: Vec<SetupRun>) {
    let problems = |all: &[SetupRun]| all.iter().filter(|it| it.problem.is_some()).count() as u64;
    run.errors = run.errors.saturating_sub(problems(&run.setup)) + problems(&results);
    run.setup = results;
    settle(run);
}

/// For a fault that is no script's.
pub(crate) fn add_error(run: &mut Run, sentence: String) {
    run.errors = run.errors.saturating_add(1);
    run.warnings.push(sentence);
    settle(run);
}
