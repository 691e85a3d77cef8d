//! What the iterations of one process add to that process's own result.

use crate::execute::result::LOOP_NAME;
use crate::model::{Failure, Finished, Looping, ScriptRun, Status, TestStatus};
use crate::tap::Reader;

/// How many distinct failures, problems, warnings and traces one process keeps.
const KEPT: usize = 10;

pub(super) struct Total {
    /// The checks, errors and first failures of all iterations.
    sum: ScriptRun,
    worst: Status,
    has_samples: bool,
    bail_out: Option<String>,
    /// Bytes that are left for the failures' values.
    room: usize,
    /// The number of the loop's point, once the loop has ended.
    point: Option<(u64, TestStatus)>,
}

fn size(failure: &Failure) -> usize {
    let values = [&failure.got, &failure.expected, &failure.detail];
    failure.message.len() + values.into_iter().flatten().map(String::len).sum::<usize>()
}

impl Total {
    pub(super) fn new(room: usize) -> Self {
        Self {
            sum: ScriptRun::default(),
            worst: Status::Passed,
            has_samples: false,
            bail_out: None,
            room,
            point: None,
        }
    }

    pub(super) fn add_passes(&mut self, checks: u64) {
        self.has_samples = true;
        self.sum.checks.count(TestStatus::Passed, checks);
    }

    pub(super) fn add(&mut self, finished: &Finished) {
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

    /// Adds the loop's point to the process's own. It never fails there, so that the process can be
    /// judged on what it did outside the loop. A user that got no turn has skipped nothing.
    pub(super) fn end(&mut self, own: &mut Reader) {
        let (status, reason) = match self.has_samples || self.sum.checks.ran == 0 {
            true => (TestStatus::Passed, None),
            false => (TestStatus::Skipped, Some("no iteration made a check")),
        };
        self.point = Some((own.add_point(LOOP_NAME, reason), status));
    }

    pub(super) fn add_to(self, finished: &mut Finished) {
        let (run, sum) = (&mut finished.run, self.sum);
        finished.looping = Looping::Looped(Box::new(run.clone()));
        finished.bail_out = finished.bail_out.take().or(self.bail_out);
        if let Some((number, status)) = self.point {
            run.checks.uncount(status, 1);
            if self.worst != Status::Passed {
                (run.passed, run.failed) = (run.passed.saturating_sub(1), run.failed + 1);
                for test in run.tests.iter_mut().filter(|test| test.number == number) {
                    (test.ok, test.status) = (false, TestStatus::Failed);
                }
            }
        }
        run.checks.add(sum.checks);
        run.errors += sum.errors;
        run.failures_dropped += sum.failures_dropped;
        run.failures.extend(sum.failures);
        run.problems.extend(sum.problems);
        run.stack_traces.extend(sum.stack_traces);
        run.warnings.extend(sum.warnings);
        run.meta.extend(sum.meta);
        run.output += &sum.output;
        if self.worst != Status::Passed {
            (run.status, run.ok, run.flaky) = (run.status.worse(self.worst), false, false);
        }
        if !run.ok {
            run.reason = run.reason.take().filter(|_| run.status == Status::NotRun);
        }
    }
}
