//! Everything beyond the twelve checks and the shape of a script. The core never calls in here.
//!
//! `--cfg cleartest_core` leaves this module out, which halves the library's compile time. `runtests`
//! sets it for scripts that use none of the names below, which it reads from the `pub use` lines.

mod capture;
mod expect;
mod future;
mod group;
mod logs;
mod manual;
mod polling;
mod spy;
mod table;

pub use capture::{Captured, capture};
pub use expect::{Expect, Tolerance, expect};
pub use future::block_on;
pub use group::{Fixture, Group, Marks, group};
pub use logs::capture_logs;
#[cfg(feature = "log")]
pub use logs::{LogRecord, Logged};
pub use manual::{please, please_check, say, wait};
pub use polling::{Polling, consistently, eventually, wait_until};
pub use spy::Spy;
pub use table::table;
