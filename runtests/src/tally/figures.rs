//! Load figures: adds up iterations, or the figures of other nodes, in bounded memory.

use std::collections::HashMap;
use std::ops::Range;

use chrono::{DateTime, TimeDelta, Utc};

use super::groups;
use super::miss::Standing;
use super::timeline::Timeline;
use crate::model::{
    Finished, Load, LoadSettings, Rule, Samples, ScriptLoad, Stats, Status, StepLoad, Steps,
};

pub(super) struct Figures {
    start: DateTime<Utc>,
    scripts: Vec<ScriptSamples>,
    places: HashMap<String, usize>,
    overall: Samples,
    timeline: Timeline,
    groups: groups::Groups,
    /// When the first and the last of the instances that were released together began.
    released: Option<(DateTime<Utc>, DateTime<Utc>)>,
    /// From the start of the first sample to the end of the last, in seconds into the run.
    measured: Option<(f64, f64)>,
    /// Some of the run is in no sample, so throughput is over `measured` alone.
    leaves_time_out: bool,
    pub(super) rate: Option<f64>,
    pub(super) dropped_starts: u64,
    pub(super) settings: Option<LoadSettings>,
}

#[derive(Default)]
struct ScriptSamples {
    name: String,
    path: String,
    samples: Samples,
    steps: Steps,
    unsampled_failures: u64,
    /// Processes that failed with no sign of a loop. If the script has one, they failed in their set-up.
    early_failures: u64,
    has_loop: bool,
    timeline: Timeline,
    step_timelines: HashMap<String, Timeline>,
}

impl ScriptSamples {
    /// Adds samples of a step, and gives its timeline. `None` if there are too many steps.
    fn add_step(&mut self, name: &str, samples: &Samples) -> Option<&mut Timeline> {
        self.steps.add(name, samples)?;
        Some(self.step_timelines.entry(name.into()).or_default())
    }
}

impl Figures {
    pub(super) fn new(start: DateTime<Utc>) -> Self {
        Self {
            start,
            scripts: Vec::new(),
            places: HashMap::new(),
            overall: Samples::default(),
            timeline: Timeline::of_run(),
            groups: groups::Groups::default(),
            released: None,
            measured: None,
            leaves_time_out: false,
            rate: None,
            dropped_starts: 0,
            settings: None,
        }
    }

    /// Gives a script its place in the order.
    pub(super) fn enrol(&mut self, name: &str, path: &str) -> usize {
        if let Some(&place) = self.places.get(path) {
            return place;
        }
        self.places.insert(path.into(), self.scripts.len());
        self.scripts.push(ScriptSamples {
            name: name.into(),
            path: path.into(),
            ..ScriptSamples::default()
        });
        self.scripts.len() - 1
    }

    /// Adds the last result of a process.
    pub(super) fn record_process(&mut self, finished: &Finished) {
        self.record(finished);
        if let Some(&place) = self.places.get(&finished.run.path) {
            let (script, has_loop) = (&mut self.scripts[place], finished.outside_loop.is_some());
            let is_early = !has_loop && finished.facts.iteration_time.is_none();
            script.early_failures += u64::from(is_early && finished.run.status == Status::Failed);
            script.has_loop |= has_loop;
        }
    }

    /// Adds a result. One that was skipped, cut short or never started is no sample.
    pub(super) fn record(&mut self, finished: &Finished) {
        let is_outside = finished.outside_loop.is_some();
        let run = finished.outside_loop.as_deref().unwrap_or(&finished.run);
        self.groups.add_run(run);
        self.leaves_time_out |= is_outside || finished.warm_up;
        let only_skips = run.ok && run.skipped == run.ran && !is_outside;
        let is_cut_short = run.status == Status::NotRun;
        if only_skips || (is_cut_short && !is_outside) || run.complete_failure.is_some() {
            return;
        }
        let (place, passed) = (self.enrol(&run.name, &run.path), run.ok || is_cut_short);
        let mut sample = Samples::default();
        if is_outside || finished.warm_up {
            self.scripts[place].unsampled_failures += u64::from(!passed);
        } else {
            let own_time = finished
                .facts
                .iteration_time
                .map(|time| time.as_micros() as u64);
            sample = Samples::one(own_time.unwrap_or((run.time_elapsed * 1e6) as u64), passed);
        }
        if !finished.warm_up {
            // The steps outside a loop are mostly its set-up, so the timeline has them at the start.
            let end = if is_outside {
                run.start_time
            } else {
                run.end_time
            };
            self.add_samples(
                place,
                run.start_time..end,
                &sample,
                &finished.facts.steps,
                passed,
            );
        }
    }

    /// Adds iterations of one script, which ran in this time and all passed or all failed, and their
    /// steps. Every sample of a live run enters here.
    pub(super) fn add_samples(
        &mut self,
        place: usize,
        time: Range<DateTime<Utc>>,
        iterations: &Samples,
        steps: &Steps,
        passed: bool,
    ) {
        let [from, at] = [time.start, time.end].map(|time| (time - self.start).as_seconds_f64());
        if iterations.count() > 0 {
            self.extend_measured(from, at);
        }
        self.overall.add(iterations);
        self.timeline.add(at, iterations);
        let script = &mut self.scripts[place];
        script.samples.add(iterations);
        script.timeline.add(at, iterations);
        script.steps.unread += steps.unread;
        for (name, samples) in steps.iter() {
            let mut samples = samples.clone();
            samples.passed = if passed { samples.count() } else { 0 };
            if let Some(timeline) = script.add_step(name, &samples) {
                timeline.add(at, &samples);
            }
        }
    }

    fn extend_measured(&mut self, from: f64, to: f64) {
        let (first, last) = self.measured.unwrap_or((from, to));
        self.measured = Some((first.min(from), last.max(to)));
    }

    pub(super) fn set_users(&mut self, seconds: f64, users: u64) {
        self.timeline.set_users(seconds, users);
    }

    /// Notes when an instance that waited at the gate really began.
    pub(super) fn record_release(&mut self, at: DateTime<Utc>) {
        let (first, last) = self.released.unwrap_or((at, at));
        self.released = Some((first.min(at), last.max(at)));
    }

    /// Adds the figures of a run that began at `start` and took so many seconds.
    pub(super) fn absorb(&mut self, load: &Load, start: DateTime<Utc>, seconds: f64) {
        let offset = (start - self.start).as_seconds_f64();
        let (from, to) = load.measured.unwrap_or((0.0, seconds));
        self.extend_measured(offset + from, offset + to);
        self.leaves_time_out |= load.measured.is_some();
        self.overall.add(&(&load.overall).into());
        self.timeline.absorb(&load.timeline, offset);
        for theirs in &load.scripts {
            let place = self.enrol(&theirs.name, &theirs.path);
            let script = &mut self.scripts[place];
            script.samples.add(&(&theirs.stats).into());
            script.steps.unread = script.steps.unread.saturating_add(theirs.unread_timings);
            script.unsampled_failures = script
                .unsampled_failures
                .saturating_add(theirs.unsampled_failures);
            script.timeline.absorb(&theirs.timeline, offset);
            for step in &theirs.steps {
                if let Some(timeline) = script.add_step(&step.name, &(&step.stats).into()) {
                    timeline.absorb(&step.timeline, offset);
                }
            }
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

    /// No one iteration need have too many step names for its script to have.
    pub(super) fn warnings(&self) -> impl Iterator<Item = String> {
        let scripts = self.scripts.iter();
        let crowded = scripts.filter(|script| script.steps.is_full() && script.steps.unread > 0);
        crowded.map(|script| {
            let path = &script.path;
            format!("{path} has too many step names, so some steps are left out. Keep ids out of the names")
        })
    }

    pub(super) fn has_steps(&self) -> bool {
        self.scripts.iter().any(|script| !script.steps.is_empty())
    }

    /// The samples so far that a rule is about. No script has more than `planned` iterations.
    pub(super) fn standing(&self, rule: &Rule, planned: Option<u64>) -> Standing {
        let mut standing = Standing::default();
        let (mut scripts, mut is_step) = (0, false);
        let subject = rule.subject.as_deref();
        for script in &self.scripts {
            standing.has_unread |= script.steps.unread > 0;
            if let Some((_, step)) = script.steps.iter().find(|(name, _)| Some(*name) == subject) {
                standing.samples.add(step);
                is_step = true;
            } else if subject.is_none_or(|name| name == script.name || name == script.path) {
                standing.samples.add(&script.samples);
                scripts += 1;
            }
        }
        // An iteration may time a step any number of times.
        let planned = planned.filter(|_| scripts > 0 && !is_step);
        let all = planned.map(|each| each.saturating_mul(scripts));
        standing.to_come = all.map(|all| all.saturating_sub(standing.samples.count()));
        standing
    }

    /// All iterations so far.
    pub(super) fn overall(&self, seconds: f64) -> Stats {
        self.overall.stats(seconds)
    }

    pub(super) fn finish(self, seconds: f64) -> Load {
        let measured = self.measured.filter(|_| self.leaves_time_out);
        let seconds = measured.map_or(seconds, |(from, to)| to - from);
        let script = |script: ScriptSamples| {
            let step = |(name, step): (&str, &Samples)| StepLoad {
                name: name.into(),
                stats: step.stats(seconds),
                timeline: (script.step_timelines.get(name)).map_or(Vec::new(), Timeline::finish),
            };
            ScriptLoad {
                stats: script.samples.stats(seconds),
                steps: script.steps.iter().map(step).collect(),
                unsampled_failures: (script.unsampled_failures).saturating_add(
                    if script.has_loop {
                        script.early_failures
                    } else {
                        0
                    },
                ),
                unread_timings: script.steps.unread,
                timeline: script.timeline.finish(),
                name: script.name,
                path: script.path,
            }
        };
        Load {
            overall: self.overall(seconds),
            scripts: self.scripts.into_iter().map(script).collect(),
            measured,
            first_start: self.released.map(|(first, _)| first),
            start_spread: self
                .released
                .map(|(first, last)| (last - first).as_seconds_f64()),
            rate: self.rate,
            dropped_starts: self.dropped_starts,
            timeline: self.timeline.finish(),
            failure_groups: self.groups.finish(),
            settings: self.settings,
        }
    }
}
