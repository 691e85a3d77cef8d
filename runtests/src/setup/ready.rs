//! Tells whether a service is ready.

use std::net::{IpAddr, Ipv4Addr, Ipv6Addr, TcpStream};
use std::path::Path;
use std::time::Duration;

use super::log::Log;
use super::process::{SetupProcess, Waited, ending};
use crate::model::Ready;
use crate::os::{Environment, Exit};

/// A connection on one machine is made or refused at once, unless a firewall drops it.
const CONNECT_LIMIT: Duration = Duration::from_millis(250);

pub(super) enum ReadyCheck<'a> {
    Port(u16),
    Output(&'a str),
    Command {
        line: &'a str,
        folder: &'a Path,
        /// How the last try ended, which completes "it …", and what it printed.
        last: Option<(String, String)>,
    },
}

impl<'a> ReadyCheck<'a> {
    /// Call this before the service starts.
    pub(super) fn new(
        ready: &'a Ready,
        env: &Environment,
        folder: &'a Path,
    ) -> Result<Self, String> {
        let port = match ready {
            Ready::Output(text) => return Ok(Self::Output(text)),
            Ready::Command(line) => {
                let last = None;
                return Ok(Self::Command { line, folder, last });
            }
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
        // The scripts would test the wrong server, such as one that is left from yesterday.
        match accepts(port) {
            true => Err(format!("another program already listens on port {port}")),
            false => Ok(Self::Port(port)),
        }
    }

    pub(super) fn awaited(&self) -> Option<&'a str> {
        match self {
            Self::Output(text) => Some(text),
            _ => None,
        }
    }

    /// Tries once, for at most `limit`.
    pub(super) fn passes(
        &mut self,
        log: &Log,
        env: &Environment,
        limit: Duration,
        go_on: &mut dyn FnMut() -> bool,
    ) -> Result<bool, String> {
        match self {
            Self::Port(port) => Ok(accepts(*port)),
            Self::Output(_) => Ok(log.has_awaited_text()),
            Self::Command { line, folder, last } => {
                let mut process = SetupProcess::start(line, env, folder, None)
                    .map_err(|why| format!("its `ready` command {why}"))?;
                let how = match process.wait(limit, go_on) {
                    Waited::Exited(Exit::Code(0)) => return Ok(true),
                    Waited::Exited(exit) => ending(exit),
                    // The time-out may cut the last try short, and an earlier one says more.
                    _ if last.is_some() => return Ok(false),
                    _ => "did not finish".to_owned(),
                };
                *last = Some((how, process.log.text()));
                Ok(false)
            }
        }
    }

    /// What has not happened.
    pub(super) fn lack(&self) -> String {
        match self {
            Self::Port(port) => format!("nothing listens on port {port}"),
            Self::Output(text) => format!("it has not printed `{text}`"),
            Self::Command { last, .. } => {
                let how = last.as_ref().map_or("did not run", |(how, _)| how);
                format!("its `ready` command {how}")
            }
        }
    }

    /// What the last try printed.
    pub(super) fn output(&self) -> Option<&str> {
        match self {
            Self::Command { last, .. } => Some(&last.as_ref()?.1),
            _ => None,
        }
    }
}

/// A server that listens on `localhost` may have either address.
fn accepts(port: u16) -> bool {
    let addresses: [IpAddr; 2] = [Ipv4Addr::LOCALHOST.into(), Ipv6Addr::LOCALHOST.into()];
    addresses.into_iter().any(|address| {
        let stream = TcpStream::connect_timeout(&(address, port).into(), CONNECT_LIMIT);
        // With no listener, a socket that happens to get this very port connects to itself.
        stream.is_ok_and(|stream| stream.local_addr().is_ok_and(|own| own.port() != port))
    })
}
