//! Just enough HTTP to fetch one small page again and again on a bare `TcpStream`.

use std::io::{self, Read, Write};
use std::net::TcpStream;

pub struct Connection {
    stream: TcpStream,
    buffer: [u8; 1024],
}

impl Connection {
    pub fn open() -> io::Result<Self> {
        let address = std::env::var("ADDRESS").map_err(io::Error::other)?;
        Ok(Self {
            stream: TcpStream::connect(address)?,
            buffer: [0; 1024],
        })
    }

    /// The status and the body.
    pub fn get(&mut self) -> io::Result<(u16, &[u8])> {
        self.stream
            .write_all(b"GET / HTTP/1.1\r\nHost: localhost\r\n\r\n")?;
        let mut filled = 0;
        loop {
            match self.stream.read(&mut self.buffer[filled..])? {
                0 => return Err(io::ErrorKind::UnexpectedEof.into()),
                count => filled += count,
            }
            if let Some((status, body)) = parse(&self.buffer[..filled]) {
                return Ok((status, &self.buffer[body..filled]));
            }
        }
    }
}

/// The status and where the body starts, once all of the reply has come.
fn parse(reply: &[u8]) -> Option<(u16, usize)> {
    let text = str::from_utf8(reply).ok()?;
    let (mut start, mut length) = (0, None);
    for line in text.split_inclusive('\n') {
        start += line.len();
        if line == "\r\n" {
            let status = text.get(9..12)?.parse().ok()?;
            return (text.len() - start >= length?).then_some((status, start));
        } else if let Some(value) = line.strip_prefix("Content-Length:") {
            length = value.trim().parse::<usize>().ok();
        }
    }
    None
}
