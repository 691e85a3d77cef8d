//! Shows one script: its lines as they are read, and what is said when it ends.

use std::collections::{BTreeMap, BTreeSet};

use super::failure;
use super::page::{BOLD, DIM, GREEN, MAGENTA, PLAIN, Page, RED, YELLOW};
use crate::model::{Entry, Finished, Problem, ProblemKind, Run, ScriptRun, Status, TestStatus};
use crate::text;
use crate::wording::{self, Count};

const REMARK_LINES: usize = 40;

pub(super) fn heading(page: &mut Page, path: &str, instance: Option<u32>) {
    let instance = instance.map(|instance| format!(" (instance {instance})"));
    page.end();
    page.line(BOLD, &format!("# {path}{}", instance.unwrap_or_default()));
}

/// A character for a check, at any depth.
pub(super) fn mark(page: &mut Page, entry: &Entry) {
    if let Entry::Point {
        test,
        is_check: true,
        ..
    } = entry
    {
        let mark = match test.status {
            TestStatus::Passed => ".",
            TestStatus::Failed => "F",
            TestStatus::Skipped | TestStatus::Todo => "S",
        };
        page.span(failure::style(test), mark);
    }
}

pub(super) fn error_marks(page: &mut Page, run: &ScriptRun) {
    page.span(RED, &"E".repeat(run.errors.min(1000) as usize));
    if run.status == Status::Skipped {
        page.span(YELLOW, "S");
    }
}

/// How many checks failed besides the first `shown`.
pub(super) fn failures_after(run: &ScriptRun, shown: usize) -> u64 {
    run.failures.len().saturating_sub(shown) as u64 + run.failures_dropped
}

pub(super) fn panic(page: &mut Page, trace: &str) {
    page.comment(RED, 0, &format!("Panic: {}", trace.replace('\n', "\n  ")));
}

/// A Rust script's `diag!` lines always, and any script's comments and other output if it failed.
pub(super) fn remarks(page: &mut Page, finished: &Finished, is_rust: bool) {
    let failed = !finished.run.ok;
    for (shown, style, text) in [
        (failed || is_rust, DIM, &finished.comments),
        (failed, PLAIN, &finished.stdout),
        (failed, MAGENTA, &finished.stderr),
    ] {
        let is_shown = |line: &&str| shown && !line.trim().is_empty();
        let lines: Vec<_> = text.lines().filter(is_shown).collect();
        let skipped = lines.len().saturating_sub(REMARK_LINES);
        if skipped > 0 {
            let earlier = text::count(skipped as u64, "earlier line");
            page.comment(DIM, 0, &format!("... {earlier}"));
        }
        for line in &lines[skipped..] {
            page.line(style, &text::shorten(line, 2000));
        }
    }
}

/// The compiler's messages that have stopped several scripts, each with how many. The summary ends with them.
#[derive(Default)]
pub(super) struct BuildErrors(BTreeMap<String, usize>);

impl BuildErrors {
    /// Takes each script's path and its error.
    pub(super) fn of<'a>(errors: impl Iterator<Item = (&'a str, &'a str)>) -> Self {
        let mut counts = BTreeMap::<String, usize>::new();
        for (_, error) in BTreeSet::from_iter(errors) {
            *counts.entry(error.to_owned()).or_default() += 1;
        }
        counts.retain(|_, scripts| *scripts > 1);
        Self(counts)
    }

    pub(super) fn of_run(run: &Run) -> Self {
        let scripts = run.script_runs.iter();
        Self::of(scripts.filter_map(|it| Some((&*it.path, build_error(it)?))))
    }

    pub(super) fn is_shared(&self, error: &str) -> bool {
        self.0.contains_key(error)
    }

    /// Whether one of them has stopped this script.
    pub(super) fn has(&self, script: &ScriptRun) -> bool {
        build_error(script).is_some_and(|it| self.is_shared(it))
    }

    pub(super) fn shared(&self) -> impl Iterator<Item = (&str, usize)> {
        self.0.iter().map(|(error, scripts)| (&**error, *scripts))
    }
}

fn build_error(script: &ScriptRun) -> Option<&str> {
    let is_unbuilt = script
        .problems
        .iter()
        .any(|it| it.kind == ProblemKind::Build);
    script.complete_failure.as_deref().filter(|_| is_unbuilt)
}

/// Whether the script itself has printed it.
pub(super) fn is_printed(problem: &Problem) -> bool {
    matches!(
        problem.kind,
        ProblemKind::Panic | ProblemKind::Reported | ProblemKind::BailOut
    )
}

/// How the script ended, where it did not print that itself.
pub(super) fn ending(page: &mut Page, run: &ScriptRun) {
    for (problem, text) in wording::problems(run) {
        if !is_printed(problem) && run.failed_test(problem.test.as_deref()).is_none() {
            page.comment(RED, 0, &problem.message);
        }
        if problem.kind == ProblemKind::Build {
            page.lines(PLAIN, text.unwrap_or_default());
        }
    }
    let note = match (run.status, &run.reason) {
        _ if run.flaky => format!("Flaky: it {}.", wording::passing_attempt(run)),
        (Status::Skipped, None) => "Skipped.".into(),
        (Status::Skipped, Some(reason)) => format!("Skipped: {reason}"),
        (_, Some(reason)) if !run.ok => format!("Not finished: {reason}."),
        _ => return,
    };
    page.comment(YELLOW, 0, &note);
}

pub(super) fn warning(page: &mut Page, text: &str) {
    page.comment(YELLOW, 0, &format!("Warning: {text}"));
}

/// The numbers have no separators between thousands, since programs read these lines too.
pub(super) fn counts(page: &mut Page, ok: bool, counts: [Count; 5]) {
    let [passed, failed, errors, skipped, todo] = counts.map(|count| (count.number, count.word));
    let line = format!("# {} {}, {} {}.", passed.0, passed.1, failed.0, failed.1);
    page.line(if ok { GREEN } else { RED }, &line);
    if let Some(errors) = nonzero(&[errors]) {
        page.line(RED, &format!("# {errors}"));
    }
    if let Some(others) = nonzero(&[skipped, todo]) {
        page.line(YELLOW, &format!("# {others}."));
    }
}

/// `2 skipped, 1 todo`: those of the counts that are not zero, if there are any.
pub(super) fn nonzero(counts: &[(u64, &str)]) -> Option<String> {
    let counts = counts.iter().filter(|(number, _)| *number > 0);
    let parts: Vec<_> = counts.map(|(n, word)| format!("{n} {word}")).collect();
    (!parts.is_empty()).then(|| parts.join(", "))
}

/// Whether one line says all that there is to say of a result.
pub(super) fn is_brief(run: &ScriptRun) -> bool {
    run.ok && !run.flaky
}

/// The end of that line, after the script's name and marks.
pub(super) fn brief_summary(page: &mut Page, run: &ScriptRun) {
    let counts = wording::script_counts(run).map(|count| (count.number, count.word));
    match (nonzero(&counts), &run.reason) {
        (Some(counts), _) => page.line(GREEN, &format!(" {counts}")),
        (None, Some(reason)) => page.line(YELLOW, &format!(" Skipped: {reason}")),
        (None, None) => page.line(YELLOW, " Skipped"),
    }
}

pub(super) fn own_summary(page: &mut Page, run: &ScriptRun) {
    page.end();
    counts(page, run.ok, wording::script_counts(run));
}
