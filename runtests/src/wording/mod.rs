//! Figures, diffs and findings in words, for the console and the reports alike, so that all of them
//! say the same of one Run. Nothing here reads or writes: layout and markup are the caller's.

mod aids;
mod comparison;
pub(crate) mod diff;
mod failure_table;
mod figures;
mod findings;
mod history;
mod limit;
mod notes;
pub(crate) mod plain;
mod script;
mod setup;
mod verdict;

pub(crate) use aids::{AIDED_FINDINGS, Aids};
pub(crate) use comparison::*;
pub(crate) use failure_table::{FAILURE_COLUMNS, FailureRow, failure_rows};
pub(crate) use figures::*;
pub(crate) use findings::*;
pub(crate) use history::*;
pub(crate) use limit::*;
pub(crate) use notes::*;
pub(crate) use script::*;
pub(crate) use setup::*;
pub(crate) use verdict::*;
