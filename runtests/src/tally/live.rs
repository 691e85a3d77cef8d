//! The figures of a load second by second, as they come in. It is told the time.

use std::collections::VecDeque;

use super::counters::Counters;
use super::samples::Samples;
use super::series::ScriptSeries;
use crate::model::{Counter, Progress, ScriptProgress, StepProgress};

/// The console shows so many of the last seconds together.
const RECENT: usize = 5;

/// What came in during one second.
#[derive(Default)]
struct Second {
    began: f64,
    /// By script. Each has its iterations first, and then its steps in their order.
    samples: Vec<Vec<Samples>>,
    counters: Counters,
}

#[derive(Default)]
pub(super) struct Live {
    current: Second,
    recent: VecDeque<Second>,
}

impl Live {
    /// `step` is the place of a step among those of the script.
    pub(super) fn add(&mut self, script: usize, step: Option<usize>, samples: &Samples) {
        let (all, row) = (&mut self.current.samples, step.map_or(0, |place| place + 1));
        all.resize_with(all.len().max(script + 1), Vec::new);
        let rows = &mut all[script];
        rows.resize_with(rows.len().max(row + 1), Samples::default);
        rows[row].add_coarsely(samples);
    }

    pub(super) fn count(&mut self, counter: &Counter) {
        self.current.counters.add(counter);
    }

    pub(super) fn is_due(&self, seconds: f64) -> bool {
        seconds.floor() > self.current.began.floor()
    }

    /// Ends the current second. Gives its figures, and those of the last few together.
    pub(super) fn turn(
        &mut self,
        seconds: f64,
        scripts: &[ScriptSeries],
        counters: &Counters,
    ) -> [Progress; 2] {
        let next = Second {
            began: seconds,
            ..Second::default()
        };
        self.recent.truncate(RECENT - 1);
        self.recent
            .push_front(std::mem::replace(&mut self.current, next));
        [1, RECENT].map(|count| {
            let stretch = || self.recent.iter().take(count);
            let length = seconds - stretch().next_back().map_or(0.0, |it| it.began);
            let stats = |script: usize, row: usize| {
                let mut sum = Samples::default();
                let parts = stretch().filter_map(|it| it.samples.get(script)?.get(row));
                parts.for_each(|it| sum.add(it));
                sum.stats(length)
            };
            let of_script = |(place, script): (usize, &ScriptSeries)| ScriptProgress {
                path: script.load.path.clone(),
                stats: stats(place, 0),
                steps: Vec::from_iter(script.steps.iter().zip(1..).map(|(step, row)| {
                    StepProgress {
                        name: step.name.clone(),
                        stats: stats(place, row),
                    }
                })),
            };
            let mut counted = Counters::default();
            counters.all.iter().for_each(|it| {
                counted.add(&Counter {
                    name: it.name.clone(),
                    ..Counter::default()
                })
            });
            stretch()
                .flat_map(|it| &it.counters.all)
                .for_each(|it| counted.add(it));
            Progress {
                elapsed: seconds,
                length,
                scripts: scripts.iter().enumerate().map(of_script).collect(),
                counters: counted.over(length),
                ..Progress::default()
            }
        })
    }
}
