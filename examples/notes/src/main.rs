//! Keeps notes in a service, and is that service's client too.

mod server;

use std::io::{self, Write};
use std::net::{Shutdown, TcpStream};
use std::process::ExitCode;

const USAGE: &str = "\
usage: notes COMMAND, with the service's address in NOTES_ADDRESS
  serve
  put NAME TEXT
  get NAME
  list PREFIX
  mean PREFIX          the mean length of those notes
  remove PREFIX
  export PREFIX FILE";

fn main() -> ExitCode {
    let args: Vec<String> = std::env::args().skip(1).collect();
    let address = &std::env::var("NOTES_ADDRESS").unwrap_or("127.0.0.1:7070".into());
    let print = |answer| println!("{answer}");
    let result = match Vec::from_iter(args.iter().map(String::as_str))[..] {
        ["serve"] => server::serve(address),
        ["put", _, _] | ["remove", _] => ask(address, &args.join(" ")).map(drop),
        ["get" | "list" | "mean", _] => ask(address, &args.join(" ")).map(print),
        ["export", prefix, file] => {
            ask(address, &format!("list {prefix}")).and_then(|list| std::fs::write(file, list))
        }
        _ => {
            eprintln!("notes {}\n{USAGE}", env!("CARGO_PKG_VERSION"));
            return ExitCode::from(2);
        }
    };
    match result {
        Ok(()) => ExitCode::SUCCESS,
        Err(error) => {
            eprintln!("notes: {error}");
            ExitCode::FAILURE
        }
    }
}

fn ask(address: &str, request: &str) -> io::Result<String> {
    let mut stream = TcpStream::connect(address)?;
    stream.write_all(request.as_bytes())?;
    stream.shutdown(Shutdown::Write)?;
    match io::read_to_string(stream)?.split_once(' ') {
        Some(("ok", answer)) => Ok(answer.to_owned()),
        other => Err(io::Error::other(other.unwrap_or(("", "no answer")).1)),
    }
}
