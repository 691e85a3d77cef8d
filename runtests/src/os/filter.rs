//! Gives a program its input, and takes its output, within a time and a size.

use std::fs::File;
use std::io::{self, Read, Seek};
use std::os::unix::process::CommandExt;
use std::process::ExitStatus;
use std::time::{Duration, Instant};

use super::live::{set_live, signal_group};
use super::program::Program;

/// Runs the program to its end, and then kills what it left behind. Returns how it ended, and both streams.
/// Each stream may hold so many `megabytes`.
///
/// It starts even after a Ctrl-C, as reports do. A later signal is passed on to it.
pub(crate) fn filter(
    program: &Program,
    mut input: File,
    limit: Duration,
    megabytes: u64,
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
            .any(|it| it.len() > megabytes << 20)
    };
    let ended = loop {
        match child.try_wait() {
            _ if is_too_big() => {
                let why = format!("it printed more than {megabytes} MB");
                break Err(io::Error::other(why));
            }
            Ok(None) if began.elapsed() < limit => {
                // Most programs end within a millisecond or two.
                std::thread::sleep((began.elapsed() / 4).min(Duration::from_millis(5)))
            }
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
        stream.take(megabytes << 20).read_to_end(bytes)?;
    }
    Ok((ended?, output))
}
