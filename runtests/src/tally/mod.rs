//! The one place that adds results up and reaches the verdict, for a run and for a merge.

mod figures;
mod groups;
mod merge;
mod samples;
mod threshold;
mod timeline;

use chrono::{DateTime, Utc};

pub(crate) use figures::Tally;
pub(crate) use merge::merge;
pub(crate) use samples::Steps;
pub(crate) use threshold::Rule;

use crate::model::FORMAT;
use crate::{Run, ScriptRun, Status};

/// How many iterations of a long run stay in `script_runs`.
pub(crate) const KEPT_ITERATIONS: usize = 1000;
const MAX_FAILURES: usize = 10_000;
const MAX_TRACES: usize = 1000;

/// A script's run and a whole run have these fields alike.
macro_rules! add_counts {
    ($total:expr, $part:expr) => {{
        let (total, part) = (&mut $total, &$part);
        total.plan = Some(total.plan.unwrap_or(0).saturating_add(part.plan.unwrap_or(0)));
        add!(total, part: ran, passed, failed, skipped, todo, errors, failures_dropped);
        total.underrun |= part.underrun;
        total.overrun |= part.overrun;
        // Counted as dropped until `finish` has seen which of them are kept.
        total.failures_dropped = total.failures_dropped.saturating_add(part.failures.len() as u64);
    }};
}

macro_rules! add {
    ($total:ident, $part:ident: $($field:ident),+) => { $($total.$field = $total.$field.saturating_add($part.$field);)+ };
}

pub(crate) struct Totals {
    pub(crate) run: Run,
    pub(crate) tally: Tally,
    /// Plain passes, passes worth a look, and the rest, each with its script's place in the order.
    kept: [Vec<(usize, ScriptRun)>; 3],
    room: usize,
}

impl Totals {
    /// `room` is how many results to keep.
    pub(crate) fn new(start_time: DateTime<Utc>, room: usize) -> Self {
        let run = Run {
            format: FORMAT,
            name: "Overall".into(),
            plan: Some(0),
            start_time,
            ..Run::default()
        };
        Self {
            run,
            tally: Tally::new(start_time),
            kept: Default::default(),
            room,
        }
    }

    pub(crate) fn add(&mut self, result: ScriptRun, steps: &Steps) {
        add_counts!(self.run, result);
        let statuses = &mut self.run.statuses;
        *match result.status {
            Status::Passed => &mut statuses.passed,
            Status::Failed => &mut statuses.failed,
            Status::Error => &mut statuses.error,
            Status::Skipped => &mut statuses.skipped,
            Status::TimedOut => &mut statuses.timed_out,
            Status::NotRun => &mut statuses.not_run,
        } += 1;
        if result.complete_failure.is_some() {
            self.add_complete_failure(&result.path);
        }
        self.tally.record(&result, steps);
        self.keep(result);
    }

    /// Adds a whole saved run.
    pub(crate) fn absorb(&mut self, part: Run) {
        add_counts!(self.run, part);
        let (ours, theirs) = (&mut self.run.statuses, &part.statuses);
        add!(ours, theirs: passed, failed, error, skipped, timed_out, not_run);
        let total = &mut self.run;
        add!(total, part: script_runs_dropped);
        part.complete_failures
            .iter()
            .for_each(|path| self.add_complete_failure(path));
        match &part.load {
            Some(load) => self.tally.absorb(load, part.start_time),
            None => part
                .script_runs
                .iter()
                .for_each(|result| self.tally.record(result, &Steps::default())),
        }
        part.script_runs
            .into_iter()
            .for_each(|result| self.keep(result));
    }

    fn add_complete_failure(&mut self, path: &str) {
        if !self.run.complete_failures.iter().any(|known| known == path) {
            self.run.complete_failures.push(path.into());
        }
    }

    /// Once there is no room, a result stays only by pushing out one of less interest.
    fn keep(&mut self, result: ScriptRun) {
        let interest = if result.ok {
            usize::from(result.flaky || !result.warnings.is_empty())
        } else {
            2
        };
        if self.kept.iter().map(Vec::len).sum::<usize>() >= self.room {
            self.run.script_runs_dropped += 1;
            if self.kept[..interest]
                .iter_mut()
                .find_map(Vec::pop)
                .is_none()
            {
                return;
            }
        }
        let place = self.tally.enrol(&result.name, &result.path);
        self.kept[interest].push((place, result));
    }

    /// `load` keeps the figures even if no step was timed.
    pub(crate) fn finish(self, load: bool, rules: &[Rule]) -> Run {
        let Self {
            mut run,
            tally,
            kept,
            ..
        } = self;
        let mut kept: Vec<_> = kept.into_iter().flatten().collect();
        kept.sort_by_key(|(place, result)| (*place, result.instance, result.iteration));
        run.script_runs = kept.into_iter().map(|(_, result)| result).collect();
        run.failures = run
            .script_runs
            .iter()
            .flat_map(|result| &result.failures)
            .take(MAX_FAILURES)
            .cloned()
            .collect();
        run.failures_dropped = run
            .failures_dropped
            .saturating_sub(run.failures.len() as u64);
        run.stack_traces = run
            .script_runs
            .iter()
            .flat_map(|result| &result.stack_traces)
            .take(MAX_TRACES)
            .cloned()
            .collect();
        if load || tally.has_steps() || !rules.is_empty() {
            let figures = tally.finish(run.time_elapsed);
            run.thresholds = rules
                .iter()
                .map(|rule| rule.judge(&figures, run.time_elapsed))
                .collect();
            run.load = Some(figures);
        }
        run.ok = verdict(&run, rules);
        run
    }
}

fn verdict(run: &Run, rules: &[Rule]) -> bool {
    let failures_allowed = run.load.as_ref().is_some_and(|load| {
        let mut failing = load
            .scripts
            .iter()
            .filter(|script| script.stats.passed < script.stats.count)
            .peekable();
        failing.peek().is_some()
            && failing.all(|script| rules.iter().any(|rule| rule.covers(script)))
    });
    let statuses = &run.statuses;
    let cut_short = run.interrupted || run.bail_out.is_some() || statuses.not_run > 0;
    let errors = run.errors > 0 || statuses.error > 0 || statuses.timed_out > 0;
    let failures = (run.failed > 0 || statuses.failed > 0) && !failures_allowed;
    !(cut_short || errors || failures || run.nothing_found)
        && run.thresholds.iter().all(|threshold| threshold.ok)
}
