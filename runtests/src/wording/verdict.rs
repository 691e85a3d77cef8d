//! The verdict of a run, its totals and the reasons for it.

use super::{flaky, limit_sentences, number, plain};
use crate::model::{Checks, Run, ScriptRun, Threshold};
use crate::text;
use crate::verdict::{self, Reason};

pub(crate) fn verdict(run: &Run) -> &'static str {
    if run.ok {
        "Passed"
    } else if run.interrupted {
        "Interrupted"
    } else if run.nothing_found && run.errors == 0 {
        "No tests found"
    } else {
        "Failed"
    }
}

pub(crate) fn icon(ok: bool) -> &'static str {
    if ok { "✅" } else { "❌" }
}

/// The title that `--meta title=…` gave.
pub(crate) fn title(run: &Run) -> Option<&str> {
    let title = run.meta.get("title")?;
    (!title.trim().is_empty()).then_some(title)
}

/// `Failed`, or with a title `Failed: Nightly`.
pub(crate) fn heading(run: &Run) -> String {
    match title(run) {
        Some(title) => format!("{}: {}", verdict(run), plain::line(title)),
        None => verdict(run).to_owned(),
    }
}

/// The main reason for the verdict, in a few words: `p95<200ms is missed`, or the totals.
pub(crate) fn gist(run: &Run) -> String {
    let found = verdict::reasons(run);
    let is_in_totals = |it: &Reason<'_>| matches!(it, Reason::Errors { .. } | Reason::Failures);
    match found.first().filter(|_| !run.ok) {
        Some(Reason::Missed(missed)) => format!("{} is missed", plain::line(&missed.expression)),
        Some(Reason::NoRateHeld) => "no rate passed".to_owned(),
        Some(Reason::Errors { .. }) if run.setup.iter().any(|it| !it.ok) => {
            "a set-up failed".to_owned()
        }
        Some(first) if !is_in_totals(first) => {
            let sentence = reason(run, first).unwrap_or_default();
            let opening = sentence.split(". ").next().unwrap_or_default();
            plain::head(opening.trim_end_matches('.'), 100).into_owned()
        }
        _ => totals(run),
    }
}

/// One of the totals of a run or of a script.
#[derive(Clone, Copy)]
pub(crate) struct Count {
    pub(crate) number: u64,
    /// What is counted, in the singular.
    pub(crate) name: &'static str,
    /// What follows the number.
    pub(crate) word: &'static str,
}

/// Passed, failed, errors, skipped and todo.
pub(crate) fn run_counts(run: &Run) -> [Count; 5] {
    counts(run.checks_or_points(), run.errors)
}

pub(crate) fn script_counts(run: &ScriptRun) -> [Count; 5] {
    counts(run.checks_or_points(), run.errors)
}

fn counts(checks: Checks, errors: u64) -> [Count; 5] {
    let Checks {
        passed,
        failed,
        skipped,
        todo,
        ..
    } = checks;
    let count = |number, name, plural| {
        let word = if number == 1 { name } else { plural };
        Count { number, name, word }
    };
    [
        count(passed, "passed", "passed"),
        count(failed, "failed", "failed"),
        count(errors, "error", "errors"),
        count(skipped, "skipped", "skipped"),
        count(todo, "todo", "todo"),
    ]
}

/// Passed and failed, and those of the other counts that are not zero.
pub(crate) fn shown_counts(run: &Run) -> impl Iterator<Item = Count> {
    let [passed, failed, others @ ..] = run_counts(run);
    let others = others.into_iter().filter(|count| count.number > 0);
    [passed, failed].into_iter().chain(others)
}

/// `12 passed, 1 failed, 2 errors`.
pub(crate) fn totals(run: &Run) -> String {
    let words = |count: Count| format!("{} {}", number(count.number), count.word);
    let mut parts: Vec<_> = shown_counts(run).map(words).collect();
    if let scripts @ 1.. = flaky(run).count() {
        parts.push(text::count(scripts as u64, "flaky script"));
    }
    parts.join(", ")
}

/// `97.5% of checks passed`, if there were any.
pub(crate) fn pass_rate(run: &Run) -> Option<String> {
    let percent = text::percent(run.percent_passed()?);
    Some(format!("{percent} of checks passed"))
}

/// `None` for failures and errors that the totals and the findings show.
pub(crate) fn reason(run: &Run, reason: &Reason<'_>) -> Option<String> {
    let allows = "A pass_rate threshold allows";
    let sentence = match *reason {
        Reason::Interrupted => "Interrupted. The results are incomplete.".into(),
        Reason::StoppedOnMiss(why) => format!("Stopped early, because {why}"),
        Reason::BailedOut("") => "A script bailed out.".into(),
        Reason::BailedOut(why) => format!("A script bailed out: {why}"),
        Reason::NothingFound => "No script was found, or the filter matched no test.".into(),
        Reason::Errors {
            despite_floor: true,
        } => format!("{allows} failed checks, but no error."),
        Reason::Errors { .. } | Reason::Failures | Reason::NoRateHeld => return None,
        Reason::SetupUnfinished(name) => format!("Set-up `{name}` was stopped before it finished."),
        Reason::Missed(missed) => format!("Threshold {}", threshold(missed)),
        Reason::Dropped(starts) => format!(
            "The load was less than you asked for: {} dropped. To allow that, give a threshold such as 'dropped<10'.",
            match starts {
                1 => "1 scheduled start was".to_owned(),
                _ => format!("{} scheduled starts were", number(starts)),
            }
        ),
        Reason::NoCheckReached => {
            "The load ended before any user reached a check. Make the load test longer, or check before a pause.".into()
        }
        Reason::NotRun(scripts) => format!("{} did not run.", text::count(scripts, "script")),
        Reason::OutsideLoop(script, count) => format!(
            "{} failed {} outside its loop. {allows} only failed iterations.",
            script.path,
            text::count(count, "time")
        ),
        Reason::InWarmUp(script) => format!(
            "{} of {} failed in the warm-up. With these failures counted, the pass rate is too low for any pass_rate threshold.",
            text::count(script.warm_up_failures, "iteration"),
            script.path
        ),
        Reason::NoFloor(script) => format!(
            "{} of the whole iterations of {} passed. None of your pass_rate thresholds allows so many failed iterations.",
            text::percent(script.stats.pass_rate),
            script.path
        ),
        Reason::FailedPart(name) => format!("The merged run fails because {name} did not pass."),
        Reason::Excused => format!(
            "{} did not pass, which the pass_rate threshold allows.",
            excused(run)
        ),
    };
    Some(plain::line(&sentence).into_owned())
}

fn excused(run: &Run) -> String {
    let scripts = run.load.iter().flat_map(|load| &load.scripts);
    if scripts.clone().all(|script| script.loops != Some(true)) {
        return text::count(unsuccessful(run), "script run");
    }
    let failed = scripts.map(|it| {
        (it.stats.count.saturating_sub(it.stats.passed)).saturating_add(it.warm_up_failures)
    });
    text::count(failed.fold(0, u64::saturating_add), "iteration")
}

/// All that explains the verdict, other than the failures of scripts.
pub(crate) fn reasons(run: &Run) -> Vec<String> {
    let found = verdict::reasons(run);
    let sentences = found.iter().filter_map(|it| reason(run, it));
    let of_search = run.limit.iter().flat_map(limit_sentences);
    sentences.chain(of_search).collect()
}

/// How many script runs ran and did not pass, dropped ones included.
pub(crate) fn unsuccessful(run: &Run) -> u64 {
    run.statuses.failed + run.statuses.error + run.statuses.timed_out
}

/// `p95<200ms met: 182ms`.
pub(crate) fn threshold(threshold: &Threshold) -> String {
    let verdict = if threshold.ok { "met" } else { "MISSED" };
    let (rule, actual) = (&threshold.expression, &threshold.actual_text);
    plain::line(&format!("{rule} {verdict}: {actual}")).into_owned()
}
