//! Turns scripts into plain commands, and alone knows what the test tools of other languages need.

mod bats;
mod command;
mod config;
mod node;
mod pytest;
mod suites;
mod support;
mod tools;

pub(crate) use command::{Launch, commands, environment, helper, pytest_files};
pub(crate) use config::Config;
pub(crate) use suites::{Suite, suites};
