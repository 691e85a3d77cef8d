//! Earlier results: how each script did last time, and the Runs of `--history`.

mod compare;
mod folder;
mod last;
mod results;
mod trends;

pub(crate) use folder::{RunFolder, Tools};
pub(crate) use last::{LastResult, LastResults};
