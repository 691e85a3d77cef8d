//! Finds a free port for a service, and keeps other runs from choosing the same.

use std::io;
use std::ops::Range;
use std::os::fd::{AsRawFd, FromRawFd, OwnedFd};
use std::os::unix::net::UnixDatagram;

/// Below the ports that Linux and macOS hand out by themselves. One of those could go to any
/// outgoing connection before the service has bound it.
const CHOICES: Range<u16> = 20_000..30_000;
const TRIES: usize = 1000;

pub(crate) struct Port {
    pub(crate) number: u16,
    _claim: Option<UnixDatagram>,
}

impl Port {
    pub(crate) fn find() -> io::Result<Self> {
        for number in std::iter::repeat_with(|| fastrand::u16(CHOICES)).take(TRIES) {
            match claim(number) {
                Err(error) if error.kind() == io::ErrorKind::AddrInUse => {}
                // Where no claim can be made, the random choice has to do.
                claim if is_free(number)? => {
                    let _claim = claim.ok();
                    return Ok(Self { number, _claim });
                }
                _ => {}
            }
        }
        Err(io::Error::other("every port that was tried is in use"))
    }
}

/// Takes a name that the kernel gives to one process at a time, and frees when that one ends.
#[cfg(target_os = "linux")]
fn claim(number: u16) -> io::Result<UnixDatagram> {
    use std::os::{linux::net::SocketAddrExt, unix::net::SocketAddr};
    let name = format!("runtests-port-{number}");
    UnixDatagram::bind_addr(&SocketAddr::from_abstract_name(name)?)
}

#[cfg(not(target_os = "linux"))]
fn claim(_: u16) -> io::Result<UnixDatagram> {
    Err(io::ErrorKind::Unsupported.into())
}

/// Binds it for a moment, and does not listen. The standard library would set `SO_REUSEADDR`, and
/// so pass a port that a server without that option cannot have yet.
fn is_free(number: u16) -> io::Result<bool> {
    // SAFETY: the descriptor is new and ours, all-zero is the address that stands for any, and the
    // pointer comes with the size of its value.
    unsafe {
        let socket = match libc::socket(libc::AF_INET, libc::SOCK_STREAM, 0) {
            -1 => return Err(io::Error::last_os_error()),
            socket => OwnedFd::from_raw_fd(socket),
        };
        libc::fcntl(socket.as_raw_fd(), libc::F_SETFD, libc::FD_CLOEXEC);
        let mut address: libc::sockaddr_in = std::mem::zeroed();
        (address.sin_family, address.sin_port) = (libc::AF_INET as _, number.to_be());
        let size = size_of_val(&address) as libc::socklen_t;
        Ok(libc::bind(socket.as_raw_fd(), (&raw const address).cast(), size) == 0)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_port_with_a_listener_is_not_free() {
        let listener = std::net::TcpListener::bind("127.0.0.1:0").unwrap();
        assert!(!is_free(listener.local_addr().unwrap().port()).unwrap());
    }

    #[test]
    #[cfg(target_os = "linux")]
    fn a_port_that_was_found_is_not_found_again_while_it_is_held() {
        // By chance alone, some of these would be the same 999 times in 1,000.
        let ports: Vec<_> = (0..400).map(|_| Port::find().unwrap()).collect();
        let numbers = std::collections::HashSet::<_>::from_iter(ports.iter().map(|it| it.number));
        assert_eq!(numbers.len(), ports.len());
    }
}
