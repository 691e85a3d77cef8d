//! The table of changes from the baseline.

use maud::{Markup, html};

use super::load::headings;
use crate::model::{Comparison, Threshold};
use crate::wording::{self, CHANGE_COLUMNS, Compared, Trend};

pub(super) fn changes(comparison: &Comparison, thresholds: &[Threshold]) -> Markup {
    let notable = wording::notable_changes(comparison, thresholds);
    html! {
        p.reason { (wording::what_got_worse(comparison)) }
        @if !notable.is_empty() { div.card { (table(notable, "Changes from the baseline")) } }
        details.card.intervals {
            summary.row { "All statistics" }
            (table(wording::compared(comparison, thresholds), "All statistics beside the baseline"))
        }
        p.note { (wording::compared_with(comparison)) }
    }
}

fn table(subjects: Vec<Compared>, label: &str) -> Markup {
    html! {
        div.scroll tabindex="0" role="region" aria-label=(label) {
            table.numbers {
                (headings("Script and step", &CHANGE_COLUMNS))
                @for (subject, rows) in subjects {
                    tbody {
                        tr.script { th scope="rowgroup" colspan=(CHANGE_COLUMNS.len() + 1) { span { (subject) } } }
                        @for row in rows {
                            tr.step.better[row.trend == Trend::Better].worse[row.trend == Trend::Worse] {
                                th scope="row" { (row.metric) }
                                @for cell in row.cells { td { (cell) } }
                            }
                        }
                    }
                }
            }
        }
    }
}
