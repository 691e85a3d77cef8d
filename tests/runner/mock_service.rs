//! A loopback service of known speed or known capacity, for `server::CLIENT`.

use std::io::{BufRead, BufReader, Write};
use std::net::{TcpListener, TcpStream};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::SeqCst};
use std::time::{Duration, Instant};

pub struct Service {
    pub address: String,
    stopped: Arc<AtomicBool>,
}

impl Service {
    /// Takes so many seconds, give or take a tenth, whatever the load.
    pub fn taking(seconds: f64) -> Self {
        let mut random = fastrand::Rng::with_seed(1);
        Self::start(move |now| (now + seconds * (0.9 + 0.2 * random.f64()), true))
    }

    /// Answers so many a second, one at a time, and queues the rest.
    pub fn queueing_above(capacity: f64) -> Self {
        let mut free = 0f64;
        Self::start(move |now| {
            free = free.max(now) + 1.0 / capacity;
            (free, true)
        })
    }

    /// Answers at once, but wrongly when it is more than a sixth of a second's work behind.
    pub fn wrong_above(capacity: f64) -> Self {
        let mut free = 0f64;
        Self::start(move |now| {
            let is_right = free - now < 1.0 / 6.0;
            if is_right {
                free = free.max(now) + 1.0 / capacity;
            }
            (now, is_right)
        })
    }

    /// `plan` is told when a request came, in seconds. It says when to answer, and whether rightly.
    fn start(mut plan: impl FnMut(f64) -> (f64, bool) + Send + 'static) -> Self {
        let listener = TcpListener::bind("127.0.0.1:0").unwrap();
        let service = Self {
            address: listener.local_addr().unwrap().to_string(),
            stopped: Arc::default(),
        };
        let (stopped, began) = (service.stopped.clone(), Instant::now());
        std::thread::spawn(move || {
            let streams = listener.incoming().flatten().take(50_000);
            for mut stream in streams.take_while(|_| !stopped.load(SeqCst)) {
                let (due, is_right) = plan(began.elapsed().as_secs_f64());
                std::thread::spawn(move || {
                    let mut lines = BufReader::new(&stream).lines().map_while(Result::ok);
                    if lines.any(|line| line.is_empty()) {
                        std::thread::sleep(
                            Duration::from_secs_f64(due).saturating_sub(began.elapsed()),
                        );
                        let status = if is_right { "200 OK" } else { "500 Oops" };
                        let _ = write!(stream, "HTTP/1.1 {status}\r\n\r\n");
                    }
                });
            }
        });
        service
    }
}

impl Drop for Service {
    fn drop(&mut self) {
        self.stopped.store(true, SeqCst);
        let _ = TcpStream::connect(&self.address);
    }
}
