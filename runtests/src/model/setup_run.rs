//! The result of one `[[setup]]`.

use serde::{Deserialize, Serialize};

/// What became of one `[[setup]]` of `runtests.toml`: a service or a task, and its teardown.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct SetupRun {
    /// Its name.
    pub name: String,
    /// It finished or became ready, and has no problem.
    pub ok: bool,
    /// The seconds that it took to finish, to become ready or to fail.
    pub time_elapsed: f64,
    /// What went wrong, which counts as one error. A set-up that the run stopped early has none.
    pub problem: Option<String>,
    /// What it printed: the head and the tail, if it was long. It is empty in a Run that passed.
    pub output: String,
}
