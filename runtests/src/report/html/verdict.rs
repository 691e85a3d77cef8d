//! The top of the page: the verdict, why, the totals and the header facts.

use maud::{Markup, html};

use super::words;
use crate::model::{Level, Run};
use crate::wording::{self, Count, OutcomeCount, plain};

/// How many warnings and flaky scripts are listed. The list of scripts has them all.
const MAX_NOTES: usize = 50;

pub(super) fn class(run: &Run) -> &'static str {
    if run.ok { "passed" } else { "failed" }
}

/// What a reader has to know before trusting the figures of a load.
fn doubts(run: &Run) -> Vec<String> {
    let warnings = run.warnings.iter().filter(|_| run.as_load().is_some());
    let mismatch = run.baseline.as_ref().and_then(wording::mismatch);
    warnings.cloned().chain(mismatch).take(MAX_NOTES).collect()
}

pub(super) fn header(run: &Run) -> Markup {
    let flaky = wording::flaky(run).count() as u64;
    let scripts = run.script_runs.len() as u64 + run.script_runs_dropped;
    html! {
        header class=(class(run)) {
            div {
                h1 {
                    span.seal aria-hidden="true" { (if run.ok { "✓" } else { "✕" }) }
                    span #verdict { (wording::verdict(run)) }
                    @if let Some(title) = wording::title(run) { " " span.title { (plain::line(title)) } }
                }
                @for reason in wording::reasons(run) { p.reason { (words(&reason)) } }
                @for (sentence, _) in wording::setup_failures(run).take(MAX_NOTES) { p.reason { (words(&plain::line(&sentence))) } }
                @for doubt in doubts(run) { p.doubt.flaky { span.badge { "warning" } " " (words(&plain::output(&doubt, 1000))) } }
                p.totals {
                    @for Count { number, name, word } in wording::shown_counts(run) {
                        span class=[(number > 0).then_some(name)] { b { (wording::number(number)) } " " (word) } " "
                    }
                    @if flaky > 0 { span.flaky { b { (flaky) } " flaky" } " " }
                    span.aside {
                        @if let Some(rate) = wording::pass_rate(run) { (rate) " · " }
                        (wording::number(scripts)) " script" @if wording::is_repeated(run) { " run" } @if scripts != 1 { "s" }
                        " in " (wording::duration(run.time_elapsed))
                    }
                }
                div.shares aria-hidden="true" {
                    // A run can be red though every check has passed.
                    @if !run.ok && run.checks_or_points().failed + run.errors == 0 { span.failed style="flex-grow:1" {} }
                    @else { @for Count { number, name, .. } in wording::run_counts(run) {
                        @if number > 0 { span class=(name) style={ "flex-grow:" (number) } {} }
                    } }
                }
                (facts(run))
            }
        }
    }
}

fn facts(run: &Run) -> Markup {
    let outcomes = wording::outcomes(run);
    html! {
        dl.facts {
            div { dt { "started" } dd { (run.start_time.format("%Y-%m-%d %H:%M:%S UTC")) } }
            @for (key, value) in wording::facts(run) {
                div {
                    dt { (plain::line(key)) }
                    dd {
                        @if wording::is_web_address(&value) { a href=(value) rel="noreferrer" { (value) } }
                        @else { (words(&plain::line(&value))) }
                    }
                }
            }
            @if !outcomes.is_empty() {
                div {
                    dt { "outcomes" }
                    dd {
                        @for OutcomeCount(outcome, count) in outcomes.iter().take(MAX_NOTES) {
                            span class={ "badge " (class_of(outcome.level)) } {
                                (plain::line(&outcome.label)) " × " (wording::number(*count))
                            } " "
                        }
                    }
                }
            }
        }
    }
}

fn class_of(level: Level) -> &'static str {
    match level {
        Level::Pass => "passed",
        Level::Warn => "flaky",
        Level::Skip => "skipped",
        Level::Fail => "failed",
        Level::Error => "error",
    }
}

pub(super) fn warnings(run: &Run) -> Option<Markup> {
    let flaky = wording::flaky(run).map(|script| ("flaky", wording::flakiness(run, script)));
    let beside_verdict = doubts(run);
    let warnings = wording::warnings(run)
        .into_iter()
        .filter(|it| !beside_verdict.contains(it));
    let notes = Vec::from_iter(flaky.chain(warnings.map(|text| ("warning", text))));
    (!notes.is_empty()).then(|| {
        html! {
            ul.card.notes {
                @for (kind, text) in notes.iter().take(MAX_NOTES) {
                    li { span.badge.flaky { (kind) } " " span { (words(&plain::output(text, usize::MAX))) } }
                }
                @if let Some(more) = wording::and_more(notes.len().saturating_sub(MAX_NOTES) as u64) { li { (more) } }
            }
        }
    })
}
