//! What a failed test printed, and the tests that never ran.

use maud::{Markup, html};

use crate::model::{FailedTest, Run};
use crate::wording::{self, plain};

const LIMIT: usize = 80 << 10;
const MAX_NOT_RUN: usize = 100;

pub(super) fn output(test: &FailedTest) -> Markup {
    html! {
        @for (_, heading, text) in wording::test_output(test) {
            p.note { (super::words(&heading)) }
            pre { (plain::output(text, LIMIT)) }
        }
    }
}

pub(super) fn not_run(run: &Run) -> Markup {
    let scripts = run.script_runs.iter().filter(|it| it.has_failed());
    let all = scripts.flat_map(|script| script.tests_not_run.iter().map(move |it| (script, it)));
    html! {
        @for (script, name) in all.clone().take(MAX_NOT_RUN) {
            div.card.finding.not_run { div.row {
                span.mark role="img" aria-label="not run" {}
                span.name { (plain::short_line(name, 1000)) }
                span.badge { "not run" }
                code.place { (wording::label(run, script)) }
            } }
        }
        @if let Some(more) = wording::and_more(all.skip(MAX_NOT_RUN).count() as u64) { p.note { (more) " not run." } }
    }
}
