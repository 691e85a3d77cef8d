//! Checks over time: something becomes true, or stays true.

mod condition;
mod tries;

use std::fmt::Display;
use std::panic::Location;
use std::time::Duration;

use crate::flow::awaitable::Call;
use crate::flow::sleep::is_in_future;
use crate::hub;
use condition::Condition;
use tries::{Goal, Tries};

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

    /// Gives the check this message for its name.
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

/// Passes as soon as `condition` is true, and fails with the last value seen if time runs out.
///
/// `false`, `None`, `Err`, a failed command, and any of them inside `Ok` or `Some` mean "not yet".
/// Checks inside print nothing and must all pass, so a failure can show their got and expected. A
/// try that never returns is not stopped.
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
    let tries = Tries::new(Location::caller(), timeout.into(), Goal::Becomes);
    let mut outcome = tries.run(&mut || condition().read());
    if let Some(message) = outcome.message.as_mut().filter(|_| is_in_future()) {
        message
            .push_str("\nit blocked other tasks meanwhile; in async code, use `eventually_async`");
    }
    outcome.report()
}

/// Passes if `condition` is true at every try for the whole duration. See [`eventually`].
///
/// In async code it is an error, since it blocks the tasks that might break the condition. Use
/// [`consistently_async`] there.
#[track_caller]
pub fn consistently<C: Condition>(
    duration: impl Into<Polling>,
    mut condition: impl FnMut() -> C,
) -> bool {
    let place = Location::caller();
    if is_in_future() {
        hub::error(place, &blocks_tasks("consistently"));
        return false;
    }
    let tries = Tries::new(place, duration.into(), Goal::Stays);
    tries.run(&mut || condition().read()).report()
}

/// [`eventually`] without a check: returns whether `condition` became true in time.
#[track_caller]
#[must_use = "`wait_until` is not a check, so nobody would see its time-out; check the result, or use `eventually`"]
pub fn wait_until<C: Condition>(
    timeout: impl Into<Polling>,
    mut condition: impl FnMut() -> C,
) -> bool {
    let place = Location::caller();
    let tries = Tries::new(place, timeout.into(), Goal::Becomes);
    let has_held = tries.run(&mut || condition().read()).passed();
    if !has_held && is_in_future() {
        hub::error(place, &blocks_tasks("wait_until"));
    }
    has_held
}

fn blocks_tasks(function: &str) -> String {
    format!(
        "{function}(..) blocks the tasks that could change its condition, so its result means nothing\n\
         in async code, write `{function}_async(time, async || ..).await`"
    )
}

/// [`eventually`] for async code, on any runtime. Other tasks go on between its tries.
///
/// ```
/// # use cleartest::*;
/// # use std::time::Duration;
/// # async fn orders() -> u8 { 3 }
/// # block_on(async {
/// eventually_async(Duration::from_secs(60), async || equals!(orders().await, 3)).await;
/// # });
/// ```
#[track_caller]
pub fn eventually_async<C: Condition>(
    timeout: impl Into<Polling>,
    condition: impl AsyncFnMut() -> C,
) -> impl Future<Output = bool> {
    let mut call = Call::new("eventually_async", None::<&str>);
    let polling = timeout.into();
    async move {
        let tries = Tries::new(call.start(), polling, Goal::Becomes);
        tries.check_async(condition).await
    }
}

/// [`consistently`] for async code, on any runtime. Other tasks go on between its tries.
#[track_caller]
pub fn consistently_async<C: Condition>(
    duration: impl Into<Polling>,
    condition: impl AsyncFnMut() -> C,
) -> impl Future<Output = bool> {
    let mut call = Call::new("consistently_async", None::<&str>);
    let polling = duration.into();
    async move {
        let tries = Tries::new(call.start(), polling, Goal::Stays);
        tries.check_async(condition).await
    }
}

/// [`wait_until`] for async code, on any runtime. Other tasks go on between its tries.
#[track_caller]
pub fn wait_until_async<C: Condition>(
    timeout: impl Into<Polling>,
    condition: impl AsyncFnMut() -> C,
) -> impl Future<Output = bool> {
    let mut call = Call::new("wait_until_async", None::<&str>);
    let polling = timeout.into();
    async move {
        let tries = Tries::new(call.start(), polling, Goal::Becomes);
        tries.run_async(condition).await.passed()
    }
}
