//! When the flags post to Slack. Silence in the channel has to mean that all is well.

use std::io::{self, Write};
use std::path::{Path, PathBuf};

use super::Slack;
use super::requested::When;
use crate::error::Error;
use crate::model::PastResult::{Failed, Passed, Retried};
use crate::model::{Run, TestHistory};
use crate::os::Program;

/// The history's folder has this file while a change has not reached Slack.
const UNPOSTED: &str = ".unposted";

pub(super) struct Posting {
    slack: Slack,
    when: When,
    /// Made if a post fails. The next run sees no change, so it has to be told to post.
    unposted: Option<PathBuf>,
}

impl Posting {
    pub(super) fn new(when: When, history: Option<&Path>) -> Result<Self, Error> {
        let history = history.filter(|_| when == When::Change);
        Ok(Self {
            slack: Slack::from_env()?,
            when,
            unposted: history.map(|folder| folder.join(UNPOSTED)),
        })
    }

    /// Posts the Run if that is due. `script` is the path and the program of `--slack-script`.
    pub(super) fn post(
        &self,
        run: &Run,
        script: Option<&(String, Program)>,
        lacks_a_report: bool,
    ) -> Vec<Error> {
        let notice = if lacks_a_report {
            Some("A report could not be written, so the job has failed. Its log says why.")
        } else if self.unposted.as_ref().is_some_and(|file| file.exists()) {
            Some("The message of an earlier run could not be posted.")
        } else {
            None
        };
        if notice.is_none() && !self.is_due(run) {
            return Vec::new();
        }
        let errors = match script {
            Some((path, script)) if !lacks_a_report => self.slack.post_by(run, path, script),
            _ => Vec::from_iter(self.slack.post_with_notice(run, notice).err()),
        };
        if let Some(file) = &self.unposted {
            let _ = match errors.is_empty() {
                true => std::fs::remove_file(file),
                false => std::fs::write(file, ""),
            };
        }
        errors
    }

    fn is_due(&self, run: &Run) -> bool {
        match (self.when, &run.history) {
            (When::Always, _) => true,
            (When::Change, Some(history)) => {
                // No list has a failed set-up, or a run that found nothing, and those must not be silent.
                let is_unlisted =
                    history.still_failing.is_empty() || run.setup.iter().any(|it| !it.ok);
                let has_recovered =
                    |it: &TestHistory| matches!(it.results[..], [.., Failed, Passed | Retried]);
                let has_news = !history.newly_failing.is_empty()
                    || !history.fixed.is_empty()
                    || history.flaky.iter().any(has_recovered);
                has_news || run.interrupted || (!run.ok && is_unlisted)
            }
            _ => !run.ok,
        }
    }
}

/// Says in the channel that a run could not start, and why.
pub(crate) fn tell_of_refusal(title: Option<&str>, why: &str) {
    if let Ok(slack) = Slack::from_env()
        && let Err(error) = slack.post_refusal(title, why)
    {
        let _ = writeln!(io::stderr(), "runtests: {error}");
    }
}
