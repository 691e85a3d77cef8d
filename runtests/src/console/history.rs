//! What has changed since the earlier Runs of `--history`.

use super::page::{BOLD, GREEN, PLAIN, Page, RED, YELLOW};
use crate::model::History;
use crate::wording::{self, News};

const MAX_LINES: usize = 20;

pub(super) fn changes(page: &mut Page, history: &History) {
    page.end();
    page.comment(
        BOLD,
        0,
        &format!("Changes: {}.", wording::what_changed(history)),
    );
    for (kind, list) in wording::news(history) {
        let style = match kind {
            News::NewlyFailing | News::StillFailing => RED,
            News::Fixed => GREEN,
            News::Flaky => YELLOW,
        };
        for entry in list.iter().take(MAX_LINES) {
            page.comment(
                style,
                2,
                &format!("{}: {}", kind.heading(), kind.line(entry)),
            );
        }
        page.more(2, list.len().saturating_sub(MAX_LINES) as u64, "test");
    }
    let mut trends = wording::trends(history);
    for line in trends.by_ref().take(MAX_LINES) {
        page.comment(PLAIN, 2, &wording::trend(line));
    }
    page.more(2, trends.count() as u64, "trend");
}
