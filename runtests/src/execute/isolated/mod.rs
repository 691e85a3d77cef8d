//! Isolated tests. A script's main process names them, and leaves a skipped point for each. When it has
//! ended, each runs in a process of its own, and all results are joined into one.
//!
//! Every process runs the code outside the tests. What passes there counts in the main one alone. What
//! fails there counts once, whichever process it fails in.

mod replay;
mod tree;
mod unit;

use std::collections::{HashMap, HashSet};
use std::sync::Arc;

pub(super) use replay::HeldLines;
pub(super) use unit::TestUnit;

use super::named;
use crate::model::{
    Checks, Entry, Failure, Fate, Finished, Message, Problem, ProblemKind, ScriptRun, Status, Test,
    TestStatus, TextKind,
};
use crate::os::Digest;
use crate::text::Excerpt;
use replay::Replay;
use tree::Filling;
use unit::TestResult;

const SAME_NAME: &str = "has the name of another test. Give each a name of its own";
const PASSED_BEFORE: &str = "passed last time";
const STOPPED: &str = "not run: the run stopped first";
const MAX_FAILURES: usize = 1100;
/// Bytes of the failed tests' output, and of the attempts.
const ROOM: usize = 8 << 20;

/// A script whose isolated tests are under way.
pub(super) struct SplitScript {
    /// The result of the main process, to which the others are added.
    whole: Finished,
    pub(super) units: Vec<Arc<TestUnit>>,
    /// How many of those have not ended.
    left: usize,
    /// The place of each announced test in the order.
    places: HashMap<String, usize>,
    /// Those that still have no result.
    awaited: HashSet<String>,
    filling: Filling,
    replay: Replay,
    output: Excerpt,
    room: usize,
}

pub(super) fn has_isolated_tests(finished: &Finished) -> bool {
    finished.facts.announced.iter().any(|it| it.unit.is_some())
}

impl SplitScript {
    /// `held` are the lines of the main process that wait. Tests that `passed_before` are not run again.
    pub(super) fn new(
        mut main: Finished,
        held: Vec<Entry>,
        passed_before: &HashSet<Digest>,
        output_limit: usize,
    ) -> Self {
        let announced = std::mem::take(&mut main.facts.announced);
        let mut output = Excerpt::new(output_limit);
        output.push(main.run.output.as_bytes());
        let mut split = Self {
            whole: main,
            units: Vec::new(),
            left: 0,
            places: HashMap::new(),
            awaited: HashSet::new(),
            filling: Filling {
                results: HashMap::new(),
                hook_checks: Default::default(),
            },
            replay: Replay::new(held),
            output,
            room: ROOM,
        };
        let (mut units, mut by_name, mut repeated) =
            (Vec::<TestUnit>::new(), HashMap::new(), HashSet::new());
        for (place, test) in announced.into_iter().enumerate() {
            if split.places.insert(test.name.clone(), place).is_some() {
                repeated.insert(test.name.clone());
            }
            let is_waiting = matches!(test.fate, Fate::Elsewhere | Fate::Ahead);
            if let Some(name) = test
                .unit
                .filter(|_| is_waiting && split.awaited.insert(test.name.clone()))
            {
                let at = *by_name.entry(name.clone()).or_insert(units.len());
                if at == units.len() {
                    units.push(TestUnit {
                        name,
                        tests: Vec::new(),
                    });
                }
                units[at].tests.push(test.name);
            }
        }
        for unit in units {
            let is_refused = |name: &String| repeated.contains(name);
            if unit.tests.iter().any(is_refused) {
                for name in unit.tests.iter().filter(|name| is_refused(name)) {
                    unit::add_error(&mut split.whole.run, name, SAME_NAME);
                    split.settle(name, TestResult::failed(name), &mut Vec::new(), Vec::new());
                }
            } else if unit
                .tests
                .iter()
                .all(|name| passed_before.contains(&Digest::of(name)))
            {
                for name in &unit.tests {
                    split.settle(
                        name,
                        TestResult::skipped(name, PASSED_BEFORE),
                        &mut Vec::new(),
                        Vec::new(),
                    );
                }
                split.whole.facts.passed_isolated.extend(unit.tests);
            } else {
                split.units.push(Arc::new(unit));
            }
        }
        split.left = split.units.len();
        split
    }

    pub(super) fn is_done(&self) -> bool {
        self.left == 0
    }

    pub(super) fn has_failed(&self) -> bool {
        self.whole.run.has_failed()
    }

    /// The lines that can be shown now.
    pub(super) fn lines(&mut self) -> Vec<Entry> {
        self.replay.advance()
    }

    fn settle(
        &mut self,
        name: &str,
        result: TestResult,
        entries: &mut Vec<Entry>,
        more: Vec<Entry>,
    ) {
        let checks = &mut self.whole.run.checks;
        checks.uncount(TestStatus::Skipped, 1);
        checks.add(result.checks);
        self.replay.add(name, &result.found, entries, more);
        self.filling.results.insert(name.to_owned(), result.found);
        self.awaited.remove(name);
    }

    /// Adds the last result of one process, and the lines that it printed.
    pub(super) fn add(&mut self, unit: &TestUnit, mut finished: Finished, mut entries: Vec<Entry>) {
        self.left -= 1;

        let results: Vec<_> = unit
            .tests
            .iter()
            .map(|name| unit.take(name, &mut finished))
            .collect();
        let is_own =
            |test: &Option<String>| test.as_ref().is_some_and(|it| unit.tests.contains(it));
        let mut shown = self.add_findings(&mut finished.run, &is_own);
        for (name, result) in unit.tests.iter().zip(results) {
            if let Some(result) = result {
                self.settle(name, result, &mut entries, std::mem::take(&mut shown));
            }
        }
        if finished.run.ok {
            self.whole
                .facts
                .passed_isolated
                .extend_from_slice(&unit.tests);
        }
        self.add_rest(finished);
    }

    /// Adds the failures and problems of the process's own tests, and those from outside them that are
    /// news. Returns the lines for what the tests' own lines do not show.
    fn add_findings(
        &mut self,
        run: &mut ScriptRun,
        is_own: &dyn Fn(&Option<String>) -> bool,
    ) -> Vec<Entry> {
        let (whole, mut shown) = (&mut self.whole.run, Vec::new());
        let has_own = run.failures.iter().any(|it| is_own(&it.test))
            || run.problems.iter().any(|it| is_own(&it.test));
        let mut status = Status::Passed;
        for failure in run.failures.drain(..) {
            if !is_own(&failure.test) {
                let place = |it: &Failure| (it.file.clone(), it.line, it.within.clone());
                if whole
                    .failures
                    .iter()
                    .any(|known| place(known) == place(&failure))
                {
                    continue;
                }
                whole.checks.count(TestStatus::Failed, 1);
                let test = Test::new(failure.number, &failure.full_name(), TestStatus::Failed);
                shown.push(Entry::Point {
                    depth: 0,
                    test,
                    is_check: true,
                });
                shown.push(Entry::Details {
                    depth: 0,
                    failure: Box::new(failure.clone()),
                });
            }
            status = Status::Failed;
            match whole.failures.len() < MAX_FAILURES {
                true => whole.failures.push(failure),
                false => whole.failures_dropped += 1,
            }
        }
        whole.failures_dropped += run.failures_dropped;
        let mut traces = std::mem::take(&mut run.stack_traces).into_iter();
        for problem in run.problems.drain(..) {
            let trace = (problem.kind == ProblemKind::Panic)
                .then(|| traces.next())
                .flatten();
            // A test that ends its process breaks the script's plan there.
            let is_result = has_own && !problem.kind.is_error();
            if !is_own(&problem.test) && (is_result || whole.problems.contains(&problem)) {
                continue;
            }
            let text = trace
                .as_ref()
                .map_or(problem.message.clone(), |it| format!("Panic: {it}"));
            let is_printed = matches!(problem.kind, ProblemKind::Reported | ProblemKind::Panic);
            shown.extend((is_printed && !is_own(&problem.test)).then(|| error_entry(&text)));
            whole.errors += u64::from(problem.kind.is_error());
            status = status.worse(status_for(&problem));
            if whole.problems.len() < MAX_FAILURES {
                whole.problems.push(problem);
                whole.stack_traces.extend(trace);
            }
        }
        // What it has in common with the main process has made the script fail already.
        if run.has_failed() && whole.status.worse(status) == Status::Passed {
            status = run.status;
        }
        whole.status = whole.status.worse(status);
        whole.ok = whole.status == Status::Passed;
        shown
    }

    fn add_rest(&mut self, finished: Finished) {
        let (whole, run) = (&mut self.whole, finished.run);
        // Each process prints what is outside the tests.
        let add_news = |known: &mut String, text: &str| {
            let is_news = |line: &&str| !known.lines().any(|it| it == *line);
            let news: String = text
                .lines()
                .filter(is_news)
                .flat_map(|line| [line, "\n"])
                .collect();
            if known.len() < 64 << 10 {
                known.push_str(&news);
            }
        };
        add_news(&mut whole.comments, &finished.comments);
        if run.has_failed() {
            add_news(&mut whole.stdout, &finished.stdout);
            add_news(&mut whole.stderr, &finished.stderr);
            if whole.run.exit_code == Some(0) {
                (whole.run.exit_code, whole.run.signal) = (run.exit_code, run.signal);
            }
        }
        whole.bail_out = whole.bail_out.take().or(finished.bail_out);
        let whole = &mut whole.run;
        let mut afford = |bytes: usize| {
            self.room
                .checked_sub(bytes)
                .map(|left| self.room = left)
                .is_some()
        };
        for mut test in run.failed_tests {
            if !afford(test.stdout.len() + test.stderr.len()) {
                (test.stdout, test.stderr) = Default::default();
            }
            if whole.failed_tests.iter().all(|it| it.name != test.name) {
                whole.failed_tests.push(test);
            }
        }
        for mut attempt in run.attempts {
            if !afford(attempt.output.len()) {
                (attempt.output, attempt.failed_tests) = Default::default();
            }
            whole.attempts.push(attempt);
        }
        for warning in run.warnings {
            if whole.warnings.len() < 100 && !whole.warnings.contains(&warning) {
                whole.warnings.push(warning);
            }
        }
        whole.meta.extend(run.meta);
        whole.tests_dropped += run.tests_dropped;
        whole.output_dropped += run.output_dropped;
        self.output.push(run.output.as_bytes());
        whole.time_elapsed += (run.end_time - whole.end_time).as_seconds_f64().max(0.0);
        whole.end_time = whole.end_time.max(run.end_time);
    }

    /// The script's last lines, and its one result. A test that has no result by now is not run.
    pub(super) fn finish(mut self) -> [Message; 2] {
        let mut not_run = Vec::from_iter(self.awaited.iter().cloned());
        not_run.sort_by_key(|name| self.places[name]);
        let reason = if self.left > 0 {
            STOPPED
        } else {
            named::NOT_RUN
        };
        for name in &not_run {
            self.settle(
                name,
                TestResult::skipped(name, reason),
                &mut Vec::new(),
                Vec::new(),
            );
        }
        let (run, filling) = (&mut self.whole.run, &mut self.filling);
        run.tests_not_run
            .retain(|name| !filling.results.contains_key(name));
        run.tests_not_run.extend_from_slice(&not_run);
        let mut counts = Checks {
            ran: run.ran,
            passed: run.passed,
            failed: run.failed,
            skipped: run.skipped,
            todo: run.todo,
        };
        for point in &mut run.tests {
            let before = point.status;
            if filling.fill(point).is_some() && point.number <= run.ran {
                counts.uncount(before, 1);
                counts.count(point.status, 1);
            }
        }
        Checks {
            passed: run.passed,
            failed: run.failed,
            skipped: run.skipped,
            todo: run.todo,
            ..
        } = counts;
        let mut unplaced = Vec::from_iter(filling.results.drain());
        unplaced.sort_by_key(|(name, _)| self.places[name]);
        for (name, found) in unplaced {
            named::insert(&mut run.tests, &name, found.test, run.ran);
        }
        tree::renumber(&mut run.tests, &mut run.failures);
        // Those that failed are among the failures from outside the tests.
        let failed = filling.hook_checks.failed;
        filling.hook_checks.uncount(TestStatus::Failed, failed);
        run.checks.add(filling.hook_checks);

        let place = |name: &String| self.places.get(name).copied();
        let mut last = (0, 0);
        let mut placed: Vec<_> = (run.failures.drain(..))
            .map(|failure| {
                let top = match failure.within.first() {
                    Some(name) => run
                        .tests
                        .iter()
                        .find(|it| it.name == *name)
                        .map(|it| it.number),
                    None => Some(failure.number),
                };
                let own = failure.test.as_ref().and_then(place);
                last = (top.unwrap_or(last.0), own.unwrap_or(last.1));
                (last, failure)
            })
            .collect();
        placed.sort_by_key(|it| it.0);
        run.failures.extend(placed.into_iter().map(|it| it.1));
        run.failed_tests.sort_by_key(|test| place(&test.name));

        let (output, dropped) = self.output.finish();
        (run.output, run.output_dropped) = (output, run.output_dropped + dropped);
        if !not_run.is_empty() && !run.has_failed() {
            (run.status, run.ok) = (Status::NotRun, false);
            run.reason = Some("the run stopped while it was running".into());
        }
        run.flaky = run.ok && !run.attempts.is_empty();
        let (slot, entries) = (self.whole.slot, self.replay.advance());
        [
            Message::Output { slot, entries },
            Message::Finished(Box::new(self.whole)),
        ]
    }
}

fn status_for(problem: &Problem) -> Status {
    match problem.kind {
        ProblemKind::Timeout => Status::TimedOut,
        kind if kind.is_error() => Status::Error,
        _ => Status::Failed,
    }
}

fn error_entry(message: &str) -> Entry {
    let text = format!(
        "# {}",
        message.lines().map(str::trim).collect::<Vec<_>>().join(" ")
    );
    Entry::Text {
        kind: TextKind::Error,
        text,
    }
}
