//! The tree of results: script, test, attempt. Events make it grow, and [`finish`] alone judges it.
//!
//! Nothing here starts a process or reads a clock.

mod advice;
mod ending;
mod finish;
mod growth;
mod isolated;
mod iterations;
mod retry;
#[cfg(test)]
mod tests;
mod transcript;
mod tree;

pub(crate) use ending::close;
pub(crate) use finish::finish;
pub(crate) use growth::{Growth, Recording};
pub(crate) use isolated::SplitScript;
pub(crate) use iterations::Iterations;
pub(crate) use transcript::Transcript;
pub(crate) use tree::{End, ProcessRecord, Stop};
