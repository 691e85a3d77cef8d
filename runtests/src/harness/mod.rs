//! Turns scripts into plain commands, and alone knows what the test tools of other languages need.

mod bats;
mod command;
mod config;
mod node;
mod suites;
mod tools;

pub(crate) use command::{Launch, commands, environment, helper};
pub(crate) use config::Config;
pub(crate) use suites::{Suite, suites};
