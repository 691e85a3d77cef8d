//! Everything beyond the twelve checks and the shape of a script.

mod capture;
mod expect;
mod future;
mod group;
mod logs;
mod manual;
mod polling;
mod scratch;
mod spy;
mod table;

pub use capture::{Captured, capture};
pub use expect::{Expect, Tolerance, expect};
pub use future::block_on;
pub use group::{AsyncGroup, Fixture, Group, Marks, group, group_async};
pub use logs::capture_logs;
#[cfg(feature = "log")]
pub use logs::{LogRecord, Logged};
pub use manual::{please, please_check, say, wait};
pub use polling::{Polling, consistently, eventually, wait_until};
pub use polling::{consistently_async, eventually_async, wait_until_async};
pub use scratch::scratch_dir;
pub use spy::Spy;
pub use table::table;
