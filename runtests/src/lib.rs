//! Finds, builds and runs test scripts.
#![allow(dead_code, unused_imports)]

mod build;
mod error;
mod os;
pub mod report;
mod run;

pub use error::{Error, ErrorKind};
pub use run::{
    Failure, FailureGroup, Interval, Level, Load, Outcome, Part, Problem, ProblemKind, Run,
    ScriptLoad, ScriptRun, Stats, Status, Statuses, StepLoad, Test, TestStatus, Threshold,
};
