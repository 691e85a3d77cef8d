//! The table of changes from the baseline.

use maud::{Markup, html};

use super::load::headings;
use crate::model::Comparison;
use crate::wording::{self, CHANGE_COLUMNS, Trend};

pub(super) fn changes(comparison: &Comparison) -> Markup {
    html! {
        @if let Some(mismatch) = wording::mismatch(comparison) { p.reason { (mismatch) } }
        div.card.scroll tabindex="0" role="region" aria-label="Changes from the baseline" {
            table.numbers {
                (headings("Script and step", &CHANGE_COLUMNS))
                @for (subject, rows) in wording::compared(comparison) {
                    tbody {
                        tr.script { th scope="rowgroup" colspan=(CHANGE_COLUMNS.len() + 1) { (subject) } }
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
        p.note { (wording::compared_with(comparison)) }
    }
}
