//! A search for the limit: a line for each probe, and what was found.

use super::page::{BOLD, DIM, GREEN, PLAIN, Page, RED, YELLOW};
use super::progress::StatusLine;
use super::{Console, rerun};
use crate::model::{Limit, Pace, Probe};
use crate::{text, wording};

impl Console<'_> {
    pub(crate) fn probe_started(&mut self, pace: &Pace, scripts: usize) {
        if let Some(progress) = &mut self.progress {
            *progress = StatusLine::new(pace.clone(), scripts);
        }
    }

    pub(crate) fn probed(&mut self, probe: &Probe) {
        let line = format!("{:>9} {}", text::rate(probe.rate), wording::probe(probe));
        self.print(|page, _| page.comment(if probe.ok { GREEN } else { YELLOW }, 0, &line));
    }

    pub(crate) fn not_recovered(&mut self) {
        self.print(|page, _| page.comment(DIM, 10, "the service has not recovered yet"));
    }

    /// A shell command that runs these scripts with these flags.
    pub(crate) fn command(&self, flags: &[String], paths: &[&str], seed: Option<u64>) -> String {
        rerun::command(self.config, flags, paths, seed, true)
    }
}

pub(super) fn found(page: &mut Page, limit: &Limit) {
    page.end();
    let first = if limit.held.is_some() { BOLD } else { RED };
    for (place, sentence) in wording::limit_sentences(limit).iter().enumerate() {
        page.comment(if place == 0 { first } else { YELLOW }, 0, sentence);
        // A red Run has shown its failures already.
        if let Some(failure) = limit
            .failure
            .as_ref()
            .filter(|_| place == 0 && limit.held.is_some())
        {
            page.comment(PLAIN, 2, &wording::evidence(failure, 500));
        }
    }
    if let Some(command) = &limit.command {
        page.comment(PLAIN, 0, &format!("Repeat the load that failed: {command}"));
    }
}
