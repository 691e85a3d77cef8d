//! What the iterations of one process add to that process's own result.

use crate::model::{Failure, Finished, Points, ScriptRun, Status, Test, TestStatus};

/// The name of the point that stands for a loop.
pub(super) const LOOP_NAME: &str = "each_iteration";
/// How many distinct failures, problems, warnings and traces one process keeps.
const KEPT: usize = 10;

pub(crate) struct Iterations {
    /// The checks, errors and first failures of all iterations.
    pub(super) sum: ScriptRun,
    pub(super) worst: Status,
    has_samples: bool,
    pub(super) bail_out: Option<String>,
    /// Bytes that are left for the failures' values.
    room: usize,
    /// The number of the loop's point, once the loop has ended.
    number: Option<u64>,
}

fn size(failure: &Failure) -> usize {
    let values = [&failure.got, &failure.expected, &failure.detail];
    failure.message.len() + values.into_iter().flatten().map(String::len).sum::<usize>()
}

impl Iterations {
    pub(crate) fn new(room: usize) -> Self {
        Self {
            sum: ScriptRun::default(),
            worst: Status::Passed,
            has_samples: false,
            bail_out: None,
            room,
            number: None,
        }
    }

    pub(crate) fn add_passes(&mut self, checks: u64) {
        self.has_samples = true;
        self.sum.checks.count(TestStatus::Passed, checks);
    }

    pub(crate) fn add(&mut self, finished: &Finished) {
        let (sum, run) = (&mut self.sum, &finished.run);
        sum.checks.add(run.checks);
        if run.status == Status::Failed && run.checks.failed == 0 {
            sum.checks.count(TestStatus::Failed, 1);
        }
        let skipped_whole = run.status == Status::Skipped && run.checks.ran == 0;
        sum.checks.count(TestStatus::Skipped, skipped_whole.into());
        sum.errors += run.errors;
        sum.failures_dropped += run.failures_dropped;
        for failure in &run.failures {
            if sum.failures.len() < KEPT && self.room > 0 && !sum.failures.contains(failure) {
                self.room = self.room.saturating_sub(size(failure));
                sum.failures.push(failure.clone());
            } else {
                sum.failures_dropped += 1;
            }
        }
        for problem in &run.problems {
            if sum.problems.len() < KEPT && !sum.problems.contains(problem) {
                sum.problems.push(problem.clone());
            }
        }
        for warning in &run.warnings {
            if sum.warnings.len() < KEPT && !sum.warnings.contains(warning) {
                sum.warnings.push(warning.clone());
            }
        }
        let traces = run.stack_traces.iter().take(KEPT - sum.stack_traces.len());
        sum.stack_traces.extend(traces.cloned());
        if !run.meta.is_empty() {
            sum.meta.clone_from(&run.meta);
        }
        if !run.ok && self.worst == Status::Passed {
            sum.output = format!("# Iteration {}:\n{}", run.iteration, run.output);
        }
        self.worst = self.worst.worse(run.status);
        self.has_samples |= run.ran > run.skipped || !run.ok;
        self.bail_out = self.bail_out.take().or(finished.bail_out.clone());
    }

    /// The loop has ended, and its point has this number.
    pub(crate) fn end(&mut self, number: u64) {
        self.number = Some(number);
    }

    /// The loop's point, if it has one, with or without the counts of the iterations. Without them it
    /// never fails, so that the process can be judged on what it did outside the loop.
    pub(super) fn point(&self, with_iterations: bool) -> Points {
        let mut points = Points::default();
        if with_iterations {
            points.checks = self.sum.checks;
            points.errors = self.sum.errors;
            points.failures_dropped = self.sum.failures_dropped;
        }
        let Some(number) = self.number else {
            return points;
        };
        let mut test = Test::new(number, LOOP_NAME, TestStatus::Passed);
        if with_iterations && self.worst != Status::Passed {
            (test.status, test.ok) = (TestStatus::Failed, false);
        } else if !self.has_samples {
            test.status = TestStatus::Skipped;
            test.reason = Some("no iteration made a check".into());
        }
        points.counts.count(test.status, 1);
        points
            .checks
            .count(test.status, u64::from(!with_iterations));
        points.seen = 1;
        points.tests.push(test);
        points
    }
}
