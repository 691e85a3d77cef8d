//! Fills in what a stored Run lacks because an earlier release wrote it.

use super::{Checks, Failure, Load, ProblemKind, Run, ScriptRun, Stats};

macro_rules! checks_or_points {
    ($($type:ty),+) => {$(
        impl $type {
            /// Its `checks`, or its top-level points if it was stored without them.
            pub(crate) fn checks_or_points(&self) -> Checks {
                let Self { ran, passed, failed, skipped, todo, .. } = *self;
                match self.checks.ran {
                    0 => Checks { ran, passed, failed, skipped, todo },
                    _ => self.checks,
                }
            }
        }
    )+};
}

checks_or_points!(Run, ScriptRun);

impl Run {
    /// Changes nothing in a Run that this release wrote.
    pub(crate) fn migrate(mut self) -> Self {
        self.checks = self.checks_or_points();
        for script in &mut self.script_runs {
            script.checks = script.checks_or_points();
            for attempt in &mut script.attempts {
                attempt.checks = attempt.checks_or_points();
            }
        }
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
        self.load.iter_mut().for_each(add_means);
        self
    }
}

fn add_means(load: &mut Load) {
    add_mean(&mut load.overall);
    for interval in &mut load.timeline {
        add_mean(&mut interval.stats);
    }
    for script in &mut load.scripts {
        add_mean(&mut script.stats);
        for step in &mut script.steps {
            add_mean(&mut step.stats);
        }
    }
}

/// A mean of 0 beside a longer sample is one that was not stored.
fn add_mean(stats: &mut Stats) {
    if stats.mean == 0.0 && stats.max > 0.0 && stats.count > 0 {
        let seconds = |micros: u64| (micros as f64 / 1e6).min(stats.max);
        let buckets = stats.histogram.iter();
        let sum: f64 = buckets
            .map(|&(micros, count)| seconds(micros) * count as f64)
            .sum();
        stats.mean = sum / stats.count as f64;
    }
}
