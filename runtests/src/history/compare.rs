//! Sets a Run beside earlier ones. Of each of those, it keeps only what bears on this one.

use std::collections::HashMap;

use chrono::{DateTime, Utc};

use super::results::{self, TestId};
use super::trends::{self, SameLoad};
use crate::model::PastResult::{self, Failed, Retried};
use crate::model::{History, Run, TestHistory, TrendLine, TrendPoint};

/// So many of a test's results are shown, and decide whether it is flaky.
const LAST_RESULTS: usize = 20;

/// The Run that the others are compared with.
pub(super) struct Tonight<'a> {
    run: &'a Run,
    results: Vec<(TestId<'a>, PastResult)>,
    places: HashMap<TestId<'a>, usize>,
    trends: Vec<TrendLine>,
    same_load: SameLoad,
}

/// An earlier Run. Its lists are in the order of those of [`Tonight`].
pub(super) struct Night {
    time: DateTime<Utc>,
    results: Vec<Option<PastResult>>,
    /// Since when a test had been failing then, which may be before the oldest Run that is kept.
    failing_since: HashMap<usize, DateTime<Utc>>,
    figures: Vec<Option<f64>>,
}

impl<'a> Tonight<'a> {
    pub(super) fn new(run: &'a Run, same_load: SameLoad) -> Self {
        let mut results = results::of_run(run);
        results.sort_unstable_by_key(|&(id, result)| (id, std::cmp::Reverse(result)));
        results.dedup_by_key(|it| it.0);
        Self {
            places: results.iter().map(|it| it.0).zip(0..).collect(),
            trends: trends::of_run(run),
            run,
            results,
            same_load,
        }
    }

    pub(super) fn night(&self, earlier: &Run) -> Night {
        let mut results = vec![None; self.results.len()];
        for (id, result) in results::of_run(earlier) {
            if let Some(&place) = self.places.get(&id) {
                results[place] = results[place].max(Some(result));
            }
        }
        let since = |it: &TestHistory| {
            let id = (it.script.as_deref(), it.test.as_deref());
            Some((*self.places.get(&id)?, it.since?))
        };
        let still_failing = earlier.history.iter().flat_map(|it| &it.still_failing);
        let is_alike = trends::are_alike(earlier, self.run, self.same_load);
        let theirs = if is_alike {
            trends::of_run(earlier)
        } else {
            Vec::new()
        };
        let figure = |ours: &TrendLine| {
            let id = (&ours.script, &ours.step, ours.metric);
            let line = theirs
                .iter()
                .find(|it| (&it.script, &it.step, it.metric) == id);
            Some(line?.points[0].value)
        };
        Night {
            time: earlier.start_time,
            results,
            failing_since: still_failing.filter_map(since).collect(),
            figures: self.trends.iter().map(figure).collect(),
        }
    }

    /// `nights` has the oldest first.
    pub(super) fn compare(mut self, nights: &[Night]) -> History {
        let mut history = History {
            runs: nights.len() as u64,
            ..History::default()
        };
        for (place, &((script, test), now)) in self.results.iter().enumerate() {
            let (mut results, mut since) = (Vec::new(), None);
            for night in nights {
                let Some(result) = night.results[place] else {
                    continue;
                };
                let known = night
                    .failing_since
                    .get(&place)
                    .filter(|_| results.is_empty());
                since = (result == Failed).then(|| since.or(known.copied()).unwrap_or(night.time));
                results.push(result);
            }
            results.push(now);
            let results = &results[results.len().saturating_sub(LAST_RESULTS)..];
            let entry = || TestHistory {
                script: script.map(str::to_owned),
                test: test.map(str::to_owned),
                since: since.or((now == Failed).then_some(self.run.start_time)),
                results: results.to_vec(),
            };
            match (since.is_some(), now == Failed) {
                (false, true) => history.newly_failing.push(entry()),
                (true, true) => history.still_failing.push(entry()),
                (true, false) => history.fixed.push(entry()),
                (false, false) => {}
            }
            history.flaky.extend(is_flaky(results).then(entry));
        }
        for (place, line) in self.trends.iter_mut().enumerate() {
            let point = |night: &Night| {
                let (time, value) = (night.time, night.figures[place]?);
                Some(TrendPoint { time, value })
            };
            line.points.splice(..0, nights.iter().filter_map(point));
        }
        history.trends = self.trends;
        history
    }
}

/// One break and one fix are the usual course of things. A second break is not.
fn is_flaky(results: &[PastResult]) -> bool {
    let stretches = results.chunk_by(|a, b| (*a == Failed) == (*b == Failed));
    results.contains(&Retried) || stretches.filter(|it| it[0] == Failed).count() > 1
}
