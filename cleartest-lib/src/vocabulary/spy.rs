//! A test double that records its calls.

use std::fmt::{self, Debug, Display};
use std::ops::{RangeFrom, RangeInclusive, RangeToInclusive};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use crate::vocabulary::expect::{Expect, Finding};

/// Stands in for a function that takes `A` and returns `R`, and records each call.
///
/// Several arguments go in a tuple. Clones share one record, on any thread. In a trait impl, keep a
/// spy in a field and [`call`](Self::call) it.
///
/// ```
/// # use cleartest::*;
/// let price = Spy::returning(5);
/// let total: u32 = ["tea", "jam"].into_iter().map(price.as_fn()).sum();
///
/// equals!(total, 10);
/// expect(&price).to_be_called(2);
/// expect(&price).to_be_nth_called_with(2, "jam");
/// ```
#[non_exhaustive]
pub struct Spy<A, R = ()> {
    calls: Arc<Mutex<Vec<A>>>,
    /// An `Err` is a message to panic with, at the place of the call.
    answer: Arc<dyn Fn(A) -> Result<R, String> + Send + Sync>,
}

impl<A> Spy<A> {
    /// A spy that only records.
    pub fn new() -> Self {
        Self::calling(|_| ())
    }
}

impl<A> Default for Spy<A> {
    fn default() -> Self {
        Self::new()
    }
}

impl<A, R> Spy<A, R> {
    fn answering(answer: impl Fn(A) -> Result<R, String> + Send + Sync + 'static) -> Self {
        Self {
            calls: Arc::default(),
            answer: Arc::new(answer),
        }
    }

    /// A spy that passes each call on to `function`.
    pub fn calling(function: impl Fn(A) -> R + Send + Sync + 'static) -> Self {
        Self::answering(move |arguments| Ok(function(arguments)))
    }

    /// A spy that returns `value` every time.
    pub fn returning(value: R) -> Self
    where
        R: Clone + Send + Sync + 'static,
    {
        Self::calling(move |_| value.clone())
    }

    /// A spy that returns the next of `values` each time, and panics when they run out.
    pub fn returning_each(values: impl IntoIterator<Item = R, IntoIter: Send + 'static>) -> Self {
        let values = Mutex::new(values.into_iter());
        Self::answering(move |_| {
            lock(&values)
                .next()
                .ok_or_else(|| "the spy has no more values to return".to_owned())
        })
    }

    /// A spy that records each call and then panics.
    pub fn panicking(message: impl Display) -> Self {
        let message = message.to_string();
        Self::answering(move |_| Err(message.clone()))
    }
}

impl<A: Clone, R> Spy<A, R> {
    /// Records a call and answers it.
    #[track_caller]
    pub fn call(&self, arguments: A) -> R {
        let record = arguments.clone();
        lock(&self.calls).push(record);
        match (self.answer)(arguments) {
            Ok(value) => value,
            Err(message) => panic!("{message}"),
        }
    }

    /// The spy as a closure.
    pub fn as_fn(&self) -> impl Fn(A) -> R + Clone + use<A, R> {
        let spy = self.clone();
        move |arguments| spy.call(arguments)
    }

    /// The arguments of every call so far, in order.
    pub fn calls(&self) -> Vec<A> {
        lock(&self.calls).clone()
    }
}

impl<A, R> Clone for Spy<A, R> {
    fn clone(&self) -> Self {
        Self {
            calls: self.calls.clone(),
            answer: self.answer.clone(),
        }
    }
}

impl<A: Debug, R> Debug for Spy<A, R> {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.debug_struct("Spy")
            .field("calls", &*lock(&self.calls))
            .finish()
    }
}

fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

/// A number of calls.
#[diagnostic::on_unimplemented(
    message = "`{Self}` is not a number of calls",
    note = "write `2`, `2..`, `..=2` or `1..=3`"
)]
pub trait Times {
    fn allowed(self) -> RangeInclusive<usize>;
}

macro_rules! times {
    ($($times:ty: |$this:ident| $allowed:expr;)*) => {$(
        impl Times for $times {
            fn allowed(self) -> RangeInclusive<usize> {
                let $this = self;
                $allowed
            }
        }
    )*};
}

times! {
    usize: |count| count..=count;
    RangeFrom<usize>: |range| range.start..=usize::MAX;
    RangeToInclusive<usize>: |range| 0..=range.end;
    RangeInclusive<usize>: |range| range;
}

impl<A: Clone + Debug, R> Expect<&Spy<A, R>> {
    /// The spy was called exactly (`2`), at least (`2..`) or at most (`..=2`) so many times.
    pub fn to_be_called(self, times: impl Times) -> bool {
        let allowed = times.allowed();
        let claim = match (*allowed.start(), *allowed.end()) {
            (least, most) if least == most => format!("be called {}", counted(most)),
            (least, usize::MAX) => format!("be called at least {}", counted(least)),
            (0, most) => format!("be called at most {}", counted(most)),
            (least, most) => format!("be called {least} to {most} times"),
        };
        self.judge_calls(&claim, None, |calls| allowed.contains(&calls.len()))
    }

    /// Some call had these arguments.
    pub fn to_be_called_with<B: Debug>(self, arguments: B) -> bool
    where
        A: PartialEq<B>,
    {
        self.judge_calls("be called with", Some(&arguments), |calls| {
            calls.iter().any(|call| *call == arguments)
        })
    }

    /// Call number `n`, counting from 1, had these arguments.
    ///
    /// # Panics
    /// If `n` is 0.
    #[track_caller]
    pub fn to_be_nth_called_with<B: Debug>(self, n: usize, arguments: B) -> bool
    where
        A: PartialEq<B>,
    {
        assert!(n > 0, "a spy's calls are counted from 1");
        self.judge_calls(&format!("get call {n} with"), Some(&arguments), |calls| {
            calls.get(n - 1).is_some_and(|call| *call == arguments)
        })
    }

    fn judge_calls(
        self,
        verb: &str,
        object: Option<&dyn Debug>,
        test: impl FnOnce(&[A]) -> bool,
    ) -> bool {
        self.check(|spy, report| {
            let calls = spy.calls();
            let detail = Some(format!("it was called {}", counted(calls.len())));
            report(
                Finding::new(
                    test(&calls),
                    &format_args!("a spy with the calls {calls:?}"),
                    verb,
                    object,
                )
                .but(detail),
            )
        })
    }
}

fn counted(times: usize) -> String {
    if times == 1 {
        "once".to_owned()
    } else {
        format!("{times} times")
    }
}
