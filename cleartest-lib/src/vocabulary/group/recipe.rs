//! The life of a fixture's value, whatever its type: made, kept, torn down and dropped.

use std::cell::{Cell, RefCell};
use std::rc::Rc;

use super::action::{Action, run_hook};
use crate::outcome::Place;
use crate::{flow, hub};

/// The closures put the value in a place that they share, and take it from there.
pub(super) struct Recipe<'a> {
    place: Place,
    /// The fixture that this one builds on.
    base: Option<Rc<Recipe<'a>>>,
    make: RefCell<Action<'a>>,
    teardowns: RefCell<Vec<Rc<Teardown<'a>>>>,
    /// Drops the value, and hands any part of it back to the base.
    dispose: Box<dyn Fn() + 'a>,
    /// `None` if each test gets a fresh value.
    shared: Option<Cell<Shared>>,
    /// Why the set-up of a shared value skipped the first test that needed it.
    skip_reason: Cell<Option<String>>,
}

struct Teardown<'a>(Place, RefCell<Action<'a>>);

#[derive(Clone, Copy, PartialEq)]
enum Shared {
    NotMade,
    Kept,
    /// A test has it, or its set-up failed, or its group has ended.
    Away,
}

impl<'a> Recipe<'a> {
    pub(super) fn new(
        place: Place,
        base: Option<Rc<Self>>,
        is_shared: bool,
        make: Action<'a>,
        dispose: Box<dyn Fn() + 'a>,
    ) -> Rc<Self> {
        Rc::new(Self {
            place,
            base,
            make: RefCell::new(make),
            teardowns: RefCell::default(),
            dispose,
            shared: is_shared.then_some(Cell::new(Shared::NotMade)),
            skip_reason: Cell::new(None),
        })
    }

    pub(super) fn add_teardown(&self, place: Place, action: Action<'a>) {
        let teardown = Rc::new(Teardown(place, RefCell::new(action)));
        self.teardowns.borrow_mut().push(teardown);
    }

    /// Sees to it that there is a value for a test. False if a set-up failed.
    pub(super) async fn acquire(&self) -> bool {
        match self.shared.as_ref().map(|it| it.replace(Shared::Away)) {
            Some(Shared::Kept) => return true,
            Some(Shared::Away) => {
                if let Some(reason) = self.skip_reason.take() {
                    hub::with(|hub| hub.skip_all(self.place, &reason));
                    self.skip_reason.set(Some(reason));
                }
                return false;
            }
            Some(Shared::NotMade) | None => {}
        }
        if let Some(base) = &self.base {
            if !Box::pin(base.acquire()).await {
                return false;
            }
        }
        let is_made = run_hook(self.place, "set-up", &self.make).await;
        if !is_made {
            let reason = hub::with(|hub| hub.skip_all_reason().map(str::to_owned));
            self.skip_reason.set(reason);
            self.release_base().await;
        }
        is_made
    }

    /// The test that acquired the value has ended.
    pub(super) async fn release(&self) {
        match &self.shared {
            Some(shared) => shared.set(Shared::Kept),
            None => self.tear_down().await,
        }
    }

    /// The group of a shared fixture has ended.
    pub(super) async fn end(&self) {
        if let Some(shared) = self.shared.as_ref().filter(|it| it.get() == Shared::Kept) {
            shared.set(Shared::Away);
            self.tear_down().await;
        }
    }

    async fn tear_down(&self) {
        let mut teardowns = self.teardowns.borrow().clone();
        while let Some(teardown) = teardowns.pop() {
            run_hook(teardown.0, "teardown", &teardown.1).await;
        }
        // A panic in the value's `Drop` must not stop the other clean-ups.
        flow::catch(|| (self.dispose)());
        self.release_base().await;
    }

    async fn release_base(&self) {
        if let Some(base) = &self.base {
            Box::pin(base.release()).await;
        }
    }
}
