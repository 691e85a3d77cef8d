//! Finds a free port for a service, and keeps other runs from choosing the same.

use std::io;
use std::net::{IpAddr, Ipv4Addr, Ipv6Addr, SocketAddr};
use std::ops::Range;
use std::os::unix::net::UnixDatagram;

use socket2::{Domain, Socket, Type};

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
    for kind in [Type::STREAM, Type::DGRAM] {
        for any in [
            IpAddr::V4(Ipv4Addr::UNSPECIFIED),
            IpAddr::V6(Ipv6Addr::UNSPECIFIED),
        ] {
            if !binds(kind, SocketAddr::new(any, number))? {
                return Ok(false);
            }
        }
    }
    Ok(true)
}

/// Binds it for a moment, and does not listen. The standard library would set `SO_REUSEADDR`, and
/// so pass a port that a server without that option cannot have yet.
fn binds(kind: Type, address: SocketAddr) -> io::Result<bool> {
    let socket = match Socket::new(Domain::for_address(address), kind, None) {
        Ok(socket) => socket,
        Err(error) if address.is_ipv6() && !super::is_out_of_resources(&error) => return Ok(true),
        Err(error) => return Err(error),
    };
    Ok(match socket.bind(&address.into()) {
        Ok(()) => true,
        // With IPv6 turned off, a bind may fail for every port.
        Err(error) => address.is_ipv6() && error.kind() != io::ErrorKind::AddrInUse,
    })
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
