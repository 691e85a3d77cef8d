//! Tests that the README, the pages in `docs/` and the help text are true.

#[path = "../sandbox/mod.rs"]
mod sandbox;
#[path = "../reports/webhook.rs"]
#[allow(dead_code, reason = "the tests of reports use the rest")]
mod webhook;

mod guide;
mod help;
mod links;
mod page;
mod reader;
mod rust_blocks;
mod shown;
