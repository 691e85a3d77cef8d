//! The top of the page: the verdict, why, the totals and the header facts.

use maud::{Markup, html};

use crate::report::{plain, wording};
use crate::text;
use crate::{Level, Run};

/// How many warnings and flaky scripts are listed. The list of scripts has them all.
const NOTES: usize = 50;

pub(super) fn header(run: &Run) -> Markup {
    let totals = [
        (run.passed, "passed", "passed"),
        (run.failed, "failed", "failed"),
        (
            run.errors,
            if run.errors == 1 { "error" } else { "errors" },
            "error",
        ),
        (run.skipped, "skipped", "skipped"),
        (run.todo, "todo", "todo"),
    ];
    let flaky = wording::flaky(run).count() as u64;
    let scripts = run.script_runs.len() as u64 + run.script_runs_dropped;
    let repeated = run
        .script_runs
        .iter()
        .any(|script| script.instance > 1 || script.iteration > 1);
    html! {
        header class=(if run.ok { "passed" } else { "failed" }) {
            div {
                h1 {
                    span.seal aria-hidden="true" { (if run.ok { "✓" } else { "✕" }) }
                    span #verdict { (wording::verdict(run)) }
                    @if let Some(title) = wording::title(run) { " " span.title { (plain::line(title)) } }
                }
                @for reason in wording::reasons(run) { p.reason { (reason) } }
                p.totals {
                    @for (index, (count, name, class)) in totals.into_iter().enumerate() {
                        @if count > 0 || index < 2 {
                            span class=[(count > 0).then_some(class)] { b { (wording::number(count)) } " " (name) } " "
                        }
                    }
                    @if flaky > 0 { span.flaky { b { (flaky) } " flaky" } " " }
                    span.aside {
                        @if let Some(rate) = run.percent_passed() { (text::percent(rate)) " of checks passed · " }
                        (wording::number(scripts)) " script" @if repeated { " run" } @if scripts != 1 { "s" }
                        " in " (wording::duration(run.time_elapsed))
                    }
                }
                div.shares aria-hidden="true" {
                    @for (count, _, class) in totals {
                        @if count > 0 { span class=(class) style={ "flex-grow:" (count) } {} }
                    }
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
                        @else { (plain::line(&value)) }
                    }
                }
            }
            @if !outcomes.is_empty() {
                div {
                    dt { "outcomes" }
                    dd {
                        @for tally in outcomes.iter().take(NOTES) {
                            span class={ "badge " (class_of(tally.level)) } {
                                (plain::line(tally.label)) " × " (wording::number(tally.count))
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
    let notes: Vec<_> = flaky
        .chain(
            wording::warnings(run)
                .into_iter()
                .map(|text| ("warning", text)),
        )
        .collect();
    (!notes.is_empty()).then(|| {
        html! {
            ul.card.notes {
                @for (kind, text) in notes.iter().take(NOTES) {
                    li { span.badge.flaky { (kind) } " " span { (plain::output(text)) } }
                }
                @if notes.len() > NOTES { li { "…and " (notes.len() - NOTES) " more" } }
            }
        }
    })
}
