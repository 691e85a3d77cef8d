//! Plain data: what the stages hand to each other, and the [`Run`] that comes out.

mod check;
mod event;
mod load;
mod migrate;
mod run;
mod script_run;

pub use check::{Failure, Level, Outcome, Test, TestStatus};
pub use event::Event;
pub use load::{FailureGroup, Interval, Load, ScriptLoad, Stats, StepLoad, Threshold};
pub(crate) use run::FORMAT;
pub use run::{Part, Run, Statuses};
pub use script_run::{Problem, ProblemKind, ScriptRun, Status};
