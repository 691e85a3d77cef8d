//! The notes of a load: timed steps, counters, pauses and the places in a loop.

use std::time::Duration;

use super::{Notes, Understood};
use crate::model::Counter;
use crate::tap::timings::Timing;
use crate::text;

const MAX_STEP_NAME: usize = 200;

/// A note by which a script that loops marks its place.
#[derive(Debug, PartialEq)]
pub(crate) enum LoopNote {
    /// It waits for a turn.
    Next,
    /// What it has printed since the last such note is of the iteration with this number.
    Done(u64),
}

impl Notes {
    /// `None` if the note is of another kind.
    pub(super) fn read_load(&mut self, key: &str, value: &str, depth: usize) -> Option<Understood> {
        // A slip in the key, such as a missing colon, must not make a timing vanish.
        let is_timing = key
            .get(..5)
            .is_some_and(|it| it.eq_ignore_ascii_case("timed"));
        Some(match key {
            "timed" => self.add_timing(value, depth),
            _ if is_timing => self.add_timing("", depth),
            "count" if is_ambiguous(value) => {
                self.timings.unread_counts += 1;
                self.warning.get_or_insert_with(|| {
                    format!(
                        "ignored `#@ count: {}`: its comma may be a decimal comma or a thousands separator. Write 1024 or 1.024",
                        text::shorten(value, 100)
                    )
                });
                Some(())
            }
            "count" => {
                let counter = counted(value);
                self.timings.unread_counts += u64::from(counter.is_none());
                counter.map(|counter| self.timings.counts.push(counter))
            }
            "think" => duration(value).map(|time| {
                self.timings.pause += time;
                self.timings.pausing_for = Some(time);
                self.facts.thought += time;
            }),
            "woke" => value.split_once(' ').and_then(|(planned, taken)| {
                let (planned, taken) = (duration(planned)?, duration(taken)?);
                self.facts.thought = (self.facts.thought + taken).saturating_sub(planned);
                self.timings.pause += taken;
                self.timings.pause_over += planned;
                self.timings.pausing_for = Some(Duration::ZERO);
                Some(())
            }),
            "next" => {
                self.loop_note = Some(LoopNote::Next);
                Some(())
            }
            "done" => timed(value).and_then(|(micros, number)| {
                self.loop_note = Some(LoopNote::Done(number.parse().ok()?));
                self.facts.iteration_time = Some(Duration::from_micros(micros.min(1 << 40)));
                Some(())
            }),
            _ => return None,
        })
    }

    /// One that cannot be read is counted.
    fn add_timing(&mut self, value: &str, depth: usize) -> Understood {
        let found = timed(value);
        self.timings.unread += u64::from(found.is_none());
        let (micros, name) = found?;
        self.timings.add_bare(depth, self.timing(name, micros));
        Some(())
    }

    /// A step that has passed, and has ended just now.
    pub(in crate::tap) fn timing(&self, name: &str, micros: u64) -> Timing {
        Timing {
            name: step_name(name).into(),
            micros,
            passed: true,
            read: self.timings.now,
            age: Duration::ZERO,
        }
    }
}

pub(in crate::tap) fn step_name(name: &str) -> std::borrow::Cow<'_, str> {
    text::shorten(name.trim(), MAX_STEP_NAME)
}

/// `1,024 bytes` may be about one, or about a thousand.
fn is_ambiguous(value: &str) -> bool {
    let number = value.trim().split(' ').next().unwrap_or_default();
    let is_digits = |text: &str| text.bytes().all(|it| it.is_ascii_digit());
    number
        .trim_start_matches(['-', '+'])
        .split_once(',')
        .is_some_and(|(whole, rest)| {
            (1..=3).contains(&whole.len())
                && !whole.starts_with('0')
                && is_digits(whole)
                && rest.len() == 3
                && is_digits(rest)
        })
}

/// `512 bytes`. A comma is a decimal comma.
fn counted(value: &str) -> Option<Counter> {
    let (number, name) = value.trim().split_once(' ')?;
    let sum = match number {
        "true" | "True" => 1.0,
        "false" | "False" => 0.0,
        _ => number.replace(',', ".").parse::<f64>().ok()?,
    };
    (sum * sum).is_finite().then(|| Counter {
        name: step_name(name).into(),
        count: 1,
        sum,
        sum_of_squares: sum * sum,
        throughput: 0.0,
    })
}

fn duration(time: &str) -> Option<Duration> {
    Some(Duration::from_micros(micros(time.trim())?.min(1 << 50)))
}

/// `12.5ms login`, as microseconds and a name.
fn timed(value: &str) -> Option<(u64, &str)> {
    let (time, name) = value.split_once(' ')?;
    Some((micros(time)?, name.trim())).filter(|(_, name)| !name.is_empty())
}

/// `12.5ms`. Many locales print that number as `12,5`.
fn micros(time: &str) -> Option<u64> {
    let (number, unit) = time.split_at(time.find(char::is_alphabetic)?);
    let scale = match unit {
        "ns" => 1e-3,
        "us" | "µs" => 1.0,
        "ms" => 1e3,
        "s" => 1e6,
        _ => return None,
    };
    let micros = number.replace(',', ".").parse::<f64>().ok()? * scale;
    (micros >= 0.0).then(|| micros.round() as u64)
}
