//! `group`, and the methods that take plain closures.

use std::cell::RefCell;
use std::ops::{Deref, DerefMut};
use std::panic::Location;
use std::rc::Rc;

use super::action::{self, Action, Body, Wrapper};
use super::fixture::{Fixture, Lent, Store};
use super::marks::{Marks, Plain};
use super::recipe::Recipe;
use super::start::Start;
use super::tree::{Hook, Tree, When};
use crate::flow::ending::{Ending, Failure};
use crate::flow::not_future::{Gives, NotAFuture, await_or_block_on};
use crate::outcome::Place;

/// Declares a group of tests, then runs it as one subtest. Returns whether it passed.
///
/// The tests run after `declare` returns, so one that uses a variable made inside `declare` needs
/// `move`. A test fails if a check in it fails, if it panics, or if it makes no check.
///
/// ```
/// # use cleartest::*;
/// group("Vec", |g| {
///     g.test("starts empty", || not_ok!(Vec::<u8>::new()));
///     for size in [1, 1000] {
///         g.test(format!("holds {size}"), move || equals!(vec![0; size].len(), size));
///     }
///     g.group("sorting", |g| {
///         g.test("is stable", || ok!(true)).tag("slow");
///     });
/// });
/// ```
#[track_caller]
pub fn group<'a>(name: impl AsRef<str>, declare: impl FnOnce(&mut Group<'a>)) -> bool {
    let mut declare = Some(declare);
    group_dyn(Location::caller(), name.as_ref(), &mut |group| {
        _ = declare.take().map(|declare| declare(group))
    })
}

fn group_dyn<'a>(place: Place, name: &str, declare: &mut dyn FnMut(&mut Group<'a>)) -> bool {
    let start = Start::new(place, name, false);
    let mut group = Group(Tree::new(name, place, start.only_test()));
    start.declare(&mut || declare(&mut group)) && action::at_once(start.run(group.0.finish()))
}

/// A group while it is being declared. See [`group`].
///
/// It has the methods of [`Marks`] too, which then apply to every test in it. Hooks apply to the
/// whole group and those inside it, wherever in it they are declared.
#[non_exhaustive]
pub struct Group<'a>(Tree<'a, Plain>);

impl<'a> Group<'a> {
    /// Adds a test.
    #[track_caller]
    pub fn test<R: Ending>(
        &mut self,
        name: impl AsRef<str>,
        body: impl FnOnce() -> R + 'a,
    ) -> &mut Marks<'a> {
        self.add_test(name.as_ref(), None, Box::new(move || body().failure()))
    }

    /// Adds a test that is handed the value of a [`Fixture`].
    #[track_caller]
    pub fn test_with<T: 'a, R: Ending>(
        &mut self,
        name: impl AsRef<str>,
        fixture: &Fixture<'a, T>,
        body: impl FnOnce(&mut T) -> R + 'a,
    ) -> &mut Marks<'a> {
        let store = fixture.store.clone();
        let body = move || body(Lent::from(&store).value()).failure();
        self.add_test(name.as_ref(), Some(&fixture.recipe), Box::new(body))
    }

    /// Adds a group inside this one.
    #[track_caller]
    pub fn group(&mut self, name: impl AsRef<str>, declare: impl FnOnce(&mut Self)) {
        let outer = self.enter(name.as_ref());
        declare(self);
        self.0.current = outer;
    }

    /// Runs once, before the first test. If it panics or returns `Err` or `false`, that is an error
    /// and the tests are not run.
    #[track_caller]
    pub fn before_all<R: Ending>(&mut self, hook: impl FnOnce() -> R + 'a) {
        let mut hook = Some(hook);
        self.add_hook(When::BeforeAll, Box::new(move || hook.take()?().failure()));
    }

    /// Runs before each test, outer groups' first. If it panics or returns `Err` or `false`, that is
    /// an error and the test is not run.
    #[track_caller]
    pub fn before_each<R: Ending>(&mut self, mut hook: impl FnMut() -> R + 'a) {
        self.add_hook(When::BeforeEach, Box::new(move || hook().failure()));
    }

    /// Runs after each test, inner groups' first, even after a failure or a panic.
    #[track_caller]
    pub fn after_each<R: Ending>(&mut self, mut hook: impl FnMut() -> R + 'a) {
        self.add_hook(When::AfterEach, Box::new(move || hook().failure()));
    }

    /// Runs once, after the last test, even after a failure or a panic.
    #[track_caller]
    pub fn after_all<R: Ending>(&mut self, hook: impl FnOnce() -> R + 'a) {
        let mut hook = Some(hook);
        self.add_hook(When::AfterAll, Box::new(move || hook.take()?().failure()));
    }

    /// A [`Fixture`] whose value is made afresh for each test.
    #[track_caller]
    pub fn fixture<T: 'a>(
        &mut self,
        mut set_up: impl FnMut() -> T
        + Gives<Value<T, impl await_or_block_on>: NotAFuture<dyn await_or_block_on>>
        + 'a,
    ) -> Fixture<'a, T> {
        let store = Store::default();
        let own = store.clone();
        let make = move || {
            own.set(Some(set_up()));
            None
        };
        Fixture::new(store, false, Action::Plain(Box::new(make)))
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
        let store = Store::default();
        let (own, mut set_up) = (store.clone(), Some(set_up));
        let make = move || {
            own.set(Some(set_up.take()?()));
            None
        };
        let fixture = Fixture::new(store, true, Action::Plain(Box::new(make)));
        self.end_with_group(&fixture.recipe);
        fixture
    }

    /// Always runs this group, and those inside it, in a random order. A test still runs after its dependencies.
    pub fn shuffle(&mut self) {
        self.0.shuffle();
    }

    // These are not generic, so a script does not compile them again.

    #[track_caller]
    fn add_test(
        &mut self,
        name: &str,
        fixture: Option<&Rc<Recipe<'a>>>,
        body: Box<dyn FnOnce() -> Option<Failure> + 'a>,
    ) -> &mut Marks<'a> {
        self.0.add_test(name, fixture, Body::Plain(body))
    }

    #[track_caller]
    fn add_hook(&mut self, when: When, action: Box<dyn FnMut() -> Option<Failure> + 'a>) {
        let action = RefCell::new(Action::Plain(action));
        self.0.add_hook(Hook::Own(when, Location::caller(), action));
    }

    #[track_caller]
    fn enter(&mut self, name: &str) -> usize {
        self.0.enter(name)
    }

    fn end_with_group(&mut self, shared: &Rc<Recipe<'a>>) {
        self.0.add_hook(Hook::Shared(shared.clone()));
    }
}

impl<'a> Deref for Group<'a> {
    type Target = Marks<'a>;

    fn deref(&self) -> &Self::Target {
        self.0.marks()
    }
}

impl DerefMut for Group<'_> {
    fn deref_mut(&mut self) -> &mut Self::Target {
        self.0.marks_mut()
    }
}

impl<'a, T: 'a> Fixture<'a, T> {
    /// Adds a clean-up, which runs even after a failure or a panic. The last one added runs first.
    #[track_caller]
    pub fn teardown<R: Ending>(self, mut clean_up: impl FnMut(&mut T) -> R + 'a) -> Self {
        let store = self.store.clone();
        let action = Box::new(move || clean_up(Lent::from(&store).value()).failure());
        self.recipe
            .add_teardown(Location::caller(), Action::Plain(action));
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
        let store = Store::default();
        let (own, base) = (store.clone(), self.store.clone());
        let make = move || {
            let mut first = Lent::from(&base);
            let second = set_up(first.value());
            own.set(Some((first.keep(), second)));
            None
        };
        self.pair(store, Action::Plain(Box::new(make)))
    }
}

impl<'a> Marks<'a> {
    /// Runs the test and its fixture inside `wrapper`, which must call what it is handed. That call
    /// returns even if the test panics.
    ///
    /// ```
    /// # use cleartest::*;
    /// group("timed", |g| {
    ///     g.wrap(|test| timed("a test", test));
    ///     g.test("adds", || equals!(1 + 1, 2));
    /// });
    /// ```
    pub fn wrap(&mut self, wrapper: impl FnMut(Box<dyn FnOnce() + '_>) + 'a) -> &mut Self {
        self.0
            .wrappers
            .push(RefCell::new(Wrapper::Plain(Box::new(wrapper))));
        self
    }
}
