//! The one stage that adds results up, groups failures, merges Runs and reaches the verdict.

mod baseline;
mod figures;
mod groups;
mod limit;
mod merge;
mod miss;
mod strain;
#[cfg(test)]
mod tests;
mod threshold;
mod timeline;
mod totals;
mod verdict;

use chrono::{DateTime, Utc};

pub(crate) use baseline::Baseline;
pub(crate) use limit::{Finder, Step};
pub(crate) use merge::merge;
pub(crate) use verdict::{add_error, mark_interrupted, set_setup};

use crate::model::{Filter, Finished, Pace, Pacing, Passes, Rule, Run, Stats};
use totals::Totals;

/// How many iterations of a long run stay in `script_runs`.
pub(crate) const KEPT_ITERATIONS: usize = 1000;

#[derive(Clone, Default)]
pub(crate) struct Config {
    pub(crate) pace: Pace,
    pub(crate) filter: Filter,
    pub(crate) rules: Vec<Rule>,
    /// The run is about figures as well as a verdict.
    pub(crate) is_load: bool,
    pub(crate) stop_on_miss: bool,
    pub(crate) baseline: Option<Baseline>,
}

/// How a run ended.
#[derive(Default)]
pub(crate) struct RunEnd {
    pub(crate) time: DateTime<Utc>,
    pub(crate) seconds: f64,
    pub(crate) interrupted: bool,
    pub(crate) pacing: Pacing,
    /// In a load run, the share of the processors' time that was used.
    pub(crate) busy: Option<f64>,
    /// Some script is in Rust, and was built without `--release`.
    pub(crate) unoptimised: bool,
}

/// A run that is under way.
pub(crate) struct Tally<'a> {
    config: &'a Config,
    totals: Totals,
    scripts: usize,
    watch: Option<miss::Watch<'a>>,
    /// How many samples are of failed attempts, which use up no iteration.
    attempts: u64,
}

impl<'a> Tally<'a> {
    /// `header` is what is known before any script starts. Each script is a name and a path.
    pub(crate) fn new<'s>(
        config: &'a Config,
        header: Run,
        scripts: impl ExactSizeIterator<Item = (&'s str, &'s str)>,
    ) -> Self {
        let is_part = header.node.is_some() || header.shard.is_some();
        let watch = || miss::Watch::new(&config.rules, &config.pace, is_part);
        let mut tally = Self {
            watch: config.stop_on_miss.then(watch),
            attempts: 0,
            config,
            totals: Totals::new(header, config.pace.is_looping()),
            scripts: scripts.len(),
        };
        tally.totals.run.filter_matches = config.filter.is_set().then_some(0);
        for (name, path) in scripts {
            tally.totals.figures.enrol(name, path);
        }
        tally
    }

    /// The counts so far.
    pub(crate) fn run(&self) -> &Run {
        &self.totals.run
    }

    /// The figures of all iterations so far, taken over so many seconds.
    pub(crate) fn overall(&self, seconds: f64) -> Stats {
        self.totals.figures.overall(seconds)
    }

    /// From so many seconds into the run, this many slots have a live process.
    pub(crate) fn set_users(&mut self, seconds: f64, users: usize) {
        self.totals.figures.set_users(seconds, users as u64);
    }

    /// Whether `--stop-on-miss` ends the run now, so many seconds after its start.
    pub(crate) fn should_stop(&mut self, seconds: f64, dropped_starts: u64) -> bool {
        let Totals { run, figures, .. } = &mut self.totals;
        if let (Some(watch), None) = (&mut self.watch, &run.stopped_on_miss) {
            let planned = miss::planned(&self.config.pace);
            let planned = planned.map(|planned| planned.saturating_add(self.attempts));
            let standing = |rule: &Rule| figures.standing(rule, planned);
            run.stopped_on_miss = watch.look(seconds, dropped_starts, standing);
        }
        run.stopped_on_miss.is_some()
    }

    pub(crate) fn add_attempt(&mut self, attempt: &Finished) {
        self.attempts += 1;
        self.add_sample(attempt);
    }

    /// An iteration of a process that loops, or a failed attempt. Neither is a script run of its own,
    /// but the service saw it, so the load figures count it.
    pub(crate) fn add_sample(&mut self, finished: &Finished) {
        self.totals.figures.record(finished);
    }

    pub(crate) fn add_passes(&mut self, passes: Passes) {
        let Passes {
            slot,
            time,
            iterations,
            steps,
        } = passes;
        self.totals
            .figures
            .add_samples(slot.script, time, &iterations, &steps, true);
    }

    pub(crate) fn add(&mut self, mut finished: Finished) {
        let (run, facts) = (&mut self.totals.run, &finished.facts);
        run.bail_out = run.bail_out.take().or(finished.bail_out.take());
        run.seed = run.seed.or(facts.seed);
        if let Some(matches) = &mut run.filter_matches {
            let whole = self.config.filter.takes_whole(&finished.run.path);
            *matches = matches.saturating_add(facts.selected.unwrap_or(whole.into()));
        }
        if let Some(time) = facts.started {
            self.totals.figures.record_release(time);
        }
        self.totals.add(finished);
    }

    pub(crate) fn finish(mut self, end: &RunEnd) -> Run {
        let Config { pace, rules, .. } = self.config;
        let Totals { run, figures, .. } = &mut self.totals;
        (run.end_time, run.time_elapsed) = (end.time, end.seconds);
        run.interrupted = end.interrupted;
        // One shard may well have no match. `--merge` judges them together.
        run.nothing_found |= run.filter_matches == Some(0)
            && run.shard.is_none()
            && run.statuses.not_run + run.statuses.failed + run.errors == 0;
        figures.rate = pace.rate.filter(|_| pace.stages.is_empty());
        figures.dropped_starts = end.pacing.dropped_starts;
        figures.settings = Some(baseline::settings(pace, self.scripts));
        run.warnings.extend(figures.warnings());
        let times_matter = pace.is_looping() || figures.has_steps() || !rules.is_empty();
        if let Some(busy) = end.busy.filter(|_| times_matter) {
            run.warnings
                .extend(strain::warnings(pace, end, self.scripts, busy));
        }
        // An empty shard has no samples of its own to hold to a threshold.
        let rules = if self.scripts == 0 { &[][..] } else { rules };
        let baseline = self.config.baseline.as_ref();
        self.totals.finish(self.config.is_load, rules, baseline)
    }
}
