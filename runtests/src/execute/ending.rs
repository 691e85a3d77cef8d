//! The end of a load, as all workers and users learn of it.

use std::fs::File;
use std::io::{Read, Write};
use std::path::PathBuf;
use std::sync::Mutex;
use std::time::{Duration, Instant};

use super::life::OVERTIME;
use super::lock;
use crate::os;

/// A script that has said that it pauses is stopped at the end. `RUNTESTS_END` must not wake it before that.
const HEAD_START: Duration = Duration::from_millis(500);

/// A named pipe, which holds a byte for as long as the load is over. Users wait for that, and never take it.
pub(super) struct EndPipe {
    pub(super) path: PathBuf,
    pipe: File,
}

impl EndPipe {
    pub(super) fn new(path: PathBuf) -> Option<Self> {
        os::make_named_pipe(&path).ok()?;
        let pipe = os::open_named_pipe(&path).ok()?;
        Some(Self { path, pipe })
    }

    fn change(&self, was_over: bool, is_over: bool) {
        let _ = match (was_over, is_over) {
            (false, true) => (&self.pipe).write(b"\n"),
            (true, false) => (&self.pipe).read(&mut [0]),
            _ => Ok(0),
        };
    }
}

#[derive(Clone, Copy, Default)]
pub(super) struct EndState {
    /// Since when users have had to stop in their pauses.
    pub(super) over_since: Option<Instant>,
    /// When work that is still going has timed out.
    pub(super) deadline: Option<Instant>,
    is_public: bool,
}

/// With no temporary folder there are no pipes, and users of the library then finish their pauses.
pub(super) struct Ending {
    pub(super) for_library: Option<EndPipe>,
    /// `RUNTESTS_END`.
    pub(super) public: Option<EndPipe>,
    state: Mutex<EndState>,
}

impl Ending {
    pub(super) fn new(path: Option<PathBuf>) -> Self {
        Self {
            for_library: path
                .as_ref()
                .and_then(|it| EndPipe::new(it.with_extension("library"))),
            public: path.and_then(EndPipe::new),
            state: Mutex::default(),
        }
    }

    pub(super) fn state(&self) -> EndState {
        *lock(&self.state)
    }

    /// `end` is when the load's time is up. A load goes on again if a script comes to its loop late, since
    /// its time counts from then.
    pub(super) fn set(&self, is_over: bool, end: Option<Instant>, now: Instant) {
        let mut state = lock(&self.state);
        let over_since = is_over.then(|| state.over_since.unwrap_or(now));
        let is_public = over_since.is_some_and(|since| now >= since + HEAD_START);
        (self.for_library.iter()).for_each(|it| it.change(state.over_since.is_some(), is_over));
        (self.public.iter()).for_each(|it| it.change(state.is_public, is_public));
        let ended = end.into_iter().chain(over_since).min();
        *state = EndState {
            over_since,
            deadline: ended.map(|it| it + OVERTIME),
            is_public,
        };
    }
}
