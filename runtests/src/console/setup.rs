//! Shows set-ups: the one in hand, those that failed, and what services logged.

use std::time::Instant;

use super::page::{DIM, PLAIN, Page, RED};
use super::{BUILD_NEWS, Console, script};
use crate::model::{Run, ScriptRun};
use crate::text;
use crate::wording::{self, plain};

/// In a load run, the logs of this many scripts are shown.
const MAX_SCRIPTS: usize = 5;

impl Console<'_> {
    pub(crate) fn busy_with(&mut self, doing: &str, name: &str) {
        let line = format!("{doing} {name}");
        if self.look.width.is_some() {
            self.screen.status(&line);
        } else if self.build_news.elapsed() >= BUILD_NEWS {
            self.build_news = Instant::now();
            self.print(|page, _| page.comment(DIM, 0, &line));
        }
    }

    /// What went wrong in the teardown at the end of a watch, which no summary follows.
    pub(crate) fn torn_down(&mut self, run: &Run) {
        self.print(|page, _| {
            failures(page, run);
            run.warnings.iter().for_each(|it| script::warning(page, it));
        });
    }
}

pub(super) fn failures(page: &mut Page, run: &Run) {
    for (sentence, end) in wording::setup_failures(run) {
        page.end();
        page.comment(RED, 0, &sentence);
        log(page, end.unwrap_or_default());
    }
}

pub(super) fn service_logs(page: &mut Page, script: &ScriptRun) {
    for (heading, whole) in wording::service_logs(script) {
        page.comment(PLAIN, 0, &format!("{heading}:"));
        let end = wording::end_of_log(whole).unwrap_or_default();
        if end.len() < whole.trim_end().len() {
            page.comment(DIM, 2, "...");
        }
        log(page, end);
    }
}

/// For a run whose failures are grouped: the logs of one failing run of each script.
pub(super) fn first_service_logs(page: &mut Page, run: &Run) {
    for result in wording::with_service_logs(run).take(MAX_SCRIPTS) {
        script::heading(page, &wording::label(run, result), None);
        service_logs(page, result);
    }
}

fn log(page: &mut Page, text: &str) {
    for line in plain::output(text, 16 << 10).lines() {
        page.comment(DIM, 2, &text::shorten(line, 400));
    }
}
