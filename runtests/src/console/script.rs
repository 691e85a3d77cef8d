//! The words for one script: its lines as they are read, and what is said when it ends.

use super::failure::{self, Sources};
use super::page::{BOLD, DIM, GREEN, MAGENTA, PLAIN, Page, RED, YELLOW};
use crate::execute::Finished;
use crate::tap::{Entry, TextKind};
use crate::{Level, ProblemKind, ScriptRun, Status, TestStatus, text};

/// Away from full output, this many of a script's failures are shown.
const FAILURES_SHOWN: usize = 100;
const REMARK_LINES: usize = 40;

pub(super) fn heading(page: &mut Page, path: &str, instance: Option<u32>) {
    page.end();
    page.line(
        BOLD,
        &instance.map_or_else(
            || format!("# {path}"),
            |instance| format!("# {path} (instance {instance})"),
        ),
    );
}

pub(super) fn text_line(page: &mut Page, kind: TextKind, text: &str) {
    let style = match kind {
        TextKind::Plan | TextKind::Other => PLAIN,
        TextKind::Comment => DIM,
        TextKind::Error => RED,
        TextKind::Stderr => MAGENTA,
    };
    page.line(style, text);
}

/// A character for a top-level point.
pub(super) fn mark(page: &mut Page, entry: &Entry) {
    if let Entry::Point { depth: 0, test } = entry {
        let warned = test
            .outcome
            .as_ref()
            .is_some_and(|outcome| outcome.level == Level::Warn);
        match test.status {
            TestStatus::Passed => page.span(if warned { YELLOW } else { GREEN }, "."),
            TestStatus::Failed => page.span(RED, "F"),
            TestStatus::Skipped | TestStatus::Todo => page.span(YELLOW, "S"),
        };
    }
}

pub(super) fn error_marks(page: &mut Page, run: &ScriptRun) {
    page.span(RED, &"E".repeat(run.errors.min(1000) as usize));
    page.span(
        YELLOW,
        if run.status == Status::Skipped {
            "S"
        } else {
            ""
        },
    );
}

/// What full output would have shown of what went wrong.
pub(super) fn failures(page: &mut Page, sources: &mut Sources, run: &ScriptRun) {
    for failure in run.failures.iter().take(FAILURES_SHOWN) {
        sources.whole(page, failure);
    }
    let more = run.failures.len().saturating_sub(FAILURES_SHOWN) as u64 + run.failures_dropped;
    page.more(0, more, "failure");
    for trace in &run.stack_traces {
        page.comment(RED, 0, &format!("Panic: {}", trace.replace('\n', "\n  ")));
    }
    for problem in run
        .problems
        .iter()
        .filter(|problem| matches!(problem.kind, ProblemKind::Reported | ProblemKind::BailOut))
    {
        page.comment(RED, 0, &problem.message);
    }
}

/// A Rust script's `diag!` lines always, and any script's comments and standard error if it failed.
pub(super) fn remarks(page: &mut Page, finished: &Finished, is_rust: bool) {
    let failed = !finished.run.ok && finished.run.status != Status::NotRun;
    for (shown, style, text) in [
        (failed || is_rust, DIM, &finished.comments),
        (failed, MAGENTA, &finished.stderr),
    ] {
        let lines: Vec<_> = text
            .lines()
            .filter(|line| shown && !line.trim().is_empty())
            .collect();
        let skipped = lines.len().saturating_sub(REMARK_LINES);
        if skipped > 0 {
            page.comment(
                DIM,
                0,
                &format!("... {}", text::count(skipped as u64, "earlier line")),
            );
        }
        lines[skipped..]
            .iter()
            .for_each(|line| page.line(style, &text::shorten(line, 2000)));
    }
}

/// What the script did not print itself.
pub(super) fn ending(page: &mut Page, run: &ScriptRun) {
    for problem in &run.problems {
        if !matches!(
            problem.kind,
            ProblemKind::Panic | ProblemKind::Reported | ProblemKind::BailOut
        ) {
            page.comment(RED, 0, &problem.message);
        }
        if problem.kind == ProblemKind::Build {
            run.complete_failure
                .iter()
                .flat_map(|message| message.lines())
                .for_each(|line| page.line(PLAIN, line));
        }
    }
    match (run.status, &run.reason) {
        (Status::Skipped, reason) => page.comment(
            YELLOW,
            0,
            &reason
                .as_ref()
                .map_or("Skipped.".into(), |reason| format!("Skipped: {reason}")),
        ),
        (_, Some(reason)) if !run.ok => {
            page.comment(YELLOW, 0, &format!("Not finished: {reason}."))
        }
        _ => {}
    }
    if run.flaky {
        page.comment(
            YELLOW,
            0,
            &format!("Flaky: it passed on attempt {}.", run.attempts.len() + 1),
        );
    }
}

pub(super) fn warning(page: &mut Page, text: &str) {
    page.comment(YELLOW, 0, &format!("Warning: {text}"));
}

/// Passed, failed, errors, skipped and to do.
pub(super) fn counts(page: &mut Page, ok: bool, [passed, failed, errors, skipped, todo]: [u64; 5]) {
    page.line(
        if ok { GREEN } else { RED },
        &format!("# {passed} passed, {failed} failed."),
    );
    if errors > 0 {
        page.line(RED, &format!("# {}", text::count(errors, "error")));
    }
    let rest: Vec<_> = [(skipped, "skipped"), (todo, "to do")]
        .iter()
        .filter(|(count, _)| *count > 0)
        .map(|(count, what)| format!("{count} {what}"))
        .collect();
    if !rest.is_empty() {
        page.line(YELLOW, &format!("# {}.", rest.join(", ")));
    }
}

pub(super) fn own_summary(page: &mut Page, run: &ScriptRun) {
    page.end();
    counts(
        page,
        run.ok,
        [run.passed, run.failed, run.errors, run.skipped, run.todo],
    );
}

pub(super) fn full_entry(page: &mut Page, entry: &Entry) {
    match entry {
        Entry::Point { depth, test } => failure::point(page, *depth, test),
        Entry::Text { kind, text } => text_line(page, *kind, text),
        Entry::Details { .. } | Entry::Ask(_) => {}
    }
}
