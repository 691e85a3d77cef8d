//! The result of one process, from what it printed and how it ended.

use super::life::Stop;
use super::recorder::Recording;
use super::{advice, named};
use crate::model::{
    Command, Failure, Finished, Looping, Problem, ProblemKind, ScriptRun, Status, Test,
};
use crate::os::{self, Exit};
use crate::tap;

/// The name of the point that stands for a loop.
pub(super) const LOOP_NAME: &str = "each_iteration";

/// How a process ended.
#[derive(Default)]
pub(super) struct End {
    pub(super) exit: Exit,
    pub(super) stop: Option<Stop>,
    /// How it broke the protocol of loops.
    pub(super) error: Option<String>,
    pub(super) warnings: Vec<String>,
    pub(super) attempts: Vec<ScriptRun>,
}

pub(super) fn not_run(mut finished: Finished) -> Finished {
    finished.run.reason = Some("the run stopped before it started".into());
    finished
}

/// A script that did not build or start. The problem's message is the whole story.
pub(super) fn never_began(mut finished: Finished, problem: Problem) -> Finished {
    let run = &mut finished.run;
    let summary = match problem.kind {
        ProblemKind::Build => "It did not build.".into(),
        _ => format!("It did not start: {}", problem.message),
    };
    (run.status, run.errors, run.complete_failure) = (Status::Error, 1, Some(problem.message));
    run.problems.push(Problem::new(problem.kind, summary));
    finished
}

/// Adds an error that is not of what the script printed, or of how it ended.
pub(super) fn add_error(finished: &mut Finished, message: &str) {
    let outside = match &mut finished.looping {
        Looping::Looped(outside) => Some(&mut **outside),
        _ => None,
    };
    for run in [&mut finished.run].into_iter().chain(outside) {
        run.errors += 1;
        (run.problems).push(Problem::new(ProblemKind::Reported, message));
        run.status = run.status.worse(Status::Error);
        (run.ok, run.flaky, run.reason) = (false, false, None);
    }
}

/// Fills in a blank result.
pub(super) fn judge(
    mut finished: Finished,
    command: &Command,
    recording: Recording,
    end: End,
) -> Finished {
    let Recording {
        mut document,
        output,
        output_dropped,
    } = recording;
    if let Some(error) = &end.error {
        document.notes.errors += 1;
        (document.notes.problems).push(Problem::new(ProblemKind::Reported, error));
    }
    let is_skip = command.dialect.skip_status.map(Exit::Code) == Some(end.exit)
        && (end.stop, document.plan) == (None, Some(0))
        && document.bail_out.is_none();
    let cause = cause_of_end(&document, &end).filter(|_| !is_skip);
    let cause = cause.map(|cause| Problem {
        test: document.unfinished.test.clone(),
        ..cause
    });
    if cause.is_some() || end.stop.is_some() || document.notes.errors > 0 {
        document.keep_unfinished();
    }
    let (run, notes, counts) = (&mut finished.run, &mut document.notes, document.counts);

    run.plan = document.plan;
    (run.ran, run.passed, run.failed) = (counts.ran, counts.passed, counts.failed);
    (run.skipped, run.todo) = (counts.skipped, counts.todo);
    run.checks = document.checks;
    run.underrun = run.plan.is_some_and(|plan| run.ran < plan);
    run.overrun = run.plan.is_some_and(|plan| run.ran > plan);
    run.errors = notes.errors + u64::from(cause.is_some());
    for mut problem in std::mem::take(&mut notes.problems) {
        let message = command.shorten_paths(&problem.message);
        if problem.kind == ProblemKind::Panic {
            problem.message = format!("Panic: {}", message.lines().next().unwrap_or_default());
            run.stack_traces.push(message);
        } else {
            problem.message = format!("Error: {message}");
        }
        run.problems.push(problem);
    }
    run.problems.extend(cause);
    // A script that died or was stopped had no chance to print a closing plan.
    let cancelled = end.stop == Some(Stop::Cancelled);
    if !cancelled && (run.errors == 0 || run.plan.is_some()) {
        run.problems.append(&mut document.faults);
    }
    if !end.attempts.is_empty()
        && !cancelled
        && run.problems.is_empty()
        && run.passed + run.failed + run.todo == 0
        && notes.facts.announced.iter().all(|it| it.unit.is_none())
    {
        run.problems.push(Problem::new(
            ProblemKind::Plan,
            "The retry skipped everything, so the failure stands.",
        ));
    }
    run.status = match end.stop {
        Some(Stop::TimedOut(_)) => Status::TimedOut,
        _ if run.errors > 0 => Status::Error,
        _ if run.failed > 0 || !run.problems.is_empty() => Status::Failed,
        Some(Stop::Cancelled) => Status::NotRun,
        None if run.ran == 0 => Status::Skipped,
        None => Status::Passed,
    };
    run.ok = matches!(run.status, Status::Passed | Status::Skipped);
    run.reason = if cancelled {
        Some("the run stopped while it was running".into())
    } else {
        document.skip_reason
    };
    match end.exit {
        Exit::Code(code) if !command.is_recording() => run.exit_code = Some(code),
        Exit::Signal(signal) => run.signal = Some(signal),
        _ => {}
    }

    finished.stderr = tap::add_test_more_details(&mut document.failures, &document.printed.stderr);
    let locate = |failure: &mut Failure| command.locate(failure);
    document.failures.iter_mut().for_each(locate);
    copy_failures(&mut document.tests, &mut &document.failures[..], &locate);
    if command.dialect.points_are_tests {
        named::name_innermost(&mut document.tests, "");
    }
    (run.failures, run.failures_dropped) = (document.failures, document.failures_dropped);
    (run.tests, run.tests_dropped) = (document.tests, document.tests_dropped);
    (run.output, run.output_dropped) = (output, output_dropped);
    if run.has_failed() {
        named::add_failed(
            run,
            document.printed.failed_tests,
            &document.unfinished.running,
        );
    }
    named::add_not_run(run, &notes.facts.announced);
    run.meta = std::mem::take(&mut notes.meta);
    run.warnings = end.warnings;
    run.warnings.extend(notes.warning.take());
    run.warnings
        .extend(advice::on_todos(&document.passing_todos));
    run.warnings.extend(advice::on_failure(command, run));
    if command.dialect.takes_filters {
        notes.facts.selected = Some(run.ran);
    }
    run.flaky = run.ok && !end.attempts.is_empty();
    run.attempts = end.attempts;
    // Without a loop, the library's `each_iteration` is a subtest.
    let is_inside =
        |it: &Failure| it.message == LOOP_NAME || it.within.iter().any(|it| it == LOOP_NAME);
    if notes.facts.iteration_time.is_some() && command.is_rust {
        let has_bad_plan = run.problems.iter().any(|it| it.kind == ProblemKind::Plan);
        let failed_outside = has_bad_plan || !run.failures.iter().all(is_inside);
        finished.looping = Looping::Once { failed_outside };
    }
    Finished {
        bail_out: document.bail_out,
        comments: document.printed.comments,
        stdout: document.printed.stdout,
        facts: document.notes.facts,
        ..finished
    }
}

/// The error in how a process ended, unless what it printed has already accounted for that.
fn cause_of_end(document: &tap::Document, end: &End) -> Option<Problem> {
    let (notes, during) = (&document.notes, during(&document.unfinished.running));
    let problem = |kind, message: &str| Some(Problem::new(kind, message.trim_end()));
    match (end.stop, &document.bail_out, end.exit) {
        (_, Some(reason), _) => problem(ProblemKind::BailOut, &format!("Bail out! {reason}")),
        (Some(Stop::TimedOut(limit)), ..) => {
            let limit = humantime::format_duration(limit);
            problem(
                ProblemKind::Timeout,
                &format!("Timed out after {limit}{during}."),
            )
        }
        (Some(Stop::Cancelled), ..) | (.., Exit::Code(0)) => None,
        (.., Exit::Code(code)) => {
            let is_for_plan = notes.exit == Some(code) && !document.faults.is_empty();
            let is_explained = notes.errors > 0 || document.counts.failed > 0 || is_for_plan;
            let message = format!("Exited with status {code}{during}, but no check failed.");
            problem(ProblemKind::Exit, &message).filter(|_| !is_explained)
        }
        (.., Exit::Signal(signal)) => {
            let of_tests = document.printed.failed_tests.iter().map(|it| &it.stderr);
            let mut stderr = of_tests.chain([&document.printed.stderr]);
            let overflow = stderr.any(|it| it.contains("has overflowed its stack"));
            let last = notes
                .problems
                .last()
                .filter(|it| it.test == document.unfinished.test);
            let last = last.map(|problem| problem.kind);
            let is_explained = end.exit.is_abort() && !overflow && last == Some(ProblemKind::Panic);
            let after = if overflow {
                " after a stack overflow"
            } else {
                ""
            };
            let message = format!("Killed by {}{after}{during}.", os::signal_name(signal));
            problem(ProblemKind::Crash, &message).filter(|_| !is_explained)
        }
        (.., Exit::Unknown) => {
            let message = "Its exit status was lost: something else in this program waited for it.";
            problem(ProblemKind::Exit, message)
        }
    }
}

/// Names the tests that were running, as the end of a sentence.
fn during(running: &[String]) -> String {
    let mut names: Vec<_> = running
        .iter()
        .take(5)
        .map(|name| format!("`{name}`"))
        .collect();
    names.extend((running.len() > 5).then(|| format!("{} more", running.len() - 5)));
    match names.is_empty() {
        true => String::new(),
        false => format!(" in {}", names.join(" and ")),
    }
}

/// Brings the failures in the tree up to date with the list, which is in the same order but may
/// have a gap, and has since had details from standard error.
fn copy_failures(tests: &mut [Test], list: &mut &[Failure], locate: &impl Fn(&mut Failure)) {
    for test in tests {
        copy_failures(&mut test.tests, list, locate);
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
            _ => locate(failure),
        }
    }
}

#[cfg(test)]
mod tests {
    use std::time::Duration;

    use super::*;
    use crate::execute::Capture;
    use crate::execute::budget::Budget;
    use crate::execute::recorder::Recorder;
    use crate::model::{Detail, Input, Slot};

    fn result(output: &str, exit: Exit, stop: Option<Stop>) -> ScriptRun {
        let capture = Capture {
            tests: true,
            ..Capture::default()
        };
        let budget = Budget::new(&capture, 1, false);
        let mut recorder = Recorder::new(&budget, Detail::Prompts, false);
        recorder.stdout(output.as_bytes(), &mut Vec::new());
        let command = Command {
            name: "test_a".into(),
            path: "test_a.sh".into(),
            is_rust: false,
            dialect: Default::default(),
            program: Err(Problem::new(ProblemKind::Start, "made up")),
            input: Input::Nothing,
            timeout: None,
            retries: 0,
            locks: Vec::new(),
            passed_before: Default::default(),
            build_errors: Vec::new(),
            source_root: "/".into(),
            cwd: "/".into(),
        };
        let end = End {
            exit,
            stop,
            ..End::default()
        };
        let blank = Finished::new(
            Slot {
                script: 0,
                instance: 1,
            },
            ScriptRun::default(),
        );
        judge(blank, &command, recorder.finish(&mut Vec::new()), end).run
    }

    fn judged(output: &str, exit: Exit, stop: Option<Stop>) -> (Status, u64, Vec<ProblemKind>) {
        let run = result(output, exit, stop);
        assert_eq!(
            run.ok,
            matches!(run.status, Status::Passed | Status::Skipped)
        );
        (
            run.status,
            run.errors,
            run.problems.iter().map(|problem| problem.kind).collect(),
        )
    }

    #[test]
    fn output_and_exit_decide_together_and_one_cause_counts_once() {
        use ProblemKind::{BailOut, Crash, Panic, Plan};
        let (zero, one, abort) = (Exit::Code(0), Exit::Code(1), Exit::Signal(libc::SIGABRT));
        for (output, exit, verdict) in [
            ("1..1\nok\n", zero, (Status::Passed, 0, vec![])),
            ("1..0\n", zero, (Status::Skipped, 0, vec![])),
            ("", zero, (Status::Failed, 0, vec![Plan])),
            ("1..2\nok\n", zero, (Status::Failed, 0, vec![Plan])),
            ("1..1\nnot ok\n", one, (Status::Failed, 0, vec![])),
            (
                "1..1\nok\n",
                one,
                (Status::Error, 1, vec![ProblemKind::Exit]),
            ),
            (
                "1..1\nok\n",
                Exit::Unknown,
                (Status::Error, 1, vec![ProblemKind::Exit]),
            ),
            ("ok\n", abort, (Status::Error, 1, vec![Crash])),
            ("#@ panic: no\n", abort, (Status::Error, 1, vec![Panic])),
            ("Bail out!\n", one, (Status::Error, 1, vec![BailOut])),
        ] {
            assert_eq!(
                judged(output, exit, None),
                verdict,
                "{output:?} and {exit:?}"
            );
        }
    }

    #[test]
    fn a_crash_names_the_running_tests_and_keeps_those_that_finished() {
        let open = "# Subtest: api\n    ok 1 - first\n    # Subtest: stuck\n        ok 1\n";
        let held = "#@ begin: \"api > other\"\n#@ begin: \"api > late\"\n\
            #@ result: failed \"why\"\n#@ end: \"api > late\"\n";
        let run = result(&format!("{open}{held}"), Exit::Signal(libc::SIGTERM), None);
        assert_eq!(
            run.problems[0].message,
            "Killed by SIGTERM (terminated) in `api > stuck` and `api > other`."
        );
        let tests: Vec<_> = run.tests[0]
            .tests
            .iter()
            .map(|test| (&*test.name, test.ok))
            .collect();
        assert_eq!(
            tests,
            [
                ("first", true),
                ("stuck", false),
                ("other", false),
                ("late", false)
            ]
        );
        assert_eq!(
            (run.failures[0].detail.as_deref(), run.tests_dropped),
            (Some("why"), 0)
        );
    }

    #[test]
    fn a_script_that_was_stopped_never_passes_however_it_exits() {
        let stopped = |output, stop| judged(output, Exit::Code(0), Some(stop)).0;
        assert_eq!(
            stopped("1..1\nok\n", Stop::TimedOut(Duration::ZERO)),
            Status::TimedOut
        );
        assert_eq!(stopped("1..1\nok\n", Stop::Cancelled), Status::NotRun);
        assert_eq!(stopped("not ok\n", Stop::Cancelled), Status::Failed);
    }
}
