//! Sets a Run beside earlier ones. Of each of those, it keeps only what bears on this one.

use std::borrow::Cow;
use std::collections::{BTreeMap, BTreeSet, HashMap};

use chrono::{DateTime, Utc};

use super::results::{self, CheckPlace, Extent, Topic};
use super::trends::{self, SameLoad};
use crate::model::PastResult::{self, Failed, Passed, Retried};
use crate::model::{History, Run, TestHistory, TrendLine, TrendPoint};

/// So many of a test's results are shown, and decide whether it is flaky.
pub(super) const LAST_RESULTS: usize = 20;

/// The Run that the others are compared with.
pub(super) struct Tonight<'a> {
    run: &'a Run,
    results: Vec<(Topic<'a>, PastResult)>,
    places: foldhash::HashMap<Topic<'a>, usize>,
    /// The same for the checks that have failed, by where they are.
    failed_checks: HashMap<CheckPlace, usize>,
    extents: HashMap<String, Extent>,
    trends: Vec<TrendLine>,
    same_load: SameLoad,
}

/// An earlier Run. Its lists are in the order of those of [`Tonight`].
pub(super) struct Night {
    time: DateTime<Utc>,
    results: Vec<Option<PastResult>>,
    /// The checks that failed then, and that tonight's Run does not have by those names.
    other_failures: BTreeMap<Topic<'static>, Option<CheckPlace>>,
    extents: HashMap<String, Extent>,
    /// Since when a test had been failing then, which may be before the oldest Run that is kept.
    failing_since: HashMap<Topic<'static>, DateTime<Utc>>,
    figures: Vec<Option<f64>>,
    /// A hash for each test that it has a result of, and for each script with the tests that it ran.
    pub(super) holds: Vec<u64>,
}

/// The results of one topic, as they are gone through from the oldest on.
#[derive(Default)]
struct Course {
    results: Vec<PastResult>,
    /// While it fails: since when, and beside which tests it failed last.
    failing: Option<(DateTime<Utc>, Option<u64>)>,
}

impl Course {
    /// What a Run says of the topic, given the `result` that it has under that name.
    fn reading(
        &self,
        topic: &Topic,
        result: Option<PastResult>,
        extent: Option<&Extent>,
    ) -> Option<PastResult> {
        let (Some((_, tests)), Some(extent), None) = (self.failing, extent, &topic.test) else {
            return result;
        };
        let is_comparable = !extent.is_filtered || Some(extent.tests) == tests;
        match result {
            Some(Failed) => result,
            _ if !is_comparable => None,
            // A check may have another name when it passes.
            None if topic.check.is_some() && extent.is_clean => Some(Passed),
            _ => result,
        }
    }

    fn add(&mut self, result: PastResult, time: DateTime<Utc>, extent: Option<&Extent>) {
        let since = self.failing.map_or(time, |it| it.0);
        self.failing = (result == Failed).then_some((since, extent.map(|it| it.tests)));
        self.results.push(result);
    }
}

impl<'a> Tonight<'a> {
    pub(super) fn new(run: &'a Run, same_load: SameLoad) -> Self {
        let found = results::of_run(run);
        let mut results = found.all;
        results.sort_unstable_by(|a, b| a.0.cmp(&b.0).then(b.1.cmp(&a.1)));
        results.dedup_by(|a, b| a.0 == b.0);
        let places: foldhash::HashMap<_, _> =
            results.iter().map(|it| it.0.clone()).zip(0..).collect();
        let checks = found.places.into_iter();
        Self {
            failed_checks: checks
                .filter_map(|(it, at)| Some((at, *places.get(&it)?)))
                .collect(),
            places,
            extents: found.extents,
            trends: trends::of_run(run),
            run,
            results,
            same_load,
        }
    }

    pub(super) fn night(&self, earlier: &Run) -> Night {
        let found = results::of_run(earlier);
        let (mut results, mut other_failures) = (vec![None; self.results.len()], BTreeMap::new());
        for (topic, result) in found.all {
            let by_place = || self.failed_checks.get(found.places.get(&topic)?);
            match self.places.get(&topic).or_else(by_place) {
                Some(&place) => results[place] = results[place].max(Some(result)),
                None if result == Failed && topic.check.is_some() => {
                    let place = found.places.get(&topic).cloned();
                    other_failures.insert(topic.into_owned(), place);
                }
                None => {}
            }
        }
        let since = |it: &TestHistory| {
            let topic = Topic {
                script: it.script.clone().map(Cow::Owned),
                test: it.test.clone().map(Cow::Owned),
                check: it.check.clone().map(Cow::Owned),
            };
            Some((topic, it.since?))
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
            other_failures,
            extents: found.extents,
            holds: found.hashes,
            failing_since: still_failing.filter_map(since).collect(),
            figures: self.trends.iter().map(figure).collect(),
        }
    }

    /// `nights` has the oldest first.
    pub(super) fn compare(mut self, mut nights: Vec<Night>) -> History {
        use_latest_names(&mut nights);
        let nights = &nights[..];
        let mut history = History {
            runs: nights.len() as u64,
            ..History::default()
        };
        for (place, (topic, _)) in self.results.iter().enumerate() {
            self.add_topic(&mut history, topic, Some(place), nights);
        }
        for topic in BTreeSet::from_iter(nights.iter().flat_map(|it| it.other_failures.keys())) {
            self.add_topic(&mut history, topic, None, nights);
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

    /// `place` is that among tonight's results, if it has one.
    fn add_topic(
        &self,
        history: &mut History,
        topic: &Topic,
        place: Option<usize>,
        nights: &[Night],
    ) {
        let script = topic.script.as_deref().unwrap_or_default();
        let mut course = Course::default();
        for night in nights {
            let result = match place {
                Some(place) => night.results[place],
                None => night.other_failures.contains_key(topic).then_some(Failed),
            };
            if result.is_none() && course.failing.is_none() {
                continue;
            }
            // Only a failure is ever compared with another Run by its extent.
            let has_failed = result == Some(Failed) || course.failing.is_some();
            let extent = has_failed.then(|| night.extents.get(script)).flatten();
            if let Some(result) = course.reading(topic, result, extent) {
                let known = course
                    .results
                    .is_empty()
                    .then(|| night.failing_since.get(topic));
                course.add(
                    result,
                    known.flatten().copied().unwrap_or(night.time),
                    extent,
                );
            }
        }
        let result = place.map(|place| self.results[place].1);
        let Some(now) = course.reading(topic, result, self.extents.get(script)) else {
            return;
        };
        let since = course.failing.map(|it| it.0);
        course.results.push(now);
        let results = &course.results[course.results.len().saturating_sub(LAST_RESULTS)..];
        let entry = || TestHistory {
            script: topic.script.as_deref().map(str::to_owned),
            test: topic.test.as_deref().map(str::to_owned),
            check: topic.check.as_deref().map(str::to_owned),
            since: since.or((now == Failed).then_some(self.run.start_time)),
            results: results.to_vec(),
        };
        let is_unsteady = now == Retried || has_broken_twice(results);
        match (since.is_some(), now == Failed) {
            (false, true) => history.newly_failing.push(entry()),
            (true, true) => history.still_failing.push(entry()),
            // What has been fixed is not flaky, and the other way round.
            (true, false) if !is_unsteady => return history.fixed.push(entry()),
            _ => {}
        }
        if is_unsteady || results.contains(&Retried) {
            history.flaky.push(entry());
        }
    }
}

/// A check that failed with another value in its name each time is one check, and is fixed once.
fn use_latest_names(nights: &mut [Night]) {
    let mut latest = HashMap::new();
    for night in nights.iter_mut().rev() {
        let rename = |(topic, place): (Topic<'static>, Option<CheckPlace>)| match place.clone() {
            Some(key) => (latest.entry(key).or_insert(topic).clone(), place),
            None => (topic, None),
        };
        let failures = std::mem::take(&mut night.other_failures);
        night.other_failures = failures.into_iter().map(rename).collect();
    }
}

/// One break and one fix are the usual course of things. A second break is not.
fn has_broken_twice(results: &[PastResult]) -> bool {
    let stretches = results.chunk_by(|a, b| (*a == Failed) == (*b == Failed));
    stretches.filter(|it| it[0] == Failed).count() > 1
}
