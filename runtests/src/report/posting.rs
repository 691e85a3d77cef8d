//! When the flags post to Slack. Silence in the channel has to mean that nothing has changed.

use std::io::{self, Write};
use std::path::{Path, PathBuf};

use super::Slack;
use super::flags::When;
use super::told::Told;
use crate::error::Error;
use crate::model::{History, Run};
use crate::os::Program;

pub(super) struct Posting {
    slack: Slack,
    when: When,
    history: Option<PathBuf>,
    project: PathBuf,
}

impl Posting {
    pub(super) fn new(when: When, history: Option<&Path>, project: &Path) -> Result<Self, Error> {
        Ok(Self {
            slack: Slack::from_env()?,
            when,
            history: history.map(Path::to_owned),
            project: project.to_owned(),
        })
    }

    /// Posts the Run if that is due. `script` is the path and the program of `--slack-script`.
    pub(super) fn post(
        &self,
        run: &Run,
        script: Option<&(String, Program)>,
        lacks_a_report: bool,
    ) -> Vec<Error> {
        let mut now = Told::of(run);
        now.has_other_failure |= lacks_a_report;
        let is_out_of_date = |history| Told::read(history).is_out_of_date(&now, run, &self.project);
        let is_due = match self.when {
            When::Always => true,
            When::Failure => !run.ok,
            When::Change => {
                now.has_other_failure || run.history.as_ref().is_some_and(History::has_changed)
            }
        };
        let notice = if lacks_a_report {
            Some("A report could not be written, so the job has failed. Its log says why.")
        } else if is_due {
            None
        } else if self.when == When::Change && self.history.as_deref().is_some_and(is_out_of_date) {
            Some("The last message in this channel is out of date. This is the current result.")
        } else {
            return Vec::new();
        };
        let errors = match script {
            Some((path, script)) if !lacks_a_report => self.slack.post_by(run, path, script),
            _ => Vec::from_iter(self.slack.post_with_notice(run, notice).err()),
        };
        if let Some(history) = &self.history {
            match errors.is_empty() {
                true => now.save(history),
                false => note_other_failure(history),
            }
        }
        errors
    }
}

/// The next run then posts, even if no test has changed.
fn note_other_failure(history: &Path) {
    let mut told = Told::read(history);
    told.has_other_failure = true;
    told.save(history);
}

/// Says in the channel that a run could not start, and why.
pub(crate) fn tell_of_refusal(title: Option<&str>, history: Option<&Path>, why: &str) {
    let Ok(slack) = Slack::from_env() else {
        return;
    };
    if let Err(error) = slack.post_refusal(title, why) {
        let _ = writeln!(io::stderr(), "runtests: {error}");
    }
    if let Some(history) = history.filter(|it| std::fs::create_dir_all(it).is_ok()) {
        note_other_failure(history);
    }
}
