//! Load figures: adds up samples, or the figures of other runs, in bounded memory.

use std::collections::HashMap;
use std::time::Duration;

use chrono::{DateTime, TimeDelta, Utc};

use super::counters::{self, Counters};
use super::groups::Groups;
use super::live::Live;
use super::miss::Standing;
use super::mix::Ingredient;
use super::samples::Samples;
use super::series::{ScriptSeries, Series, Spans};
use super::timeline::Timeline;
use crate::model::{Counter, Finished, Load, Looping, Phase, Rule, Run, Sample, Stats, Status};

pub(super) struct Figures {
    start: DateTime<Utc>,
    pub(super) scripts: Vec<ScriptSeries>,
    places: HashMap<String, usize>,
    overall: Series,
    spans: Spans,
    pub(super) groups: Groups,
    pub(super) counters: Counters,
    pub(super) live: Live,
    /// When the first iteration that counts began, in seconds into the run.
    first_start: Option<f64>,
    /// When the first and the last of the instances that were released together began.
    released: Option<(DateTime<Utc>, DateTime<Utc>)>,
    /// When the last counted iteration ended, in seconds into the run.
    pub(super) last_end: f64,
    /// Its `measured`, `rate`, `dropped_starts`, `unfinished` and `settings`.
    pub(super) load: Load,
}

impl Figures {
    pub(super) fn new(start: DateTime<Utc>) -> Self {
        Self {
            start,
            scripts: Vec::new(),
            places: HashMap::new(),
            overall: Series {
                samples: Samples::default(),
                timeline: Timeline::of_run(),
            },
            spans: Spans::default(),
            groups: Groups::default(),
            counters: Counters::default(),
            live: Live::default(),
            first_start: None,
            released: None,
            last_end: 0.0,
            load: Load::default(),
        }
    }

    /// Gives a script its place in the order.
    pub(super) fn enrol(&mut self, name: &str, path: &str) -> usize {
        if let Some(&place) = self.places.get(path) {
            return place;
        }
        self.places.insert(path.into(), self.scripts.len());
        let mut script = ScriptSeries::default();
        (script.load.name, script.load.path) = (name.into(), path.into());
        script.load.loops = Some(false);
        self.scripts.push(script);
        self.scripts.len() - 1
    }

    fn note_loop(&mut self, place: usize) {
        if self.scripts[place].note_loop() {
            self.add_overall_anew();
        }
    }

    /// If all processes of a script with a loop have failed before it, none of them was an iteration.
    pub(super) fn note_unreached_loops(&mut self) {
        for place in 0..self.scripts.len() {
            let script = &self.scripts[place];
            let passes = script.iterations.samples.passed + script.load.warm_up_count
                - script.load.warm_up_failures;
            if script.may_loop && passes == 0 && script.iterations.samples.count() > 0 {
                self.note_loop(place);
            }
        }
    }

    pub(super) fn mix(&self) -> Vec<Ingredient<'_>> {
        let each = self.scripts.iter().map(|script| Ingredient {
            load: &script.load,
            iterations: script.iterations.samples.count(),
            skipped_users: script.skipped_users,
        });
        each.collect()
    }

    fn add_overall_anew(&mut self) {
        self.overall.samples = Samples::default();
        self.overall.timeline.forget_samples();
        for Series { samples, timeline } in self.scripts.iter().map(|it| &it.iterations) {
            self.overall.samples.add(samples);
            self.overall.timeline.absorb(&timeline.finish(), 0.0);
        }
    }

    /// Adds a result. One that was skipped, cut short or never started is no sample.
    pub(super) fn record(&mut self, finished: &Finished, is_from_loop: bool) {
        let run = finished.own_run();
        self.groups.add_run(run);
        let place = self.enrol(&run.name, &run.path);
        if is_from_loop || !matches!(finished.looping, Looping::Whole) {
            self.note_loop(place);
        }
        let is_unfinished = finished.facts.is_unfinished;
        let skips_itself = run.status == Status::Skipped && run.iteration == 1;
        self.scripts[place].skipped_users +=
            u64::from(skips_itself && !is_from_loop && !is_unfinished);
        let script = &mut self.scripts[place].load;
        let (is_iteration, failed_outside) = match finished.looping {
            _ if run.complete_failure.is_some() => return,
            Looping::Whole if is_from_loop || script.loops == Some(false) => (true, false),
            Looping::Once { failed_outside } => (true, failed_outside),
            _ => (false, run.has_failed()),
        };
        script.unsampled_failures += u64::from(failed_outside);
        self.load.unfinished += u64::from(is_iteration && is_unfinished);
        let whole = Duration::try_from_secs_f64(run.time_elapsed).unwrap_or_default();
        let time =
            (finished.facts.iteration_time).unwrap_or(whole.saturating_sub(finished.facts.thought));
        if !is_iteration || run.status == Status::NotRun {
            return;
        } else if is_unfinished && run.ok {
            let so_far = (!finished.warm_up).then_some((time.as_micros() as u64, 1));
            return self.scripts[place]
                .unfinished
                .add(&Samples::of(so_far, true));
        } else if run.ok && run.skipped == run.ran {
            script.skipped += u64::from(!finished.warm_up);
            return;
        }
        let sample = Sample {
            step: None,
            is_checked: false,
            micros: time.as_micros() as u64,
            count: 1,
            passed: run.ok,
            at: (run.end_time - self.start).as_seconds_f64(),
            phase: if finished.warm_up {
                Phase::WarmUp
            } else {
                Phase::InLoop
            },
        };
        self.add_alike(place, &[sample]);
    }

    /// Adds what a process has measured itself.
    pub(super) fn add_samples(&mut self, place: usize, samples: &[Sample], unread: u64) {
        let script = &mut self.scripts[place].load;
        script.unread_timings = script.unread_timings.saturating_add(unread);
        let is_alike = |a: &Sample, b: &Sample| {
            (a.at, a.passed, a.phase, &a.step) == (b.at, b.passed, b.phase, &b.step)
        };
        for alike in samples.chunk_by(is_alike) {
            if alike[0].step.is_none() {
                self.note_loop(place);
            }
            self.add_alike(place, alike);
        }
    }

    pub(super) fn add_counts(&mut self, counters: &[Counter], unread: u64) {
        self.counters.unread = self.counters.unread.saturating_add(unread);
        for counter in counters {
            self.counters.add(counter);
            self.live.count(counter);
        }
    }

    /// Every sample of a live run enters here. These differ only in how long they took.
    fn add_alike(&mut self, place: usize, alike: &[Sample]) {
        let (first, script) = (&alike[0], &mut self.scripts[place]);
        let samples = Samples::of(alike.iter().map(|it| (it.micros, it.count)), first.passed);
        match (&first.step, first.phase) {
            (Some(_), Phase::WarmUp) => {}
            (None, Phase::WarmUp) => {
                let failed = samples.count() - samples.passed;
                script.load.warm_up_count += samples.count();
                script.load.warm_up_failures += failed;
                script.load.unsampled_failures += failed;
            }
            (Some(name), phase) => {
                if let Some(step) = script.step(name, samples.count()) {
                    step.series.add(first.at, &samples);
                    step.is_checked |= alike.iter().any(|it| it.is_checked);
                    step.is_in_loop |= phase == Phase::InLoop;
                    let step = script.steps.iter().position(|it| *it.name == **name);
                    self.live.add(place, step, &samples);
                }
            }
            (None, _) => {
                script.iterations.add(first.at, &samples);
                self.overall.add(first.at, &samples);
                self.last_end = self.last_end.max(first.at);
                self.first_start
                    .get_or_insert(first.at - first.micros as f64 / 1e6);
                self.live.add(place, None, &samples);
            }
        }
    }

    pub(super) fn set_users(&mut self, seconds: f64, users: u64) {
        self.overall.timeline.set_users(seconds, users);
    }

    /// Notes when an instance that waited at the gate really began.
    pub(super) fn record_release(&mut self, at: DateTime<Utc>) {
        let (first, last) = self.released.unwrap_or((at, at));
        self.released = Some((first.min(at), last.max(at)));
    }

    /// Takes the rates of all scripts so far over this time too.
    pub(super) fn add_span(&mut self, from: f64, to: f64) {
        let all = self.scripts.iter_mut().map(|it| &mut it.spans);
        (all.chain([&mut self.spans])).for_each(|it| it.0.push((from, to - from)));
    }

    /// Adds the figures of a saved Run. The scripts in `looping` came to a loop on another node.
    pub(super) fn absorb(&mut self, part: &Run, looping: &[String]) {
        let offset = (part.start_time - self.start).as_seconds_f64();
        let Some(load) = &part.load else {
            let span = (offset, part.time_elapsed);
            self.spans.0.push(span);
            for result in &part.script_runs {
                self.record(&Finished::new(Default::default(), result.clone()), false);
                self.scripts[self.places[&result.path]].spans.0.push(span);
            }
            return;
        };
        let (from, to) = load.measured.unwrap_or((0.0, part.time_elapsed));
        // In a Run that was itself merged, a rate may be over less than that.
        let span = |stats: &Stats| {
            let seconds = Some(stats.count as f64 / stats.throughput);
            let seconds = seconds.filter(|it| *it > 0.0 && *it < (to - from) * 0.999_999);
            (offset + from, seconds.unwrap_or(to - from))
        };
        self.spans.0.push(span(&load.overall));
        self.overall.absorb(&load.overall, &load.timeline, offset);
        let mut has_changed = false;
        for theirs in &load.scripts {
            let mut alone = ScriptSeries::default();
            alone.absorb(theirs, 0.0);
            alone.load.loops = theirs.loops;
            let is_early = looping.contains(&theirs.path) && alone.note_loop();
            let place = self.enrol(&theirs.name, &theirs.path);
            let script = &mut self.scripts[place];
            script.absorb(
                &if is_early {
                    alone.finish()
                } else {
                    theirs.clone()
                },
                offset,
            );
            script.load.loops = script.load.loops.max(theirs.loops);
            script.spans.0.push(span(&theirs.stats));
            has_changed |= is_early;
        }
        if has_changed {
            self.add_overall_anew();
        }
        self.groups.add_part(part);
        self.add_counts(&load.counters, load.unread_counts);
        if let Some((first, spread)) = load.first_start.zip(load.start_spread) {
            let last = first.checked_add_signed(TimeDelta::nanoseconds((spread * 1e9) as i64));
            self.record_release(first);
            self.record_release(last.unwrap_or(first));
        }
        let ours = &mut self.load;
        super::add!(ours, load: dropped_starts, unfinished);
        if load.measured.is_some() {
            let (first, last) = ours.measured.unwrap_or((f64::MAX, 0.0));
            ours.measured = Some((first.min(offset + from), last.max(offset + to)));
        }
    }

    /// No one iteration need have too many step names for its script to have.
    pub(super) fn warnings(&self) -> impl Iterator<Item = String> {
        let scripts = self.scripts.iter();
        let crowded = scripts.filter(|it| it.is_full() && it.load.unread_timings > 0);
        crowded.map(|script| {
            let path = &script.load.path;
            format!("{path} has too many step names, so some steps are left out. Keep ids out of the names")
        }).chain(self.counters.warning())
    }

    /// Whether any script has timed or counted something.
    pub(super) fn has_steps(&self) -> bool {
        let has_counters = !self.counters.all.is_empty() || self.counters.unread > 0;
        has_counters
            || (self.scripts.iter()).any(|it| !it.steps.is_empty() || it.load.unread_timings > 0)
    }

    /// The samples so far that a rule is about. No script has more than `planned` iterations.
    pub(super) fn standing(&self, rule: &Rule, planned: Option<u64>) -> Standing {
        let mut standing = Standing {
            since: self.first_start.unwrap_or_default(),
            ..Standing::default()
        };
        let (mut scripts, mut is_step) = (0, false);
        let subject = rule.subject.as_deref();
        for script in self.scripts.iter().filter(|_| rule.fits_samples()) {
            standing.has_unread |= script.load.unread_timings > 0;
            if let Some(step) = script.steps.iter().find(|it| Some(&*it.name) == subject) {
                standing.samples.add(&step.series.samples);
                is_step = true;
            } else if subject.is_none_or(|name| script.load.is_named(name)) {
                standing.samples.add(&script.iterations.samples);
                scripts += 1;
            }
        }
        if scripts == 0
            && !is_step
            && let Some(counter) = counters::named(rule, &self.counters.all)
        {
            (standing.counter, standing.has_unread) =
                (Some(counter.clone()), self.counters.unread > 0);
        }
        // An iteration may time a step any number of times.
        let planned = planned.filter(|_| scripts > 0 && !is_step);
        let all = planned.map(|each| each.saturating_mul(scripts));
        standing.to_come = all.map(|all| all.saturating_sub(standing.samples.count()));
        standing
    }

    /// All iterations so far.
    pub(super) fn overall(&self, seconds: f64) -> Stats {
        self.overall.samples.stats(seconds)
    }

    pub(super) fn finish(self) -> Load {
        let seconds = self.spans.seconds();
        Load {
            overall: self.overall.samples.stats(seconds),
            counters: self.counters.over(seconds),
            unread_counts: self.counters.unread,
            scripts: self.scripts.into_iter().map(ScriptSeries::finish).collect(),
            first_start: self.released.map(|(first, _)| first),
            start_spread: (self.released).map(|(first, last)| (last - first).as_seconds_f64()),
            timeline: self.overall.timeline.finish(),
            failure_groups: self.groups.finish(),
            ..self.load
        }
    }
}
