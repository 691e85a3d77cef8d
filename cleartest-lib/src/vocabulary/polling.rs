//! Checks over time: something becomes true, or stays true.

use std::borrow::Cow;
use std::fmt::{Debug, Display};
use std::panic::Location;
use std::process::ExitStatus;
use std::time::{Duration, Instant};

use crate::checks::nested::{Innermost, innermost};
use crate::checks::truth::Truthy;
use crate::flow::ending::Never;
use crate::hub::attempt;
use crate::outcome::{Outcome, Place};
use crate::process::names::type_name;
use crate::process::panics::{self, OnPanic, Stop};

/// How long and how often to try. A plain `Duration` means a try every 10 ms.
///
/// ```
/// # use cleartest::*;
/// # use std::time::Duration;
/// let slowly = Polling::new(Duration::from_secs(5)).every(Duration::from_millis(250));
/// eventually(slowly.named("the folder appears"), || std::fs::metadata("."));
/// ```
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Polling {
    duration: Duration,
    interval: Duration,
    name: Option<String>,
    expects_panics: bool,
}

impl Polling {
    /// Goes on for this long.
    pub fn new(duration: Duration) -> Self {
        Self {
            duration,
            interval: Duration::from_millis(10),
            name: None,
            expects_panics: false,
        }
    }

    /// Pauses this long between tries.
    #[must_use]
    pub fn every(self, interval: Duration) -> Self {
        Self { interval, ..self }
    }

    /// Gives the point this message for its name.
    #[must_use]
    pub fn named(self, message: impl Display) -> Self {
        Self {
            name: Some(message.to_string()),
            ..self
        }
    }

    /// Takes a panic as a false condition. Otherwise it is an error, and ends the tries.
    #[must_use]
    pub fn allow_panics(self) -> Self {
        Self {
            expects_panics: true,
            ..self
        }
    }
}

impl From<Duration> for Polling {
    fn from(duration: Duration) -> Self {
        Self::new(duration)
    }
}

/// What a polled closure may return.
#[diagnostic::on_unimplemented(
    message = "`{Self}` is not a condition",
    note = "return a bool, a check, an Option or a Result whose contents have Debug",
    note = "for a future, call `block_on` in the closure; in async code, await it in a loop of your own"
)]
pub trait Condition {
    fn read(self) -> Reading;
}

/// What one try returned.
pub enum Reading {
    True,
    /// With the text of the value.
    False(String),
    /// `()`, which leaves it to the checks inside.
    Nothing,
}

impl<T: Truthy + Debug> Condition for T {
    fn read(self) -> Reading {
        let holds = self.is_true() && !innermost(type_name::<T>(), &self, is_false);
        let text = (!holds).then(|| format!("{self:?}"));
        text.map_or(Reading::True, Reading::False)
    }
}

/// Whether it is `Err`, `None`, `false` or a failed command.
fn is_false(inner: Innermost) -> bool {
    let type_name = inner
        .type_name
        .trim_start_matches('&')
        .trim_start_matches("mut ");
    if type_name.starts_with("std::process::ExitStatus")
        || type_name.starts_with("std::process::Output")
    {
        let status = inner.text.trim_start_matches("Output { status: ");
        return !status.starts_with(&format!("{:?}", ExitStatus::default()));
    }
    inner.is_err() || inner.is_none() || inner.text.trim_end_matches(')') == "false"
}

impl Condition for () {
    fn read(self) -> Reading {
        Reading::Nothing
    }
}

impl Condition for Never {
    fn read(self) -> Reading {
        Reading::Nothing
    }
}

/// Passes as soon as `condition` holds, and fails with the last value seen if time runs out.
///
/// `false`, `None`, `Err`, a failed command, and any of them inside `Ok` or `Some` mean "not yet".
/// Checks inside print nothing and must all pass, so a failure can show their got and expected. A
/// try that never returns is not cut short.
///
/// ```
/// # use cleartest::*;
/// # use std::{sync::atomic::{AtomicU8, Ordering::SeqCst}, time::Duration};
/// static DONE: AtomicU8 = AtomicU8::new(0);
/// std::thread::spawn(|| DONE.store(3, SeqCst));
/// eventually(Duration::from_secs(60), || equals!(DONE.load(SeqCst), 3));
/// ```
#[track_caller]
pub fn eventually<C: Condition>(
    timeout: impl Into<Polling>,
    mut condition: impl FnMut() -> C,
) -> bool {
    poll(timeout.into(), Goal::Becomes, &mut || condition().read()).report()
}

/// Passes if `condition` holds at every try for the whole duration. See [`eventually`].
#[track_caller]
pub fn consistently<C: Condition>(
    duration: impl Into<Polling>,
    mut condition: impl FnMut() -> C,
) -> bool {
    poll(duration.into(), Goal::Stays, &mut || condition().read()).report()
}

/// [`eventually`] without a point: returns whether `condition` held in time.
#[track_caller]
#[must_use = "it prints no point, so a time-out goes unseen; check the result, or use `eventually`"]
pub fn wait_until<C: Condition>(
    timeout: impl Into<Polling>,
    mut condition: impl FnMut() -> C,
) -> bool {
    poll(timeout.into(), Goal::Becomes, &mut || condition().read()).passed()
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Goal {
    Becomes,
    Stays,
}

struct Attempt {
    /// Named for the check inside, if there was one.
    outcome: Outcome,
    /// It went wrong in a way that trying again must not hide.
    is_final: bool,
}

#[track_caller]
fn poll(polling: Polling, goal: Goal, condition: &mut dyn FnMut() -> Reading) -> Outcome {
    let place = Location::caller();
    let (start, mut tries) = (Instant::now(), 0_u64);
    let mut outcome = loop {
        // Read before the try, so that the last try comes after the whole time has passed.
        let time_is_up = start.elapsed() >= polling.duration;
        let Attempt { outcome, is_final } = try_once(place, polling.expects_panics, condition);
        tries += 1;
        if is_final || time_is_up || outcome.passed() == (goal == Goal::Becomes) {
            break outcome;
        }
        std::thread::sleep(
            polling
                .interval
                .min(polling.duration.saturating_sub(start.elapsed())),
        );
    };
    let subject = if outcome.name.is_empty() {
        "the condition"
    } else {
        &outcome.name
    };
    let span = if goal == Goal::Becomes {
        "within"
    } else {
        "for"
    };
    let name = polling
        .name
        .unwrap_or_else(|| format!("{subject} holds {span} {:?}", polling.duration));
    let detail = outcome
        .message
        .take()
        .map_or(String::new(), |message| format!(": {message}"));
    let (name, elapsed) = (Cow::Owned(name), start.elapsed());
    let message = Some(format!(
        "it did not hold at try {tries}, after {elapsed:.1?}{detail}"
    ));
    Outcome {
        name,
        place,
        message,
        ..outcome
    }
}

fn try_once(place: Place, expects_panics: bool, condition: &mut dyn FnMut() -> Reading) -> Attempt {
    let on_panic = if expects_panics {
        OnPanic::Expect
    } else {
        OnPanic::Count
    };
    let (mut reading, mut unwound) = (Reading::Nothing, None);
    let check = attempt::run(&mut || {
        unwound = panics::guard(on_panic, &mut || reading = condition()).err()
    });
    let failed = || Outcome::at(place, false, Cow::Borrowed(""));
    let (outcome, is_final) = match (unwound, check, reading) {
        (Some(payload), ..) if !payload.is::<Stop>() && expects_panics => (
            failed().message(format_args!(
                "it panicked: {}",
                panics::describe_expected(&payload)
            )),
            false,
        ),
        (Some(payload), ..) if !payload.is::<Stop>() => (failed().message("it panicked"), true),
        (_, Some(check), _) if !check.passed() => (check, false),
        // Not `must`, which leaves a failed check, but `skip_all`.
        (Some(stop), ..) => std::panic::resume_unwind(stop),
        (_, _, Reading::False(text)) => (
            Outcome {
                got: Some(text),
                ..failed()
            },
            false,
        ),
        (_, Some(check), _) => (check, false),
        // With panics allowed, a closure of `assert!`s says that it holds by returning.
        (_, None, Reading::Nothing) if !expects_panics => (
            failed().message("the closure returns nothing and makes no check"),
            true,
        ),
        _ => (Outcome::at(place, true, Cow::Borrowed("")), false),
    };
    Attempt { outcome, is_final }
}
