//! The set-ups with their logs, and what services logged while scripts failed.

use maud::{Markup, html};

use crate::model::Run;
use crate::wording::{self, plain};

/// The list of scripts has the logs of the rest.
const MAX_SCRIPTS: usize = 20;
const MAX_SETUPS: usize = 200;
const LOG_LIMIT: usize = 80 << 10;

pub(super) fn list(run: &Run) -> Option<Markup> {
    (!run.setup.is_empty()).then(|| html! {
        @for setup in run.setup.iter().take(MAX_SETUPS) {
            @let class = match (setup.ok, &setup.problem) {
                (true, _) => "passed",
                (_, Some(_)) => "error",
                (_, None) => "not_run",
            };
            details class={ "card finding " (class) } {
                summary.row {
                    span.mark role="img" aria-label=(wording::setup_status(setup)) {}
                    span.name { (plain::line(&setup.name)) }
                    @if let Some(problem) = &setup.problem { span.place { (super::words(&plain::line(problem))) } }
                    span.figure { (wording::duration(setup.time_elapsed)) }
                }
                @if setup.output.is_empty() { pre { "It printed nothing." } }
                @else { pre { (plain::output(&setup.output, LOG_LIMIT)) } }
            }
        }
        @if let Some(more) = wording::and_more(run.setup.len().saturating_sub(MAX_SETUPS) as u64) {
            p.note { (more) "." }
        }
    })
}

pub(super) fn service_logs(run: &Run) -> Markup {
    html! {
        @for (index, script) in wording::with_service_logs(run).take(MAX_SCRIPTS).enumerate() {
            @for (heading, log) in wording::service_logs(script) {
                details.card.finding.skipped open[index == 0] {
                    summary.row {
                        span.name { (super::words(&heading)) }
                        code.place { (wording::label(run, script)) }
                    }
                    pre { (plain::output(log, LOG_LIMIT)) }
                }
            }
        }
    }
}
