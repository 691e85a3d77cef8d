//! Runs a future with no runtime.

use std::pin::pin;
use std::sync::{Arc, Condvar, Mutex, PoisonError};
use std::task::{Context, Poll, Wake, Waker};
use std::time::Duration;

/// Runs a future on this thread and returns its output. This is how a test is async.
///
/// A future that needs a runtime's timers or sockets goes to that runtime's own `block_on`.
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
/// # Panics
/// If the future is pending and has kept no waker, since it would never end.
#[track_caller]
pub fn block_on<F: IntoFuture>(future: F) -> F::Output {
    let mut future = pin!(future.into_future());
    let signal = Arc::new(Signal {
        woken: Mutex::new(false),
        changed: Condvar::new(),
    });
    let waker = Waker::from(signal.clone());
    loop {
        if let Poll::Ready(output) = future.as_mut().poll(&mut Context::from_waker(&waker)) {
            return output;
        }
        assert!(
            signal.wait(),
            "the future would wait for ever: it is pending, and nothing is left to wake it"
        );
    }
}

/// Not `thread::park`: blocking code inside the future could use up that token, and lose a wake-up.
struct Signal {
    woken: Mutex<bool>,
    changed: Condvar,
}

impl Signal {
    /// Waits for a wake-up. Returns `false` if none can come, because no one else holds the waker.
    fn wait(self: &Arc<Self>) -> bool {
        /// The signal and the waker in `block_on`.
        const OWN_HANDLES: usize = 2;
        let mut woken = self.woken.lock().unwrap_or_else(PoisonError::into_inner);
        // A waker sets the flag before it is dropped, and cannot while the lock is held here.
        while !*woken && Arc::strong_count(self) > OWN_HANDLES {
            let waited = self.changed.wait_timeout(woken, Duration::from_millis(100));
            woken = waited.unwrap_or_else(PoisonError::into_inner).0;
        }
        std::mem::take(&mut woken)
    }
}

impl Wake for Signal {
    fn wake(self: Arc<Self>) {
        *self.woken.lock().unwrap_or_else(PoisonError::into_inner) = true;
        self.changed.notify_one();
    }
}
