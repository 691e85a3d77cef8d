//! Typed values that are set up for a test and torn down after it.

use std::cell::{Cell, RefCell};
use std::panic::Location;
use std::rc::Rc;

use super::{Group, run};
use crate::flow::ending::{Ending, Failure};
use crate::flow::not_future::{Gives, NotAFuture, await_or_block_on};
use crate::outcome::Place;
use crate::{flow, hub};

/// How to make a value for [`Group::test_with`], and how to clean it up.
///
/// If the set-up panics, that is an error and the test is not run. The value is dropped after its
/// teardown, so a type with `Drop` needs none.
///
/// ```
/// # use cleartest::*;
/// group("cart", |g| {
///     let cart = g.fixture(Vec::<&str>::new).teardown(|cart| cart.clear());
///     g.test_with("starts empty", &cart, |cart| not_ok!(cart));
///
///     g.group("with tea", |g| {
///         let stocked = cart.and(|cart| { cart.push("tea"); 250 });
///         g.test_with("has a price", &stocked, |(cart, price)| equals!((cart.len(), *price), (1, 250)));
///     });
/// });
/// ```
#[must_use = "a fixture is set up only for the tests that name it in `test_with`"]
#[non_exhaustive]
pub struct Fixture<'a, T>(Rc<Recipe<'a, T>>);

type Teardown<'a, T> = (Place, Box<dyn FnMut(&mut T) -> Option<Failure> + 'a>);

struct Recipe<'a, T> {
    /// Gives `None` if a set-up failed.
    make: RefCell<Box<dyn FnMut() -> Option<T> + 'a>>,
    teardowns: RefCell<Vec<Teardown<'a, T>>>,
    /// Drops the value, and hands any part of it back to the fixture that it came from.
    dispose: Box<dyn Fn(T) + 'a>,
    /// A shared fixture keeps its value here between tests.
    kept: Option<Cell<Option<T>>>,
}

impl<'a> Group<'a> {
    /// A [`Fixture`] whose value is made afresh for each test.
    #[track_caller]
    pub fn fixture<T: 'a>(
        &mut self,
        mut set_up: impl FnMut() -> T
        + Gives<Value<T, impl await_or_block_on>: NotAFuture<dyn await_or_block_on>>
        + 'a,
    ) -> Fixture<'a, T> {
        let place = Location::caller();
        Fixture::new(
            Box::new(move || try_set_up(place, &mut set_up)),
            Box::new(discard),
            None,
        )
    }

    /// A [`Fixture`] whose one value is made for the first test that needs it, and torn down when
    /// this group ends. Each test sees what those before it did to the value. If `set_up` calls
    /// [`skip_all`](crate::skip_all), every test that needs the value is skipped.
    #[track_caller]
    pub fn shared_fixture<T: 'a>(
        &mut self,
        set_up: impl FnOnce() -> T
        + Gives<Value<T, impl await_or_block_on>: NotAFuture<dyn await_or_block_on>>
        + 'a,
    ) -> Fixture<'a, T> {
        let (place, mut set_up) = (Location::caller(), Some(set_up));
        let mut skip_reason = None::<String>;
        let make = move || {
            if let Some(reason) = &skip_reason {
                hub::with(|hub| hub.skip_all(place, reason));
            }
            let value = try_set_up(place, set_up.take()?);
            skip_reason = hub::with(|hub| hub.skip_all_reason().map(str::to_owned));
            value
        };
        let fixture = Fixture::new(Box::new(make), Box::new(discard), Some(Cell::new(None)));
        let shared = fixture.clone();
        self.after_all(move || {
            if let Some(value) = shared.0.kept.as_ref().and_then(Cell::take) {
                shared.tear_down(value);
            }
        });
        fixture
    }
}

impl<'a, T: 'a> Fixture<'a, T> {
    fn new(
        make: Box<dyn FnMut() -> Option<T> + 'a>,
        dispose: Box<dyn Fn(T) + 'a>,
        kept: Option<Cell<Option<T>>>,
    ) -> Self {
        Self(Rc::new(Recipe {
            make: RefCell::new(make),
            teardowns: RefCell::default(),
            dispose,
            kept,
        }))
    }

    /// Adds a clean-up, which runs even after a failure or a panic. The last one added runs first.
    #[track_caller]
    pub fn teardown<R: Ending>(self, mut clean_up: impl FnMut(&mut T) -> R + 'a) -> Self {
        self.0.teardowns.borrow_mut().push((
            Location::caller(),
            Box::new(move |value| clean_up(value).failure()),
        ));
        self
    }

    /// A fixture that builds on this one. For each test, `set_up` gets this one's value and makes a
    /// second, and the test gets the pair. The second is torn down first.
    #[track_caller]
    pub fn and<U: 'a>(
        &self,
        mut set_up: impl FnMut(&mut T) -> U
        + Gives<Value<U, impl await_or_block_on>: NotAFuture<dyn await_or_block_on>>
        + 'a,
    ) -> Fixture<'a, (T, U)> {
        let (place, source, owner) = (Location::caller(), self.clone(), self.clone());
        let make = move || {
            let mut first = source.acquire()?;
            match try_set_up(place, || set_up(&mut first)) {
                Some(second) => Some((first, second)),
                None => {
                    source.release(first);
                    None
                }
            }
        };
        let dispose = move |(first, second)| {
            discard(second);
            owner.release(first);
        };
        Fixture::new(Box::new(make), Box::new(dispose), None)
    }

    pub(super) fn acquire(&self) -> Option<T> {
        self.0
            .kept
            .as_ref()
            .and_then(Cell::take)
            .or_else(|| self.0.make.borrow_mut()())
    }

    pub(super) fn release(&self, value: T) {
        match &self.0.kept {
            Some(kept) => kept.set(Some(value)),
            None => self.tear_down(value),
        }
    }

    fn tear_down(&self, mut value: T) {
        for (place, clean_up) in self.0.teardowns.borrow_mut().iter_mut().rev() {
            run::run_hook(place, "teardown", &mut || clean_up(&mut value));
        }
        (self.0.dispose)(value);
    }
}

impl<T> Clone for Fixture<'_, T> {
    fn clone(&self) -> Self {
        Self(self.0.clone())
    }
}

fn try_set_up<T>(place: Place, set_up: impl FnOnce() -> T) -> Option<T> {
    let (mut set_up, mut value) = (Some(set_up), None);
    run::run_hook(place, "set-up", &mut || {
        value = set_up.take().map(|set_up| set_up());
        None
    });
    value
}

/// Drops a value, so that a panic in its `Drop` cannot stop the other clean-ups.
fn discard<T>(value: T) {
    flow::catch(|| drop(value));
}
