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

use std::fs::File;
use std::hash::{BuildHasher, RandomState};
use std::sync::OnceLock;
use std::time::{Duration, Instant};

use crate::hub;
use crate::os;
use crate::runner::{self, Share};
use kinds::{Amount, Pause};

/// This user's number. The N users of a run, over all its scripts and nodes, have the numbers 1 to N.
/// With no runner it is 1.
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
/// The pause is in the time of no step and no iteration, and does not count towards `--timeout`. It is
/// skipped outside a load, and cut short when the load ends. It blocks its thread, in async code too.
pub fn think(time: impl Pause) {
    let (least, most) = time.bounds();
    think_between(least, most);
}

fn think_between(least: Duration, most: Duration) {
    /// It can be read once the load has ended.
    static END: OnceLock<Option<File>> = OnceLock::new();
    /// A longer pause would overflow the clock.
    const LONGEST: Duration = Duration::from_secs(1 << 30);
    if !matches!(runner::share(), Some(Share::Load)) {
        return;
    }
    let end = END.get_or_init(|| {
        let path = std::env::var_os("RUNTESTS_END")?;
        File::options().read(true).write(true).open(path).ok()
    });
    let chance = (RandomState::new().hash_one(0) >> 11) as f64 / (1u64 << 53) as f64;
    let (least, most) = (least.min(LONGEST), most.min(LONGEST));
    let time = least + most.saturating_sub(least).mul_f64(chance);
    let began = Instant::now();
    hub::with(|hub| hub.begin_pause(time));
    while let Some(left) = time.checked_sub(began.elapsed()).filter(|it| !it.is_zero()) {
        if os::wait_readable(end.as_ref(), left) {
            break;
        }
    }
    hub::with(|hub| hub.end_pause(time, began.elapsed()));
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
