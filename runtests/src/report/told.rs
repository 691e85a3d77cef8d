//! What the last Slack message said was failing, kept in the history folder.
//!
//! The history alone cannot tell whether Slack knows of a change. A run by hand may have seen the
//! change first, or the post may have failed.

use std::collections::BTreeSet;
use std::path::Path;

use serde::{Deserialize, Serialize};

use crate::model::{Run, Status};
use crate::os::Destination;

const FILE: &str = ".posted";

#[derive(Default, Serialize, Deserialize)]
pub(super) struct Told {
    failing: BTreeSet<Failing>,
    /// The run failed for a cause that is no test, such as a set-up or a mistake in the settings.
    pub(super) has_other_failure: bool,
}

/// As in a `TestHistory`.
#[derive(PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
struct Failing {
    script: Option<String>,
    test: Option<String>,
    /// With no test, the numbers of the failed checks. Their names may differ in every run, or all be the same.
    checks: BTreeSet<u64>,
}

impl Told {
    /// With no file that can be read, Slack has heard of no failure.
    pub(super) fn read(history: &Path) -> Self {
        let bytes = std::fs::read(history.join(FILE)).unwrap_or_default();
        serde_json::from_slice(&bytes).unwrap_or_default()
    }

    /// If this fails, the next run only posts once more than it had to.
    pub(super) fn save(&self, history: &Path) {
        let _ = Destination::of(&history.join(FILE)).and_then(|file| {
            file.write(&mut std::io::sink(), |out| {
                Ok(serde_json::to_writer(out, self)?)
            })
        });
    }

    /// What a message about this run says.
    pub(super) fn of(run: &Run) -> Self {
        let lists = run.history.iter();
        let entries = lists.flat_map(|it| it.newly_failing.iter().chain(&it.still_failing));
        let failing = BTreeSet::from_iter(entries.map(|it| Failing {
            script: it.script.clone(),
            test: it.test.clone(),
            checks: match (&it.script, &it.test) {
                (Some(path), None) if !run.has_iterations() => failed_checks(run, path),
                _ => BTreeSet::new(),
            },
        }));
        let has_other_failure =
            run.interrupted || run.setup.iter().any(|it| !it.ok) || (!run.ok && failing.is_empty());
        Self {
            failing,
            has_other_failure,
        }
    }

    /// Whether a run shows that the message is no longer true. `now` is [`of`](Self::of) that run. Another
    /// job may share the folder, so a test that the run has left out does not count.
    pub(super) fn is_out_of_date(&self, now: &Self, run: &Run, project: &Path) -> bool {
        let mut gone = self.failing.difference(&now.failing);
        self.has_other_failure != now.has_other_failure
            || !now.failing.is_subset(&self.failing)
            || gone.any(|it| !it.is_left_out_of(run, project))
    }
}

fn failed_checks(run: &Run, path: &str) -> BTreeSet<u64> {
    let failures = run.failures.iter().filter(|it| it.test.is_none());
    let own = failures.filter(|it| run.project_path(&it.script) == path);
    own.map(|it| it.number).collect()
}

impl Failing {
    /// Whether it may still exist, and this run did not try it.
    fn is_left_out_of(&self, run: &Run, project: &Path) -> bool {
        let Some(path) = &self.script else {
            let mut expressions = run.thresholds.iter().map(|it| &it.expression);
            return !expressions.any(|it| Some(it) == self.test.as_ref());
        };
        let mut scripts = run.script_runs.iter();
        let script =
            scripts.find(|it| run.project_path(&it.path) == path && it.status != Status::NotRun);
        match (script, &self.test) {
            // A target with no test is in a run only while it has an error.
            (None, None) if self.checks.is_empty() => false,
            (None, _) => project.join(path).exists(),
            (Some(script), Some(test)) if run.filter_matches.is_some() => {
                !script.names().contains(&test.as_str())
            }
            (Some(_), _) => false,
        }
    }
}
