//! A pause that shows how far it has got.

use std::io::{self, IsTerminal, Write};
use std::time::{Duration, Instant};

use super::{Channel, channel, desktop, listing, show_on_terminal};
use crate::flow::notes;

const BAR_WIDTH: usize = 20;

/// Sleeps, with a progress bar on a terminal, or in a dialog under `--gui`.
///
/// To wait for something to happen, [`wait_until`](crate::wait_until) is quicker and surer.
pub fn wait(duration: Duration) {
    if listing() {
        return;
    }
    let start = Instant::now();
    let text = format!("Waiting {duration:?}");
    let channel = channel();
    let mut dialog = if channel == Some(Channel::Dialog) {
        desktop::open_progress(&text)
    } else {
        None
    };
    let on_terminal = channel == Some(Channel::Runner) || io::stderr().is_terminal();
    if !on_terminal {
        notes::info(format_args!("{text}."));
    }
    let mut shown = None;
    while let Some(left) = duration
        .checked_sub(start.elapsed())
        .filter(|left| !left.is_zero())
    {
        let percent = (100.0 * (1.0 - left.div_duration_f64(duration))) as usize;
        if on_terminal {
            let bar = "#".repeat(percent * BAR_WIDTH / 100);
            _ = show_on_terminal(&format!(
                "\r{text} [{bar:BAR_WIDTH$}] {:.0}s left\x1b[K",
                left.as_secs_f64().ceil()
            ));
        }
        // Each percentage once, so that the pipe never fills even if nothing reads it.
        let input = dialog.as_mut().and_then(|dialog| dialog.stdin.as_mut());
        if let Some(input) = input.filter(|_| shown.replace(percent) != Some(percent)) {
            _ = writeln!(input, "{percent}");
        }
        std::thread::sleep(left.min(Duration::from_millis(100)));
    }
    if on_terminal {
        _ = show_on_terminal("\r\x1b[K");
    }
    if let Some(mut dialog) = dialog {
        _ = dialog.kill();
        _ = dialog.wait();
    }
}
