//! The failures, each once, with its evidence.

use maud::{Markup, html};

use super::diff;
use crate::Run;
use crate::report::findings::{Finding, Findings};
use crate::report::{plain, wording};
use crate::text;

const SHOWN: usize = 100;
const OPEN: usize = 10;
const DETAIL_LIMIT: usize = 20_000;

pub(super) fn list(run: &Run, findings: &Findings) -> Option<Markup> {
    (findings.more_than(0) > 0).then(|| html! {
        @for (index, finding) in findings.list.iter().take(SHOWN).enumerate() {
            (card(run, finding, index < OPEN))
        }
        @if let more @ 1.. = findings.more_than(SHOWN) {
            p.note { "…and " (wording::number(more)) " more. Those that the Run kept are under " a href="#scripts" { "Scripts" } "." }
        }
    })
}

fn card(run: &Run, finding: &Finding, open: bool) -> Markup {
    let failure = &*finding.failure;
    let detail = failure
        .detail
        .as_deref()
        .map(|detail| plain::output(&text::shorten(detail, DETAIL_LIMIT)));
    let heading = html! {
        span.mark role="img" aria-label=(if finding.is_error { "error" } else { "failed" }) {}
        span.name { (finding.name()) }
        @if let Some(frequency) = finding.frequency(run) { span.badge { (frequency) } }
        code.place {
            @if failure.file.as_ref().is_some_and(|file| *file != failure.script) { (plain::line(&failure.script)) " · " }
            (wording::place(failure))
        }
    };
    let class = if finding.is_error {
        "card finding error"
    } else {
        "card finding failed"
    };
    html! {
        @if detail.is_none() && failure.got.is_none() && failure.expected.is_none() {
            div class=(class) { div.row { (heading) } }
        } @else {
            details class=(class) open[open] {
                summary.row { (heading) }
                @if let Some(detail) = detail { pre { (detail) } }
                (diff::table(failure.got.as_deref(), failure.expected.as_deref()))
            }
        }
    }
}
