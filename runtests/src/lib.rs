//! Runs Cargo tests and test scripts, and reports the results.
//!
//! # The program
//!
//! Type `runtests` in a Cargo project. You do not have to change the project.
//!
//! ```text
//! $ runtests
//! # src/lib.rs
//! 1..2
//! ok 1 - tests::it_works
//! ok 2 - doctests # SKIP the library has no doctests
//!
//! # 1 passed, 0 failed.
//! ```
//!
//! `runtests` runs the same tests as `cargo test`, each in its own process. It also runs scripts.
//! A script is a plain program named `test_*`, in any language. Scripts in Rust use the crate
//! `cleartest`. `runtests -h` lists the everyday flags, and the guide is in the repository's folder
//! `docs/guide`.
//!
//! # The library
//!
//! Use this crate as a library to make your own report. [`go`] reads the command line and runs the
//! tests, as the program does. It returns all results as a [`Run`]:
//!
//! ```no_run
//! let run = runtests::go()?;
//! for failure in &run.failures {
//!     println!("{}: {}", failure.script, failure.message);
//! }
//! std::process::exit(run.exit_code().into());
//! # Ok::<(), runtests::Error>(())
//! ```
//!
//! A failed test is not an `Err`, so exit with [`Run::exit_code`]. To take the settings from your
//! code, use [`Options`]. The functions in [`report`] write a Run as HTML, JUnit or a Slack message.

mod compile;
mod console;
mod error;
mod execute;
mod harness;
mod history;
mod model;
mod options;
mod os;
pub mod report;
mod results;
mod secrets;
mod select;
mod session;
mod setup;
mod tally;
mod tap;
mod text;
mod verdict;
mod watch;
mod wording;

use std::io::Write;
use std::process::ExitCode;

pub use error::{Error, ErrorKind};
pub use model::{
    Change, Changes, Checks, Comparison, Counter, CounterChanges, Event, FailedTest, Failure,
    FailureGroup, History, Interval, Level, Limit, Load, LoadSettings, Outcome, Part, PastResult,
    Probe, Problem, ProblemKind, Progress, Run, ScriptLoad, ScriptProgress, ScriptRun, SetupRun,
    Stats, Status, Statuses, StepLoad, StepProgress, Test, TestHistory, TestStatus, Threshold,
    TrendLine, TrendMetric, TrendPoint,
};
pub use options::Options;
#[cfg(fuzzing)]
pub use tap::invariants::check as check_tap_reader;

use session::{Caller, Done};

/// Reads this program's command line as `runtests` would, runs the scripts, and returns the Run.
///
/// It never exits the process, and it leaves signal handling as it found it.
pub fn go() -> Result<Run, Error> {
    Options::unchecked_args().run()
}

impl Options {
    /// Runs the scripts. Failing tests are in the [`Run`]; an error means that there was no run.
    pub fn run(&self) -> Result<Run, Error> {
        self.run_for(Caller::Program)
    }

    fn run_for(&self, caller: Caller) -> Result<Run, Error> {
        match session::start(self, caller)? {
            Done::Ran(run) => Ok(*run),
            Done::Answered(flag, status) => Err(Error::not_a_run(flag, status)),
        }
    }
}

/// Compiles the programs that the manual shows.
#[cfg(all(doctest, feature = "slack"))]
#[doc = include_str!("../../docs/reference/custom-runners.md")]
struct CustomRunners;

/// The `runtests` command. Not for other callers.
#[doc(hidden)]
pub fn __main() -> ExitCode {
    let status = match Options::unchecked_args().run_for(Caller::Command) {
        Ok(run) => run.exit_code(),
        Err(error) => {
            if !matches!(error.kind(), ErrorKind::NotARun(_)) {
                let _ = writeln!(std::io::stderr(), "runtests: {error}");
            }
            error.exit_code()
        }
    };
    status.into()
}
