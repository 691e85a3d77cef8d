//! What needs both the library and the runner: each side of the protocol against the other.

#[path = "../sandbox/mod.rs"]
mod sandbox;

mod evidence;
mod expected_files;
mod groups;
mod isolated;
mod manual;
mod round_trip;
mod scratch;
mod tokio;
mod verdicts;
