//! A subtest whose body is a future.
//!
//! A future may be polled on any thread, in turn with others. So what `subtest` keeps in thread-local
//! values for its whole length is set here for one poll at a time.

use std::future::poll_fn;
use std::pin::Pin;
use std::task::Poll;

use super::cleanup::Cleanups;
use crate::hub::{self, FrameId, Opening, Reporting, todo};
use crate::outcome::{Level, Outcome, Place};
use crate::process::panics::{self, OnPanic};

/// A future of any type. In a plain group, each is ready at its first poll.
pub(crate) type Task<'a, T> = Pin<Box<dyn Future<Output = T> + 'a>>;

pub(crate) struct OpenSubtest {
    id: FrameId,
    /// Its id, if its text is held back. If not, it is the one that all threads share.
    own: Option<FrameId>,
    place: Place,
    cleanups: Cleanups,
}

impl OpenSubtest {
    pub(crate) fn new(opening: Opening) -> Self {
        let (place, _thread) = (opening.place, Reporting::save());
        super::assert_not_polling(place);
        Self {
            id: hub::with(|hub| hub.open(opening)),
            own: Reporting::own(),
            place,
            cleanups: Cleanups::new(),
        }
    }

    /// Runs `action` inside the subtest, on this thread.
    pub(super) fn run(&mut self, action: &mut dyn FnMut()) {
        let _inside = (Reporting::to(self.own), todo::Scope::enter(None));
        self.cleanups
            .collect(&mut || _ = panics::guard(OnPanic::Count, action));
    }

    /// `amend` may change the closing point. It runs under the hub's lock.
    pub(crate) fn close(self, amend: &mut dyn FnMut(&mut Outcome)) -> bool {
        let _inside = (Reporting::to(self.own), todo::Scope::enter(None));
        self.cleanups.run_after_polls(self.place);
        super::close(self.id, amend)
    }

    /// Fails it, once `drop_body` has run inside it.
    pub(super) fn give_up(mut self, drop_body: &mut dyn FnMut()) {
        self.run(drop_body);
        let is_of_load = hub::with(|hub| hub.is_unfinished());
        self.close(&mut |outcome| {
            if is_of_load {
                return;
            }
            let why = "It was dropped before its end, as by a time-out or an unjoined task.";
            (outcome.level, outcome.directive) = (Level::Fail, None);
            outcome.message = Some(why.to_owned());
        });
    }

    /// Runs `body` inside the subtest, to its end or to a panic.
    pub(crate) async fn complete(self, body: Task<'_, ()>) -> Self {
        struct UnderWay<'a>(Option<(OpenSubtest, Task<'a, ()>)>);
        impl Drop for UnderWay<'_> {
            fn drop(&mut self) {
                if let Some((subtest, body)) = self.0.take() {
                    let mut body = Some(body);
                    subtest.give_up(&mut || drop(body.take()));
                }
            }
        }
        let mut under_way = UnderWay(Some((self, body)));
        poll_fn(|context| {
            let (mut subtest, mut body) =
                under_way.0.take().expect("it is not polled after its end");
            let mut poll = Poll::Ready(());
            subtest.run(&mut || poll = body.as_mut().poll(context));
            if poll.is_ready() {
                return Poll::Ready(subtest);
            }
            under_way.0 = Some((subtest, body));
            Poll::Pending
        })
        .await
    }
}
