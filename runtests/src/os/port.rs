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

/// For TCP and UDP, on every address of IPv4 and of IPv6.
fn is_free(number: u16) -> io::Result<bool> {
    for kind in [libc::SOCK_STREAM, libc::SOCK_DGRAM] {
        for family in [libc::AF_INET, libc::AF_INET6] {
            if !binds(family, kind, number)? {
                return Ok(false);
            }
        }
    }
    Ok(true)
}

/// Binds it for a moment, and does not listen. The standard library would set `SO_REUSEADDR`, and
/// so pass a port that a server without that option cannot have yet.
fn binds(family: libc::c_int, kind: libc::c_int, number: u16) -> io::Result<bool> {
    // SAFETY: the descriptor is new and ours, all-zero is the address that stands for any, and each
    // pointer comes with the size of its value.
    unsafe {
        let socket = match libc::socket(family, kind, 0) {
            -1 => {
                let error = io::Error::last_os_error();
                let has_no_ipv6 =
                    family == libc::AF_INET6 && !super::limits::is_out_of_resources(&error);
                return if has_no_ipv6 { Ok(true) } else { Err(error) };
            }
            socket => OwnedFd::from_raw_fd(socket),
        };
        libc::fcntl(socket.as_raw_fd(), libc::F_SETFD, libc::FD_CLOEXEC);
        let (mut old, mut new): (libc::sockaddr_in, libc::sockaddr_in6) = std::mem::zeroed();
        (old.sin_family, old.sin_port) = (family as _, number.to_be());
        (new.sin6_family, new.sin6_port) = (family as _, number.to_be());
        let (address, size) = match family {
            libc::AF_INET => ((&raw const old).cast(), size_of_val(&old)),
            _ => ((&raw const new).cast(), size_of_val(&new)),
        };
        let is_bound = libc::bind(socket.as_raw_fd(), address, size as libc::socklen_t) == 0;
        // With IPv6 turned off, a bind may fail for every port.
        let is_in_use = io::Error::last_os_error().kind() == io::ErrorKind::AddrInUse;
        Ok(is_bound || (family == libc::AF_INET6 && !is_in_use))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_port_with_a_listener_is_not_free() {
        let listener = std::net::TcpListener::bind("127.0.0.1:0").unwrap();
        let mut taken = vec![listener.local_addr()];
        let datagrams = std::net::UdpSocket::bind("127.0.0.1:0").unwrap();
        // A machine may have no IPv6.
        let (new, new_datagrams) = (
            std::net::TcpListener::bind("[::1]:0"),
            std::net::UdpSocket::bind("[::1]:0"),
        );
        taken.push(datagrams.local_addr());
        taken.extend(new.iter().map(|it| it.local_addr()));
        taken.extend(new_datagrams.iter().map(|it| it.local_addr()));
        for address in taken {
            assert!(!is_free(address.unwrap().port()).unwrap());
        }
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
