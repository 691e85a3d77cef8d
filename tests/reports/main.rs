//! The reports and the example runners, tried on real runs and read back by independent readers.

#[path = "../sandbox/mod.rs"]
mod sandbox;

mod browser;
mod files;
mod github;
mod history;
mod html;
mod html_failures;
mod json;
mod junit;
mod runners;
mod runs;
mod secrets;
mod setup;
#[cfg(feature = "slack")]
mod slack;
mod slack_changes;
mod slack_script;
mod tap;
#[cfg(feature = "slack")]
mod webhook;
