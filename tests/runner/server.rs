//! A loopback server with known delays and a known error rate, which keeps its own count.

use std::io::{BufRead, BufReader, Write};
use std::net::{TcpListener, TcpStream};
use std::sync::atomic::{AtomicBool, Ordering::SeqCst};
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

/// Of every ten requests, eight take the short time and two the long. Every twentieth fails.
pub const SHORT: f64 = 0.05;
pub const LONG: f64 = 0.2;

pub struct Server {
    pub address: String,
    /// For each request, how long the server really took.
    times: Arc<Mutex<Vec<f64>>>,
    stopped: Arc<AtomicBool>,
}

impl Server {
    pub fn start() -> Self {
        let listener = TcpListener::bind("127.0.0.1:0").unwrap();
        let server = Self {
            address: listener.local_addr().unwrap().to_string(),
            times: Arc::default(),
            stopped: Arc::default(),
        };
        let (times, stopped) = (server.times.clone(), server.stopped.clone());
        std::thread::spawn(move || {
            for (number, mut stream) in (1..10_000)
                .zip(listener.incoming().flatten())
                .take_while(|_| !stopped.load(SeqCst))
            {
                let times = times.clone();
                std::thread::spawn(move || {
                    if BufReader::new(&stream)
                        .lines()
                        .map_while(Result::ok)
                        .any(|line| line.is_empty())
                    {
                        let began = Instant::now();
                        std::thread::sleep(Duration::from_secs_f64(if number % 10 < 8 {
                            SHORT
                        } else {
                            LONG
                        }));
                        times.lock().unwrap().push(began.elapsed().as_secs_f64());
                        let status = if number % 20 == 0 {
                            "500 Oops"
                        } else {
                            "200 OK"
                        };
                        let _ = stream.write_all(format!("HTTP/1.1 {status}\r\nConnection: close\r\nContent-Length: 0\r\n\r\n").as_bytes());
                    }
                });
            }
        });
        server
    }

    /// Sorted.
    pub fn times(&self) -> Vec<f64> {
        let mut times = self.times.lock().unwrap().clone();
        times.sort_by(f64::total_cmp);
        times
    }
}

impl Drop for Server {
    fn drop(&mut self) {
        self.stopped.store(true, SeqCst);
        let _ = TcpStream::connect(&self.address);
    }
}

/// Makes one timed request to the address in its argument.
pub const CLIENT: &str = r#"
    use std::io::{Read, Write};
    let reply = timed("get", || {
        let mut stream = std::net::TcpStream::connect(std::env::args().nth(1).unwrap()).unwrap();
        stream.write_all(b"GET / HTTP/1.1\r\n\r\n").unwrap();
        let mut reply = String::new();
        stream.read_to_string(&mut reply).unwrap();
        reply
    });
    equals!(&reply[9..12], "200", "status");"#;
