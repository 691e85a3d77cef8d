//! What `--failed` remembers from one run to the next.

use super::Session;
use crate::history::{LastResult, LastResults};
use crate::model::{Run, Script};
use crate::text;
use crate::verdict::{self, Reason};

impl Session<'_> {
    /// The error if `--failed` would pass a Cargo target without trying each test that failed `last` time.
    pub(super) fn left_out(&self, script: &Script, last: Option<&LastResult>) -> Option<String> {
        let count = last?.left_out_of(script.target()?).len() as u64;
        let select = &self.config.select;
        (count > 0 && !select.filter.is_set() && !select.is_shard()).then(|| {
            format!(
                "this run leaves out {} that failed last time\nGive the flags of that run too, such as --features or --tag ignored. If you have renamed or deleted a test, run once without --failed.",
                text::count(count, "test")
            )
        })
    }

    /// Keeps how each script did, for `--failed` and `-j`.
    pub(super) fn remember(
        &self,
        run: &mut Run,
        scripts: &[Script],
        records: &[Option<LastResult>],
    ) {
        let is_of_all = |it: &Reason<'_>| {
            matches!(
                it,
                Reason::Missed(_)
                    | Reason::StoppedOnMiss(_)
                    | Reason::NoRateHeld
                    | Reason::Dropped(_)
            )
        };
        let thresholds_met = !verdict::reasons(run).iter().any(is_of_all);
        let history = LastResults::load(&self.config.project).map_err(|error| error.to_string());
        let earlier = history.as_ref().ok().filter(|_| self.config.only_failed);
        let records = scripts.iter().zip(records).filter_map(|(script, record)| {
            let mut record = record.clone()?;
            record.passed_tests.retain(|_| thresholds_met);
            record.passed &= thresholds_met;
            if let Some(target) = script.target() {
                record.note_failed_tests(target, earlier.and_then(|it| it.get(&script.identity)));
            }
            if let (Some(target), Ok(history)) = (script.target(), &history)
                && let Some(before) = history.get(&script.identity)
                && self.config.select.filter.is_set()
            {
                record.keep_other_passes(target, before);
            }
            // Passing some of a script's tests says nothing of the rest.
            let is_by_test = script.target().is_some() || script.shard_turn.is_some();
            let select = &self.config.select;
            let is_partial = select.filter.is_set() || (is_by_test && select.is_shard());
            (!record.passed || !is_partial).then_some((script, record))
        });
        let records = Vec::from_iter(records).into_iter();
        if let Err(why) = history.and_then(|history| history.update(records))
            && !run.ok
        {
            run.warnings
                .push(format!("cannot save this run for --failed: {why}"));
        }
    }
}
