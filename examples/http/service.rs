//! A store of notes on a loopback port. It stands in for the service that you would test.

use std::collections::HashMap;
use std::io::{self, BufRead, BufReader, Read, Write};
use std::net::{SocketAddr, TcpListener, TcpStream};

/// Serves on a free port until the script ends.
pub fn start() -> io::Result<SocketAddr> {
    let listener = TcpListener::bind("127.0.0.1:0")?;
    let address = listener.local_addr()?;
    std::thread::spawn(move || {
        let mut notes = HashMap::new();
        for stream in listener.incoming().flatten() {
            // The client sees a broken connection, and reports that.
            let _ = answer(stream, &mut notes);
        }
    });
    Ok(address)
}

fn answer(mut stream: TcpStream, notes: &mut HashMap<String, String>) -> io::Result<()> {
    let mut reader = BufReader::new(&stream);
    let lines = reader.by_ref().lines().map_while(Result::ok);
    let head: Vec<_> = lines.take_while(|line| !line.is_empty()).collect();
    let length = head
        .iter()
        .find_map(|line| line.strip_prefix("content-length: ")?.parse().ok());
    let body = io::read_to_string(reader.take(length.unwrap_or(0)))?;

    let mut request = head.iter().take(1).flat_map(|line| line.split(' '));
    let (method, path) = (request.next(), request.next().unwrap_or_default());
    let found =
        |note: Option<String>| note.map_or((404, "no such note".into()), |note| (200, note));
    let (status, text) = match method {
        Some("GET") => found(notes.get(path).cloned()),
        Some("DELETE") => found(notes.remove(path)),
        Some("PUT") => {
            notes.insert(path.to_owned(), body);
            (201, "saved".into())
        }
        _ => (405, "not allowed".into()),
    };
    let headers = format!("connection: close\r\ncontent-length: {}", text.len());
    write!(stream, "HTTP/1.1 {status} \r\n{headers}\r\n\r\n{text}")
}
