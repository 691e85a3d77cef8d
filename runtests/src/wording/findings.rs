//! What went wrong in a run, as one list of failed checks and other problems.

use std::borrow::Cow;

use super::{is_repeated, number, plain, status};
use crate::model::{Failure, FailureGroup, Problem, ProblemKind, Run, ScriptRun};
use crate::text;

/// A failed check or another problem.
pub(crate) struct Finding<'a> {
    /// For a problem, `message` is its sentence and `detail` its full text, such as a stack trace.
    pub(crate) failure: Cow<'a, Failure>,
    /// `None` for a failed check.
    pub(crate) problem: Option<ProblemKind>,
    /// `40 times, in instances 1, 2, 3`, if there is more to say than "once".
    pub(crate) frequency: Option<String>,
    pub(crate) count: u64,
    /// Other failures of the same check, which differ in their names or values.
    pub(crate) examples: &'a [Failure],
}

impl<'a> Finding<'a> {
    fn once(failure: Cow<'a, Failure>, problem: Option<ProblemKind>) -> Self {
        Self {
            failure,
            problem,
            frequency: None,
            count: 1,
            examples: &[],
        }
    }

    fn of_problem(script: &str, problem: &Problem, text: Option<&str>) -> Self {
        let names_a_line = matches!(problem.kind, ProblemKind::Panic | ProblemKind::Build);
        let (file, line) = text.filter(|_| names_a_line).and_then(first_place).unzip();
        let detail = text.filter(|text| text.trim() != problem.message);
        let failure = Failure {
            script: script.to_owned(),
            file: file.map(str::to_owned),
            line,
            message: match problem.message.split_once('\n') {
                // The detail has all of cargo's lines.
                Some((first, _)) if problem.kind == ProblemKind::Start && detail.is_some() => {
                    first.to_owned()
                }
                _ => problem.message.clone(),
            },
            detail: detail.map(str::to_owned),
            test: problem.test.clone(),
            ..Failure::default()
        };
        Self::once(Cow::Owned(failure), Some(problem.kind))
    }

    fn of_group(run: &Run, group: &'a FailureGroup) -> Self {
        let path = &group.failure.script;
        let first = match group.problem {
            None => Self::once(Cow::Borrowed(&group.failure), None),
            // A group has only the sentence of a problem. A script run that had it has the text.
            Some(kind) => {
                let problem = Problem::new(kind, &group.failure.message);
                let is_it = |own: &Problem| (own.kind, &own.message) == (kind, &problem.message);
                let scripts = run.script_runs.iter().filter(|script| script.path == *path);
                let same = scripts.flat_map(problems).find(|(own, _)| is_it(own));
                Self::of_problem(path, &problem, same.and_then(|(_, text)| text))
            }
        };
        Self {
            frequency: frequency(run, group),
            count: group.count,
            examples: &group.examples,
            ..first
        }
    }

    pub(crate) fn name(&self) -> String {
        plain::short_line(&self.whole_name(), 1000)
    }

    /// A panic or another error does not say which test it is in, so that goes before it.
    pub(crate) fn whole_name(&self) -> String {
        let name = self.failure.full_name();
        let is_printed = matches!(
            self.problem,
            Some(ProblemKind::Panic | ProblemKind::Reported)
        );
        match &self.failure.test {
            Some(test)
                if self.problem.is_some()
                    && (is_printed || !name.contains(&format!("`{test}`"))) =>
            {
                format!("{test} > {name}")
            }
            _ => name,
        }
    }

    /// `src/cart.rs:9`, or `src/cart.rs:9 (40 times)`.
    pub(crate) fn place_and_frequency(&self) -> String {
        match &self.frequency {
            Some(frequency) => format!("{} ({frequency})", place(&self.failure)),
            None => place(&self.failure),
        }
    }
}

pub(crate) struct Findings<'a> {
    pub(crate) list: Vec<Finding<'a>>,
    /// Failed checks that the Run counted and did not keep.
    unlisted: u64,
}

impl<'a> Findings<'a> {
    /// The set-ups that failed, which are likely to be the cause of the rest, and then the rest.
    pub(crate) fn of(run: &'a Run) -> Self {
        let of_setups = super::setup_failures(run).map(|(sentence, log)| {
            let problem = Problem::new(ProblemKind::Reported, sentence);
            Finding::of_problem("runtests.toml", &problem, log)
        });
        let mut findings = Self::of_scripts(run);
        // Many failed checks must not push a compile error out of a report.
        (findings.list).sort_by_key(|it| it.problem != Some(ProblemKind::Build));
        findings.join_build_errors();
        findings.list.splice(..0, of_setups);
        findings
    }

    /// An error in shared code stops many scripts, and is listed once.
    fn join_build_errors(&mut self) {
        let is_build = |it: &mut Finding<'_>| {
            it.problem == Some(ProblemKind::Build) && it.failure.file.is_some()
        };
        let mut joined: Vec<Finding<'a>> = Vec::new();
        for finding in self.list.extract_if(.., is_build) {
            let mut earlier = joined.iter_mut();
            match earlier.find(|it| it.failure.detail == finding.failure.detail) {
                Some(first) => {
                    first.count += finding.count;
                    first.frequency = Some(format!("{} times", number(first.count)));
                }
                None => joined.push(finding),
            }
        }
        self.list.splice(..0, joined);
    }

    /// The failure groups of a load run, which count even the iterations that the Run left out.
    /// Of any other run, each failure and problem of each script.
    pub(crate) fn of_scripts(run: &'a Run) -> Self {
        let list: Vec<_> = match groups(run) {
            Some(groups) => groups
                .iter()
                .map(|group| Finding::of_group(run, group))
                .collect(),
            None => run.script_runs.iter().flat_map(of_script).collect(),
        };
        let checks = list.iter().filter(|finding| finding.problem.is_none());
        let listed: u64 = checks.map(|finding| finding.count).sum();
        let unlisted = (run.failures.len() as u64 + run.failures_dropped).saturating_sub(listed);
        Self { list, unlisted }
    }

    /// How many things went wrong besides the first `shown` findings.
    pub(crate) fn count_after(&self, shown: usize) -> u64 {
        let rest = self.list.iter().skip(shown);
        rest.map(|finding| finding.count).sum::<u64>() + self.unlisted
    }
}

/// The failure groups, if any script of the run has run more than once.
pub(super) fn groups(run: &Run) -> Option<&[FailureGroup]> {
    let load = run
        .load
        .as_ref()
        .filter(|it| !it.failure_groups.is_empty())?;
    let is_load = run.has_iterations() || is_repeated(run);
    is_load.then_some(&load.failure_groups)
}

fn of_script(script: &ScriptRun) -> Vec<Finding<'_>> {
    if script.ok {
        return Vec::new();
    }
    let check = |failure| Finding::once(Cow::Borrowed(failure), None);
    let problem = |(problem, text)| Finding::of_problem(&script.path, problem, text);
    let checks = script.failures.iter().map(check);
    let mut list: Vec<_> = checks.chain(problems(script).map(problem)).collect();
    // A custom runner may mark a script as failed, and give no cause.
    if list.is_empty() && script.failed == 0 && script.has_failed() {
        let bare = Problem::new(ProblemKind::Reported, status(script.status));
        let text = script.complete_failure.as_deref();
        list.push(Finding::of_problem(&script.path, &bare, text));
    }
    list
}

fn frequency(run: &Run, group: &FailureGroup) -> Option<String> {
    let times = (group.count > 1).then(|| format!("{} times", number(group.count)));
    let named = group.instances.len();
    if named == 0 || (group.instances == [1] && run.parallel <= Some(1)) {
        return times;
    }
    let list: Vec<_> = group.instances.iter().map(u32::to_string).collect();
    let plural = if named > 1 { "s" } else { "" };
    let is_cut = named >= FailureGroup::MAX_INSTANCES && group.count > named as u64;
    let more = if is_cut { "…" } else { "" };
    let times = times.map_or(String::new(), |times| times + ", in ");
    Some(format!("{times}instance{plural} {}{more}", list.join(", ")))
}

/// A script's problems, each with its full text where there is one.
pub(crate) fn problems(script: &ScriptRun) -> impl Iterator<Item = (&Problem, Option<&str>)> {
    let mut traces = script.stack_traces.iter();
    script.problems.iter().map(move |problem| {
        let text = match problem.kind {
            ProblemKind::Panic => traces.next().map(String::as_str),
            ProblemKind::Build | ProblemKind::Start => script.complete_failure.as_deref(),
            // These say nothing of their cause, which is likely to be the last thing printed.
            ProblemKind::Crash | ProblemKind::Exit | ProblemKind::Timeout => {
                let own = script.failed_test(problem.test.as_deref());
                match own.map(|test| [&test.stderr, &test.stdout]) {
                    Some(streams) => streams.into_iter().find_map(|it| last_lines(it, 10)),
                    None => last_lines(&script.output, 10),
                }
            }
            _ => None,
        };
        (problem, text)
    })
}

pub(super) fn last_lines(output: &str, count: usize) -> Option<&str> {
    let output = output.trim_end();
    let line_break = output.rmatch_indices('\n').nth(count - 1);
    Some(&output[line_break.map_or(0, |(at, _)| at + 1)..]).filter(|lines| !lines.is_empty())
}

/// The first `at FILE:LINE:COLUMN` or `--> FILE:LINE:COLUMN` in the user's own files, passing over
/// the compiler's warnings.
fn first_place(text: &str) -> Option<(&str, u32)> {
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

/// `file:line`, as far as it is known.
pub(crate) fn place(failure: &Failure) -> String {
    let file = plain::line(failure.file.as_deref().unwrap_or(&failure.script));
    match failure.line {
        Some(line) => format!("{file}:{line}"),
        None => file.into_owned(),
    }
}

/// The [`place`], after the script's path if the check is in another file.
pub(crate) fn script_and_place(failure: &Failure) -> String {
    match &failure.file {
        Some(file) if *file != failure.script => {
            format!("{}: {}", plain::line(&failure.script), place(failure))
        }
        _ => place(failure),
    }
}

/// Got, expected and the detail, on lines of their own, each cut to about `limit` bytes.
pub(crate) fn evidence(failure: &Failure, limit: usize) -> String {
    let mut lines = Vec::new();
    for (name, value) in [("     got", &failure.got), ("expected", &failure.expected)] {
        if let Some(value) = value {
            let value = plain::value(&text::shorten(value, limit)).replace('\n', "\n          ");
            lines.push(format!("{name}: {value}"));
        }
    }
    if let Some(detail) = &failure.detail {
        lines.push(plain::output(detail, limit));
    }
    lines.join("\n")
}
