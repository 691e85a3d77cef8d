//! The part of a script that a load test repeats.

use std::future::poll_fn;
use std::panic::Location;
use std::pin::pin;
use std::sync::atomic::{AtomicBool, Ordering::SeqCst};
use std::task::Poll;
use std::time::Instant;

use super::awaitable::{Call, subtest_at};
use super::cleanup::{self, Cleanups};
use super::ending::{self, Ending, Failure};
use super::sleep::InFuture;
use super::turns::{Reader, User};
use crate::outcome::Place;
use crate::process::panics::{self, OnPanic};
use crate::process::{self, Role};
use crate::{hub, tap};

const NAME: &str = "each_iteration";

/// Runs `body` once, or in a load test again and again. Returns whether it passed each time.
///
/// Under `--repeat`, `--duration`, `--rate` or `--stages` it loops in this process, on the schedule
/// of `runtests`, so what comes before it is done once for each user and is in no sample. `body` gets the
/// iteration's number, from 1. Each iteration has its own result: [`must`](crate::must) ends only
/// that one, and after a panic the loop goes on.
///
/// It counts as one result in the plan. A second call is an error.
///
/// ```
/// # use cleartest::*;
/// # fn log_in() -> fn(u64) -> u16 { |_| 200 }
/// let search = log_in();
/// each_iteration(|n| {
///     let status = timed("search", || search(n));
///     equals!(status, 200);
/// });
/// ```
#[track_caller]
pub fn each_iteration<R: Ending>(mut body: impl FnMut(u64) -> R) -> bool {
    each_iteration_dyn(Location::caller(), &mut |number| body(number).failure())
}

fn each_iteration_dyn(place: Place, body: &mut dyn FnMut(u64) -> Option<Failure>) -> bool {
    if is_second_call(place) {
        return false;
    }
    let Some(mut user) = User::enter(place) else {
        let (began, mut once) = (begin_only_iteration(), || {
            ending::report(place, body(only_number()))
        });
        let passed = super::subtest_dyn(place, NAME, &mut once);
        note_only_iteration(began);
        return passed;
    };
    let _inside = hub::Scope::LOOP.enter();
    while let Some(mut turn) = user.wait() {
        while let Some((number, began)) = user.begin(&turn) {
            let mut is_whole = false;
            cleanup::scope(&mut || is_whole = report(place, body(number)));
            user.end(&mut turn, began, is_whole);
        }
    }
    user.all_passed
}

/// [`each_iteration`] for async code, on any runtime. Other tasks go on while it waits for `runtests`.
///
/// ```
/// # use cleartest::*;
/// # async fn search(_: u64) -> u16 { 200 }
/// # block_on(async {
/// each_iteration_async(async |n| {
///     let status = timed_async("search", search(n)).await;
///     equals!(status, 200);
/// })
/// .await;
/// # });
/// ```
///
/// In a spawned task, write `async move`. Rust cannot prove that an async closure which borrows is
/// `Send`, and says "implementation of `Send` is not general enough".
///
/// ```
/// # use cleartest::*;
/// # fn spawn(task: impl Future + Send + 'static) { block_on(task); }
/// spawn(async {
///     let name = String::from("ann");
///     each_iteration_async(async move |_| equals!(name, "ann")).await
/// });
/// ```
#[track_caller]
pub fn each_iteration_async<R: Ending>(
    mut body: impl AsyncFnMut(u64) -> R,
) -> impl Future<Output = bool> {
    let mut call = Call::new("each_iteration_async", None::<&str>);
    async move {
        let place = call.start();
        if is_second_call(place) {
            return false;
        }
        let Some(mut user) = User::enter(place) else {
            let began = begin_only_iteration();
            let passed = subtest_at(place, NAME, async { body(only_number()).await }).await;
            note_only_iteration(began);
            return passed;
        };
        let reader = Reader::start(&user);
        while let Some(mut turn) = user.wait_with(&reader).await {
            while let Some((number, began)) = user.begin(&turn) {
                let is_whole = guarded(place, async { body(number).await.failure() }).await;
                user.end(&mut turn, began, is_whole);
            }
        }
        user.all_passed
    }
}

/// Reports how an iteration's body has returned, and says whether it came to its end.
fn report(place: Place, failure: Option<Failure>) -> bool {
    let is_whole = !matches!(failure, Some(Failure::Err(_)));
    ending::report(place, failure);
    is_whole
}

/// Runs one iteration to its end, or to a panic, and then what it deferred. Says whether it came to its end.
async fn guarded(place: Place, iteration: impl Future<Output = Option<Failure>>) -> bool {
    let mut is_whole = false;
    let (mut iteration, mut cleanups) = (pin!(iteration), Cleanups::new());
    poll_fn(|context| {
        let (mut poll, _inside) = (Poll::Ready(()), hub::Scope::LOOP.enter());
        let _in_future = InFuture::enter();
        let mut step = || {
            poll = iteration
                .as_mut()
                .poll(context)
                .map(|failure| is_whole = report(place, failure))
        };
        cleanups.collect(&mut || _ = panics::guard(OnPanic::Count, &mut step));
        poll
    })
    .await;
    cleanups.run_after_polls(place);
    is_whole
}

fn is_second_call(place: Place) -> bool {
    static CALLED: AtomicBool = AtomicBool::new(false);
    // Under libtest, one process runs many tests.
    let is_second = CALLED.swap(true, SeqCst) && hub::with(|_| process::role() != Role::Libtest);
    if is_second {
        hub::error(
            place,
            "each_iteration is called a second time; a script has one loop",
        );
    }
    is_second
}

/// The number of a process's one iteration, where it does not loop.
fn only_number() -> u64 {
    let text = std::env::var("RUNTESTS_ITERATION").ok();
    text.and_then(|text| text.parse().ok()).unwrap_or(1)
}

fn begin_only_iteration() -> Instant {
    hub::with(hub::Hub::take_paused);
    Instant::now()
}

/// Keeps the set-up out of the sample, where each process is one.
fn note_only_iteration(began: Instant) {
    if crate::runner::orders().is_some() {
        let mut text = String::new();
        tap::time(
            &mut text,
            "#@ done: ",
            began
                .elapsed()
                .saturating_sub(hub::with(hub::Hub::take_paused)),
            &only_number().to_string(),
        );
        hub::print(&text);
    }
}
