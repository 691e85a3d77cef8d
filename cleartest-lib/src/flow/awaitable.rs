//! Subtests and timings for async code.

use std::panic::Location;
use std::pin::{Pin, pin};
use std::task::{Context, Poll};

use super::ending::{self, Ending};
use super::notes::Stopwatch;
use super::open::OpenSubtest;
use super::sleep::InFuture;
use crate::hub::{self, Opening, Overlap, todo};
use crate::outcome::Place;

/// [`subtest`](crate::subtest) for a future, or a closure that returns one. It gives whether it passed.
///
/// It works on any runtime, in a task that moves between threads, and joined with others. Its checks
/// are those that the future itself makes; a task or thread that it spawns is outside it. It is an
/// error never to await it, and a failure to drop it half way.
///
/// ```
/// # use cleartest::*;
/// # async fn log_in() -> u16 { 200 }
/// # block_on(async {
/// subtest_async("logs in", async {
///     equals!(log_in().await, 200);
/// })
/// .await;
/// # });
/// ```
#[track_caller]
pub fn subtest_async<B: Awaitable<Form, Future = F>, F: Future<Output: Ending>, Form>(
    name: impl AsRef<str>,
    body: B,
) -> AsyncSubtest<B, F> {
    subtest_at(Location::caller(), name.as_ref(), body)
}

pub(super) fn subtest_at<B: Awaitable<Form, Future = F>, F, Form>(
    place: Place,
    name: &str,
    body: B,
) -> AsyncSubtest<B, F> {
    let mut call = Call::new("subtest_async", Some(name.to_owned()));
    call.place = place;
    let body = Body {
        call,
        source: Some(body),
        start: B::start,
        future: None,
    };
    AsyncSubtest { body, open: None }
}

/// [`timed`](crate::timed) for a future, or a closure that returns one. It gives the future's output.
///
/// The time runs from the first poll to the end, or to when it is dropped, as by a time-out. That
/// fails the step. It is an error never to await it.
///
/// ```
/// # use cleartest::*;
/// # async fn log_in() -> u16 { 200 }
/// # block_on(async {
/// let status = timed_async("login", log_in()).await;
/// equals!(status, 200);
/// # });
/// ```
#[track_caller]
pub fn timed_async<B: Awaitable<Form, Future = F>, F: Future, Form>(
    name: impl AsRef<str>,
    step: B,
) -> impl Future<Output = F::Output> {
    let mut call = Call::new("timed_async", Some(name));
    async move {
        call.start();
        let mut stopwatch = Stopwatch::start(call.name());
        let (scope, mut step) = (stopwatch.scope, pin!(async { step.start().await }));
        let poll = |context: &mut Context| {
            let _inside = (scope.map(hub::Scope::enter), InFuture::enter());
            step.as_mut().poll(context)
        };
        let value = std::future::poll_fn(poll).await;
        stopwatch.is_cut_short = false;
        value
    }
}

/// A future, or a closure that returns one. `Form` keeps the two impls apart, and is always inferred.
#[diagnostic::on_unimplemented(
    message = "`{Self}` is not a future, or a closure that returns one",
    note = "write `async {{ .. }}`; for code that does not await, use `subtest` or `timed`"
)]
pub trait Awaitable<Form> {
    type Future;

    fn start(self) -> Self::Future;
}

pub struct Itself;
pub struct Called;

impl<F: IntoFuture> Awaitable<Itself> for F {
    type Future = F::IntoFuture;

    fn start(self) -> Self::Future {
        self.into_future()
    }
}

impl<C: FnOnce() -> F, F: IntoFuture> Awaitable<Called> for C {
    type Future = F::IntoFuture;

    fn start(self) -> Self::Future {
        self().into_future()
    }
}

/// The user's future, which is made at the first poll.
struct Body<B, F> {
    call: Call<String>,
    source: Option<B>,
    start: fn(B) -> F,
    future: Option<Pin<Box<F>>>,
}

// Only the boxed future is ever pinned.
impl<B, F> Unpin for Body<B, F> {}

impl<B, F: Future> Body<B, F> {
    fn poll(&mut self, context: &mut Context) -> Poll<F::Output> {
        self.call.start();
        let started = self.source.take().map(self.start).map(Box::pin);
        // It is out of `self` meanwhile, so that it is dropped as soon as it ends or panics.
        let future = started.or(self.future.take());
        let mut future = future.expect("a future is not polled after its end");
        let poll = future.as_mut().poll(context);
        self.future = poll.is_pending().then_some(future);
        poll
    }
}

/// A call that made a future, and is an error if that is never polled.
pub(crate) struct Call<N: AsRef<str>> {
    function: &'static str,
    name: Option<N>,
    place: Place,
    polled: bool,
}

impl<N: AsRef<str>> Call<N> {
    #[track_caller]
    pub(crate) fn new(function: &'static str, name: Option<N>) -> Self {
        Self {
            function,
            name,
            place: Location::caller(),
            polled: false,
        }
    }

    /// Notes that the future is being polled, and returns where it was made.
    pub(crate) fn start(&mut self) -> Place {
        self.polled = true;
        self.place
    }

    pub(crate) fn name(&self) -> &str {
        self.name.as_ref().map_or("", N::as_ref)
    }
}

impl<N: AsRef<str>> Drop for Call<N> {
    fn drop(&mut self) {
        if !self.polled {
            never_ran(self.place, self.function, self.name.as_ref().map(N::as_ref));
        }
    }
}

fn never_ran(place: Place, function: &str, name: Option<&str>) {
    if !std::thread::panicking() {
        let name = name.map_or(String::new(), |name| format!("{name:?}, "));
        hub::error(
            place,
            &format!("{function}({name}..) never ran; add .await"),
        );
    }
}

#[must_use = "futures do nothing unless you `.await` or poll them"]
pub struct AsyncSubtest<B, F> {
    body: Body<B, F>,
    open: Option<OpenSubtest>,
}

impl<B, F: Future<Output: Ending>> Future for AsyncSubtest<B, F> {
    type Output = bool;

    fn poll(self: Pin<&mut Self>, context: &mut Context) -> Poll<bool> {
        let Self { body, open } = self.get_mut();
        let place = body.call.place;
        let mut subtest = open.take().unwrap_or_else(|| open_for(&body.call));
        subtest.run(&mut || {
            let _in_future = InFuture::enter();
            if let Poll::Ready(value) = body.poll(context) {
                ending::report(place, value.failure());
            }
        });
        if body.future.is_none() {
            let passed = subtest.close(&mut |_| {});
            hub::unwind_if_ending();
            return Poll::Ready(passed);
        }
        *open = Some(subtest);
        Poll::Pending
    }
}

impl<B, F> Drop for AsyncSubtest<B, F> {
    fn drop(&mut self) {
        if let Some(subtest) = self.open.take() {
            subtest.give_up(&mut || self.body.future = None);
        }
    }
}

fn open_for(call: &Call<String>) -> OpenSubtest {
    let todo = todo::reason();
    OpenSubtest::new(Opening::subtest(
        call.place,
        call.name(),
        todo,
        Overlap::Always,
    ))
}
