//! For load tests that look like real traffic: pauses, counters, and a number for each user.
//!
//! ```
//! # use cleartest::*;
//! # use std::time::Duration;
//! # fn search(_: &str) -> (u16, String) { (200, "tea".into()) }
//! let account = format!("user-{}", load::user());
//! each_iteration(|_| {
//!     let (status, body) = timed("search", || search(&account));
//!     load::count("bytes", body.len());
//!     load::count("throttled", status == 429);
//!     equals!(status, 200);
//!     load::think(Duration::from_millis(200)..Duration::from_millis(600));
//! });
//! ```

use std::panic::Location;
use std::sync::OnceLock;

use super::awaitable::Call;
use super::pause::Pausing;
use super::sleep::is_in_future;
use crate::hub;
use crate::process::panics;
use kinds::{Amount, Pause};

/// This user's number. The N users of a run, over all its scripts and nodes, have the numbers 1 to N.
/// Without `runtests` it is 1.
pub fn user() -> usize {
    static USER: OnceLock<Option<usize>> = OnceLock::new();
    let read = || std::env::var("RUNTESTS_USER").ok()?.parse().ok();
    USER.get_or_init(read).unwrap_or(1)
}

/// Adds a number to the counter of this name. `true` is 1, and `false` is 0.
///
/// The run reports how often each counter was given a value, and their sum. A threshold may be about
/// it, as in `bytes.sum>1000` or `throttled.mean<1%`. A run has at most 100 names.
pub fn count(name: impl AsRef<str>, value: impl Amount) {
    count_number(name.as_ref(), value.number());
}

fn count_number(name: &str, value: f64) {
    hub::with(|hub| hub.count(name, value));
}

/// Pauses as a person would: for a `Duration`, or for a random time in a range of them.
///
/// The pause is not part of any step's or iteration's time, and does not count towards `--timeout`. It is
/// skipped outside a load. If the load ends during the pause, the iteration ends there: its values are
/// dropped, and the code after the loop runs.
///
/// It blocks its thread, so in async code it is an error. Use [`think_async`] there.
#[track_caller]
pub fn think(time: impl Pause) {
    if is_in_future() {
        let problem =
            "load::think would block other tasks; in async code, use `load::think_async(..).await`";
        panics::stop_with_error(Location::caller(), problem);
    }
    if let Some(pause) = Pausing::begin(time.bounds()) {
        pause.wait();
    }
}

/// [`think`] for async code, on any runtime. Other tasks go on during the pause.
///
/// ```
/// # use cleartest::*;
/// # use std::time::Duration;
/// # async fn search() -> u16 { 200 }
/// # block_on(async {
/// each_iteration_async(async |_| {
///     equals!(timed_async("search", search()).await, 200);
///     load::think_async(Duration::from_secs(2)).await;
/// })
/// .await;
/// # });
/// ```
#[track_caller]
pub fn think_async(time: impl Pause) -> impl Future<Output = ()> {
    let (mut call, bounds) = (Call::new("load::think_async", None::<&str>), time.bounds());
    async move {
        call.start();
        if let Some(pause) = Pausing::begin(bounds) {
            pause.wait_async().await;
        }
    }
}

mod kinds {
    use std::ops::{Range, RangeInclusive};
    use std::time::Duration;

    #[diagnostic::on_unimplemented(
        message = "a counter takes a number or a bool, and not `{Self}`"
    )]
    pub trait Amount {
        fn number(self) -> f64;
    }

    macro_rules! amounts {
        ($($number:ty)*) => {$(
            impl Amount for $number {
                #[inline]
                fn number(self) -> f64 {
                    self as f64
                }
            }
        )*};
    }

    amounts!(i8 i16 i32 i64 i128 isize u8 u16 u32 u64 u128 usize f32 f64);

    impl Amount for bool {
        #[inline]
        fn number(self) -> f64 {
            u8::from(self).into()
        }
    }

    impl<T: Amount + Copy> Amount for &T {
        fn number(self) -> f64 {
            T::number(*self)
        }
    }

    #[diagnostic::on_unimplemented(message = "`{Self}` is not a Duration, or a range of them")]
    pub trait Pause {
        fn bounds(self) -> (Duration, Duration);
    }

    impl Pause for Duration {
        #[inline]
        fn bounds(self) -> (Duration, Duration) {
            (self, self)
        }
    }

    impl Pause for Range<Duration> {
        #[inline]
        fn bounds(self) -> (Duration, Duration) {
            (self.start, self.end)
        }
    }

    impl Pause for RangeInclusive<Duration> {
        #[inline]
        fn bounds(self) -> (Duration, Duration) {
            self.into_inner()
        }
    }
}
