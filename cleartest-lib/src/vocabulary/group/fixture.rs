//! Typed values that are set up for a test and torn down after it.

use std::cell::Cell;
use std::marker::PhantomData;
use std::panic::Location;
use std::rc::Rc;

use super::action::Action;
use super::marks::Plain;
use super::recipe::Recipe;

/// How to make a value for [`Group::test_with`](crate::Group::test_with), and how to clean it up.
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
///
/// In an async group, `G` is [`AsyncGroup`](crate::AsyncGroup).
#[must_use = "a fixture is set up only for the tests that name it in `test_with`"]
#[non_exhaustive]
pub struct Fixture<'a, T, G = Plain> {
    pub(super) recipe: Rc<Recipe<'a>>,
    pub(super) store: Store<T>,
    kind: PhantomData<fn() -> G>,
}

/// Where a fixture's value is while no closure has it.
pub(super) type Store<T> = Rc<Cell<Option<T>>>;

/// A value that goes back to its store, even after a panic.
pub(super) struct Lent<'s, T>(&'s Cell<Option<T>>, Option<T>);

impl<'s, T> Lent<'s, T> {
    pub(super) fn from(store: &'s Cell<Option<T>>) -> Self {
        Self(store, store.take())
    }

    pub(super) fn value(&mut self) -> &mut T {
        self.1.as_mut().expect("the fixture has been set up")
    }

    pub(super) fn keep(mut self) -> T {
        self.1.take().expect("the fixture has been set up")
    }
}

impl<T> Drop for Lent<'_, T> {
    fn drop(&mut self) {
        self.0.set(self.1.take());
    }
}

impl<'a, T: 'a, G> Fixture<'a, T, G> {
    /// `make` fills the `store`.
    #[track_caller]
    pub(super) fn new(store: Store<T>, is_shared: bool, make: Action<'a>) -> Self {
        let own = store.clone();
        let dispose = Box::new(move || own.set(None));
        Self {
            recipe: Recipe::new(Location::caller(), None, is_shared, make, dispose),
            store,
            kind: PhantomData,
        }
    }

    /// `make` moves this fixture's value into the `store`, with a second.
    #[track_caller]
    pub(super) fn pair<U: 'a>(
        &self,
        store: Store<(T, U)>,
        make: Action<'a>,
    ) -> Fixture<'a, (T, U), G> {
        let (own, first, base) = (store.clone(), self.store.clone(), self.recipe.clone());
        let dispose = Box::new(move || {
            if let Some((value, second)) = own.take() {
                first.set(Some(value));
                drop(second);
            }
        });
        Fixture {
            recipe: Recipe::new(Location::caller(), Some(base), false, make, dispose),
            store,
            kind: PhantomData,
        }
    }
}

impl<T, G> Clone for Fixture<'_, T, G> {
    fn clone(&self) -> Self {
        Self {
            recipe: self.recipe.clone(),
            store: self.store.clone(),
            kind: PhantomData,
        }
    }
}
