//! Gives a program its input, and takes its output, within a time and a size.

use std::fs::File;
use std::io::{self, Read, Seek};
use std::os::unix::process::CommandExt;
use std::process::ExitStatus;
use std::time::{Duration, Instant};

use super::live::{set_live, signal_group};
use super::program::Program;

/// The most that each stream may hold.
const MAX_OUTPUT: u64 = 1 << 20;

/// Runs the program to its end, and then kills what it left behind. Returns how it ended, and both streams.
///
/// It starts even after a Ctrl-C, as reports do. A later signal is passed on to it.
pub(crate) fn filter(
    program: &Program,
    mut input: File,
    limit: Duration,
) -> io::Result<(ExitStatus, [Vec<u8>; 2])> {
    // With files in the place of pipes, neither side can wait for the other.
    let streams = [tempfile::tempfile()?, tempfile::tempfile()?];
    input.rewind()?;
    let mut command = program.command();
    command
        .stdin(input)
        .stdout(streams[0].try_clone()?)
        .stderr(streams[1].try_clone()?);
    let starting = super::orphans::starting();
    let mut child = command.process_group(0).spawn()?;
    let (leader, began) = (child.id() as libc::pid_t, Instant::now());
    set_live(leader, true);
    drop(starting);
    let is_too_big = || {
        streams
            .iter()
            .flat_map(File::metadata)
            .any(|it| it.len() > MAX_OUTPUT)
    };
    let ended = loop {
        match child.try_wait() {
            _ if is_too_big() => break Err(io::Error::other("it printed more than 1 MB")),
            Ok(None) if began.elapsed() < limit => std::thread::sleep(Duration::from_millis(5)),
            Ok(None) => {
                break Err(io::Error::other(format!(
                    "it did not end in {} s",
                    limit.as_secs()
                )));
            }
            Ok(Some(status)) => break Ok(status),
            Err(error) => break Err(error),
        }
    };
    signal_group(leader, libc::SIGKILL);
    let _ = (child.kill(), child.wait());
    set_live(leader, false);
    let mut output = [Vec::new(), Vec::new()];
    for (mut stream, bytes) in streams.iter().zip(&mut output) {
        stream.rewind()?;
        stream.take(MAX_OUTPUT).read_to_end(bytes)?;
    }
    Ok((ended?, output))
}
