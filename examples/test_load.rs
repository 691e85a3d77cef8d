//! A functional test that is also a load test:
//!
//!     runtests examples/test_load.rs
//!     runtests -p 20 --duration 5s --threshold 'search.p95<200ms' examples/test_load.rs
//!
//! Each user logs in once, and then searches again and again on the same connection.

mod shop;

use std::io::{self, BufRead, BufReader, Write};
use std::net::TcpStream;

use cleartest::*;

fn main() -> io::Result<()> {
    let (_server, stream) = shop::connect()?;
    let mut connection = BufReader::new(stream);
    let user = std::env::var("RUNTESTS_INSTANCE").unwrap_or("1".into());
    plan(2);

    let reply = timed("login", || ask(&mut connection, &format!("login {user}")))?;
    must(equals!(
        reply,
        format!("welcome {user}"),
        "the user logs in"
    ));

    each_iteration(|n| -> io::Result<bool> {
        let reply = timed("search", || ask(&mut connection, &format!("search {n}")))?;
        Ok(equals!(
            reply,
            format!("found {n}"),
            "the search finds the item"
        ))
    });
    Ok(())
}

fn ask(connection: &mut BufReader<TcpStream>, request: &str) -> io::Result<String> {
    connection
        .get_mut()
        .write_all(format!("{request}\n").as_bytes())?;
    let mut reply = String::new();
    connection.read_line(&mut reply)?;
    Ok(reply.trim_end().to_owned())
}
