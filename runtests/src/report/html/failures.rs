//! The failures, each with its evidence.

use maud::{Markup, html};

use super::diff;
use crate::model::ProblemKind;
use crate::wording::{self, Finding, Findings, plain};

const SHOWN: usize = 100;
/// This many start unfolded.
const OPEN: usize = 10;
const DETAIL_LIMIT: usize = 20_000;

pub(super) fn list(findings: &Findings) -> Option<Markup> {
    (findings.count_after(0) > 0).then(|| html! {
        @for (index, finding) in findings.list.iter().take(SHOWN).enumerate() {
            (card(finding, index < OPEN))
        }
        @if let Some(more) = wording::and_more(findings.count_after(SHOWN)) {
            p.note { (more) ". Those that the Run kept are under " a href="#scripts" { "Scripts" } "." }
        }
    })
}

fn card(finding: &Finding, open: bool) -> Markup {
    let failure = &*finding.failure;
    let is_error = finding.problem.is_some_and(ProblemKind::is_error);
    let status = if is_error { "error" } else { "failed" };
    let class = format!("card finding {status}");
    let heading = html! {
        span.mark role="img" aria-label=(status) {}
        span.name { (finding.name()) }
        @if let Some(frequency) = &finding.frequency { span.badge { (frequency) } }
        code.place { (wording::script_and_place(failure)) }
    };
    html! {
        @if failure.detail.is_none() && failure.got.is_none() && failure.expected.is_none() {
            div class=(class) { div.row { (heading) } }
        } @else {
            details class=(class) open[open] {
                summary.row { (heading) }
                @if let Some(detail) = &failure.detail { pre { (plain::output(detail, DETAIL_LIMIT)) } }
                (diff::table(failure.got.as_deref(), failure.expected.as_deref()))
            }
        }
    }
}
