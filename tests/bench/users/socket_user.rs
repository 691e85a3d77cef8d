//! One user on a bare `TcpStream`.

mod connection;

use cleartest::*;

fn main() -> std::io::Result<()> {
    let mut connection = connection::Connection::open()?;
    each_iteration(|_| -> std::io::Result<()> {
        let (status, body) = timed("get", || connection.get())?;
        equals!(status, 200);
        equals!(body, b"hello");
        Ok(())
    });
    Ok(())
}
