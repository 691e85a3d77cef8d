//! What helps a reader with a failure, and is not in the Run.

/// Only the process that has made the run knows these. They go with one finding.
#[derive(Default)]
pub(crate) struct Aids {
    /// The lines of source around the failure, each with its number.
    pub(crate) source: Vec<(usize, String)>,
    /// The commands that run it again.
    pub(crate) rerun: Vec<String>,
}

/// So many findings of a run are shown with their aids.
pub(crate) const AIDED_FINDINGS: usize = 100;
