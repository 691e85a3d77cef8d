//! The samples of one script, added up.

use super::samples::Samples;
use super::timeline::Timeline;
use crate::model::{Interval, ScriptLoad, Stats, StepLoad};

/// More step names than this in one script are a mistake, such as an id in the name.
const MAX_STEPS: usize = 100;

/// Samples as a whole, and over time.
#[derive(Default)]
pub(super) struct Series {
    pub(super) samples: Samples,
    pub(super) timeline: Timeline,
}

impl Series {
    pub(super) fn add(&mut self, at: f64, samples: &Samples) {
        self.samples.add(samples);
        self.timeline.add(at, samples);
    }

    /// Adds those of a run that began `offset` seconds after this one.
    pub(super) fn absorb(&mut self, stats: &Stats, timeline: &[Interval], offset: f64) {
        self.samples.add(&stats.into());
        self.timeline.absorb(timeline, offset);
    }
}

pub(super) struct StepSeries {
    pub(super) name: String,
    pub(super) series: Series,
    pub(super) is_in_loop: bool,
    pub(super) is_checked: bool,
}

/// The stretches of time that a rate is over. Each is its start and its length, in seconds.
#[derive(Default)]
pub(super) struct Spans(pub(super) Vec<(f64, f64)>);

impl Spans {
    /// Time that is in two counts once, and time between two does not count.
    pub(super) fn seconds(mut self) -> f64 {
        self.0.sort_by(|a, b| a.0.total_cmp(&b.0));
        let (mut seconds, mut reached) = (0.0, f64::MIN);
        for (start, length) in self.0 {
            seconds += (length - (reached - start).max(0.0)).max(0.0);
            reached = reached.max(start + length);
        }
        seconds
    }
}

#[derive(Default)]
pub(super) struct ScriptSeries {
    /// Its name and its plain counts.
    pub(super) load: ScriptLoad,
    pub(super) iterations: Series,
    pub(super) steps: Vec<StepSeries>,
    pub(super) spans: Spans,
    /// The times so far of the iterations that the end of the load has stopped.
    pub(super) unfinished: Samples,
    /// Its source has a loop, whether or not a user has come to it.
    pub(super) may_loop: bool,
    /// How many of its users have ended at once, by skipping themselves.
    pub(super) skipped_users: u64,
}

impl ScriptSeries {
    /// `None` if there are too many names, and then so many samples are counted as unread.
    pub(super) fn step(&mut self, name: &str, count: u64) -> Option<&mut StepSeries> {
        let place = self.steps.iter().position(|it| it.name == name);
        if place.is_none() && self.is_full() {
            self.load.unread_timings = self.load.unread_timings.saturating_add(count);
            return None;
        }
        let new = || StepSeries {
            is_checked: false,
            name: name.to_owned(),
            series: Series::default(),
            is_in_loop: false,
        };
        self.steps.extend(place.is_none().then(new));
        let last = self.steps.len() - 1;
        self.steps.get_mut(place.unwrap_or(last))
    }

    pub(super) fn is_full(&self) -> bool {
        self.steps.len() >= MAX_STEPS
    }

    /// Notes that it has a loop, so that the processes which were taken for iterations ended before
    /// theirs. True if there were any.
    pub(super) fn note_loop(&mut self) -> bool {
        if self.load.loops.replace(true) != Some(false) {
            return false;
        }
        let (load, early) = (&mut self.load, std::mem::take(&mut self.iterations).samples);
        load.unsampled_failures =
            (load.unsampled_failures).saturating_add(early.count().saturating_sub(early.passed));
        (load.warm_up_count, load.warm_up_failures, load.skipped) = (0, 0, 0);
        early.count() > 0
    }

    /// Adds the figures of a run that began `offset` seconds after this one.
    pub(super) fn absorb(&mut self, theirs: &ScriptLoad, offset: f64) {
        let ours = &mut self.load;
        super::add!(ours, theirs: unsampled_failures, unread_timings, warm_up_count, warm_up_failures, skipped, dropped_starts);
        self.iterations
            .absorb(&theirs.stats, &theirs.timeline, offset);
        if let Some(stats) = &theirs.unfinished_stats {
            self.unfinished.add(&stats.into());
        }
        for StepLoad {
            name,
            stats,
            unchecked,
            timeline,
        } in &theirs.steps
        {
            if let Some(step) = self.step(name, stats.count) {
                step.series.absorb(stats, timeline, offset);
                step.is_checked |= !unchecked;
            }
        }
    }

    pub(super) fn finish(mut self) -> ScriptLoad {
        let seconds = self.spans.seconds();
        self.steps.sort_by_key(|it| !it.is_in_loop);
        let step = |step: StepSeries| StepLoad {
            name: step.name,
            stats: step.series.samples.stats(seconds),
            unchecked: !step.is_checked,
            timeline: step.series.timeline.finish(),
        };
        ScriptLoad {
            stats: self.iterations.samples.stats(seconds),
            timeline: self.iterations.timeline.finish(),
            steps: self.steps.into_iter().map(step).collect(),
            unfinished_stats: (self.unfinished.count() > 0).then(|| self.unfinished.stats(seconds)),
            ..self.load
        }
    }
}
