//! Works like `runtests`, and copies its output to a file named by the time, such as
//! `runtests-2026-12-20T100012.345Z.log`.
//!
//!     cargo run --example log_to_file -- examples

use std::fs::File;
use std::io::{self, Write};
use std::process::ExitCode;

use runtests::{Error, ErrorKind, Options};

/// Writes to standard output and to a file.
struct Tee(File);

impl Write for Tee {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.0.write_all(bytes)?;
        io::stdout().write_all(bytes)?;
        Ok(bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        io::stdout().flush()
    }
}

fn main() -> ExitCode {
    ExitCode::from(run().unwrap_or_else(|error| {
        if !matches!(error.kind(), ErrorKind::NotARun(_)) {
            eprintln!("{error}");
        }
        error.exit_code()
    }))
}

fn run() -> Result<u8, Error> {
    let options = Options::from_args()?;
    let name = chrono::Utc::now()
        .format("runtests-%Y-%m-%dT%H%M%S%.3fZ.log")
        .to_string();
    let log = match File::create_new(&name) {
        Ok(log) => log,
        Err(error) => {
            eprintln!("cannot create {name}: {error}");
            return Ok(4);
        }
    };
    let run = options.output(Tee(log)).run()?;
    eprintln!("The log is in {name}.");
    Ok(run.exit_code())
}
