//! The one place that gives a test or a script its status. It changes nothing in the tree.

pub(super) mod evidence;
pub(super) mod points;

use super::advice;
use super::iterations::{Iterations, LOOP_NAME};
use super::tree::{Isolated, Joined, ProcessRecord, Stop};
use crate::model::{
    Command, Failure, Finished, Looping, Points, ProblemKind, ScriptRun, Status, TestId, TestStatus,
};
use crate::os::Exit;
use points::TreeView;

/// The result of one process by itself. Isolated tests that it did not run count as skipped.
pub(crate) fn finish(process: &ProcessRecord, command: &Command) -> Finished {
    finish_script(process, None, command)
}

/// The result of a script's `main` process, and of those that are `joined` to it.
pub(super) fn finish_script(
    main: &ProcessRecord,
    joined: Option<&Joined>,
    command: &Command,
) -> Finished {
    let others = joined.iter().flat_map(|it| it.processes.values());
    let processes = Vec::from_iter([main].into_iter().chain(others));
    let mut points = TreeView::of(main, joined).inside(TestId::SCRIPT);
    for process in &processes {
        points.add(process.problems.clone());
    }
    if let Some(joined) = joined
        && let Some(place) = joined.failed.first().filter(|_| !points.has_failed())
    {
        // Its fault is in none of its tests, and no hook shows it either. The script still fails.
        let own = TreeView::of(&joined.processes[place], None).inside(TestId::SCRIPT);
        points
            .checks
            .count(TestStatus::Failed, own.checks.failed.max(1));
        points.failures = own.failures;
    }
    let is_cut_short = processes.iter().any(|it| it.was_cancelled())
        || joined.is_some_and(|it| it.tests.values().any(|it| *it == Isolated::Awaited));
    let mut outside = None;
    if let Some(iterations) = &main.end.iterations {
        let mut without = points.clone();
        without.add(iterations.point(false));
        outside = Some(result(without, &processes, is_cut_short, command).run);
        points.add(iterations.point(true));
        points.tests.sort_by_key(|it| it.number);
    }
    let mut finished = result(points, &processes, is_cut_short, command);
    match (outside, &main.end.iterations) {
        (Some(outside), Some(iterations)) => add_iterations(&mut finished, outside, iterations),
        _ => finished.looping = looping(&finished, command),
    }
    finished
}

fn status(points: &Points, is_cut_short: bool) -> Status {
    let has_kind = |kind| points.problems.iter().any(|it| it.kind == kind);
    // A test that was interrupted has a failed point, but has found no fault.
    let has_failed_point = points.counts.failed > 0 && !is_cut_short;
    if has_kind(ProblemKind::Timeout) {
        Status::TimedOut
    } else if points.errors > 0 {
        Status::Error
    } else if has_failed_point || points.checks.failed > 0 || !points.problems.is_empty() {
        Status::Failed
    } else if is_cut_short {
        Status::NotRun
    } else if points.counts.ran == 0 {
        Status::Skipped
    } else {
        Status::Passed
    }
}

/// The first of the `processes` is the main one.
fn result(
    points: Points,
    processes: &[&ProcessRecord],
    is_cut_short: bool,
    command: &Command,
) -> Finished {
    let (main, counts) = (processes[0], points.counts);
    let status = match main.end.stop {
        // It has bailed out first, and that is its problem.
        Some(Stop::TimedOut(_)) => Status::TimedOut,
        _ => status(&points, is_cut_short),
    };
    let todos = advice::on_todos(&points.passing_todos);
    let run = ScriptRun {
        status,
        ok: matches!(status, Status::Passed | Status::Skipped),
        plan: points.plan,
        ran: counts.ran,
        passed: counts.passed,
        failed: counts.failed,
        skipped: counts.skipped,
        todo: counts.todo,
        underrun: points.plan.is_some_and(|plan| counts.ran < plan),
        overrun: points.plan.is_some_and(|plan| counts.ran > plan),
        checks: points.checks,
        errors: points.errors,
        reason: match is_cut_short {
            true => Some(why_stopped(processes)),
            false => main.skip_reason.clone(),
        },
        test: main.unit.as_ref().and_then(|it| it.tests.first().cloned()),
        ..main.end.blank.clone()
    };
    let mut finished = Finished::new(main.end.slot, run);
    finished.warm_up = main.end.warm_up;
    finished.facts = main.notes.facts.clone();
    evidence::add_output(&mut finished, processes);
    evidence::add_points(&mut finished, points, command);
    let run = &mut finished.run;
    for process in processes {
        add_process(run, process, command);
    }
    evidence::add_failed_tests(run, processes);
    run.flaky = run.ok && !run.attempts.is_empty();
    run.warnings.extend(todos);
    run.warnings.extend(advice::on_failure(command, run));
    if command.list.is_some() {
        finished.facts.selected = Some(run.checks.ran + run.errors);
        finished.facts.is_empty = run.ok && run.checks.ran == 0;
    } else if command.dialect.takes_filters {
        finished.facts.selected = Some(run.ran + main.running.len() as u64);
    }
    finished
}

fn why_stopped(processes: &[&ProcessRecord]) -> String {
    let stopped = processes.iter().filter(|it| it.was_cancelled());
    match Vec::from_iter(stopped.flat_map(|it| it.running.clone())).as_slice() {
        [] if processes[0].end.stop == Some(Stop::BeforeStart) => {
            "the run stopped before it started".into()
        }
        [] => "the run stopped while it was running".into(),
        running => format!("the run stopped{}", evidence::during(running)),
    }
}

fn add_process(run: &mut ScriptRun, process: &ProcessRecord, command: &Command) {
    let end = &process.end;
    let has_status = run.signal.is_some() || run.exit_code.is_some_and(|it| it != 0);
    match end.exit {
        _ if has_status || command.is_recording() => {}
        Exit::Code(code) => run.exit_code = Some(code),
        Exit::Signal(signal) => (run.exit_code, run.signal) = (None, Some(signal)),
        Exit::Unknown => {}
    }
    run.time_elapsed += (end.blank.end_time - run.end_time)
        .as_seconds_f64()
        .max(0.0);
    run.end_time = run.end_time.max(end.blank.end_time);
    run.meta.extend(process.notes.meta.clone());
    for warning in end.warnings.iter().chain(&process.notes.warning) {
        if run.warnings.len() < 100 && !run.warnings.contains(warning) {
            run.warnings.push(warning.clone());
        }
    }
    run.attempts.extend_from_slice(&end.earlier);
    let reruns = process.nodes.reruns.iter();
    run.attempts
        .extend(reruns.map(|(name, point)| rerun(process, name, point, command)));
}

/// A try that a harness has repeated by itself, as an attempt at that one test.
fn rerun(process: &ProcessRecord, name: &str, point: &Points, command: &Command) -> ScriptRun {
    let blank = &process.end.blank;
    let time = point.tests.first().and_then(|it| it.time_elapsed);
    let run = ScriptRun {
        status: Status::Failed,
        ran: 1,
        failed: 1,
        checks: point.checks,
        test: Some(name.to_owned()),
        end_time: blank.start_time + time.unwrap_or_default(),
        time_elapsed: time.unwrap_or_default().as_secs_f64(),
        ..blank.clone()
    };
    let mut finished = Finished::new(process.end.slot, run);
    evidence::add_points(&mut finished, point.clone(), command);
    finished.run
}

/// Without a loop, the library's `each_iteration` is a subtest.
fn looping(finished: &Finished, command: &Command) -> Looping {
    if finished.facts.iteration_time.is_none() || !command.is_rust {
        return Looping::Whole;
    }
    let is_inside =
        |it: &Failure| it.message == LOOP_NAME || it.within.iter().any(|it| it == LOOP_NAME);
    let run = &finished.run;
    let has_bad_plan = run.problems.iter().any(|it| it.kind == ProblemKind::Plan);
    Looping::Once {
        failed_outside: has_bad_plan || !run.failures.iter().all(is_inside),
    }
}

/// Each iteration has been finished by itself, so its texts are as the Run has them.
fn add_iterations(finished: &mut Finished, outside: ScriptRun, iterations: &Iterations) {
    let (run, sum) = (&mut finished.run, &iterations.sum);
    finished.looping = Looping::Looped(Box::new(outside));
    finished.bail_out = finished.bail_out.take().or(iterations.bail_out.clone());
    run.failures.extend_from_slice(&sum.failures);
    run.problems.extend_from_slice(&sum.problems);
    run.stack_traces.extend_from_slice(&sum.stack_traces);
    run.warnings.extend_from_slice(&sum.warnings);
    run.meta.extend(sum.meta.clone());
    run.output += &sum.output;
    if iterations.worst != Status::Passed {
        run.status = run.status.worse(iterations.worst);
        (run.ok, run.flaky) = (false, false);
    }
    if run.has_failed() {
        run.reason = None;
    }
}
