//! The status line of a terminal: how far the run is, and what it is waiting for.

use std::collections::{BTreeMap, VecDeque};
use std::time::{Duration, Instant};

use crate::model::{Command, Message, Pace, Run, Slot, Stats};
use crate::{os, text};

const REDRAW: Duration = Duration::from_millis(100);

pub(super) struct StatusLine {
    /// In a load: the figures of the last few seconds.
    pub(super) figures: Option<crate::model::Progress>,
    pace: Pace,
    scripts: usize,
    began: Instant,
    drawn: Instant,
    /// With when each started.
    running: BTreeMap<Slot, Instant>,
    done: u64,
    failed: u64,
    /// How many were done at each redraw of the last second or so.
    recent: VecDeque<(Instant, u64)>,
}

pub(super) fn bar(fraction: f64) -> String {
    let cells = (super::screen::width() / 8).clamp(5, 20);
    format!(
        "[{:cells$}]",
        "=".repeat((fraction.clamp(0.0, 1.0) * cells as f64) as usize)
    )
}

impl StatusLine {
    pub(super) fn new(pace: Pace, scripts: usize) -> Self {
        let now = os::now();
        Self {
            figures: None,
            pace,
            scripts,
            began: now,
            drawn: now,
            running: BTreeMap::new(),
            done: 0,
            failed: 0,
            recent: [(now, 0)].into(),
        }
    }

    pub(super) fn count(&mut self, message: &Message) {
        match message {
            Message::Started { slot, .. } => drop(self.running.insert(*slot, os::now())),
            Message::Samples { samples, .. } => {
                let iterations = samples.iter().filter(|it| it.step.is_none());
                self.done += iterations.map(|it| it.count).sum::<u64>();
            }
            Message::Finished(finished) | Message::Iteration(finished) => {
                let is_sample = !matches!(finished.looping, crate::model::Looping::Looped(_));
                self.done += u64::from(is_sample);
                self.failed += u64::from(is_sample && finished.run.has_failed());
                if let Message::Finished(_) = message {
                    self.running.remove(&finished.slot);
                }
            }
            _ => {}
        }
    }

    /// The line, if it is time for a new one.
    pub(super) fn line(
        &mut self,
        run: &Run,
        overall: &dyn Fn(f64) -> Stats,
        commands: &[Command],
    ) -> Option<String> {
        let now = os::now();
        if now < self.drawn + REDRAW {
            return None;
        }
        self.drawn = now;
        let (seconds, until) = ((now - self.began).as_secs_f64(), self.pace.until);
        let starts = |pace: Pace| {
            let starters = if pace.rate.is_some() {
                1
            } else {
                pace.instances.into()
            };
            pace.until.repeats.unwrap_or(1).saturating_mul(starters)
        };
        let total = (0..self.scripts)
            .map(|it| starts(self.pace.of(it)))
            .fold(0, u64::saturating_add);
        let failing = self.failed;
        let (fraction, place) = match until.duration {
            Some(duration) => (
                seconds / duration.as_secs_f64(),
                format!("{seconds:.0}s/{:.0}s", duration.as_secs_f64()),
            ),
            None => (
                self.done as f64 / total.max(1) as f64,
                format!("{}/{total}", self.done),
            ),
        };
        let mut line = format!("{} {place}  ", bar(fraction));
        if self.pace.is_load() {
            self.recent.push_back((now, self.done));
            self.recent.drain(..self.recent.len().saturating_sub(12));
            let (then, done_then) = self.recent[0];
            let rate = (self.done - done_then) as f64 / (now - then).as_secs_f64();
            let p95 = Some(overall(seconds))
                .filter(|stats| stats.count > 0)
                .map_or("-".into(), |stats| text::seconds(stats.p95));
            line += &format!(
                "{rate:.0}/s  {failing} failed  p95 {p95}  {} running",
                self.running.len()
            );
        } else {
            let mut running: Vec<_> = self.running.iter().collect();
            running.sort_by_key(|(_, started)| **started);
            let names: Vec<_> = running
                .iter()
                .take(8)
                .map(|(slot, started)| {
                    format!(
                        "{} {}s",
                        commands[slot.script].name,
                        (now - **started).as_secs()
                    )
                })
                .collect();
            line += &format!(
                "{} passed, {} failed  {}",
                run.checks.passed,
                run.checks.failed + run.errors,
                names.join(", ")
            );
        }
        Some(line)
    }
}
