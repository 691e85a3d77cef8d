//! Turns scripts into plain commands, and alone knows what libtest and the test tools of other languages need.

mod bats;
mod command;
mod config;
mod libtest;
mod node;
mod pytest;
mod suites;
mod support;
mod target;
mod tools;

pub(crate) use command::{Launch, commands, environment, helper, list_tests, pytest_files};
pub(crate) use config::Config;
pub(crate) use suites::{Suite, suites};
