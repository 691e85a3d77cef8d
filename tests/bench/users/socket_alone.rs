//! The loop of `socket_user.rs` with no library and no runner. Its argument is a number of seconds.

mod connection;

use std::time::{Duration, Instant};

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let seconds = std::env::args().nth(1).unwrap_or_default().parse()?;
    let mut connection = connection::Connection::open()?;
    let end = Instant::now() + Duration::from_secs(seconds);
    while Instant::now() < end {
        assert_eq!(connection.get()?, (200, &b"hello"[..]));
    }
    Ok(())
}
