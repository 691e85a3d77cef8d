//! Runs a future with no runtime.

use std::cell::OnceCell;
use std::panic::Location;
use std::pin::pin;
use std::sync::{Arc, Condvar, Mutex, PoisonError};
use std::task::{Context, Poll, Wake, Waker};
use std::time::{Duration, Instant};

use crate::flow::sleep::InFuture;
use crate::process::{panics, runtime};

/// How long a future may be stuck before the cause is looked for.
const PATIENCE: Duration = Duration::from_secs(2);
/// So many polls in a row that ask for the next at once are a loop, and no work.
const MAX_SPINS: u64 = 10_000;

const NO_WAKER: &str =
    "the future would wait for ever: it is pending, and nothing is left to wake it";
const IN_TOKIO: &str = "block_on is stuck: it blocks a thread of tokio, which this future needs\n\
    in async code use .await, with group_async, subtest_async or timed_async in place of group, subtest or timed";

/// Runs a future on this thread and returns its output. It is for plain, blocking code.
///
/// A future that needs a runtime's timers or sockets goes to that runtime's own `block_on`. In async
/// code, as under `#[tokio::main]`, use `.await` and [`subtest_async`](crate::subtest_async).
///
/// ```
/// # use cleartest::*;
/// async fn answer() -> u8 { 42 }
///
/// group("async", |g| {
///     g.test("awaits", || block_on(async { equals!(answer().await, 42) }));
/// });
/// ```
///
/// It gives up if the future is pending and has kept no waker, since it would never end. It also
/// gives up if the future is stuck for some seconds on a thread that belongs to tokio. That is an
/// error, and ends the test.
#[track_caller]
pub fn block_on<F: IntoFuture>(future: F) -> F::Output {
    let mut future = pin!(future.into_future());
    let mut waiter = Waiter::default();
    let waker = Waker::from(waiter.signal.clone());
    let _in_future = InFuture::enter();
    loop {
        if let Poll::Ready(output) = future.as_mut().poll(&mut Context::from_waker(&waker)) {
            return output;
        }
        if let Err(problem) = waiter.wait() {
            panics::stop_with_error(Location::caller(), problem);
        }
    }
}

/// Not `thread::park`: blocking code inside the future could use up that token, and lose a wake-up.
#[derive(Default)]
struct Signal {
    woken: Mutex<bool>,
    changed: Condvar,
}

#[derive(Default)]
struct Waiter {
    signal: Arc<Signal>,
    /// Since when, and for how many polls, the future has always been woken before the wait began.
    spinning: Option<(Instant, u64)>,
    /// It takes long to find out, so it is asked once, and only for a future that seems stuck.
    longest_wait: OnceCell<Option<Duration>>,
}

impl Waiter {
    /// Waits for a wake-up, or says why the future will never end.
    fn wait(&mut self) -> Result<(), &'static str> {
        /// The waiter's, and the waker in `block_on`.
        const OWN_HANDLES: usize = 2;
        let (signal, start) = (&self.signal, Instant::now());
        let mut woken = signal.woken.lock().unwrap_or_else(PoisonError::into_inner);
        if std::mem::take(&mut *woken) {
            // tokio gives each poll of a task a budget. Once that is spent its futures only wake
            // themselves, until the task yields to tokio, which it cannot do from here.
            let (since, spins) = self.spinning.get_or_insert((start, 0));
            *spins += 1;
            let is_loop = *spins > MAX_SPINS && since.elapsed() > PATIENCE;
            if is_loop
                && self
                    .longest_wait
                    .get_or_init(runtime::longest_wait)
                    .is_some()
            {
                return Err(IN_TOKIO);
            }
            return Ok(());
        }
        self.spinning = None;
        while !std::mem::take(&mut *woken) {
            // A waker sets the flag before it is dropped, and cannot while the lock is held here.
            if Arc::strong_count(signal) <= OWN_HANDLES {
                return Err(NO_WAKER);
            }
            let waited = start.elapsed();
            if waited > PATIENCE {
                let limit = self.longest_wait.get_or_init(runtime::longest_wait);
                if limit.is_some_and(|limit| waited >= limit) {
                    return Err(IN_TOKIO);
                }
            }
            let result = signal
                .changed
                .wait_timeout(woken, Duration::from_millis(100));
            woken = result.unwrap_or_else(PoisonError::into_inner).0;
        }
        Ok(())
    }
}

impl Wake for Signal {
    fn wake(self: Arc<Self>) {
        *self.woken.lock().unwrap_or_else(PoisonError::into_inner) = true;
        self.changed.notify_one();
    }
}
