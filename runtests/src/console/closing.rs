//! The end of a red run: the list of what failed, and the compile errors that stopped several scripts.

use std::collections::HashSet;

use super::page::{PLAIN, Page, RED};
use super::script;
use super::summary::first_of_each;
use crate::model::{ProblemKind, Run, ScriptRun};
use crate::text;
use crate::wording::{self, Finding, Findings};

const MAX_SCRIPTS: usize = 50;
/// The scripts share these lines.
const MAX_LINES: usize = 100;

/// Lists what failed, with places that an editor can open, and returns those scripts' paths.
pub(super) fn failed<'a>(page: &mut Page, run: &'a Run) -> Vec<&'a str> {
    let all = first_of_each(run.script_runs.iter().filter(|script| script.has_failed()));
    if !all.is_empty() {
        page.end();
        page.line(RED, "# Failed:");
        // These are the likely cause of the rest.
        for (sentence, _) in wording::setup_failures(run).take(MAX_SCRIPTS) {
            page.comment(RED, 2, &sentence);
        }
    }
    let shared = script::BuildErrors::of_run(run);
    let (unbuilt, scripts): (Vec<&ScriptRun>, Vec<_>) = all.iter().partition(|it| shared.has(it));
    let findings = Findings::of_scripts(run).list;
    let of_script = |script: &&ScriptRun| {
        Vec::from_iter(
            findings
                .iter()
                .filter(|it| it.failure.script == script.path),
        )
    };
    let lists = Vec::from_iter(scripts.iter().take(MAX_SCRIPTS).map(of_script));
    let lines_with = |each: usize| lists.iter().map(|it| it.len().min(each)).sum::<usize>();
    let each = (1..=MAX_LINES).rfind(|&each| lines_with(each) <= MAX_LINES);
    for (script, list) in scripts.iter().zip(&lists) {
        lines_of(page, run, &script.path, list, each.unwrap_or(1));
    }
    page.more(
        2,
        scripts.len().saturating_sub(MAX_SCRIPTS) as u64,
        "script",
    );
    if !unbuilt.is_empty() {
        let paths = Vec::from_iter(unbuilt.iter().take(MAX_SCRIPTS).map(|it| &*it.path));
        let count = text::count(unbuilt.len() as u64, "script");
        page.comment(
            PLAIN,
            2,
            &format!("{count} did not build: {}", paths.join(", ")),
        );
    }
    all.iter().map(|script| script.path.as_str()).collect()
}

/// With too few `lines` for all findings, each failed test gets one line before any test gets two.
fn lines_of(page: &mut Page, run: &Run, path: &str, findings: &[&Finding<'_>], lines: usize) {
    let mut named = HashSet::new();
    let mut places = Vec::from_iter(0..findings.len());
    places.sort_by_cached_key(|&place| {
        let Finding {
            failure, problem, ..
        } = findings[place];
        let is_repeat = failure
            .test
            .as_ref()
            .is_some_and(|test| !named.insert(test));
        (is_repeat, problem.is_none())
    });
    places.truncate(lines);
    places.sort_unstable();

    let mut list = |place: &str, what: &str, count: u64| {
        let what = text::shorten(what.lines().next().unwrap_or_default(), 200);
        let times = (count > 1).then(|| format!(" ({} times)", wording::number(count)));
        let line = format!("{place}: {what}{}", times.unwrap_or_default());
        page.comment(PLAIN, 2, &line);
    };
    let listed = Vec::from_iter(places.iter().map(|&it| findings[it]));
    let is_check = |finding: &&&Finding<'_>| finding.problem.is_none();
    for Finding { failure, count, .. } in listed.iter().filter(is_check) {
        list(
            &wording::script_and_place(failure),
            &failure.full_name(),
            *count,
        );
    }
    for problem in listed.iter().filter(|it| !is_check(it)) {
        let is_panic = problem.problem == Some(ProblemKind::Panic);
        let place = is_panic.then(|| wording::script_and_place(&problem.failure));
        list(
            place.as_deref().unwrap_or(path),
            &problem.whole_name(),
            problem.count,
        );
    }

    let results = run.script_runs.iter().filter(|it| it.path == path);
    let counted: u64 = results.map(|it| script::failures_after(it, 0)).sum();
    let kept: u64 = findings.iter().filter(is_check).map(|it| it.count).sum();
    let total = |list: &[&Finding<'_>]| list.iter().map(|it| it.count).sum::<u64>();
    if let more @ 1.. = counted.saturating_sub(kept) + total(findings) - total(&listed) {
        list(path, &format!("and {more} more"), 1);
    }
}

/// These come last, so that they are still on the screen.
pub(super) fn shared_build_errors(page: &mut Page, run: &Run) {
    for (error, scripts) in script::BuildErrors::of_run(run).shared() {
        page.end();
        page.comment(RED, 0, &format!("This error stopped {scripts} scripts:"));
        page.lines(PLAIN, error);
    }
}
