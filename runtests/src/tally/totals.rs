//! Adds results up, in bounded memory, for a run and for a merge alike.

use std::collections::HashMap;

use super::baseline::{self, Baseline};
use super::figures::Figures;
use super::{KEPT_ITERATIONS, add, threshold};
use crate::model::{FORMAT, Finished, Rule, Run, ScriptRun, Status};
use crate::verdict;

const MAX_FAILURES: usize = 10_000;
const MAX_TRACES: usize = 1000;

/// A script's run and a whole run have these fields alike.
macro_rules! add_counts {
    ($total:expr, $part:expr) => {{
        let (total, part) = (&mut $total, &$part);
        total.plan = Some(total.plan.unwrap_or(0).saturating_add(part.plan.unwrap_or(0)));
        add!(total, part: ran, passed, failed, skipped, todo, errors, failures_dropped);
        total.checks.add(part.checks);
        total.underrun |= part.underrun;
        total.overrun |= part.overrun;
        // Counted as dropped until `finish` has seen which of them are kept.
        total.failures_dropped = total.failures_dropped.saturating_add(part.failures.len() as u64);
    }};
}

pub(super) struct Totals {
    pub(super) run: Run,
    pub(super) figures: Figures,
    /// Plain passes, passes worth a look, and the rest, each with its script's place in the order.
    kept: [Vec<(usize, ScriptRun)>; 3],
    room: usize,
    /// By path.
    order: HashMap<String, usize>,
}

impl Totals {
    /// A long run keeps only some of its results.
    pub(super) fn new(header: Run, is_long: bool) -> Self {
        let run = Run {
            format: FORMAT,
            name: "Overall".into(),
            plan: Some(0),
            ..header
        };
        Self {
            figures: Figures::new(run.start_time),
            run,
            kept: Default::default(),
            order: HashMap::new(),
            room: if is_long { KEPT_ITERATIONS } else { usize::MAX },
        }
    }

    /// A script's place in the order, which is that of the first calls.
    pub(super) fn place(&mut self, path: &str) -> usize {
        let next = self.order.len();
        *self.order.entry(path.into()).or_insert(next)
    }

    pub(super) fn add(&mut self, finished: Finished) {
        self.figures.record(&finished, false);
        let result = finished.run;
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
        self.keep(result);
    }

    /// Adds a whole saved run, but for its figures.
    pub(super) fn absorb(&mut self, part: Run) {
        add_counts!(self.run, part);
        let (ours, theirs) = (&mut self.run.statuses, &part.statuses);
        add!(ours, theirs: passed, failed, error, skipped, timed_out, not_run);
        let total = &mut self.run;
        add!(total, part: script_runs_dropped);
        for path in &part.complete_failures {
            self.add_complete_failure(path);
        }
        part.script_runs.into_iter().for_each(|it| self.keep(it));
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
        let place = self.place(&result.path);
        self.kept[interest].push((place, result));
    }

    /// `is_load` keeps the figures even if no step was timed.
    pub(super) fn finish(self, is_load: bool, rules: &[Rule], baseline: Option<&Baseline>) -> Run {
        let Self {
            mut run,
            figures,
            kept,
            ..
        } = self;
        let mut kept: Vec<_> = kept.into_iter().flatten().collect();
        kept.sort_by_key(|(place, result)| (*place, result.instance, result.iteration));
        run.script_runs = kept.into_iter().map(|(_, result)| result).collect();
        let results = run.script_runs.iter();
        let failures = results.clone().flat_map(|result| &result.failures);
        run.failures = failures.take(MAX_FAILURES).cloned().collect();
        let listed = run.failures.len() as u64;
        run.failures_dropped = run.failures_dropped.saturating_sub(listed);
        let traces = results.flat_map(|result| &result.stack_traces);
        run.stack_traces = traces.take(MAX_TRACES).cloned().collect();
        if is_load || figures.has_steps() || !rules.is_empty() || baseline.is_some() {
            let load = figures.finish();
            let baseline = &baseline.map(|it| it.with_names_of(&load));
            if let Some(baseline) = baseline {
                run.baseline = Some(baseline.compare(&load, &mut run.warnings));
            }
            run.thresholds = threshold::judge_all(rules, &load, |rule| match baseline {
                Some(baseline) => baseline.judge(rule, &load, &mut run.warnings),
                None => baseline::not_judged(rule, "there is no baseline".into()),
            });
            run.load = Some(load);
        }
        verdict::settle(&mut run);
        run
    }
}
