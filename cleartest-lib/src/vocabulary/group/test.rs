//! Runs one test: its hooks, wrappers, fixture and body, each under its own guard.

use std::borrow::Cow;
use std::cell::{Cell, RefCell};
use std::future::poll_fn;
use std::task::Poll;

use super::action::{self, Body, Wrapper, run_hook};
use super::tree::{Hook, Node, Test, When, lineage};
use crate::flow::cleanup::Cleanups;
use crate::flow::ending;
use crate::flow::open::Task;
use crate::hub::{self, Stop};
use crate::outcome::{Directive, Level, Outcome, Place};
use crate::process::panics::{self, OnPanic, Payload};

/// The check that a test passes by coming to its end.
const NO_PANIC: &str = "the body does not panic";
/// The first line of a panic's message names the failed check, if it has no more bytes than this.
const LONGEST_NAME: usize = 200;

/// Runs a group's hooks of one kind, until one fails.
pub(super) async fn set_up(group: &Node<'_>, wanted: When) -> bool {
    for hook in &group.hooks {
        if let Hook::Own(when, place, action) = hook {
            if *when == wanted && !run_hook(place, "set-up", action).await {
                return false;
            }
        }
    }
    true
}

/// Runs all of a group's hooks of one kind, the last first.
pub(super) async fn tear_down(group: &Node<'_>, wanted: When) {
    for hook in group.hooks.iter().rev() {
        match hook {
            Hook::Own(when, place, action) if *when == wanted => {
                run_hook(place, "teardown", action).await;
            }
            Hook::Shared(fixture) if wanted == When::AfterAll => fixture.end().await,
            _ => {}
        }
    }
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Progress {
    Waiting,
    /// A set-up failed.
    Abandoned,
    /// The body is expected to fail, but a check had failed before it began.
    FailedBefore,
    Started,
    Ended,
}

/// One test while it runs, with the marks of the groups round it.
pub(super) struct TestRun<'r, 'a> {
    place: Place,
    test: Option<&'r Test<'a>>,
    /// Its groups, the outermost first, and then itself.
    levels: Vec<&'r Node<'a>>,
    wrappers: Vec<&'r RefCell<Wrapper<'a>>>,
    pub(super) known_failure: Option<&'r str>,
    uses_assert: bool,
    allowed_panics: Vec<String>,
    progress: Cell<Progress>,
    has_fixture: Cell<bool>,
}

/// Runs what a body has deferred, even if a wrapper drops it half way.
struct Deferred(Cleanups);

impl Drop for Deferred {
    fn drop(&mut self) {
        self.0.run();
    }
}

impl<'r, 'a> TestRun<'r, 'a> {
    pub(super) fn new(nodes: &'r [Node<'a>], index: usize) -> Self {
        let mut run = Self {
            place: nodes[index].place,
            test: nodes[index].test.as_ref(),
            levels: Vec::new(),
            wrappers: Vec::new(),
            known_failure: None,
            uses_assert: false,
            allowed_panics: Vec::new(),
            progress: Cell::new(Progress::Waiting),
            has_fixture: Cell::new(false),
        };
        for &level in lineage(nodes, index).iter().rev() {
            let marks = &nodes[level].marks;
            run.levels.push(&nodes[level]);
            run.wrappers.extend(&marks.wrappers);
            run.known_failure = marks.expected_failure.as_deref().or(run.known_failure);
            run.uses_assert |= marks.uses_assert;
            run.allowed_panics.extend_from_slice(&marks.allowed_panics);
        }
        run
    }

    /// A group whose set-up has begun is torn down, even if the set-up failed part way.
    pub(super) async fn run(&self) {
        let _allowed = panics::Allowed::new(&self.allowed_panics);
        let (mut begun, mut is_set_up) = (0, true);
        while is_set_up && begun < self.levels.len() {
            is_set_up = set_up(self.levels[begun], When::BeforeEach).await;
            begun += 1;
        }
        if is_set_up {
            _ = action::guarded(self.wrapped(0)).await;
            // It still has its fixture only if a wrapper has dropped it.
            self.release_fixture().await;
        } else {
            self.progress.set(Progress::Abandoned);
        }
        for level in self.levels[..begun].iter().rev() {
            tear_down(level, When::AfterEach).await;
        }
        let has_returned = self.uses_assert && self.progress.get() == Progress::Ended;
        if has_returned && hub::with(|hub| hub.has_nothing_to_show()) {
            Outcome::at(self.place, true, Cow::Borrowed(NO_PANIC)).report();
        }
    }

    /// The fixture and the body, inside the wrappers from this one on.
    #[allow(
        clippy::await_holding_refcell_ref,
        reason = "a group runs one thing at a time"
    )]
    fn wrapped(&self, depth: usize) -> Task<'_, ()> {
        Box::pin(async move {
            let Some(wrapper) = self.wrappers.get(depth) else {
                return self.with_fixture().await;
            };
            let inner = move || self.wrapped(depth + 1);
            match &mut *wrapper.borrow_mut() {
                Wrapper::Plain(wrapper) => wrapper(Box::new(|| action::at_once(inner()))),
                Wrapper::Async(wrapper) => wrapper.start(Box::new(move || inner())).await,
            }
        })
    }

    async fn with_fixture(&self) {
        let Some((test, body)) = self.test.and_then(|it| Some((it, it.body.take()?))) else {
            return;
        };
        if let Some(fixture) = &test.fixture {
            // A wrapper may drop this future while the set-up waits.
            self.progress.set(Progress::Abandoned);
            if !fixture.acquire().await {
                return;
            }
            self.has_fixture.set(true);
        }
        self.run_body(body).await;
        self.release_fixture().await;
    }

    async fn release_fixture(&self) {
        let fixture = self.test.and_then(|test| test.fixture.as_ref());
        if let Some(fixture) = fixture.filter(|_| self.has_fixture.take()) {
            fixture.release().await;
        }
    }

    /// Runs the body, and then what it deferred.
    async fn run_body(&self, body: Body<'a>) {
        let failed_before = self.known_failure.is_some() && hub::with(|hub| hub.has_failed());
        self.progress.set(Progress::Started);
        let on_panic = match (self.known_failure, self.uses_assert) {
            (Some(_), _) => OnPanic::Expect,
            (None, true) => OnPanic::Fail,
            (None, false) => OnPanic::Count,
        };
        let mut deferred = Deferred(Cleanups::new());
        let mut task: Task<()> = Box::pin(async move {
            let failure = match body {
                Body::Plain(body) => body(),
                Body::Async(body) => body().await,
            };
            ending::report(self.place, failure);
        });
        let result = poll_fn(|context| {
            let mut poll = Poll::Pending;
            (deferred.0).collect(&mut || poll = action::poll_guarded(on_panic, &mut task, context));
            poll
        });
        if let Err(payload) = result.await {
            self.report_panic(on_panic, &payload);
        }
        self.progress.set(if failed_before {
            Progress::FailedBefore
        } else {
            Progress::Ended
        });
    }

    /// Makes a failed check of a panic that is no error.
    fn report_panic(&self, on_panic: OnPanic, payload: &Payload) {
        let (text, line) = match on_panic {
            _ if payload.is::<Stop>() => return,
            OnPanic::Expect => (panics::describe_expected(payload), None),
            OnPanic::Fail if !panics::was_counted() => panics::take_failure(payload),
            _ => return,
        };
        let (name, rest) = match text.split_once('\n').unwrap_or((&text, "")) {
            (first, rest) if (1..=LONGEST_NAME).contains(&first.trim().len()) => (first, rest),
            _ => ("it panicked", &*text),
        };
        let mut outcome = Outcome::at(self.place, false, Cow::Owned(without_colours(name)));
        outcome.line = line.map(Box::new);
        outcome.message = (!rest.is_empty()).then(|| rest.to_owned());
        outcome.report();
    }

    /// Corrects the closing point for a test that did not run, or did not fail as expected.
    pub(super) fn amend(&self, outcome: &mut Outcome) {
        let message = match (self.progress.get(), self.known_failure) {
            (Progress::Started, _) => "Its wrapper dropped it before its end.".to_owned(),
            _ if matches!(outcome.directive, Some(Directive::Skip(_))) => return,
            (Progress::Abandoned, _) => "Not run: its set-up failed.".to_owned(),
            (Progress::FailedBefore, _) => {
                "Its set-up failed, which is not the expected failure.".to_owned()
            }
            (Progress::Waiting, _) => "Not run: its wrapper did not call it.".to_owned(),
            (Progress::Ended, Some(reason)) if outcome.passed() => {
                format!("It passed, but is expected to fail: {reason}")
            }
            (Progress::Ended, _) => return,
        };
        (outcome.level, outcome.directive, outcome.message) = (Level::Fail, None, Some(message));
    }
}

/// A line of TAP cannot hold colour codes.
fn without_colours(text: &str) -> String {
    let mut pieces = text.split("\x1b[");
    let first = pieces.next().unwrap_or_default().to_owned();
    pieces.fold(first, |plain, piece| {
        let rest = piece.trim_start_matches(|it: char| it.is_ascii_digit() || it == ';');
        plain + rest.strip_prefix('m').unwrap_or(rest)
    })
}
