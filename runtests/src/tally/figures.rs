//! Load figures: adds up iterations, or the figures of other nodes, in bounded memory.

use std::collections::HashMap;

use chrono::{DateTime, TimeDelta, Utc};

use super::samples::{self, Samples, Steps};
use super::{groups, timeline};
use crate::{Load, ScriptLoad, ScriptRun, Stats, Status, StepLoad};

pub(crate) struct Tally {
    start: DateTime<Utc>,
    scripts: Vec<Script>,
    places: HashMap<String, usize>,
    overall: Samples,
    timeline: timeline::Timeline,
    groups: groups::Groups,
    /// When the first and the last of the instances that were released together began.
    released: Option<(DateTime<Utc>, DateTime<Utc>)>,
    pub(crate) rate: Option<f64>,
    pub(crate) dropped_starts: u64,
}

#[derive(Default)]
struct Script {
    name: String,
    path: String,
    samples: Samples,
    steps: Vec<(String, Samples)>,
}

impl Tally {
    pub(crate) fn new(start: DateTime<Utc>) -> Self {
        Self {
            start,
            scripts: Vec::new(),
            places: HashMap::new(),
            overall: Samples::default(),
            timeline: timeline::Timeline::new(),
            groups: groups::Groups::default(),
            released: None,
            rate: None,
            dropped_starts: 0,
        }
    }

    /// Gives a script its place in the order.
    pub(crate) fn enrol(&mut self, name: &str, path: &str) -> usize {
        if let Some(&place) = self.places.get(path) {
            return place;
        }
        self.places.insert(path.into(), self.scripts.len());
        self.scripts.push(Script {
            name: name.into(),
            path: path.into(),
            ..Script::default()
        });
        self.scripts.len() - 1
    }

    /// Adds an iteration. One that was skipped, cut short or never started is no sample.
    pub(crate) fn record(&mut self, run: &ScriptRun, steps: &Steps) {
        self.groups.add_run(run);
        let only_skips = run.ok && run.skipped == run.ran;
        if only_skips || run.status == Status::NotRun || run.complete_failure.is_some() {
            return;
        }
        let sample = Samples::one((run.time_elapsed * 1e6) as u64, run.ok);
        self.overall.add(&sample);
        self.timeline
            .add((run.end_time - self.start).as_seconds_f64(), 0.0, &sample);
        let place = self.enrol(&run.name, &run.path);
        let script = &mut self.scripts[place];
        script.samples.add(&sample);
        for (name, samples) in steps.iter() {
            let Some(step) = samples::named(&mut script.steps, name) else {
                continue;
            };
            step.add(samples);
            step.passed += if run.ok { samples.count() } else { 0 };
        }
    }

    /// Notes when an instance that waited at the gate really began.
    pub(crate) fn record_release(&mut self, at: DateTime<Utc>) {
        let (first, last) = self.released.unwrap_or((at, at));
        self.released = Some((first.min(at), last.max(at)));
    }

    /// Adds the figures of a run that began at `start`.
    pub(crate) fn absorb(&mut self, load: &Load, start: DateTime<Utc>) {
        self.overall.add(&(&load.overall).into());
        for theirs in &load.scripts {
            let place = self.enrol(&theirs.name, &theirs.path);
            let script = &mut self.scripts[place];
            script.samples.add(&(&theirs.stats).into());
            for their_step in &theirs.steps {
                let Some(step) = samples::named(&mut script.steps, &their_step.name) else {
                    continue;
                };
                step.add(&(&their_step.stats).into());
            }
        }
        let offset = (start - self.start).as_seconds_f64();
        for interval in &load.timeline {
            self.timeline.add(
                offset + interval.start + interval.length / 2.0,
                interval.length,
                &(&interval.stats).into(),
            );
        }
        for group in &load.failure_groups {
            self.groups.add(group.clone());
        }
        if let Some((first, spread)) = load.first_start.zip(load.start_spread) {
            self.record_release(first);
            self.record_release(
                first
                    .checked_add_signed(TimeDelta::nanoseconds((spread * 1e9) as i64))
                    .unwrap_or(first),
            );
        }
        self.dropped_starts = self.dropped_starts.saturating_add(load.dropped_starts);
    }

    pub(crate) fn has_steps(&self) -> bool {
        self.scripts.iter().any(|script| !script.steps.is_empty())
    }

    /// All iterations so far.
    pub(crate) fn overall(&self, seconds: f64) -> Stats {
        self.overall.stats(seconds)
    }

    pub(crate) fn finish(self, seconds: f64) -> Load {
        let step = |(name, step): (String, Samples)| StepLoad {
            name,
            stats: step.stats(seconds),
        };
        let script = |Script {
                          name,
                          path,
                          samples,
                          steps,
                      }| ScriptLoad {
            name,
            path,
            stats: samples.stats(seconds),
            steps: steps.into_iter().map(step).collect(),
        };
        Load {
            overall: self.overall(seconds),
            scripts: self.scripts.into_iter().map(script).collect(),
            first_start: self.released.map(|(first, _)| first),
            start_spread: self
                .released
                .map(|(first, last)| (last - first).as_seconds_f64()),
            rate: self.rate,
            dropped_starts: self.dropped_starts,
            timeline: self.timeline.finish(),
            failure_groups: self.groups.finish(),
        }
    }
}
