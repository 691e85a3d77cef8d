//! Runs a future with no runtime.

use std::pin::pin;
use std::sync::{Arc, Condvar, Mutex, PoisonError};
use std::task::{Context, Poll, Wake, Waker};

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
        let woken = signal.woken.lock().unwrap_or_else(PoisonError::into_inner);
        *signal
            .changed
            .wait_while(woken, |woken| !*woken)
            .unwrap_or_else(PoisonError::into_inner) = false;
    }
}

/// Not `thread::park`: blocking code inside the future could use up that token, and lose a wake-up.
struct Signal {
    woken: Mutex<bool>,
    changed: Condvar,
}

impl Wake for Signal {
    fn wake(self: Arc<Self>) {
        *self.woken.lock().unwrap_or_else(PoisonError::into_inner) = true;
        self.changed.notify_one();
    }
}
