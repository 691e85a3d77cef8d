//! Checks over time: something becomes true, and then stays true.

use std::sync::atomic::{AtomicU32, Ordering::SeqCst};
use std::time::Duration;

use cleartest::*;

static JOBS_DONE: AtomicU32 = AtomicU32::new(0);

fn main() {
    let worker = std::thread::spawn(|| {
        for _ in 0..3 {
            JOBS_DONE.fetch_add(1, SeqCst);
        }
    });
    let done = || JOBS_DONE.load(SeqCst);

    // It passes as soon as it can, so a generous time-out costs nothing. The check inside prints
    // nothing, but lends its got and expected to a failure.
    let minute = Duration::from_secs(60);
    eventually(minute, || equals!(done(), 3));

    // The same without a point.
    must(wait_until(minute, || worker.is_finished()));

    let briefly = Polling::new(Duration::from_millis(20)).every(Duration::from_millis(5));
    consistently(briefly.named("no job is done twice"), || done() == 3);

    // A plain pause, with a progress bar on a terminal.
    wait(Duration::from_millis(10));
}
