//! The `#@` comments by which a script tells the runner more than TAP can. See `docs/protocol.md`.

use std::collections::BTreeMap;
use std::time::Duration;

use chrono::DateTime;

use super::Limits;
use super::held::Held;
use super::named::NamedTests;
use super::timings::{Timing, Timings};
use crate::model::{Counter, Entry, Facts, Level, Outcome, Problem, ProblemKind, TextKind};
use crate::text;

const MAX_PROBLEMS: usize = 100;
const MAX_META: usize = 100;
const MAX_STEP_NAME: usize = 200;

/// A note by which a script that loops marks its place.
#[derive(Debug, PartialEq)]
pub(crate) enum LoopNote {
    /// It waits for a turn.
    Next,
    /// What it has printed since the last such note is of the iteration with this number.
    Done(u64),
}

/// What the notes of one stream add up to.
#[derive(Debug, Default, PartialEq)]
pub(crate) struct Notes {
    pub(crate) errors: u64,
    /// The first of those errors, with their whole text.
    pub(crate) problems: Vec<Problem>,
    pub(crate) meta: BTreeMap<String, String>,
    pub(crate) facts: Facts,
    pub(crate) timings: Timings,
    /// The exit status that only repeats what the TAP shows.
    pub(crate) exit: Option<i32>,
    pub(super) held: Held,
    pub(super) loop_note: Option<LoopNote>,
    /// The first note that could not be used.
    pub(crate) warning: Option<String>,
    /// For the next point, plan or bail-out.
    pub(super) name: Option<String>,
    pub(super) reason: Option<String>,
    pub(super) outcome: Option<Box<Outcome>>,
    pub(super) time: Option<Duration>,
    problem_bytes: usize,
    listed_bytes: usize,
    /// A continuation line belongs to the last of `problems`.
    continues: bool,
}

impl Notes {
    /// Takes in one note, and returns what there is to show of it.
    pub(super) fn read(
        &mut self,
        note: &str,
        indent: usize,
        limits: &Limits,
        named: &mut NamedTests,
    ) -> Option<Entry> {
        let shown = |kind, text: &str| {
            Some(Entry::Text {
                kind,
                text: format!("{:indent$}# {text}", ""),
            })
        };
        if let Some(more) = note.strip_prefix("  ") {
            let more = text::shorten(more, limits.value);
            if let Some(problem) = self
                .problems
                .last_mut()
                .filter(|_| self.continues && self.problem_bytes < limits.remarks)
            {
                self.problem_bytes += more.len() + 1;
                problem.message.extend(["\n", &more]);
            }
            return shown(TextKind::Error, &format!("  {more}"));
        }
        self.continues = false;
        // The secret has been read already, as it is in any other line.
        if note.starts_with(crate::secrets::ADD_MASK) {
            return None;
        }
        let (key, value) = note.split_once(':').unwrap_or((note, ""));
        let value = value.strip_prefix(' ').unwrap_or(value);
        let short = text::shorten(value, limits.value);
        let quoted = |json: &str| {
            serde_json::from_str::<String>(json)
                .ok()
                .map(|text| text::shorten(&text, limits.value).into_owned())
        };
        let understood = match key {
            "panic" | "error" => {
                let (kind, label) = if key == "panic" {
                    (ProblemKind::Panic, "Panic")
                } else {
                    (ProblemKind::Reported, "Error")
                };
                self.continues = self.add_error(kind, &short, named.current(), limits);
                return shown(TextKind::Error, &format!("{label}: {short}"));
            }
            "info" => return shown(TextKind::Comment, &short),
            "ask" => return Some(Entry::Ask(short.into_owned())),
            // A slip in the key, such as a missing colon, must not make a timing vanish either.
            _ if key
                .get(..5)
                .is_some_and(|start| start.eq_ignore_ascii_case("timed")) =>
            {
                let timing = self.timing(Some(value).filter(|_| key == "timed"), true, 0);
                timing.map(|timing| self.timings.add_bare(indent / 4, timing))
            }
            "sample" => {
                let mut words = value.splitn(3, ' ');
                let passed = words.next() == Some("passed");
                let age = words.next().and_then(|it| it.parse().ok());
                let timing = self.timing(age.and(words.next()), passed, age.unwrap_or(0));
                timing.map(|timing| self.timings.settled.push(timing))
            }
            "judged" => Some(()),
            "counter" => {
                self.timings
                    .counter_names
                    .push(text::shorten(value.trim(), MAX_STEP_NAME).into());
                Some(())
            }
            "count" => {
                let counter = counted(value);

                self.timings.unread_counts += u64::from(counter.is_none());
                counter.map(|counter| self.timings.counts.push(counter))
            }
            "think" => duration(value).map(|time| {
                self.timings.pause += time;
                self.facts.thought += time;
            }),
            "woke" => value.split_once(' ').and_then(|(planned, taken)| {
                self.facts.thought =
                    (self.facts.thought + duration(taken)?).saturating_sub(duration(planned)?);
                Some(())
            }),
            "next" => {
                self.loop_note = Some(LoopNote::Next);
                Some(())
            }
            "step" => {
                let name = text::shorten(value.trim(), MAX_STEP_NAME);
                self.timings.names.push(name.into());
                Some(())
            }
            "done" => timed(value).and_then(|(micros, number)| {
                self.loop_note = Some(LoopNote::Done(number.parse().ok()?));
                self.facts.iteration_time = Some(Duration::from_micros(micros.min(1 << 40)));
                Some(())
            }),
            "took" => super::times::with_unit(value).map(|time| self.time = Some(time)),
            "meta" => self.add_meta(value),
            "name" => quoted(value).map(|name| self.name = Some(name)),
            "reason" => quoted(value).map(|reason| self.reason = Some(reason)),
            "outcome" => value.split_once(' ').and_then(|(level, label)| {
                let level: Level = serde_json::from_value(level.into()).ok()?;
                self.outcome = Some(Box::new(Outcome {
                    label: quoted(label)?,
                    level,
                }));
                Some(())
            }),
            "exit" => value.parse().ok().map(|status| self.exit = Some(status)),
            "started" => value.parse().ok().map(|nanos| {
                self.facts
                    .started
                    .get_or_insert(DateTime::from_timestamp_nanos(nanos));
            }),
            "selected" => value.parse().ok().map(|count| {
                self.facts.selected = Some(self.facts.selected.unwrap_or(0).saturating_add(count))
            }),
            "seed" => value.parse().ok().map(|seed| self.facts.seed = Some(seed)),
            "begin" => quoted(value).map(|name| self.held.begin(&name)),
            "end" => quoted(value).map(|name| self.held.end(&name)),
            "result" => value.split_once(' ').and_then(|(status, text)| {
                let status = serde_json::from_value(status.into()).ok()?;
                self.held.result(status, &quoted(text)?);
                Some(())
            }),
            "test" => quoted(value)
                .filter(|_| self.listed_bytes < limits.failures)
                .map(|name| {
                    self.listed_bytes += name.len() + 32;
                    self.facts.listed.push(name)
                }),
            _ => match named.read(note) {
                Some(true) if key == "is" => return named.entry(),
                Some(false) if key == "isolated" => {
                    let lost = "an isolated test cannot be run: its name is too long, or there are too many";
                    self.add_error(ProblemKind::Reported, lost, None, limits);
                    Some(())
                }
                Some(understood) => understood.then_some(()),
                // A slip, or a note from a later version of the library.
                None => {
                    let word = text::shorten(key.split(' ').next().unwrap_or_default(), 40);
                    self.warning.get_or_insert_with(|| {
                        format!("ignored `#@ {word}`: this runtests knows no such note")
                    });
                    // A count with a slip in its key is still one that was lost.
                    self.timings.unread_counts += u64::from(word.eq_ignore_ascii_case("count"));
                    return shown(TextKind::Comment, &text::shorten(note, limits.value));
                }
            },
        };
        if understood.is_none() {
            let note = text::shorten(note, 200);
            self.warning.get_or_insert_with(|| {
                format!("ignored `#@ {note}`: it is malformed, or there are too many of its kind")
            });
        }
        None
    }

    /// One that cannot be read is counted.
    fn timing(&mut self, value: Option<&str>, passed: bool, age: u64) -> Option<Timing> {
        let found = value.and_then(timed);
        self.timings.unread += u64::from(found.is_none());
        found.map(|(micros, name)| Timing {
            name: text::shorten(name, MAX_STEP_NAME).into(),
            micros,
            passed,
            read: self.timings.now,
            age: Duration::from_micros(age),
        })
    }

    /// Counts an error, and says whether its text was kept.
    pub(super) fn add_error(
        &mut self,
        kind: ProblemKind,
        message: &str,
        test: Option<String>,
        limits: &Limits,
    ) -> bool {
        self.errors += 1;
        let room = self.problems.len() < MAX_PROBLEMS && self.problem_bytes < limits.remarks;
        if room {
            self.problem_bytes += message.len();
            self.problems.push(Problem {
                test,
                ..Problem::new(kind, message)
            });
        }
        room
    }

    fn add_meta(&mut self, pair: &str) -> Option<()> {
        let mut texts = serde_json::Deserializer::from_str(pair).into_iter::<String>();
        let mut next = || Some(text::shorten(&texts.next()?.ok()?, 4096).into_owned());
        let (key, value) = (next()?, next()?);
        (self.meta.len() < MAX_META).then(|| drop(self.meta.insert(key, value)))
    }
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
        name: text::shorten(name.trim(), MAX_STEP_NAME).into(),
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
