//! The failures, each with its evidence.

use maud::{Markup, html};

use super::{diff, evidence, words};
use crate::model::{FailedTest, ProblemKind, Run};
use crate::wording::{self, Aids, Finding, Findings, plain};

const SHOWN: usize = wording::AIDED_FINDINGS;
/// This many start unfolded.
const OPEN: usize = 10;
const DETAIL_LIMIT: usize = 20_000;

/// The id of the finding at this place, if the page shows it.
pub(super) fn id(index: usize) -> Option<String> {
    (index < SHOWN).then(|| format!("failure-{}", index + 1))
}

pub(super) fn list(run: &Run, findings: &Findings, aids: &[Aids]) -> Option<Markup> {
    // A test's output goes with the last of its findings.
    let test_of = |index: usize| {
        let failure = &findings.list[index].failure;
        let mut later = findings.list.iter().take(SHOWN).skip(index + 1);
        let is_last = later
            .all(|it| (&it.failure.script, &it.failure.test) != (&failure.script, &failure.test));
        let mut scripts = run
            .script_runs
            .iter()
            .filter(|it| is_last && it.path == failure.script);
        scripts.find_map(|script| script.failed_test(failure.test.as_deref()))
    };
    (findings.count_after(0) > 0).then(|| html! {
        (table(run))
        @for (index, finding) in findings.list.iter().take(SHOWN).enumerate() {
            (card(index, finding, test_of(index), aids.get(index).unwrap_or(&Aids::default())))
        }
        @if let Some(more) = wording::and_more(findings.count_after(SHOWN)) {
            p.note { (more) ". The failures that were kept are under " a href="#scripts" { "Scripts" } "." }
        }
    })
}

/// A row for each step and check that has failed in a load.
fn table(run: &Run) -> Markup {
    let rows = wording::failure_rows(run);
    html! {
        @if !rows.is_empty() {
            div.card.scroll {
                table.numbers.failures {
                    thead { tr { @for name in wording::FAILURE_COLUMNS { th scope="col" { (name) } } } }
                    tbody {
                        @for row in &rows {
                            tr {
                                th scope="row" { (row.times) }
                                td { (row.step) }
                                td { code { (row.place) } }
                                td { @for example in &row.examples { div { (example) } } }
                            }
                        }
                    }
                }
            }
        }
    }
}

fn card(index: usize, finding: &Finding, test: Option<&FailedTest>, aids: &Aids) -> Markup {
    let (failure, id) = (&*finding.failure, id(index).unwrap_or_default());
    let is_error = finding.problem.is_some_and(ProblemKind::is_error);
    let status = if is_error { "error" } else { "failed" };
    html! {
        details id=(id) class={ "card finding " (status) } open[index < OPEN] {
            summary.row {
                span.mark role="img" aria-label=(status) {}
                span.name { (words(&finding.name())) }
                @if let Some(frequency) = &finding.frequency { span.badge { (frequency) } }
                code.place { (wording::script_and_place(failure)) }
            }
            @if let Some(detail) = &failure.detail { pre { (plain::output(detail, DETAIL_LIMIT)) } }
            (diff::table(failure.got.as_deref(), failure.expected.as_deref()))
            @if !aids.source.is_empty() { (source(&aids.source, failure.line)) }
            @if let Some(test) = test { (evidence::output(test)) }
            div.actions {
                @for command in &aids.rerun {
                    code.rerun { (plain::line(command)) }
                    button.copy type="button" hidden { "Copy" }
                }
                a href={ "#" (id) } { "Link to this failure" }
            }
        }
    }
}

fn source(lines: &[(usize, String)], failed: Option<u32>) -> Markup {
    html! {
        pre.source {
            @for (number, code) in lines {
                span.at[failed == Some(*number as u32)] data-line=(number) { (plain::value(code)) "\n" }
            }
        }
    }
}
