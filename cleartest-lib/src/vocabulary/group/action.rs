//! The user's closures, plain or async, as things that the one engine can await.

use std::cell::RefCell;
use std::future::poll_fn;
use std::task::{Context, Poll, Waker};

use crate::flow::ending::Failure;
use crate::flow::open::Task;
use crate::hub::{self, Stop};
use crate::outcome::Place;
use crate::process::panics::{self, OnPanic, Payload};

/// A test's body.
pub(super) enum Body<'a> {
    Plain(Box<dyn FnOnce() -> Option<Failure> + 'a>),
    Async(Box<dyn FnOnce() -> Task<'a, Option<Failure>> + 'a>),
}

/// A hook, or a part of a fixture.
pub(super) enum Action<'a> {
    Plain(Box<dyn FnMut() -> Option<Failure> + 'a>),
    Async(Box<dyn AsyncAction + 'a>),
}

pub(super) enum Wrapper<'a> {
    Plain(Box<dyn FnMut(PlainTest) + 'a>),
    Async(Box<dyn AsyncWrapper + 'a>),
}

/// What a wrapper is handed.
pub(super) type PlainTest<'t> = Box<dyn FnOnce() + 't>;
pub(super) type AsyncTest<'t> = Box<dyn FnOnce() -> Task<'t, ()> + 't>;

// There is no `dyn AsyncFnMut`.
pub(super) trait AsyncAction {
    fn start(&mut self) -> Task<'_, Option<Failure>>;
}

impl<F: AsyncFnMut() -> Option<Failure>> AsyncAction for F {
    fn start(&mut self) -> Task<'_, Option<Failure>> {
        Box::pin(self())
    }
}

pub(super) trait AsyncWrapper {
    fn start<'t>(&'t mut self, test: AsyncTest<'t>) -> Task<'t, ()>;
}

impl<F: for<'t> AsyncFnMut(AsyncTest<'t>)> AsyncWrapper for F {
    fn start<'t>(&'t mut self, test: AsyncTest<'t>) -> Task<'t, ()> {
        Box::pin(self(test))
    }
}

/// Runs the work of a plain group, in which nothing ever waits.
pub(super) fn at_once<T>(mut task: Task<'_, T>) -> T {
    match task.as_mut().poll(&mut Context::from_waker(Waker::noop())) {
        Poll::Ready(value) => value,
        Poll::Pending => unreachable!("a plain closure cannot await"),
    }
}

/// Polls `task` once, and catches whatever unwinds out of it.
pub(super) fn poll_guarded(
    on_panic: OnPanic,
    task: &mut Task<'_, ()>,
    context: &mut Context,
) -> Poll<Result<(), Payload>> {
    let mut poll = Poll::Ready(());
    let result = panics::guard(on_panic, &mut || poll = task.as_mut().poll(context));
    poll.map(|()| result)
}

/// Runs `task` to its end, or to a panic, which is an error.
pub(super) async fn guarded(mut task: Task<'_, ()>) -> Result<(), Payload> {
    poll_fn(|context| poll_guarded(OnPanic::Count, &mut task, context)).await
}

pub(super) fn skipped_all() -> bool {
    hub::with(|hub| hub.skip_all_reason().is_some())
}

fn is_from_must(payload: &Payload) -> bool {
    payload.downcast_ref() == Some(&Stop::Asked) && !skipped_all() && !hub::is_ending()
}

/// Runs a set-up or a teardown, and returns whether it went well. If not, that is one error.
#[allow(
    clippy::await_holding_refcell_ref,
    reason = "a group runs one thing at a time"
)]
pub(super) async fn run_hook(place: Place, kind: &str, action: &RefCell<Action<'_>>) -> bool {
    let mut failure = None;
    let run = async {
        failure = match &mut *action.borrow_mut() {
            Action::Plain(action) => action(),
            Action::Async(action) => action.start().await,
        }
    };
    let problem = match (guarded(Box::pin(run)).await, failure) {
        (Ok(()), None) => return true,
        (Ok(()), Some(failure)) => failure.describe(),
        (Err(payload), _) if is_from_must(&payload) => "must(..) stopped it".to_owned(),
        // A panic or a bail-out has been counted, and `skip_all` is no error.
        (Err(_), _) => return false,
    };
    hub::error(place, &format!("{kind} failed: {problem}"));
    false
}
