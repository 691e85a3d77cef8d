//! What the stages tell the session while they work.

use std::time::Duration;

use chrono::{DateTime, Utc};

use super::{Failure, ScriptRun, Steps, Test};

/// What a build is busy with. Nothing is sent if nothing needs building.
#[derive(Clone, Debug)]
pub(crate) struct BuildProgress {
    pub(crate) done: usize,
    pub(crate) total: usize,
    /// The script or crate in hand.
    pub(crate) current: String,
}

/// One instance of one script, which has at most one process at a time.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub(crate) struct Slot {
    /// Its place in the selection.
    pub(crate) script: usize,
    /// From 1, across all nodes.
    pub(crate) instance: u32,
}

pub(crate) enum Message {
    Started {
        slot: Slot,
        iteration: u64,
    },
    Output {
        slot: Slot,
        entries: Vec<Entry>,
    },
    /// A script with no time-out has printed nothing for this long.
    Silent {
        slot: Slot,
        time: Duration,
    },
    /// It failed, and is about to be started again.
    Retrying(Box<Finished>),
    Finished(Box<Finished>),
    /// Nothing has happened for a while.
    Tick,
}

/// A result, and what the console and the tally need besides.
pub(crate) struct Finished {
    pub(crate) slot: Slot,
    pub(crate) run: ScriptRun,
    pub(crate) bail_out: Option<String>,
    /// The comments and the standard error that belong to no failure.
    pub(crate) comments: String,
    pub(crate) stderr: String,
    pub(crate) facts: Facts,
}

impl Finished {
    pub(crate) fn new(slot: Slot, run: ScriptRun) -> Self {
        Self {
            slot,
            run,
            bail_out: None,
            comments: String::new(),
            stderr: String::new(),
            facts: Facts::default(),
        }
    }
}

/// What a script's notes said that is not part of its result.
#[derive(Debug, Default, PartialEq)]
pub(crate) struct Facts {
    pub(crate) steps: Steps,
    /// When the start gate opened for it.
    pub(crate) started: Option<DateTime<Utc>>,
    /// How many tests a filter chose, if there was a group.
    pub(crate) selected: Option<u64>,
    /// The seed of a group that was shuffled.
    pub(crate) seed: Option<u64>,
    /// The names of its tests, under `--list-tests`.
    pub(crate) listed: Vec<String>,
}

/// Which [`Entry`]s are wanted. Making none is what keeps a quiet run fast.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Detail {
    /// Only [`Entry::Ask`].
    #[default]
    Prompts,
    /// [`Entry::Point`] too.
    Points,
    Everything,
}

/// Something seen in a stream.
#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Entry {
    /// A test point, without its subtest or details.
    Point {
        depth: usize,
        test: Test,
    },
    /// What the YAML block of the last point said about its failure.
    Details {
        depth: usize,
        failure: Box<Failure>,
    },
    Text {
        kind: TextKind,
        text: String,
    },
    /// A manual step's prompt.
    Ask(String),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum TextKind {
    Plan,
    Comment,
    /// A panic, a reported error or a bail-out.
    Error,
    /// Not TAP.
    Other,
    /// Standard error, which the reader never sees.
    Stderr,
}
