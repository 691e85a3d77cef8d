//! Waiting in async code, on any runtime, and knowing when a thread must not be blocked.

use std::cell::Cell;
use std::collections::BTreeMap;
use std::future::poll_fn;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::sync::{Condvar, Mutex, MutexGuard, Once, PoisonError};
use std::task::{Poll, Waker};
use std::time::{Duration, Instant};

/// When to wake a task, and a number that keeps two such times apart.
type Alarm = (Instant, u64);

static ALARMS: Mutex<BTreeMap<Alarm, Waker>> = Mutex::new(BTreeMap::new());
static CHANGED: Condvar = Condvar::new();

thread_local! {
    static IS_IN_FUTURE: Cell<bool> = const { Cell::new(false) };
}

/// Until it is dropped, this thread is polling a future of the user's.
pub(crate) struct InFuture(bool);

impl InFuture {
    pub(crate) fn enter() -> Self {
        Self(IS_IN_FUTURE.replace(true))
    }
}

impl Drop for InFuture {
    fn drop(&mut self) {
        IS_IN_FUTURE.set(self.0);
    }
}

/// Whether a blocking call here would hold up other futures.
pub(crate) fn is_in_future() -> bool {
    IS_IN_FUTURE.get()
}

fn alarms() -> MutexGuard<'static, BTreeMap<Alarm, Waker>> {
    ALARMS.lock().unwrap_or_else(PoisonError::into_inner)
}

/// Other tasks get a turn even if the time is zero.
pub(crate) async fn sleep(time: Duration) {
    /// A longer time would overflow the clock.
    const LONGEST: Duration = Duration::from_secs(1 << 30);
    static NEXT_NUMBER: AtomicU64 = AtomicU64::new(0);
    static TIMER: Once = Once::new();
    TIMER.call_once(|| _ = std::thread::spawn(ring_alarms));
    let until = Instant::now() + time.min(LONGEST);
    let alarm = (until, NEXT_NUMBER.fetch_add(1, Relaxed));
    let mut has_yielded = false;
    poll_fn(|context| {
        if has_yielded && Instant::now() >= until {
            return Poll::Ready(());
        }
        has_yielded = true;
        let waker = context.waker().clone();
        // A waker's destructor is the runtime's code, so it must not run under the lock.
        let _replaced = alarms().insert(alarm, waker);
        CHANGED.notify_one();
        Poll::Pending
    })
    .await;
}

fn ring_alarms() {
    loop {
        let mut alarms = alarms();
        let first = alarms.first_key_value().map(|((at, _), _)| *at);
        match first.map(|at| at.saturating_duration_since(Instant::now())) {
            None => drop(CHANGED.wait(alarms)),
            Some(Duration::ZERO) => {
                let due = alarms.pop_first();
                drop(alarms);
                if let Some((_, waker)) = due {
                    waker.wake();
                }
            }
            Some(left) => drop(CHANGED.wait_timeout(alarms, left)),
        }
    }
}
