//! Tries a condition again and again, and makes one outcome of all the tries.

use std::borrow::Cow;
use std::future::poll_fn;
use std::ops::ControlFlow;
use std::pin::pin;
use std::task::Poll;
use std::time::{Duration, Instant};

use super::Polling;
use super::condition::{Condition, Reading};
use crate::flow::sleep::sleep;
use crate::hub::{Stop, attempt};
use crate::outcome::{Outcome, Place};
use crate::process::panics::{self, OnPanic, Payload};

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Goal {
    Becomes,
    Stays,
}

pub(super) struct Tries {
    place: Place,
    polling: Polling,
    goal: Goal,
    began: Instant,
    count: u64,
    /// The time had run out before the present try began.
    is_last: bool,
    /// The present try's first failed check, or else its last check.
    check: Option<Outcome>,
}

/// What one try returned, or what it unwound with.
type Answer = Result<Reading, Payload>;

struct Attempt {
    /// Named for the check inside, if there was one.
    outcome: Outcome,
    /// It went wrong in a way that trying again must not hide.
    is_final: bool,
}

impl Tries {
    pub(super) fn new(place: Place, polling: Polling, goal: Goal) -> Self {
        Self {
            place,
            polling,
            goal,
            began: Instant::now(),
            count: 0,
            is_last: false,
            check: None,
        }
    }

    pub(super) fn run(mut self, condition: &mut dyn FnMut() -> Reading) -> Outcome {
        loop {
            self.begin_try();
            let mut reading = Reading::Nothing;
            let result = self.guard(&mut || reading = condition());
            match self.end_try(result.map(|()| reading)) {
                ControlFlow::Break(outcome) => return outcome,
                ControlFlow::Continue(pause) => std::thread::sleep(pause),
            }
        }
    }

    pub(super) async fn run_async<C: Condition>(
        mut self,
        mut condition: impl AsyncFnMut() -> C,
    ) -> Outcome {
        loop {
            self.begin_try();
            let mut future = pin!(async { condition().await.read() });
            let answer = poll_fn(|context| {
                let mut poll = Poll::Pending;
                match self.guard(&mut || poll = future.as_mut().poll(context)) {
                    Ok(()) => poll.map(Ok),
                    Err(payload) => Poll::Ready(Err(payload)),
                }
            })
            .await;
            match self.end_try(answer) {
                ControlFlow::Break(outcome) => return outcome,
                ControlFlow::Continue(pause) => sleep(pause).await,
            }
        }
    }

    /// Reports the outcome. It is a failure if the future is dropped before it has one.
    pub(super) async fn check_async<C: Condition>(self, condition: impl AsyncFnMut() -> C) -> bool {
        struct IfDropped(Option<Outcome>);
        impl Drop for IfDropped {
            fn drop(&mut self) {
                if let Some(failure) = self.0.take().filter(|_| !std::thread::panicking()) {
                    failure.report();
                }
            }
        }
        let failure = Outcome::at(self.place, false, self.name("the condition").into());
        let why = "It was dropped before its end, as by a time-out or an unjoined task.";
        let mut if_dropped = IfDropped(Some(failure.message(why)));
        let outcome = self.run_async(condition).await;
        if_dropped.0 = None;
        outcome.report()
    }

    fn name(&self, subject: &str) -> String {
        let span = match self.goal {
            Goal::Becomes => "within",
            Goal::Stays => "for",
        };
        let usual = || format!("{subject} holds {span} {:?}", self.polling.duration);
        self.polling.name.clone().unwrap_or_else(usual)
    }

    fn begin_try(&mut self) {
        self.count += 1;
        self.is_last = self.began.elapsed() >= self.polling.duration;
    }

    /// Runs all of a try, or one poll of it, and holds back its checks.
    fn guard(&mut self, body: &mut dyn FnMut()) -> Result<(), Payload> {
        let on_panic = if self.polling.expects_panics {
            OnPanic::Expect
        } else {
            OnPanic::Count
        };
        let mut result = Ok(());
        attempt::run(&mut self.check, &mut || {
            result = panics::guard(on_panic, body)
        });
        result
    }

    /// Gives the outcome of all the tries, or else how long to pause before the next.
    fn end_try(&mut self, answer: Answer) -> ControlFlow<Outcome, Duration> {
        let Attempt { outcome, is_final } = self.judge(answer);
        if is_final || self.is_last || outcome.passed() == (self.goal == Goal::Becomes) {
            return ControlFlow::Break(self.conclude(outcome));
        }
        let left = self.polling.duration.saturating_sub(self.began.elapsed());
        ControlFlow::Continue(self.polling.interval.min(left))
    }

    fn judge(&mut self, answer: Answer) -> Attempt {
        let expects_panics = self.polling.expects_panics;
        let failed = || Outcome::at(self.place, false, Cow::Borrowed(""));
        let (outcome, is_final) = match (answer, self.check.take()) {
            (Err(payload), _) if !payload.is::<Stop>() && expects_panics => {
                let panic = panics::describe_expected(&payload);
                (failed().message(format!("it panicked: {panic}")), false)
            }
            (Err(payload), _) if !payload.is::<Stop>() => {
                let mut outcome = failed().message("it panicked");
                outcome.follows_error = true;
                (outcome, true)
            }
            (Err(stop), Some(check)) if !check.passed() && ends_only_the_try(&stop) => {
                (check, false)
            }
            (Err(stop), _) => std::panic::resume_unwind(stop),
            (_, Some(check)) if !check.passed() => (check, false),
            (Ok(Reading::False(text)), _) => {
                let mut outcome = failed();
                outcome.got = Some(text);
                (outcome, false)
            }
            (_, Some(check)) => (check, false),
            // With panics allowed, a closure of `assert!`s says that it holds by returning.
            (Ok(Reading::Nothing), None) if !expects_panics => {
                let why = "the closure returns nothing and makes no check";
                (failed().message(why), true)
            }
            _ => (Outcome::at(self.place, true, Cow::Borrowed("")), false),
        };
        Attempt { outcome, is_final }
    }

    fn conclude(&mut self, last: Outcome) -> Outcome {
        let subject = if last.name.is_empty() {
            "the condition"
        } else {
            &last.name
        };
        let name = self.name(subject);
        let (count, elapsed) = (self.count, self.began.elapsed());
        let mut message = format!("it was false at try {count}, after {elapsed:.1?}");
        if let Some(detail) = &last.message {
            message.extend([": ", detail]);
        }
        Outcome {
            name: Cow::Owned(name),
            place: self.place,
            message: Some(message),
            ..last
        }
    }
}

/// `must` does. A bail-out or an error of the library's goes further.
fn ends_only_the_try(stop: &Payload) -> bool {
    stop.downcast_ref() == Some(&Stop::Asked) && !crate::hub::is_ending()
}
