//! What a test or a group can be marked with.

use std::cell::RefCell;
use std::marker::PhantomData;
use std::panic::Location;

use super::action::Wrapper;
use crate::outcome::Place;

/// Stands for a group of plain closures.
pub enum Plain {}

#[derive(Default)]
pub(super) struct Settings<'a> {
    pub(super) tags: Vec<String>,
    pub(super) skip: Option<String>,
    pub(super) expected_failure: Option<String>,
    pub(super) dependencies: Vec<(String, Place)>,
    pub(super) wrappers: Vec<RefCell<Wrapper<'a>>>,
    pub(super) isolated: bool,
    pub(super) uses_assert: bool,
    pub(super) allowed_panics: Vec<String>,
}

/// Whether, when and how a test runs. On a [`Group`](crate::Group), each mark applies to every test in it.
///
/// ```
/// # use cleartest::*;
/// group("shop", |g| {
///     g.test("logs in", || ok!(true)).tag("smoke");
///     g.test("pays", || ok!(true)).depends_on("logs in").skip_if(cfg!(windows), "no card reader");
///     g.test("refunds", || ok!(false)).expect_failure("not written yet");
/// });
/// ```
///
/// In an async group, `G` is [`AsyncGroup`](crate::AsyncGroup).
#[non_exhaustive]
pub struct Marks<'a, G = Plain>(pub(super) Settings<'a>, PhantomData<fn() -> G>);

impl<G> Marks<'_, G> {
    pub(super) fn new() -> Self {
        Self(Settings::default(), PhantomData)
    }

    /// Adds a tag, for `--tag` and `--exclude-tag`.
    pub fn tag(&mut self, tag: impl AsRef<str>) -> &mut Self {
        self.0.tags.push(tag.as_ref().to_owned());
        self
    }

    /// Reports the test as skipped, and runs neither it nor its hooks.
    pub fn skip(&mut self, reason: impl AsRef<str>) -> &mut Self {
        self.0.skip = Some(reason.as_ref().to_owned());
        self
    }

    /// [`skip`](Self::skip), if `condition` is true.
    pub fn skip_if(&mut self, condition: bool, reason: impl AsRef<str>) -> &mut Self {
        if condition { self.skip(reason) } else { self }
    }

    /// The test is known to fail or panic, and is reported as TODO. If it passes, that is a failure.
    pub fn expect_failure(&mut self, reason: impl AsRef<str>) -> &mut Self {
        self.0.expected_failure = Some(reason.as_ref().to_owned());
        self
    }

    /// Runs the test after the test or group of this name, and skips it unless that one passed.
    ///
    /// The name is looked for in the test's own group, then in each outer group. `"users > signs
    /// up"` reaches into another. A cycle or an unknown name is an error.
    #[track_caller]
    pub fn depends_on(&mut self, name: impl AsRef<str>) -> &mut Self {
        self.0
            .dependencies
            .push((name.as_ref().to_owned(), Location::caller()));
        self
    }

    /// Under `runtests`, runs the test in a process of its own. It is then the unit of `-j`,
    /// `--timeout`, `--retries` and `--failed`, and if it hangs or crashes, that costs only itself.
    ///
    /// The code outside the test, `before_all` and shared fixtures run in each process. Tests that
    /// [`depends_on`](Self::depends_on) joins share one. Without `runtests`, or under load, it runs in place.
    pub fn isolated(&mut self) -> &mut Self {
        self.0.isolated = true;
        self
    }

    /// The test checks by panicking, as `assert!` and a mock's expectations do. It passes if it returns,
    /// even with no check, and a panic in its body is a failed check and no error.
    ///
    /// ```
    /// # use cleartest::*;
    /// group("ported", |g| {
    ///     g.test("adds", || assert_eq!(1 + 1, 2)).uses_assert();
    /// });
    /// ```
    pub fn uses_assert(&mut self) -> &mut Self {
        self.0.uses_assert = true;
        self
    }

    /// While the test runs, a panic on another thread or task is not an error if its message contains this text.
    ///
    /// ```
    /// # use cleartest::*;
    /// group("pool", |g| {
    ///     g.test("outlives a job", || ok!(std::thread::spawn(|| panic!("bad job")).join().is_err()))
    ///         .allow_panic("bad job");
    /// });
    /// ```
    pub fn allow_panic(&mut self, text: impl AsRef<str>) -> &mut Self {
        self.0.allowed_panics.push(text.as_ref().to_owned());
        self
    }
}
