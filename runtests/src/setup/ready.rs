//! Tells whether a service is ready, and that it is this service which answers.

use std::io::{ErrorKind, Read};
use std::net::{IpAddr, Ipv4Addr, Ipv6Addr, TcpStream};
use std::time::{Duration, Instant};

use super::Config;
use super::log::Log;
use super::process::{SetupProcess, Waited, ending};
use crate::model::Ready;
use crate::os::{self, Environment, Exit};

/// A connection on one machine is made or refused at once, unless a firewall drops it.
const CONNECT_LIMIT: Duration = Duration::from_millis(250);
/// A forwarder with no server behind it drops a connection sooner than this.
const KEPT_FOR: Duration = Duration::from_millis(100);
/// A try of a command that takes longer may have hung.
const PATIENCE: Duration = Duration::from_secs(2);
/// If no try has ended for this long, the way in which the last one ended is not the cause any more.
const STALE: Duration = Duration::from_secs(1);
/// The pause between two tries of a command grows to this.
const LONGEST_PAUSE: Duration = Duration::from_millis(250);

pub(super) enum ReadyCheck<'a> {
    Port { port: u16, drops: bool },
    Output(&'a str),
    Command(Tries<'a>),
}

/// The tries of a `ready` command. One that may have hung is left to go on, since it may only be slow.
pub(super) struct Tries<'a> {
    line: &'a str,
    config: &'a Config,
    running: Vec<SetupProcess>,
    next: Instant,
    pause: Duration,
    /// How the last one to end did so, which completes "it …", and what it printed.
    last: Option<(String, String)>,
    last_ended: Instant,
}

impl<'a> ReadyCheck<'a> {
    /// Call this before the service starts. If something answers then, the scripts would test the wrong
    /// server, such as one that is left from yesterday.
    pub(super) fn new(
        ready: &'a Ready,
        env: &Environment,
        config: &'a Config,
        go_on: &mut dyn FnMut() -> bool,
    ) -> Result<Self, String> {
        let port = match ready {
            Ready::Output(text) => return Ok(Self::Output(text)),
            Ready::Command(line) => return Tries::new(line, env, config, go_on).map(Self::Command),
            Ready::Port(port) => *port,
            Ready::PortIn(name) => {
                let value = env.get(name).ok_or_else(|| {
                    format!("`ready` names {name}, which is not set. Add `ports = [\"{name}\"]`")
                })?;
                let value = value.to_string_lossy();
                let port = value.trim().parse().ok().filter(|&port| port != 0);
                port.ok_or_else(|| format!("`ready` names {name}, and `{value}` is not a port"))?
            }
        };
        match connections(port).next() {
            Some(_) => Err(format!("another program already listens on port {port}")),
            None => Ok(Self::Port { port, drops: false }),
        }
    }

    pub(super) fn awaited(&self) -> Option<&'a str> {
        match self {
            Self::Output(text) => Some(text),
            _ => None,
        }
    }

    /// Looks once, and does not wait long.
    pub(super) fn passes(&mut self, log: &Log, env: &Environment) -> Result<bool, String> {
        match self {
            Self::Port { port, drops } => {
                Ok(connections(*port).inspect(|_| *drops = true).any(is_kept))
            }
            Self::Output(_) => Ok(log.has_awaited_text()),
            Self::Command(tries) => tries.passes(env),
        }
    }

    /// What has not happened.
    pub(super) fn lack(&self) -> String {
        match self {
            Self::Port { port, drops: false } => format!("nothing listens on port {port}"),
            Self::Port { port, drops: true } => format!(
                "port {port} drops each connection at once, as a forwarder does with no server behind it"
            ),
            Self::Output(text) => format!("it has not printed `{text}`"),
            Self::Command(tries) => {
                let how = tries
                    .recent()
                    .map_or("did not finish: it hangs, or is too slow", |(how, _)| how);
                format!("its `ready` command {how}")
            }
        }
    }

    /// What the last try printed.
    pub(super) fn output(&self) -> String {
        let Self::Command(tries) = self else {
            return String::new();
        };
        let unfinished = || tries.running.first().map(|it| it.log.text());
        (tries.recent().cloned())
            .map(|it| it.1)
            .or_else(unfinished)
            .unwrap_or_default()
    }
}

impl<'a> Tries<'a> {
    fn new(
        line: &'a str,
        env: &Environment,
        config: &'a Config,
        go_on: &mut dyn FnMut() -> bool,
    ) -> Result<Self, String> {
        let tries = Self {
            line,
            config,
            running: Vec::new(),
            next: os::now(),
            pause: LONGEST_PAUSE / 128,
            last: None,
            last_ended: os::now(),
        };
        // These ask nothing, so they have no wrong server to ask.
        let words = Vec::from_iter(line.split_whitespace());
        let only_waits = matches!(words[..], ["true" | ":"] | ["sleep", _] | ["exit", "0"]);
        if !only_waits
            && let Waited::Exited(Exit::Code(0)) = tries.start(env)?.wait(PATIENCE, go_on)
        {
            return Err("its `ready` command passes before the service has started, so something else answers it, such as a server or a file that is left from an earlier run".to_owned());
        }
        Ok(tries)
    }

    /// The last try that ended, unless a later one has been running for long.
    fn recent(&self) -> Option<&(String, String)> {
        let has_hung = !self.running.is_empty() && os::now() > self.last_ended + STALE;
        self.last.as_ref().filter(|_| !has_hung)
    }

    fn start(&self, env: &Environment) -> Result<SetupProcess, String> {
        let process = SetupProcess::start(self.line, env, self.config, None);
        process.map_err(|why| format!("its `ready` command {why}"))
    }

    fn passes(&mut self, env: &Environment) -> Result<bool, String> {
        for place in (0..self.running.len()).rev() {
            match self.running[place].tree.wait(Duration::ZERO) {
                Some(Exit::Code(0)) => return Ok(true),
                Some(exit) => {
                    self.last = Some((ending(exit), self.running.remove(place).log.text()));
                    self.last_ended = os::now();
                    self.pause = LONGEST_PAUSE.min(self.pause * 2);
                    self.next = os::now() + self.pause;
                }
                None => {}
            }
        }
        if os::now() >= self.next {
            self.running.push(self.start(env)?);
            self.next = os::now() + PATIENCE * self.running.len() as u32;
        }
        Ok(false)
    }
}

/// A server that listens on `localhost` may have either address.
fn connections(port: u16) -> impl Iterator<Item = TcpStream> {
    let addresses: [IpAddr; 2] = [Ipv4Addr::LOCALHOST.into(), Ipv6Addr::LOCALHOST.into()];
    let connect = move |address| TcpStream::connect_timeout(&(address, port).into(), CONNECT_LIMIT);
    // With no listener, a socket that happens to get this very port connects to itself.
    let is_real = move |stream: &TcpStream| stream.local_addr().is_ok_and(|own| own.port() != port);
    addresses.into_iter().flat_map(connect).filter(is_real)
}

/// Whether the other end says something, or waits to be spoken to.
fn is_kept(mut stream: TcpStream) -> bool {
    let read = stream
        .set_read_timeout(Some(KEPT_FOR))
        .and_then(|()| stream.read(&mut [0; 4096]));
    match read {
        Ok(count) => count > 0,
        Err(error) => matches!(error.kind(), ErrorKind::WouldBlock | ErrorKind::TimedOut),
    }
}
