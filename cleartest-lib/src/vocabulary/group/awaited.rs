//! `group_async`, and the methods that take async closures.

use std::cell::RefCell;
use std::ops::{Deref, DerefMut};
use std::panic::Location;
use std::rc::Rc;

use super::action::{Action, AsyncAction, AsyncTest, Body, Wrapper};
use super::fixture::{Fixture, Lent, Store};
use super::marks::Marks;
use super::recipe::Recipe;
use super::start::Start;
use super::tree::{Hook, Tree, When};
use crate::flow::awaitable::Call;
use crate::flow::ending::{Ending, Failure};
use crate::flow::open::Task;
use crate::outcome::Place;

/// [`group`](crate::group) with async closures. It gives whether the group passed.
///
/// The methods, marks, order and output are the same, on any runtime. The tests run one at a time, in
/// the task that awaits the group, so nothing in them has to be `Send`. It is an error never to await it.
///
/// ```
/// # use cleartest::*;
/// # async fn log_in() -> String { "ann".into() }
/// # block_on(async {
/// group_async("login", |g| {
///     let user = g.fixture(async || log_in().await);
///     g.test_with("has a name", &user, async |user| equals!(*user, "ann"));
///     g.test("is ported", async || assert_eq!(log_in().await, "ann")).uses_assert();
/// })
/// .await;
/// # });
/// ```
#[track_caller]
pub fn group_async<'a>(
    name: impl AsRef<str>,
    declare: impl FnOnce(&mut AsyncGroup<'a>),
) -> impl Future<Output = bool> {
    let mut call = Call::new("group_async", Some(name.as_ref().to_owned()));
    async move {
        let (place, mut declare) = (call.start(), Some(declare));
        let mut declare = |group: &mut _| _ = declare.take().map(|declare| declare(group));
        group_dyn(place, call.name(), &mut declare).await
    }
}

fn group_dyn<'r, 'a: 'r>(
    place: Place,
    name: &'r str,
    declare: &'r mut dyn FnMut(&mut AsyncGroup<'a>),
) -> Task<'r, bool> {
    Box::pin(async move {
        let start = Start::new(place, name, true);
        let mut group = AsyncGroup(Tree::new(name, place, start.only_test()));
        start.declare(&mut || declare(&mut group)) && start.run(group.0.finish()).await
    })
}

/// An async group while it is being declared. See [`group_async`], and [`Group`](super::Group) for the rules.
///
/// Its fixtures have the type `Fixture<'a, T, AsyncGroup<'a>>`.
#[non_exhaustive]
pub struct AsyncGroup<'a>(Tree<'a, Self>);

impl<'a> AsyncGroup<'a> {
    /// [`Group::test`](super::Group::test), with an async closure.
    #[track_caller]
    pub fn test<R: Ending>(
        &mut self,
        name: impl AsRef<str>,
        body: impl AsyncFnOnce() -> R + 'a,
    ) -> &mut Marks<'a, Self> {
        self.add_test(
            name.as_ref(),
            None,
            Box::new(move || Box::pin(async move { body().await.failure() })),
        )
    }

    /// [`Group::test_with`](super::Group::test_with), with an async closure.
    #[track_caller]
    pub fn test_with<T: 'a, R: Ending>(
        &mut self,
        name: impl AsRef<str>,
        fixture: &Fixture<'a, T, Self>,
        body: impl AsyncFnOnce(&mut T) -> R + 'a,
    ) -> &mut Marks<'a, Self> {
        let store = fixture.store.clone();
        let start = move || -> Task<'a, _> {
            Box::pin(async move { body(Lent::from(&store).value()).await.failure() })
        };
        self.add_test(name.as_ref(), Some(&fixture.recipe), Box::new(start))
    }

    /// [`Group::group`](super::Group::group).
    #[track_caller]
    pub fn group(&mut self, name: impl AsRef<str>, declare: impl FnOnce(&mut Self)) {
        let outer = self.enter(name.as_ref());
        declare(self);
        self.0.current = outer;
    }

    /// [`Group::before_all`](super::Group::before_all), with an async closure.
    #[track_caller]
    pub fn before_all<R: Ending>(&mut self, hook: impl AsyncFnOnce() -> R + 'a) {
        let mut hook = Some(hook);
        self.add_hook(
            When::BeforeAll,
            Box::new(async move || hook.take()?().await.failure()),
        );
    }

    /// [`Group::before_each`](super::Group::before_each), with an async closure.
    #[track_caller]
    pub fn before_each<R: Ending>(&mut self, mut hook: impl AsyncFnMut() -> R + 'a) {
        self.add_hook(
            When::BeforeEach,
            Box::new(async move || hook().await.failure()),
        );
    }

    /// [`Group::after_each`](super::Group::after_each), with an async closure.
    #[track_caller]
    pub fn after_each<R: Ending>(&mut self, mut hook: impl AsyncFnMut() -> R + 'a) {
        self.add_hook(
            When::AfterEach,
            Box::new(async move || hook().await.failure()),
        );
    }

    /// [`Group::after_all`](super::Group::after_all), with an async closure.
    #[track_caller]
    pub fn after_all<R: Ending>(&mut self, hook: impl AsyncFnOnce() -> R + 'a) {
        let mut hook = Some(hook);
        self.add_hook(
            When::AfterAll,
            Box::new(async move || hook.take()?().await.failure()),
        );
    }

    /// [`Group::fixture`](super::Group::fixture), with an async closure.
    #[track_caller]
    pub fn fixture<T: 'a>(
        &mut self,
        mut set_up: impl AsyncFnMut() -> T + 'a,
    ) -> Fixture<'a, T, Self> {
        let store = Store::default();
        let own = store.clone();
        let make = async move || {
            own.set(Some(set_up().await));
            None
        };
        Fixture::new(store, false, Action::Async(Box::new(make)))
    }

    /// [`Group::shared_fixture`](super::Group::shared_fixture), with an async closure.
    #[track_caller]
    pub fn shared_fixture<T: 'a>(
        &mut self,
        set_up: impl AsyncFnOnce() -> T + 'a,
    ) -> Fixture<'a, T, Self> {
        let store = Store::default();
        let (own, mut set_up) = (store.clone(), Some(set_up));
        let make = async move || {
            own.set(Some(set_up.take()?().await));
            None
        };
        let fixture = Fixture::new(store, true, Action::Async(Box::new(make)));
        self.end_with_group(&fixture.recipe);
        fixture
    }

    /// [`Group::shuffle`](super::Group::shuffle).
    pub fn shuffle(&mut self) {
        self.0.shuffle();
    }

    // These are not generic, so a script does not compile them again.

    #[track_caller]
    fn add_test(
        &mut self,
        name: &str,
        fixture: Option<&Rc<Recipe<'a>>>,
        body: Box<dyn FnOnce() -> Task<'a, Option<Failure>> + 'a>,
    ) -> &mut Marks<'a, Self> {
        self.0.add_test(name, fixture, Body::Async(body))
    }

    #[track_caller]
    fn add_hook(&mut self, when: When, action: Box<dyn AsyncAction + 'a>) {
        let action = RefCell::new(Action::Async(action));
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

impl<'a> Deref for AsyncGroup<'a> {
    type Target = Marks<'a, Self>;

    fn deref(&self) -> &Self::Target {
        self.0.marks()
    }
}

impl DerefMut for AsyncGroup<'_> {
    fn deref_mut(&mut self) -> &mut Self::Target {
        self.0.marks_mut()
    }
}

impl<'a, T: 'a> Fixture<'a, T, AsyncGroup<'a>> {
    /// The same as in a plain group, with an async closure.
    #[track_caller]
    pub fn teardown<R: Ending>(self, mut clean_up: impl AsyncFnMut(&mut T) -> R + 'a) -> Self {
        let store = self.store.clone();
        let action = Box::new(async move || clean_up(Lent::from(&store).value()).await.failure());
        self.recipe
            .add_teardown(Location::caller(), Action::Async(action));
        self
    }

    /// The same as in a plain group, with an async closure.
    #[track_caller]
    pub fn and<U: 'a>(
        &self,
        mut set_up: impl AsyncFnMut(&mut T) -> U + 'a,
    ) -> Fixture<'a, (T, U), AsyncGroup<'a>> {
        let store = Store::default();
        let (own, base) = (store.clone(), self.store.clone());
        let make = async move || {
            let mut first = Lent::from(&base);
            let second = set_up(first.value()).await;
            own.set(Some((first.keep(), second)));
            None
        };
        self.pair(store, Action::Async(Box::new(make)))
    }
}

impl<'a> Marks<'a, AsyncGroup<'a>> {
    /// Runs the test and its fixture inside `wrapper`, which must call what it is handed and await that.
    /// If it drops the future half way, as a time-out does, the test fails.
    ///
    /// ```
    /// # use cleartest::*;
    /// # block_on(group_async("timed", |g| {
    /// g.wrap(async |test| timed_async("a test", test()).await);
    /// # g.test("adds", async || equals!(1 + 1, 2));
    /// # }));
    /// ```
    pub fn wrap(&mut self, wrapper: impl for<'t> AsyncFnMut(AsyncTest<'t>) + 'a) -> &mut Self {
        self.0
            .wrappers
            .push(RefCell::new(Wrapper::Async(Box::new(wrapper))));
        self
    }
}
