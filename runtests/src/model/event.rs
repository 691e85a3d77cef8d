//! What a run tells its listeners while it goes on.

use chrono::{DateTime, Utc};
use serde::Serialize;

use super::{Progress, Run, ScriptRun, Test};

/// Something that has just happened. `--events` writes each as a line of JSON, with its name in
/// snake case under `event`.
#[derive(Clone, Copy, Debug, Serialize)]
#[serde(tag = "event", rename_all = "snake_case")]
#[non_exhaustive]
pub enum Event<'a> {
    /// The builds are done, and the first script is about to start.
    #[non_exhaustive]
    RunStarted {
        /// The paths of the scripts, in selection order.
        scripts: &'a [String],
        /// The run's `start_time`.
        start_time: DateTime<Utc>,
    },
    /// A process has been started.
    #[non_exhaustive]
    ScriptStarted {
        /// The script's path.
        path: &'a str,
        /// Which instance, from 1.
        instance: u32,
        /// Which start of that instance, from 1.
        iteration: u64,
    },
    /// A result line has been read. Its details and subtests come with `ScriptFinished`.
    #[non_exhaustive]
    Test {
        /// The script's path.
        path: &'a str,
        /// Which instance, from 1.
        instance: u32,
        /// How many subtests it is inside.
        depth: usize,
        /// The point.
        test: &'a Test,
    },
    /// A script has failed, and is about to be started again.
    #[non_exhaustive]
    ScriptRetrying {
        /// The failed attempt.
        run: &'a ScriptRun,
    },
    /// A script has its result, which may be that it was not run.
    #[non_exhaustive]
    ScriptFinished {
        /// The result.
        run: &'a ScriptRun,
    },
    /// A second of a load has passed, or the load has ended.
    #[non_exhaustive]
    Progress {
        /// The statistics of that second. In JSON its fields are the event's own.
        #[serde(flatten)]
        figures: &'a Progress,
    },
    /// The run is over.
    #[non_exhaustive]
    RunFinished {
        /// The result.
        run: &'a Run,
    },
}
