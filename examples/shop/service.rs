//! The shop, and a client for it. All users of a run share one shop: the first to come starts
//! it, and stays until the others have left. A real suite would start its service in `[[setup]]`.

use std::io::{self, BufRead, BufReader, Write};
use std::net::{TcpListener, TcpStream};
use std::os::unix::fs::symlink;
use std::path::PathBuf;
use std::sync::Arc;
use std::time::Duration;
use std::{env, fs, process, thread};

pub struct Client {
    connection: BufReader<TcpStream>,
    /// It is dropped after the connection, and then waits for the other users.
    _server: Option<Server>,
}

pub fn connect() -> io::Result<Client> {
    let (_server, stream) = find_or_start()?;
    let connection = BufReader::new(stream);
    Ok(Client {
        connection,
        _server,
    })
}

impl Client {
    pub fn ask(&mut self, request: &str) -> io::Result<String> {
        let (line, mut reply) = (format!("{request}\n"), String::new());
        self.connection.get_mut().write_all(line.as_bytes())?;
        self.connection.read_line(&mut reply)?;
        Ok(reply.trim_end().to_owned())
    }
}

struct Server {
    /// Each connection holds a copy, and so does the thread that accepts them.
    users: Arc<()>,
    address_file: PathBuf,
}

fn find_or_start() -> io::Result<(Option<Server>, TcpStream)> {
    let run = env::var("RUNTESTS_PID").unwrap_or(process::id().to_string());
    let address_file = env::temp_dir().join(format!("cleartest-shop-{run}"));
    let listener = TcpListener::bind("127.0.0.1:0")?;
    let address = listener.local_addr()?;
    // The file is a link to the server's address. Only one user can make it.
    while let Err(error) = symlink(address.to_string(), &address_file) {
        if error.kind() != io::ErrorKind::AlreadyExists {
            return Err(error);
        } else if let Ok(other) = fs::read_link(&address_file) {
            return Ok((None, TcpStream::connect(&*other.to_string_lossy())?));
        }
    }
    let server = Server {
        users: Arc::default(),
        address_file,
    };
    let users = server.users.clone();
    thread::spawn(move || {
        for stream in listener.incoming().flatten() {
            let user = users.clone();
            thread::spawn(move || (serve(&stream), user));
        }
    });
    Ok((Some(server), TcpStream::connect(address)?))
}

/// A log-in takes 20 ms, a search 5 ms, and a purchase 10 ms.
fn serve(mut stream: &TcpStream) -> io::Result<()> {
    for request in BufReader::new(stream).lines() {
        let (millis, reply) = match request?.split_once(' ') {
            Some(("login", user)) => (20, format!("welcome {user}\n")),
            Some(("search", item)) => (5, format!("found {item}\n")),
            Some(("buy", item)) => (10, format!("{}\n", 5 + item.len())),
            _ => (0, "what?\n".into()),
        };
        thread::sleep(Duration::from_millis(millis));
        stream.write_all(reply.as_bytes())?;
    }
    Ok(())
}

impl Drop for Server {
    fn drop(&mut self) {
        // The first look is after a pause, so that a user who has just connected is counted.
        let has_users = || {
            thread::sleep(Duration::from_millis(20));
            Arc::strong_count(&self.users) > 2
        };
        _ = fs::remove_file(&self.address_file);
        while has_users() {}
    }
}
