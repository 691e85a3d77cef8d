//! Fills in what a stored Run lacks because an earlier release wrote it.

use super::{Failure, ProblemKind, Run};

impl Run {
    /// Changes nothing in a Run that this release wrote.
    pub(crate) fn migrate(mut self) -> Self {
        // A failure group had no `problem`. The number 0 stood for a problem of any kind.
        let groups = self
            .load
            .iter_mut()
            .flat_map(|load| &mut load.failure_groups);
        for group in groups.filter(|group| group.problem.is_none() && group.failure.number == 0) {
            let (path, message) = (&group.failure.script, &group.failure.message);
            let scripts = self.script_runs.iter().filter(|run| run.path == *path);
            let tries = scripts.flat_map(|script| script.attempts.iter().chain([script]));
            // A script can also print `not ok 0`.
            let is_it = |check: &Failure| check.number == 0 && check.message == *message;
            if !tries.clone().any(|run| run.failures.iter().any(is_it)) {
                let mut problems = tries.flat_map(|run| &run.problems);
                let same = problems.find(|problem| problem.message == *message);
                group.problem = Some(same.map_or(ProblemKind::Reported, |problem| problem.kind));
            }
        }
        self
    }
}
