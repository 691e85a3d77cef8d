//! What went wrong in a run, with identical things counted once: the list that reports for people
//! show the start of.

use std::borrow::Cow;
use std::collections::HashMap;

use super::{plain, wording};
use crate::{Failure, FailureGroup, Problem, ProblemKind, Run, ScriptRun, Status};

/// How many instances a finding names.
const INSTANCES: usize = 5;

/// A failed check or another problem, and how often it came.
pub(super) struct Finding<'a> {
    /// A problem has the form of a failure too, with its sentence as the message and its trace or
    /// the compiler's words as the detail.
    pub(super) failure: Cow<'a, Failure>,
    pub(super) is_error: bool,
    pub(super) count: u64,
    pub(super) instances: Vec<u32>,
}

impl Finding<'_> {
    pub(super) fn name(&self) -> String {
        plain::head(&plain::line(&self.failure.full_name()), 1000).into_owned()
    }

    /// `40 times, in instances 1, 2, 3`, if there is more to say than "once".
    pub(super) fn frequency(&self, run: &Run) -> Option<String> {
        let times = (self.count > 1).then(|| format!("{} times", wording::number(self.count)));
        if self.instances.is_empty() || run.parallel.is_none_or(|n| n < 2) {
            return times;
        }
        let list: Vec<_> = self.instances.iter().map(u32::to_string).collect();
        let plural = if list.len() > 1 { "s" } else { "" };
        let more = if list.len() >= INSTANCES && self.count > list.len() as u64 {
            "…"
        } else {
            ""
        };
        let instances = format!("instance{plural} {}{more}", list.join(", "));
        Some(times.map_or(instances.clone(), |times| {
            format!("{times}, in {instances}")
        }))
    }
}

pub(super) struct Findings<'a> {
    pub(super) list: Vec<Finding<'a>>,
    /// Failed checks that the Run counted and did not keep.
    unlisted: u64,
}

impl<'a> Findings<'a> {
    pub(super) fn of(run: &'a Run) -> Self {
        let mut list = of_scripts(run);
        // The groups of a load run also count the iterations that `script_runs` leaves out.
        if let Some(load) = &run.load
            && load.overall.count > load.scripts.len() as u64
            && !load.failure_groups.is_empty()
        {
            let (groups, kept) = (load.failure_groups.iter(), list);
            list = groups.map(|group| of_group(group, &kept)).collect();
            // There is a limit to the number of groups, and it must not hide a crash.
            for problem in kept.into_iter().filter(|kept| kept.failure.number == 0) {
                if !list
                    .iter()
                    .any(|known| same_problem(&known.failure, &problem.failure))
                {
                    list.push(problem);
                }
            }
        }
        let checks = list.iter().filter(|finding| finding.failure.number > 0);
        let listed: u64 = checks.map(|finding| finding.count).sum();
        let unlisted = (run.failures.len() as u64 + run.failures_dropped).saturating_sub(listed);
        Self { list, unlisted }
    }

    /// How many things went wrong besides the first `shown` findings.
    pub(super) fn more_than(&self, shown: usize) -> u64 {
        self.list
            .iter()
            .skip(shown)
            .map(|finding| finding.count)
            .sum::<u64>()
            + self.unlisted
    }
}

fn of_scripts(run: &Run) -> Vec<Finding<'_>> {
    let mut list: Vec<Finding> = Vec::new();
    let mut places = HashMap::new();
    for script in run.script_runs.iter().filter(|script| !script.ok) {
        let checks = script
            .failures
            .iter()
            .map(|failure| (Cow::Borrowed(failure), false));
        let mut all: Vec<_> = checks.collect();
        for (problem, text) in problems(script) {
            all.push((
                as_failure(script, &problem.message, text),
                problem.kind.is_error(),
            ));
        }
        if all.is_empty() && script.failed == 0 && script.status != Status::NotRun {
            let text = script.complete_failure.as_deref();
            all.push((
                as_failure(script, wording::status(script.status), text),
                script.errors > 0,
            ));
        }
        for (failure, is_error) in all {
            let place = *places.entry(failure.clone()).or_insert(list.len());
            if place == list.len() {
                list.push(Finding {
                    failure,
                    is_error,
                    count: 0,
                    instances: Vec::new(),
                });
            }
            let finding = &mut list[place];
            finding.count += 1;
            if finding.instances.len() < INSTANCES && !finding.instances.contains(&script.instance)
            {
                finding.instances.push(script.instance);
            }
        }
    }
    list
}

/// A group has only the sentence of a problem, so a script run that was kept supplies the rest.
fn of_group<'a>(group: &'a FailureGroup, kept: &[Finding<'a>]) -> Finding<'a> {
    let own = &group.failure;
    let same = kept.iter().find(|kept| same_problem(&kept.failure, own));
    Finding {
        failure: same.map_or(Cow::Borrowed(own), |same| same.failure.clone()),
        is_error: same.map_or(own.number == 0, |same| same.is_error),
        count: group.count,
        instances: group.instances.iter().copied().take(INSTANCES).collect(),
    }
}

fn same_problem(one: &Failure, other: &Failure) -> bool {
    (one.number, other.number) == (0, 0)
        && (&one.script, &one.message) == (&other.script, &other.message)
}

fn as_failure(script: &ScriptRun, message: &str, text: Option<&str>) -> Cow<'static, Failure> {
    // A panic's trace and the compiler's words say where.
    let is_located = |text: &&str| {
        script.complete_failure.as_deref() == Some(text)
            || script.stack_traces.iter().any(|trace| trace == text)
    };
    let (file, line) = text.filter(is_located).and_then(place_in).unzip();
    Cow::Owned(Failure {
        script: script.path.clone(),
        file: file.map(str::to_owned),
        line,
        message: message.to_owned(),
        detail: text
            .filter(|text| text.trim() != message)
            .map(str::to_owned),
        ..Failure::default()
    })
}

/// The first `at FILE:LINE:COLUMN` or `--> FILE:LINE:COLUMN` in the user's own files, passing over
/// the compiler's warnings.
fn place_in(text: &str) -> Option<(&str, u32)> {
    let mut in_warning = false;
    text.lines().find_map(|line| {
        in_warning = line.starts_with("warning") || (in_warning && !line.starts_with("error"));
        let (_, place) = line
            .split_once("--> ")
            .or_else(|| line.split_once(" at "))
            .or_else(|| line.strip_prefix("at ").map(|place| ("", place)))?;
        let (place, _column) = place.rsplit_once(':')?;
        let (file, number) = place.rsplit_once(':')?;
        (!in_warning && file.ends_with(".rs") && !file.starts_with('/'))
            .then_some((file, number.parse().ok()?))
    })
}

/// A script's problems, each with its full text where there is one.
pub(super) fn problems(script: &ScriptRun) -> impl Iterator<Item = (&Problem, Option<&str>)> {
    let mut traces = script.stack_traces.iter();
    script.problems.iter().map(move |problem| {
        let text = match problem.kind {
            ProblemKind::Panic => traces.next().map(String::as_str),
            ProblemKind::Build | ProblemKind::Start => script.complete_failure.as_deref(),
            // These say nothing of their cause, which is likely to be the last thing printed.
            ProblemKind::Crash | ProblemKind::Exit | ProblemKind::Timeout => {
                last_lines(&script.output)
            }
            _ => None,
        };
        (problem, text)
    })
}

fn last_lines(output: &str) -> Option<&str> {
    let output = output.trim_end();
    let start = output
        .rmatch_indices('\n')
        .nth(9)
        .map_or(0, |(at, _)| at + 1);
    Some(&output[start..]).filter(|lines| !lines.is_empty())
}
