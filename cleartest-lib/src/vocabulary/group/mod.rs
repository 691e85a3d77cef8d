//! Groups of named tests. A group is declared whole, then scheduled, then run as subtests.

mod fixture;
mod run;
mod schedule;
mod selection;

use std::cell::{Cell, RefCell};
use std::ops::{Deref, DerefMut};
use std::panic::Location;

pub use fixture::Fixture;

use crate::flow::ending::{Ending, Failure};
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
    let mut group = Group {
        nodes: vec![Node::new(
            name.as_ref().to_owned(),
            Location::caller(),
            None,
        )],
        current: 0,
    };
    let mut declare = Some(declare);
    run::declare_and_run(&mut group, &mut |group| {
        _ = declare.take().map(|declare| declare(group))
    })
}

/// A group while it is being declared. See [`group`].
///
/// It has the methods of [`Marks`] too, which then hold for every test in it. Hooks hold for the
/// whole group and those inside it, wherever in it they are declared.
#[non_exhaustive]
pub struct Group<'a> {
    /// The top-level group, then everything in it. A node comes after its parent.
    nodes: Vec<Node<'a>>,
    /// The group that is being declared.
    current: usize,
}

type Body<'a> = Box<dyn FnOnce(&run::TestRun) + 'a>;
type Wrapper<'a> = RefCell<Box<dyn FnMut(Box<dyn FnOnce() + '_>) + 'a>>;

struct Hook<'a> {
    when: When,
    place: Place,
    action: RefCell<Box<dyn FnMut() -> Option<Failure> + 'a>>,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum When {
    BeforeAll,
    BeforeEach,
    AfterEach,
    AfterAll,
}

/// A test or a group.
struct Node<'a> {
    name: String,
    place: Place,
    parent: Option<usize>,
    children: Vec<usize>,
    marks: Marks<'a>,
    /// `None` for a group. A test's body is taken when it runs.
    body: Option<Cell<Option<Body<'a>>>>,
    hooks: Vec<Hook<'a>>,
    shuffled: bool,
}

impl Node<'_> {
    fn new(name: String, place: Place, parent: Option<usize>) -> Self {
        let marks = Marks {
            tags: Vec::new(),
            skip: None,
            expected_failure: None,
            dependencies: Vec::new(),
            wrappers: Vec::new(),
        };
        Self {
            name,
            place,
            parent,
            children: Vec::new(),
            marks,
            body: None,
            hooks: Vec::new(),
            shuffled: false,
        }
    }
}

/// `index`, then each group round it, innermost first.
fn lineage(nodes: &[Node], index: usize) -> Vec<usize> {
    let mut lineage = vec![index];
    while let Some(parent) = nodes[lineage[lineage.len() - 1]].parent {
        lineage.push(parent);
    }
    lineage
}

/// Joins the parts of a full name.
const SEPARATOR: &str = " > ";

fn full_name(nodes: &[Node], index: usize) -> String {
    match nodes[index].parent {
        Some(parent) => full_name(nodes, parent) + SEPARATOR + &nodes[index].name,
        None => nodes[index].name.clone(),
    }
}

impl<'a> Group<'a> {
    /// Adds a test.
    #[track_caller]
    pub fn test<R: Ending>(
        &mut self,
        name: impl AsRef<str>,
        body: impl FnOnce() -> R + 'a,
    ) -> &mut Marks<'a> {
        self.add_test(
            name.as_ref().to_owned(),
            Box::new(|test_run| test_run.run_body(Box::new(|| body().failure()))),
        )
    }

    /// Adds a test that is handed the value of a [`Fixture`].
    #[track_caller]
    pub fn test_with<T: 'a, R: Ending>(
        &mut self,
        name: impl AsRef<str>,
        fixture: &Fixture<'a, T>,
        body: impl FnOnce(&mut T) -> R + 'a,
    ) -> &mut Marks<'a> {
        let fixture = fixture.clone();
        let body = move |test_run: &run::TestRun| match fixture.acquire() {
            Some(mut value) => {
                test_run.run_body(Box::new(|| body(&mut value).failure()));
                fixture.release(value);
            }
            None => test_run.abandon(),
        };
        self.add_test(name.as_ref().to_owned(), Box::new(body))
    }

    /// Adds a group inside this one.
    #[track_caller]
    pub fn group(&mut self, name: impl AsRef<str>, declare: impl FnOnce(&mut Self)) {
        let outer = self.current;
        self.current = self.add(name.as_ref().to_owned());
        declare(self);
        self.current = outer;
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

    /// Always runs this group, and those inside it, in a random order. Dependencies still hold.
    pub fn shuffle(&mut self) {
        self.nodes[self.current].shuffled = true;
    }

    #[track_caller]
    fn add(&mut self, name: String) -> usize {
        let index = self.nodes.len();
        self.nodes
            .push(Node::new(name, Location::caller(), Some(self.current)));
        self.nodes[self.current].children.push(index);
        index
    }

    #[track_caller]
    fn add_test(&mut self, name: String, body: Body<'a>) -> &mut Marks<'a> {
        let index = self.add(name);
        self.nodes[index].body = Some(Cell::new(Some(body)));
        &mut self.nodes[index].marks
    }

    #[track_caller]
    fn add_hook(&mut self, when: When, action: Box<dyn FnMut() -> Option<Failure> + 'a>) {
        self.nodes[self.current].hooks.push(Hook {
            when,
            place: Location::caller(),
            action: RefCell::new(action),
        });
    }
}

impl<'a> Deref for Group<'a> {
    type Target = Marks<'a>;

    fn deref(&self) -> &Marks<'a> {
        &self.nodes[self.current].marks
    }
}

impl DerefMut for Group<'_> {
    fn deref_mut(&mut self) -> &mut Self::Target {
        &mut self.nodes[self.current].marks
    }
}

/// Whether, when and how a test runs. On a [`Group`], each holds for every test in it.
///
/// ```
/// # use cleartest::*;
/// group("shop", |g| {
///     g.test("logs in", || ok!(true)).tag("smoke");
///     g.test("pays", || ok!(true)).depends_on("logs in").skip_if(cfg!(windows), "no card reader");
///     g.test("refunds", || ok!(false)).expect_failure("not written yet");
/// });
/// ```
#[non_exhaustive]
pub struct Marks<'a> {
    tags: Vec<String>,
    skip: Option<String>,
    expected_failure: Option<String>,
    dependencies: Vec<(String, Place)>,
    wrappers: Vec<Wrapper<'a>>,
}

impl<'a> Marks<'a> {
    /// Adds a tag, for `--tag` and `--exclude-tag`.
    pub fn tag(&mut self, tag: impl AsRef<str>) -> &mut Self {
        self.tags.push(tag.as_ref().to_owned());
        self
    }

    /// Reports the test as skipped, and runs neither it nor its hooks.
    pub fn skip(&mut self, reason: impl AsRef<str>) -> &mut Self {
        self.skip = Some(reason.as_ref().to_owned());
        self
    }

    /// [`skip`](Self::skip), if `condition` is true.
    pub fn skip_if(&mut self, condition: bool, reason: impl AsRef<str>) -> &mut Self {
        if condition { self.skip(reason) } else { self }
    }

    /// The test is known to fail or panic, and is reported as TODO. If it passes, that is a failure.
    pub fn expect_failure(&mut self, reason: impl AsRef<str>) -> &mut Self {
        self.expected_failure = Some(reason.as_ref().to_owned());
        self
    }

    /// Runs the test after the test or group of this name, and skips it unless that one passed.
    ///
    /// The name is looked for in the test's own group, then in each group round it. `"users > signs
    /// up"` reaches into another. A cycle or an unknown name is an error.
    #[track_caller]
    pub fn depends_on(&mut self, name: impl AsRef<str>) -> &mut Self {
        self.dependencies
            .push((name.as_ref().to_owned(), Location::caller()));
        self
    }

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
        self.wrappers.push(RefCell::new(Box::new(wrapper)));
        self
    }
}
