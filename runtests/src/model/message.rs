//! What the stages tell the session while they work.

use std::sync::Arc;
use std::time::Duration;

use chrono::{DateTime, Utc};

use super::{Counter, Failure, ScriptRun, Test};

/// What a build is busy with. Nothing is sent if nothing needs building.
#[derive(Clone, Debug)]
pub(crate) struct BuildProgress {
    pub(crate) done: usize,
    pub(crate) total: usize,
    /// The script or crate in hand.
    pub(crate) current: String,
}

/// Something that the compiler or the build said, which changes no verdict.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) struct BuildWarning {
    /// In one line.
    pub(crate) brief: String,
    /// As the compiler shows it.
    pub(crate) full: String,
}

/// One instance of one script, which has at most one process at a time.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, PartialOrd, Ord)]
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
        /// The isolated test that the process is for.
        test: Option<String>,
    },
    /// A test that ran between these times has failed.
    TestFailed {
        slot: Slot,
        during: (DateTime<Utc>, DateTime<Utc>),
    },
    /// It failed, and is about to be started again.
    Retrying(Box<Finished>),
    /// A process has ended, or never will start.
    Finished(Box<Finished>),
    /// One iteration of a process that loops.
    Iteration(Box<Finished>),
    /// Timed steps, and the iterations that passed with nothing to tell.
    Samples {
        slot: Slot,
        samples: Vec<Sample>,
        /// How many more steps there were, which could not be read.
        unread: u64,
    },
    /// What has been added to counters.
    Counts {
        counters: Vec<Counter>,
        /// How many more values there were, which could not be read.
        unread: u64,
    },
    /// Nothing has happened for a while.
    Tick,
}

/// A result, and what the console and the tally need besides.
pub(crate) struct Finished {
    pub(crate) slot: Slot,
    pub(crate) run: ScriptRun,
    pub(crate) bail_out: Option<String>,
    /// The comments and the other output that belong to no failure, and to no test that has failed.
    pub(crate) comments: String,
    pub(crate) stdout: String,
    pub(crate) stderr: String,
    pub(crate) facts: Facts,
    /// It began during `--warm-up`.
    pub(crate) warm_up: bool,
    pub(crate) looping: Looping,
}

/// How a result stands to its script's loop.
pub(crate) enum Looping {
    /// All of it is one iteration, unless the script turns out to have a loop.
    Whole,
    /// Its process ran the body of `each_iteration` once.
    Once { failed_outside: bool },
    /// Its process looped. This is the result without the iterations, which have been sent already.
    Looped(Box<ScriptRun>),
    /// It is a failure that was printed between two iterations.
    Between,
}

/// So many steps or iterations, which all took the same time.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Sample {
    /// `None` for a whole iteration.
    pub(crate) step: Option<Arc<str>>,
    pub(crate) micros: u64,
    pub(crate) count: u64,
    pub(crate) passed: bool,
    /// A check has belonged to this step, or to an earlier one of its name.
    pub(crate) is_checked: bool,
    /// When it ended, in seconds into the run.
    pub(crate) at: f64,
    pub(crate) phase: Phase,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Phase {
    WarmUp,
    InLoop,
    OutsideLoop,
}

impl Finished {
    pub(crate) fn new(slot: Slot, run: ScriptRun) -> Self {
        Self {
            slot,
            run,
            bail_out: None,
            comments: String::new(),
            stdout: String::new(),
            stderr: String::new(),
            facts: Facts::default(),
            warm_up: false,
            looping: Looping::Whole,
        }
    }

    /// Without the iterations that are results of their own.
    pub(crate) fn own_run(&self) -> &ScriptRun {
        match &self.looping {
            Looping::Looped(outside) => outside,
            _ => &self.run,
        }
    }
}

/// What a script's notes said that is not part of its result.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Facts {
    /// How long its iteration took, if it said. That is less than the process if it has a set-up.
    pub(crate) iteration_time: Option<Duration>,
    /// How much of its time it has said was think time.
    pub(crate) thought: Duration,
    /// The end of the load has stopped it in a pause.
    pub(crate) is_unfinished: bool,
    /// It is an iteration that `must`, a panic or an `Err` has ended.
    pub(crate) is_cut_short: bool,
    /// When the start gate opened for it.
    pub(crate) started: Option<DateTime<Utc>>,
    /// How many tests a filter chose, if there was a group.
    pub(crate) selected: Option<u64>,
    /// It is a Cargo target that has turned out to have no test at all.
    pub(crate) is_empty: bool,
    /// The seed of a group that was shuffled.
    pub(crate) seed: Option<u64>,
    /// The names of its tests, under `--list-tests`.
    pub(crate) listed: Vec<String>,
    /// The isolated tests that `--failed` need not run again.
    pub(crate) passed_isolated: Vec<String>,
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
        /// It counts in `checks`, where most points that stand for a subtest do not.
        is_check: bool,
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
    /// The lines of a group's test come next.
    Test,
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
