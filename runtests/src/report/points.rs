//! A Run as nothing but test points, for the formats whose readers work out their own verdict.
//!
//! Whatever made the run fail becomes a failing point. A failure that did not is marked as todo. So
//! there is a failing point exactly when the Run is not ok.

use std::borrow::Cow;
use std::collections::HashSet;

use crate::model::{Failure, Outcome, ProblemKind, Run, ScriptRun, Status, Test, TestStatus};
use crate::verdict::{self, Reason};
use crate::{text, wording};

const TOLERATED: &str = "failed, within the pass_rate threshold";

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Mark<'a> {
    Passed,
    Skipped(&'a str),
    /// Neither a pass nor a failure, for this reason.
    Todo {
        ok: bool,
        reason: &'a str,
    },
    Failed,
    /// An error of this type.
    Error(&'static str),
    NotRun(&'a str),
}

impl<'a> Mark<'a> {
    pub(super) fn is_failing(self) -> bool {
        matches!(self, Self::Failed | Self::Error(_))
    }

    /// With an excuse, a failing mark becomes one that fails nothing.
    fn excused(self, excuse: Option<&'a str>) -> Self {
        match (self, excuse) {
            (Self::Failed | Self::Error(_), Some(reason)) => Self::Todo { ok: false, reason },
            (Self::NotRun(reason), Some(_)) => Self::Skipped(reason),
            _ => self,
        }
    }
}

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Role {
    Other,
    /// A problem, or a failure that the Run's tree lacks.
    Stray,
    /// An outermost subtest.
    Subtest,
    /// A group's test.
    Test,
}

pub(super) struct ReportPoint<'a> {
    pub(super) name: Cow<'a, str>,
    pub(super) mark: Mark<'a>,
    pub(super) outcome: Option<&'a Outcome>,
    pub(super) failure: Option<&'a Failure>,
    /// A stack trace, the compiler's message or the last lines of output.
    pub(super) text: Option<&'a str>,
    pub(super) seconds: Option<f64>,
    /// The `full_name` of the test that it is, or that its failure or problem is in.
    pub(super) test: Option<&'a str>,
    pub(super) role: Role,
    pub(super) points: Vec<ReportPoint<'a>>,
    /// In JUnit: what went wrong in it, where that has no case of its own.
    pub(super) parts: Vec<ReportPoint<'a>>,
}

impl<'a> ReportPoint<'a> {
    pub(super) fn new(name: impl Into<Cow<'a, str>>, mark: Mark<'a>) -> Self {
        Self {
            name: name.into(),
            mark,
            outcome: None,
            failure: None,
            text: None,
            seconds: None,
            test: None,
            role: Role::Other,
            points: Vec::new(),
            parts: Vec::new(),
        }
    }

    fn with_text(self, text: Option<&'a str>) -> Self {
        Self { text, ..self }
    }

    /// A script as one point, which holds the points of its checks and problems.
    pub(super) fn of_script(run: &Run, script: &'a ScriptRun) -> Self {
        let excuse = match (script.ok, run.ok) {
            (true, _) => Some("did not fail the script"),
            (false, true) => Some(TOLERATED),
            (false, false) => None,
        };
        let reason = script.reason.as_deref().unwrap_or_default();
        let mark = match script.status {
            Status::Skipped => Mark::Skipped(reason),
            Status::NotRun => Mark::NotRun(reason),
            _ if script.ok => Mark::Passed,
            _ => Mark::Failed,
        };
        let mut points = checks(script, excuse);
        for (problem, text) in wording::problems(script) {
            let mark = Mark::Error(type_of(problem.kind)).excused(excuse);
            let test = problem.test.as_deref();
            points.push(ReportPoint {
                role: Role::Stray,
                test,
                text,
                ..ReportPoint::new(&*problem.message, mark)
            });
        }
        // JUnit shows only the inner points, so one of them has to give the script's status.
        let failed =
            |point: &ReportPoint| point.mark == mark.excused(excuse) || point.mark.is_failing();
        let status_is_shown = match mark {
            Mark::Failed => points.iter().any(failed),
            Mark::NotRun(_) => false,
            _ => !points.is_empty(),
        };
        if !status_is_shown {
            let point = ReportPoint::new(wording::status(script.status), mark.excused(excuse));
            points.push(point.with_text(script.complete_failure.as_deref()));
        }
        Self {
            points,
            ..Self::new(wording::label(run, script), mark.excused(excuse))
        }
    }

    /// What belongs to no one script: thresholds, an interruption and the like.
    pub(super) fn of_run(run: &Run) -> Vec<ReportPoint<'_>> {
        let mut points = Vec::new();
        for threshold in &run.thresholds {
            let mark = match threshold.ok {
                true => Mark::Passed,
                false => Mark::Failed,
            };
            let point = ReportPoint::new(format!("threshold {}", threshold.expression), mark);
            points.push(point.with_text(Some(&threshold.actual_text)));
        }
        for (sentence, log) in wording::setup_failures(run) {
            points.push(ReportPoint::new(sentence, Mark::Error("setup")).with_text(log));
        }
        if let Some(limit) = &run.limit {
            let mark = limit.held.map_or(Mark::Failed, |_| Mark::Passed);
            let point = ReportPoint::new(format!("limit: {}", wording::limit(limit)), mark);
            points.push(point.with_text(limit.command.as_deref()));
        }
        for reason in verdict::reasons(run) {
            let mark = match reason {
                // Thresholds and scripts have points of their own, which say if they are excused.
                Reason::Missed(_) | Reason::NotRun(_) | Reason::Errors { .. } => continue,
                Reason::Excused => Mark::Passed,
                Reason::OutsideLoop(..)
                | Reason::InWarmUp(_)
                | Reason::NoFloor(_)
                | Reason::FailedPart(_) => Mark::Failed,
                _ => Mark::Error("run"),
            };
            points.extend(wording::reason(run, &reason).map(|it| ReportPoint::new(it, mark)));
        }
        let scripts = run.script_runs.iter();
        let kept = scripts.filter(|script| script.has_failed()).count() as u64;
        if let left_out @ 1.. = wording::unsuccessful(run).saturating_sub(kept) {
            let runs = text::count(left_out, "more script run");
            points.push(ReportPoint::new(
                format!("{runs} did not pass"),
                Mark::Failed,
            ));
        }
        if !run.ok && kept == 0 && !points.iter().any(|point| point.mark.is_failing()) {
            let why = wording::reasons(run).pop();
            let why = why.unwrap_or_else(|| "The run did not pass.".into());
            points.push(ReportPoint::new(why, Mark::Error("run")));
        }
        for point in &mut points {
            point.mark = point.mark.excused(run.ok.then_some(TOLERATED));
        }
        points
    }
}

/// The points that the script printed, and stand-ins for those that the Run did not keep.
fn checks<'a>(script: &'a ScriptRun, excuse: Option<&'a str>) -> Vec<ReportPoint<'a>> {
    let mut seen = HashSet::new();
    let mut points = convert(&script.tests, excuse, &mut seen);
    let failed = Mark::Failed.excused(excuse);
    for failure in script.failures.iter().filter(|own| !seen.contains(own)) {
        points.push(ReportPoint {
            failure: Some(failure),
            test: failure.test.as_deref(),
            role: Role::Stray,
            ..ReportPoint::new(failure.full_name(), failed)
        });
    }
    if script.failures_dropped > 0 {
        let failures = text::count(script.failures_dropped, "more failure");
        points.push(ReportPoint::new(format!("{failures}, not listed"), failed));
    }
    if script.tests_dropped > 0 {
        let checks = text::count(script.tests_dropped, "more check");
        let mark = match script.ok {
            true => Mark::Passed,
            false => Mark::Skipped("not kept in the results"),
        };
        points.push(ReportPoint::new(format!("{checks}, not listed"), mark));
    }
    points
}

/// A point for each test. The failures that they hold are added to `seen`.
fn convert<'a>(
    tests: &'a [Test],
    excuse: Option<&'a str>,
    seen: &mut HashSet<&'a Failure>,
) -> Vec<ReportPoint<'a>> {
    let point = |test: &'a Test| {
        let (ok, reason) = (test.ok, test.reason.as_deref().unwrap_or_default());
        let (mark, inner_excuse) = match test.status {
            TestStatus::Passed => (Mark::Passed, excuse),
            TestStatus::Failed => (Mark::Failed.excused(excuse), excuse),
            TestStatus::Skipped => (Mark::Skipped(reason), Some(reason)),
            TestStatus::Todo => (Mark::Todo { ok, reason }, Some(reason)),
        };
        seen.extend(test.failure.as_deref());
        ReportPoint {
            outcome: test.outcome.as_deref(),
            failure: test.failure.as_deref(),
            test: (test
                .full_name
                .as_ref()
                .or(test.failure.as_ref().and_then(|it| it.test.as_ref())))
            .map(String::as_str),
            role: match test.full_name {
                _ if test.of_group => Role::Test,
                Some(_) => Role::Subtest,
                None => Role::Other,
            },
            seconds: test.time_elapsed.map(|time| time.as_secs_f64()),
            points: convert(&test.tests, inner_excuse, seen),
            ..ReportPoint::new(&*test.name, mark)
        }
    };
    tests.iter().map(point).collect()
}

fn type_of(kind: ProblemKind) -> &'static str {
    match kind {
        ProblemKind::Plan => "plan",
        ProblemKind::Tap => "tap",
        ProblemKind::Panic => "panic",
        ProblemKind::Reported => "reported",
        ProblemKind::Crash => "crash",
        ProblemKind::Timeout => "timeout",
        ProblemKind::BailOut => "bail_out",
        ProblemKind::Build => "build",
        ProblemKind::Start => "start",
        ProblemKind::Exit => "exit",
    }
}
