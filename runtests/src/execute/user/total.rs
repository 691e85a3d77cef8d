//! What the iterations of one process add to that process's own result.

use crate::model::{Failure, Finished, ScriptRun, Status, TestStatus};

/// The name of the point that stands for the loop.
const NAME: &str = "each_iteration";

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

fn worse(a: Status, b: Status) -> Status {
    use Status::{Error, Failed, NotRun, Passed, TimedOut};
    let worst = [TimedOut, Error, Failed, NotRun]
        .into_iter()
        .find(|status| [a, b].contains(status));
    worst.unwrap_or(Passed)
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
        self.worst = worse(self.worst, run.status);
        self.has_samples |= run.ran > run.skipped || !run.ok;
        self.bail_out = self.bail_out.take().or(finished.bail_out.clone());
    }

    /// The loop's point, as a line for the process's own TAP. It never fails there, so that the
    /// process can be judged on what it did outside the loop.
    pub(super) fn end(&mut self, number: u64) -> String {
        let (status, directive) = match self.has_samples {
            true => (TestStatus::Passed, ""),
            false => (TestStatus::Skipped, " # SKIP no iteration made a check"),
        };
        self.point = Some((number, status));
        format!("ok {number} - {NAME}{directive}\n")
    }

    pub(super) fn add_to(self, finished: &mut Finished) {
        let (run, sum) = (&mut finished.run, self.sum);
        finished.outside_loop = Some(Box::new(run.clone()));
        finished.bail_out = finished.bail_out.take().or(self.bail_out);
        if let Some((number, status)) = self.point {
            run.checks
                .uncount(status, u64::from(self.has_samples || sum.checks.ran > 0));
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
            (run.status, run.ok, run.flaky) = (worse(run.status, self.worst), false, false);
        }
        if !run.ok {
            run.reason = run.reason.take().filter(|_| run.status == Status::NotRun);
        }
    }
}
