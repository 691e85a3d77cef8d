//! A functional test that is also a load test:
//!
//!     runtests examples/test_load.rs
//!     runtests -p 20 --duration 5s --threshold 'login.p95<200ms' examples/test_load.rs
//!
//! It starts a small server of its own. Set `SERVICE=host:port` to test yours instead.

use std::io::{self, BufRead, BufReader, Read, Write};
use std::net::{TcpListener, TcpStream};
use std::time::Duration;
use std::{env, thread};

use cleartest::*;

fn main() -> io::Result<()> {
    let service = env::var("SERVICE").or_else(|_| start_server())?;
    let user = env::var("RUNTESTS_INSTANCE").unwrap_or("1".into());
    plan(2);

    let reply = timed("login", || get(&service, &format!("/login?user={user}")))?;
    is_in!("200 OK", reply, "the user logs in");

    let reply = timed("search", || get(&service, "/search?q=tap"))?;
    is_in!("200 OK", reply, "the user searches");
    Ok(())
}

fn get(service: &str, path: &str) -> io::Result<String> {
    let mut stream = TcpStream::connect(service)?;
    stream.set_read_timeout(Some(Duration::from_secs(30)))?;
    stream.write_all(format!("GET {path} HTTP/1.0\r\n\r\n").as_bytes())?;
    let mut reply = String::new();
    stream.read_to_string(&mut reply)?;
    Ok(reply)
}

/// Answers two requests: a login in 20 ms, and anything else in 5 ms.
fn start_server() -> io::Result<String> {
    let listener = TcpListener::bind("127.0.0.1:0")?;
    let address = listener.local_addr()?.to_string();
    thread::spawn(move || {
        for mut stream in listener.incoming().flatten().take(2) {
            let lines = BufReader::new(&stream).lines().map_while(Result::ok);
            let request: String = lines.take_while(|line| !line.is_empty()).collect();
            let delay = if request.contains("/login") { 20 } else { 5 };
            thread::sleep(Duration::from_millis(delay));
            let _ = stream.write_all(b"HTTP/1.0 200 OK\r\n\r\n");
        }
    });
    Ok(address)
}
