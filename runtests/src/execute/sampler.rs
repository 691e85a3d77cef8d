//! Turns all that one process tells of its steps, and its sums, into [`Sample`]s. It passes its
//! counters on too.

use std::sync::Arc;
use std::time::{Duration, Instant, UNIX_EPOCH};

use super::channel::{self, Sums};
use super::schedule::{Job, Turn};
use crate::model::{Counter, Message, Phase, Sample, Slot};
use crate::os::{self, Clock};
use crate::tap::{Timing, Timings};

/// As many as a file of sums can number.
const MAX_NAMES: usize = 255;

pub(super) struct Sampler {
    slot: Slot,
    clock: Clock,
    names: Vec<Arc<str>>,
    checked_names: foldhash::HashSet<Arc<str>>,
    phase: Phase,
    /// How far into the run its warm-up ended.
    warm_until: f64,
    /// It has printed a `#@ timed:` note since this was last taken.
    pub(super) has_bare_note: bool,
    samples: Vec<Sample>,
    unread: u64,
    /// The rows of its file of counters, as they were last read.
    counters: Vec<Counter>,
    counts: Vec<Counter>,
    unread_counts: u64,
}

impl Sampler {
    pub(super) fn new(job: &Job, clock: Clock) -> Self {
        Self {
            slot: job.slot,
            clock,
            names: Vec::new(),
            checked_names: Default::default(),
            phase: if job.warm_up {
                Phase::WarmUp
            } else {
                Phase::OutsideLoop
            },
            warm_until: -1.0,
            has_bare_note: false,
            samples: Vec::new(),
            unread: 0,
            counters: Vec::new(),
            counts: Vec::new(),
            unread_counts: 0,
        }
    }

    /// The process has got a turn, or with `None` left its loop.
    pub(super) fn begin(&mut self, turn: Option<&Turn>, at: Instant) {
        if self.phase == Phase::WarmUp {
            self.warm_until = self.clock.seconds(at);
        }
        self.phase = match turn {
            Some(turn) if turn.warm_up => Phase::WarmUp,
            Some(_) => Phase::InLoop,
            None => Phase::OutsideLoop,
        };
    }

    fn sample(&self, step: Option<Arc<str>>, micros: u64, passed: bool, ended: Instant) -> Sample {
        let at = self.clock.seconds(ended);
        // A step may be told of long after it has ended.
        let is_early = step.is_some() && at < self.warm_until;
        let phase = if is_early { Phase::WarmUp } else { self.phase };
        Sample {
            is_checked: (step.as_ref()).is_some_and(|it| self.checked_names.contains(it)),
            step,
            micros,
            count: 1,
            passed,
            at,
            phase,
        }
    }

    fn lose(&mut self, count: u64) {
        if self.phase != Phase::WarmUp {
            self.unread = self.unread.saturating_add(count);
        }
    }

    pub(super) fn take(&mut self, timings: &mut Timings) {
        let room = MAX_NAMES - self.names.len();
        self.names.extend(timings.names.drain(..).take(room));
        for name in timings.checked_names.drain(..) {
            if self.checked_names.len() < MAX_NAMES {
                self.checked_names.insert(name);
            }
        }
        self.has_bare_note |= timings.has_bare_note;
        let names = timings
            .counter_names
            .drain(..)
            .take(MAX_NAMES - self.counters.len());
        self.counters.extend(names.map(|name| Counter {
            name,
            ..Counter::default()
        }));
        let is_counted = self.phase != Phase::WarmUp;
        self.counts
            .extend(timings.counts.drain(..).filter(|_| is_counted));
        self.unread_counts += std::mem::take(&mut timings.unread_counts) * u64::from(is_counted);
        self.lose(std::mem::take(&mut timings.unread));
        for Timing {
            name,
            micros,
            passed,
            read,
            age,
        } in timings.settled.drain(..)
        {
            let ended = read.unwrap_or_else(os::now).checked_sub(age);
            let sample = self.sample(
                Some(name),
                micros,
                passed,
                ended.unwrap_or(self.clock.start),
            );
            self.samples.push(sample);
        }
    }

    /// Adds the sums of a turn that was `given` then, and returns how many iterations they have.
    /// `last_ended` is when the turn ended, if its last iteration is among them.
    pub(super) fn add_sums(
        &mut self,
        sums: Sums,
        turn: &Turn,
        (given, now): (Instant, Instant),
        last_ended: Option<Instant>,
    ) -> u64 {
        let (mut entries, mut iterations) = (sums.entries, 0u64);
        entries.retain(|&(.., count)| count > 0);
        entries.sort_unstable();
        // Only the last iteration can outlast the turn's time, and it is then likely the longest.
        let longest = entries.iter().rposition(|&(number, ..)| number == 0);
        let ended = now.min(given + turn.time);
        for (place, (number, micros, count)) in entries.into_iter().enumerate() {
            let step = match number.checked_sub(1).map(|it| self.names.get(it)) {
                Some(None) => {
                    self.lose(count);
                    continue;
                }
                name => name.flatten().cloned(),
            };
            iterations = iterations.saturating_add(if number == 0 { count } else { 0 });
            let ended = last_ended
                .filter(|_| Some(place) == longest)
                .unwrap_or(ended);
            let sample = self.sample(step, micros, true, ended);
            self.samples.push(Sample { count, ..sample });
        }
        iterations
    }

    /// Adds the steps that the process had not told of when it `ended`.
    pub(super) fn add_table(
        &mut self,
        file: impl Fn() -> Option<std::path::PathBuf>,
        ended: Instant,
        was_cancelled: bool,
    ) {
        let Some(file) = (!self.names.is_empty()).then(file).flatten() else {
            return;
        };
        let mut bytes = [0; 8192];
        let words = channel::words(&file, &mut bytes).unwrap_or_default();
        let words = Vec::from_iter(words.iter().map(|it| u64::from_ne_bytes(*it)));
        let Some((&unlisted, rows)) = words.split_first() else {
            return;
        };
        let _ = std::fs::remove_file(file);
        self.lose(unlisted);
        let now = os::now();
        for &[first, began, micros] in rows.as_chunks().0.iter().filter(|row| row[0] != 0) {
            let age = (UNIX_EPOCH + Duration::from_micros(began)).elapsed();
            let began = now.checked_sub(age.unwrap_or_default()).unwrap_or(now);
            let (time, passed) = match first & 0xff {
                1 => (ended.saturating_duration_since(began), was_cancelled),
                state => (Duration::from_micros(micros.min(1 << 40)), state == 2),
            };
            match self
                .names
                .get(((first >> 8) as usize).wrapping_sub(1))
                .cloned()
            {
                None => self.lose(1),
                step => (self.samples).push(self.sample(
                    step,
                    time.as_micros() as u64,
                    passed,
                    began + time,
                )),
            }
        }
    }

    pub(super) fn has_counters(&self) -> bool {
        !self.counters.is_empty()
    }

    /// Adds what its counters have gained since they were last read.
    pub(super) fn read_counters(&mut self, file: &std::path::Path) {
        let mut bytes = [0; 8192];
        let Ok(words) = channel::words(file, &mut bytes) else {
            self.unread_counts += 1;
            return;
        };
        for (known, row) in self.counters.iter_mut().zip(words.as_chunks().0) {
            let [count, sum, squares] = row.map(u64::from_ne_bytes);
            let (sum, squares) = (f64::from_bits(sum), f64::from_bits(squares));
            if count <= known.count {
                continue;
            } else if !(sum.is_finite() && squares.is_finite()) {
                self.unread_counts += 1;
            } else if self.phase != Phase::WarmUp {
                self.counts.push(Counter {
                    name: known.name.clone(),
                    count: count - known.count,
                    sum: sum - known.sum,
                    sum_of_squares: squares - known.sum_of_squares,
                    throughput: 0.0,
                });
            }
            (known.count, known.sum, known.sum_of_squares) = (count, sum, squares);
        }
    }

    pub(super) fn send(&mut self, outbox: &mut Vec<Message>) {
        if !self.counts.is_empty() || self.unread_counts > 0 {
            outbox.push(Message::Counts {
                counters: std::mem::take(&mut self.counts),
                unread: std::mem::take(&mut self.unread_counts),
            });
        }
        if !self.samples.is_empty() || self.unread > 0 {
            outbox.push(Message::Samples {
                slot: self.slot,
                samples: std::mem::take(&mut self.samples),
                unread: std::mem::take(&mut self.unread),
            });
        }
    }
}
