//! The one stage that adds results up, groups failures and merges Runs.

mod amend;
mod baseline;
mod counters;
mod figures;
mod groups;
mod limit;
mod live;
mod merge;
mod miss;
mod mix;
mod samples;
mod series;
mod strain;
#[cfg(test)]
mod tests;
mod threshold;
mod timeline;
mod totals;

use chrono::{DateTime, Utc};

pub(crate) use amend::{add_error, mark_interrupted, set_setup};
pub(crate) use baseline::{Baseline, same_load};
pub(crate) use limit::{Finder, Step};
pub(crate) use merge::merge;

use crate::model::{Counter, Filter, Finished, Pace, Pacing, Progress, Rule, Run, Sample, Stats};
use crate::os::Busy;
use totals::Totals;

/// Adds these fields of one value to those of another.
macro_rules! add {
    ($total:ident, $part:ident: $($field:ident),+) => { $($total.$field = $total.$field.saturating_add($part.$field);)+ };
}
use add;

/// How many iterations of a long run stay in `script_runs`.
pub(crate) const KEPT_ITERATIONS: usize = 1000;

#[derive(Clone, Default)]
pub(crate) struct Config {
    pub(crate) pace: Pace,
    pub(crate) filter: Filter,
    pub(crate) rules: Vec<Rule>,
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
    /// How far into the run the pace began.
    pub(crate) began: f64,
    /// Only a load run has this.
    pub(crate) busy: Option<Busy>,
    /// Some script is in Rust, and was built without `--release`.
    pub(crate) unoptimised: bool,
}

/// A run that is under way.
pub(crate) struct Tally<'a> {
    config: &'a Config,
    totals: Totals,
    scripts: usize,
    watch: Option<miss::MissGuard<'a>>,
    /// How many samples are of failed attempts, which use up no iteration.
    attempts: u64,
    users: u64,
    /// How many scripts have turned out to have no test at all.
    empty_scripts: usize,
    /// How many dropped starts the progress so far has had.
    dropped_starts: u64,
}

impl<'a> Tally<'a> {
    /// `header` is what is known before any script starts. Each script is a name and a path.
    pub(crate) fn new<'s>(
        config: &'a Config,
        header: Run,
        scripts: impl ExactSizeIterator<Item = (&'s str, &'s str)>,
    ) -> Self {
        let is_part = header.node.is_some() || header.shard.is_some();
        let watch = || miss::MissGuard::new(&config.rules, &config.pace, is_part);
        let mut tally = Self {
            watch: config.stop_on_miss.then(watch),
            attempts: 0,
            users: 0,
            empty_scripts: 0,
            dropped_starts: 0,
            config,
            totals: Totals::new(header, config.pace.is_looping()),
            scripts: scripts.len(),
        };
        tally.totals.run.filter_matches = config.filter.is_set().then_some(0);
        for (name, path) in scripts {
            tally.totals.place(path);
            tally.totals.figures.enrol(name, path);
        }
        tally
    }

    /// The source of the script at this place has a loop.
    pub(crate) fn expect_loop(&mut self, script: usize) {
        self.totals.figures.scripts[script].may_loop = true;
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
        self.users = users as u64;
        self.totals.figures.set_users(seconds, self.users);
    }

    pub(crate) fn is_progress_due(&self, seconds: f64) -> bool {
        self.totals.figures.live.is_due(seconds)
    }

    /// The figures since the last call, and those of the last few seconds.
    pub(crate) fn progress(&mut self, seconds: f64, dropped_starts: u64) -> [Progress; 2] {
        let figures = &mut self.totals.figures;
        let standing = |rule| {
            figures
                .standing(rule, None)
                .judge(rule, seconds, dropped_starts)
        };
        let thresholds = Vec::from_iter(self.config.rules.iter().map(standing));
        let newly_dropped = dropped_starts.saturating_sub(self.dropped_starts);
        self.dropped_starts += newly_dropped;
        let both = figures
            .live
            .turn(seconds, &figures.scripts, &figures.counters);
        both.map(|progress| Progress {
            users: self.users,
            dropped_starts: newly_dropped,
            thresholds: thresholds.clone(),
            ..progress
        })
    }

    pub(crate) fn add_counts(&mut self, counters: &[Counter], unread: u64) {
        self.totals.figures.add_counts(counters, unread);
    }

    /// Whether `--stop-on-miss` ends the run now, so many seconds after its start.
    pub(crate) fn should_stop(&mut self, seconds: f64, dropped_starts: u64) -> bool {
        let Totals { run, figures, .. } = &mut self.totals;
        if let (Some(watch), None) = (&mut self.watch, &run.stopped_on_miss) {
            let pace = &self.config.pace;
            let heaviest = pace.weights.iter().copied().reduce(f64::max);
            let planned = heaviest.map_or_else(
                || miss::planned(pace),
                |it| miss::planned(&pace.weighted(it)),
            );
            let planned = planned.map(|planned| planned.saturating_add(self.attempts));
            let standing = |rule: &Rule| figures.standing(rule, planned);
            let may_drop = self.config.rules.iter().any(Rule::limits_drops);
            run.stopped_on_miss = match dropped_starts > 0 && !may_drop {
                true => Some("a scheduled start was dropped, and no threshold allows that.".into()),
                false => watch.look(seconds, dropped_starts, standing),
            };
        }
        run.stopped_on_miss.is_some()
    }

    /// A failed attempt is no script run of its own, but the service saw it, so the figures count it.
    pub(crate) fn add_attempt(&mut self, attempt: &Finished) {
        self.attempts += 1;
        self.totals.figures.record(attempt, false);
    }

    pub(crate) fn add_iteration(&mut self, iteration: &Finished) {
        self.totals.figures.record(iteration, true);
    }

    pub(crate) fn add_samples(&mut self, script: usize, samples: &[Sample], unread: u64) {
        self.totals.figures.add_samples(script, samples, unread);
    }

    pub(crate) fn add(&mut self, mut finished: Finished) {
        let (run, facts) = (&mut self.totals.run, &finished.facts);
        run.bail_out = run.bail_out.take().or(finished.bail_out.take());
        run.seed = run.seed.or(facts.seed);
        self.empty_scripts += usize::from(facts.is_empty);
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
        figures.note_unreached_loops();
        // One shard may well have no match. `--merge` judges them together.
        let are_all_empty = self.empty_scripts > 0 && self.empty_scripts == self.scripts;
        run.nothing_found |= (run.filter_matches == Some(0) || are_all_empty)
            && run.shard.is_none()
            && run.statuses.not_run + run.statuses.failed + run.errors == 0;
        figures.load.rate = pace.rate.filter(|_| pace.stages.is_empty());
        let mut settings = baseline::settings(pace, self.scripts);
        let weights = figures
            .scripts
            .iter()
            .map(|it| it.load.path.clone())
            .zip(pace.weights.clone());
        settings.weights = weights.filter(|it| it.1 != 1.0).collect();
        figures.load.settings = Some(settings);
        for &(place, dropped) in &end.pacing.dropped_starts {
            figures.scripts[place].load.dropped_starts = dropped;
            figures.load.dropped_starts += dropped;
        }

        // A rate is over the time that was asked for, or the time taken if that is longer.
        let loops = figures.scripts.iter().any(|it| it.load.loops == Some(true));
        let (began, from, taken) = match loops || !pace.warm_up.is_zero() {
            true => (
                end.began,
                end.began + pace.warm_up.as_secs_f64(),
                figures.last_end,
            ),
            false => (0.0, 0.0, end.seconds),
        };
        let asked = pace.time_asked().filter(|_| !end.pacing.was_stopped);
        let to = (taken.max(from)).max(began + asked.unwrap_or_default().as_secs_f64());
        figures.add_span(from, to);
        figures.load.measured = Some((from, to)).filter(|it| *it != (0.0, end.seconds));

        run.warnings.extend(figures.warnings());
        if pace.is_load() {
            run.warnings.extend(mix::warning(pace, &figures.mix()));
        }
        if pace.is_looping() || (pace.is_load() && figures.has_steps()) || !rules.is_empty() {
            run.warnings.extend(strain::warnings(pace, end, figures));
        }
        // An empty shard has no samples of its own to hold to a threshold.
        let rules = if self.scripts == 0 { &[][..] } else { rules };
        let baseline = self.config.baseline.as_ref();
        self.totals.finish(pace.is_load(), rules, baseline)
    }
}
