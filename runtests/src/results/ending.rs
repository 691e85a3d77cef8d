//! Closes the record of a process: what is wrong with how it ended, and which test that is of.

use super::finish::evidence::during;
use super::finish::points::TreeView;
use super::growth::Recording;
use super::retry::Retry;
use super::tree::{End, Nodes, ProcessRecord, Stop};
use crate::model::{Command, Points, Problem, ProblemKind, TestId, TestUnit};
use crate::os::{self, Exit};
use crate::tap::Notes;

pub(crate) fn close(recording: Recording, end: End, command: &Command) -> ProcessRecord {
    let Recording {
        nodes,
        unit,
        document,
        output,
        output_dropped,
    } = recording;
    let mut script = document.script;
    let mut process = ProcessRecord {
        running: Vec::from_iter(nodes.running().map(|id| nodes.path(id).join(" > "))),
        nodes,
        unit,
        end,
        problems: Points {
            errors: std::mem::take(&mut script.points.errors),
            problems: std::mem::take(&mut script.points.problems),
            ..Points::default()
        },
        skip_reason: script.skip_reason,
        notes: document.notes,
        printed: document.printed,
        output,
        output_dropped,
    };
    process.notes.facts.is_unfinished |= process.end.stop == Some(Stop::InPause);
    if let Some(problem) = process.end.problem.take() {
        process.add_problem(problem);
    }
    let is_told = process
        .running
        .iter()
        .any(|it| it.starts_with(&script.unfinished.name));
    if !script.unfinished.name.is_empty() && !is_told {
        process.running.insert(0, script.unfinished.name);
    }
    let plan = script.points.plan;
    process.nodes.add_to_script(script.points);

    let is_skip = command.dialect.skip_status.map(Exit::Code) == Some(process.end.exit)
        && (process.end.stop, plan) == (None, Some(0))
        && process.notes.bail_out.is_none();
    let mut errors = process.problems.errors + process.nodes.sum(|it| it.errors);
    if !is_skip && let Some(cause) = cause_of_end(&process, errors, &script.faults) {
        let test = (process.nodes.running().last()).and_then(|id| process.nodes.test_of(id));
        let test = test.cloned();
        process.add_problem(Problem { test, ..cause });
        errors += 1;
    }
    if errors > 0 || process.end.stop.is_some() {
        process.nodes.add_to_script(script.unfinished.points);
    }
    // A script that died or was stopped had no chance to meet its plan. A process of isolated tests
    // leaves the other tests out.
    let is_iteration = process.end.is_iteration && plan.is_none() && process.nodes.has_points();
    let needs_plan = process.unit.is_none() && !is_iteration;
    for fault in script.faults {
        if errors == 0
            && process.end.stop.is_none()
            && (needs_plan || fault.kind != ProblemKind::Plan)
        {
            process.add_problem(fault);
        }
    }
    if let Some(unit) = process.unit.clone() {
        give_problems_to_tests(&mut process, &unit);
    }
    if process.problems.problems.is_empty() {
        let problems = standing_failures(&process, command);
        problems.into_iter().for_each(|it| process.add_problem(it));
    }
    process
}

impl Nodes {
    fn add_to_script(&mut self, points: Points) {
        if let Some(attempt) = self
            .all
            .get_mut(&TestId::SCRIPT)
            .and_then(|it| it.attempt.as_mut())
        {
            let has_subtests = !attempt.points.tests.is_empty() && points.counts.ran > 0;
            attempt.points.add(points);
            if has_subtests {
                attempt.points.tests.sort_by_key(|it| it.number);
            }
        }
    }

    /// Adds up something over the points of all nodes.
    fn sum(&self, of: impl Fn(&Points) -> u64) -> u64 {
        let attempts = self.attempts();
        let all = attempts.flat_map(|it| it.closing.iter().chain([&it.points]));
        all.map(of).sum()
    }

    fn has_points(&self) -> bool {
        self.sum(|it| it.counts.ran + it.problems.len() as u64) > 0
    }
}

/// The error in how a process ended, unless what it printed has already accounted for that.
fn cause_of_end(process: &ProcessRecord, errors: u64, faults: &[Problem]) -> Option<Problem> {
    let Notes { bail_out, exit, .. } = &process.notes;
    let during = during(&process.running);
    let (kind, message) = match (process.end.stop, bail_out, process.end.exit) {
        (_, Some(reason), _) => (ProblemKind::BailOut, format!("Bail out! {reason}")),
        (Some(Stop::TimedOut(limit)), ..) => {
            let limit = humantime::format_duration(limit);
            (
                ProblemKind::Timeout,
                format!("Timed out after {limit}{during}."),
            )
        }
        (Some(Stop::AfterLoad(time)), ..) => {
            let time = humantime::format_duration(time);
            let message = format!(
                "Timed out{during}: it was still running {time} after the end of the load."
            );
            (ProblemKind::Timeout, message)
        }
        (Some(Stop::Cancelled | Stop::BeforeStart | Stop::InPause), ..) => return None,
        (.., Exit::Code(code)) if errors == 0 && process.nodes.running().next().is_some() => (
            ProblemKind::Exit,
            format!("Exited with status {code}{during}. The test did not reach its end."),
        ),
        (.., Exit::Code(0)) => return None,
        (.., Exit::Code(code)) => {
            let has_cause = !faults.is_empty() || process.notes.facts.is_unfinished;
            let is_explained = *exit == Some(code) && has_cause;
            if errors > 0 || process.nodes.sum(|it| it.has_failed().into()) > 0 || is_explained {
                return None;
            }
            let message = format!("Exited with status {code}{during}, but no check failed.");
            (ProblemKind::Exit, message)
        }
        (.., Exit::Signal(signal)) => {
            let after = match has_overflowed(process) {
                true => " after a stack overflow",
                false if process.end.exit.is_abort() && has_just_panicked(process) => return None,
                false => "",
            };
            let signal = os::signal_name(signal);
            (
                ProblemKind::Crash,
                format!("Killed by {signal}{after}{during}."),
            )
        }
        // It never began.
        (.., Exit::Unknown) if errors > 0 => return None,
        (.., Exit::Unknown) => {
            let message = "Its exit status was lost, because other code in this program waited for the process.";
            (ProblemKind::Exit, message.into())
        }
    };
    Some(Problem::new(kind, message.trim_end()))
}

fn has_overflowed(process: &ProcessRecord) -> bool {
    let attempts = process.nodes.attempts();
    let of_tests = attempts.filter_map(|it| Some(&it.printed.as_ref()?.1));
    (of_tests.chain([&process.printed.stderr])).any(|it| it.contains("has overflowed its stack"))
}

/// Whether the last error of the test that was running, or else of the script, is a panic.
fn has_just_panicked(process: &ProcessRecord) -> bool {
    let ends_in_panic = |points: &Points| {
        points
            .problems
            .last()
            .is_some_and(|it| it.kind == ProblemKind::Panic)
    };
    let running = process.nodes.all.values().filter(|it| it.is_running());
    let mut attempts = running.filter_map(|it| it.attempt.as_ref()).peekable();
    match attempts.peek() {
        Some(_) => attempts.any(|it| ends_in_panic(&it.points)),
        None => ends_in_panic(&process.problems),
    }
}

/// No other test runs in the process of an isolated test, so what goes wrong there is that test's.
fn give_problems_to_tests(process: &mut ProcessRecord, unit: &TestUnit) {
    let nodes = &process.nodes;
    let node = |name: &String| nodes.find(name).map(|id| (id, &nodes.all[&id]));
    let has_ended = |name: &&String| {
        node(name)
            .is_some_and(|(id, it)| it.closing_point().is_some() || nodes.omitted_by(id).is_some())
    };
    let unended = unit.tests.iter().find(|name| !has_ended(name));
    let blamed = unended.or(unit.tests.last());
    let all = std::mem::take(&mut process.problems);
    let mut own = Points {
        errors: all
            .errors
            .saturating_sub(all.problems.iter().filter(|it| it.kind.is_error()).count() as u64),
        ..Points::default()
    };
    for mut problem in all.problems {
        if unended.is_none() && unit.known_problems.contains(&problem) {
            continue;
        }
        problem.test = problem.test.or(blamed.cloned());
        own.add_problem(problem);
    }
    // A failed test that ends its process, as by `must` on another thread, explains those after it.
    let is_explained = !own.problems.is_empty() || nodes.sum(|it| it.counts.failed + it.errors) > 0;
    if let Some(name) = unended.filter(|_| !is_explained && !process.was_cancelled()) {
        own.add_problem(isolation_error(name, match node(name) {
            None => "was not found in its own process. A script has to declare the same tests each time",
            Some(_) => "never reported: its process ended first",
        }));
    }
    for name in &unit.tests {
        if nodes.by_name.get(name).is_some_and(|ids| ids.len() > 1) {
            own.add_problem(isolation_error(name, SAME_NAME));
        }
    }
    process.problems = own;
}

pub(super) const SAME_NAME: &str =
    "has the name of another test. Give each isolated test a unique name";

/// `why` follows the test's name.
pub(super) fn isolation_error(test: &str, why: &str) -> Problem {
    Problem {
        test: Some(test.to_owned()),
        ..Problem::new(
            ProblemKind::Start,
            format!("The isolated test `{test}` {why}."),
        )
    }
}

/// Why the failure of an earlier attempt stands, though this one may have none.
fn standing_failures(process: &ProcessRecord, command: &Command) -> Vec<Problem> {
    let (nodes, earlier) = (&process.nodes, &process.end.earlier);
    if earlier.is_empty() && nodes.reruns.is_empty() {
        return Vec::new();
    }
    let points = TreeView::of(process, None).inside(TestId::SCRIPT);
    let of_process = |message: &str| {
        vec![Problem {
            test: process
                .unit
                .as_ref()
                .and_then(|it| it.tests.first().cloned()),
            ..Problem::new(ProblemKind::Plan, message)
        }]
    };
    if process.was_cancelled() {
        return match earlier.is_empty() || points.checks.failed > 0 {
            true => Vec::new(),
            false => of_process("The retry was stopped, so the failure still counts."),
        };
    }
    let has_run = points.checks.ran > points.checks.skipped || process.has_isolated_tests();
    if !earlier.is_empty() && !has_run && !points.has_failed() {
        return of_process("The retry skipped everything, so the failure still counts.");
    }
    let runs_elsewhere = |name: &str| {
        nodes
            .find(name)
            .is_some_and(|id| nodes.all[&id].unit.is_some())
    };
    let mut retry = Retry::new(command, &runs_elsewhere);
    earlier.iter().for_each(|it| retry.compare(it, &points));
    nodes
        .reruns
        .iter()
        .for_each(|it| retry.compare_rerun(&it.1, &points));
    retry.problems
}
