//! A real nginx on loopback, which serves one small page and counts its requests.

use std::cell::Cell;
use std::fs;
use std::io::{Read, Write};
use std::net::{SocketAddr, TcpListener, TcpStream};
use std::path::PathBuf;
use std::process::{Child, Command};
use std::time::{Duration, Instant};

use crate::work::Work;
use crate::{Result, peers};

pub struct Nginx {
    pub address: SocketAddr,
    folder: PathBuf,
    master: Child,
    /// How often it has been asked for its counts, which are requests too.
    asked: Cell<u64>,
}

pub struct Counts {
    pub requests: u64,
    /// Those that are open now.
    pub connections: u64,
}

impl Nginx {
    /// `None` if it is not installed, which is then said.
    pub fn start(work: &Work) -> Result<Option<Self>> {
        if let Some(missing) = peers::unless_works("nginx", &["-v"], "apt-get install nginx") {
            println!("  {:<18} missing: {}", "nginx", missing.0);
            return Ok(None);
        }
        let folder = work.folder()?;
        let address = TcpListener::bind("127.0.0.1:0")?.local_addr()?;
        // The other half of the cores is for the load.
        let workers = (std::thread::available_parallelism()?.get() / 2).max(1);
        let temporary = ["client_body", "proxy", "fastcgi", "uwsgi", "scgi"]
            .map(|kind| format!("{kind}_temp_path temporary;"))
            .concat();
        let config = format!(
            "daemon off; pid nginx.pid; worker_processes {workers}; worker_rlimit_nofile 8192;
            events {{ worker_connections 8000; }}
            http {{
                access_log off; keepalive_requests 1000000000; {temporary}
                server {{
                    listen {address} backlog=4096;
                    location = / {{ return 200 hello; }}
                    location = /counts {{ stub_status; }}
                }}
            }}"
        );
        fs::write(folder.join("nginx.conf"), config)?;
        let mut nginx = Self {
            address,
            master: command(&folder).spawn()?,
            folder,
            asked: Cell::new(0),
        };
        let deadline = Instant::now() + Duration::from_secs(30);
        while TcpStream::connect(address).is_err() {
            if nginx.master.try_wait()?.is_some() || Instant::now() > deadline {
                return Err("nginx did not start".into());
            }
            std::thread::sleep(Duration::from_millis(10));
        }
        Ok(Some(nginx))
    }

    pub fn url(&self) -> String {
        format!("http://{}/", self.address)
    }

    /// By its own counters, without the benchmark's share.
    pub fn counts(&self) -> Result<Counts> {
        let (mut stream, mut reply) = (TcpStream::connect(self.address)?, String::new());
        stream.set_read_timeout(Some(Duration::from_secs(30)))?;
        stream.write_all(b"GET /counts HTTP/1.0\r\n\r\n")?;
        stream.read_to_string(&mut reply)?;
        self.asked.set(self.asked.get() + 1);
        let body = reply.split_once("\r\n\r\n").unwrap_or_default().1;
        let numbers = body.split_whitespace().flat_map(str::parse);
        match numbers.collect::<Vec<u64>>()[..] {
            [open, _accepted, _handled, requests, ..] => Ok(Counts {
                requests: requests - self.asked.get(),
                connections: open - 1,
            }),
            _ => Err(format!("nginx gave no counts: {reply}").into()),
        }
    }
}

fn command(folder: &std::path::Path) -> Command {
    let mut command = peers::command("nginx");
    command.args(["-e", "stderr", "-c", "nginx.conf", "-p"]);
    command.arg(folder);
    command
}

impl Drop for Nginx {
    fn drop(&mut self) {
        // This signals the id in its own `nginx.pid`. A kill would leave its workers running.
        let stopped = command(&self.folder).args(["-s", "stop"]).output();
        if !stopped.is_ok_and(|output| output.status.success()) {
            _ = self.master.kill();
        }
        _ = self.master.wait();
    }
}
