//! The verdict on one process, from what it printed and how it ended.

use std::time::{Duration, Instant};

use super::recorder::Recording;
use super::schedule::Job;
use super::{Finished, Plan, Slot};
use crate::os::{self, Exit};
use crate::tap::{self, Notes};
use crate::{Failure, Problem, ProblemKind, ScriptRun, Status, Test};

/// Why the runner ended a process.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Cut {
    TimedOut(Duration),
    Cancelled,
}

pub(super) struct Ending {
    pub(super) exit: Exit,
    pub(super) cut: Option<Cut>,
    pub(super) began: Instant,
    pub(super) ended: Instant,
    pub(super) warnings: Vec<String>,
    pub(super) attempts: Vec<ScriptRun>,
}

/// A result that says only which script it is of, and when.
fn blank(plan: &Plan<'_>, slot: Slot, iteration: u64, began: Instant, ended: Instant) -> Finished {
    let launch = &plan.launches[slot.script];
    let run = ScriptRun {
        name: launch.name.clone(),
        path: launch.path.clone(),
        instance: slot.instance,
        iteration,
        start_time: plan.clock.time_of(began),
        end_time: plan.clock.time_of(ended),
        time_elapsed: (ended - began).as_secs_f64(),
        ..ScriptRun::default()
    };
    Finished {
        slot,
        run,
        bail_out: None,
        comments: String::new(),
        stderr: String::new(),
        notes: Notes::default(),
    }
}

pub(super) fn not_run(plan: &Plan<'_>, slot: Slot) -> Finished {
    let now = Instant::now();
    let mut finished = blank(plan, slot, 1, now, now);
    finished.run.reason = Some("the run stopped before it started".into());
    finished
}

/// A script that did not build or start. The problem's message is the whole story.
pub(super) fn never_began(plan: &Plan<'_>, job: &Job, problem: Problem) -> Finished {
    let now = Instant::now();
    let mut finished = blank(plan, job.slot, job.iteration, now, now);
    let run = &mut finished.run;
    let summary = match problem.kind {
        ProblemKind::Build => "It did not build.".into(),
        _ => format!("It did not start: {}", problem.message),
    };
    (run.status, run.errors, run.complete_failure) = (Status::Error, 1, Some(problem.message));
    run.problems.push(Problem::new(problem.kind, summary));
    finished
}

pub(super) fn ended(plan: &Plan<'_>, job: &Job, recording: Recording, ending: Ending) -> Finished {
    let Recording {
        mut document,
        output,
        output_dropped,
        stderr,
    } = recording;
    let launch = &plan.launches[job.slot.script];
    let mut finished = blank(plan, job.slot, job.iteration, ending.began, ending.ended);
    let cause = cause_of_end(&document, &ending, &stderr);
    let (run, notes, counts) = (&mut finished.run, &mut document.notes, document.counts);

    run.plan = document.plan;
    (run.ran, run.passed, run.failed, run.skipped, run.todo) = (
        counts.ran(),
        counts.passed,
        counts.failed,
        counts.skipped,
        counts.todo,
    );
    run.underrun = run.plan.is_some_and(|plan| run.ran < plan);
    run.overrun = run.plan.is_some_and(|plan| run.ran > plan);
    run.errors = notes.errors + u64::from(cause.is_some());
    for Problem { kind, message } in std::mem::take(&mut notes.problems) {
        let message = launch.shorten_paths(&message);
        if kind == ProblemKind::Panic {
            run.problems.push(Problem::new(
                kind,
                format!("Panic: {}", message.lines().next().unwrap_or_default()),
            ));
            run.stack_traces.push(message);
        } else {
            run.problems
                .push(Problem::new(kind, format!("Error: {message}")));
        }
    }
    run.problems.extend(cause);
    // A script that died or was stopped had no chance to print a closing plan.
    let cancelled = ending.cut == Some(Cut::Cancelled);
    if !cancelled && (run.errors == 0 || run.plan.is_some()) {
        run.problems.append(&mut document.faults);
    }
    if !ending.attempts.is_empty()
        && !cancelled
        && run.problems.is_empty()
        && run.passed + run.failed + run.todo == 0
    {
        run.problems.push(Problem::new(
            ProblemKind::Plan,
            "The retry skipped everything, so the failure stands.",
        ));
    }
    run.status = match ending.cut {
        Some(Cut::TimedOut(_)) => Status::TimedOut,
        _ if run.errors > 0 => Status::Error,
        _ if run.failed > 0 || !run.problems.is_empty() => Status::Failed,
        Some(Cut::Cancelled) => Status::NotRun,
        None if run.ran == 0 => Status::Skipped,
        None => Status::Passed,
    };
    run.ok = matches!(run.status, Status::Passed | Status::Skipped);
    run.reason = if cancelled {
        Some("the run stopped while it was running".into())
    } else {
        document.skip_reason
    };
    match ending.exit {
        Exit::Code(code) if !launch.is_recording() => run.exit_code = Some(code),
        Exit::Signal(signal) => run.signal = Some(signal),
        _ => {}
    }

    finished.stderr = tap::add_test_more_details(&mut document.failures, &stderr);
    document
        .failures
        .iter_mut()
        .for_each(|failure| launch.place(failure));
    copy_failures(
        &mut document.tests,
        &mut &document.failures[..],
        &|failure| launch.place(failure),
    );
    (run.failures, run.failures_dropped) = (document.failures, document.failures_dropped);
    (run.tests, run.tests_dropped) = (document.tests, document.tests_dropped);
    (run.output, run.output_dropped) = (output, output_dropped);
    run.meta = std::mem::take(&mut notes.meta);
    run.warnings = ending
        .warnings
        .into_iter()
        .chain(notes.warning.take())
        .collect();
    run.flaky = run.ok && !ending.attempts.is_empty();
    run.attempts = ending.attempts;
    Finished {
        bail_out: document.bail_out,
        comments: document.comments,
        notes: document.notes,
        ..finished
    }
}

/// The error in how a process ended, unless what it printed has already accounted for that.
fn cause_of_end(document: &tap::Document, ending: &Ending, stderr: &str) -> Option<Problem> {
    let notes = &document.notes;
    let (kind, message) = match (ending.cut, &document.bail_out, ending.exit) {
        (_, Some(reason), _) => (
            ProblemKind::BailOut,
            format!("Bail out! {reason}").trim_end().to_owned(),
        ),
        (Some(Cut::TimedOut(limit)), ..) => (
            ProblemKind::Timeout,
            format!("Timed out after {}.", humantime::format_duration(limit)),
        ),
        (Some(Cut::Cancelled), ..) | (.., Exit::Code(0)) => return None,
        (.., Exit::Code(code))
            if notes.errors > 0
                || document.counts.failed > 0
                || (notes.exit == Some(code) && !document.faults.is_empty()) =>
        {
            return None;
        }
        (.., Exit::Code(code)) => (
            ProblemKind::Exit,
            format!("Exited with status {code}, but no check failed."),
        ),
        (.., Exit::Signal(signal)) => {
            let overflow = stderr.contains("has overflowed its stack");
            if ending.exit.is_abort()
                && !overflow
                && notes
                    .problems
                    .last()
                    .is_some_and(|last| last.kind == ProblemKind::Panic)
            {
                return None;
            }
            (
                ProblemKind::Crash,
                format!(
                    "Killed by {}{}.",
                    os::signal_name(signal),
                    if overflow {
                        " after a stack overflow"
                    } else {
                        ""
                    }
                ),
            )
        }
        (.., Exit::Unknown) => (
            ProblemKind::Exit,
            "Its exit status was lost: something else in this program waited for it.".into(),
        ),
    };
    Some(Problem::new(kind, message))
}

/// Brings the failures in the tree up to date with the list, which is in the same order but may
/// have a gap, and has since had details from standard error.
fn copy_failures(tests: &mut [Test], list: &mut &[Failure], place: &impl Fn(&mut Failure)) {
    for test in tests {
        copy_failures(&mut test.tests, list, place);
        let Some(failure) = test.failure.as_deref_mut() else {
            continue;
        };
        match list.split_first() {
            Some((first, rest))
                if (first.number, &first.message, &first.within)
                    == (failure.number, &failure.message, &failure.within) =>
            {
                failure.clone_from(first);
                *list = rest;
            }
            _ => place(failure),
        }
    }
}
