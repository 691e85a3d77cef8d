//! Matchers for order and nearness.

use std::cmp::Ordering;
use std::fmt::Debug;

use super::comparable::Ordered;
use super::{Expect, Finding};

/// How near two numbers must be for [`Expect::to_be_close_to`].
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum Tolerance {
    /// They differ by at most this much.
    Absolute(f64),
    /// They differ by at most this fraction of the expected value: `0.01` is 1%.
    Relative(f64),
    /// They differ by at most half a unit in this decimal place: `2` allows 0.005.
    Places(u8),
}

/// A plain number is an absolute tolerance.
impl From<f64> for Tolerance {
    fn from(amount: f64) -> Self {
        Self::Absolute(amount)
    }
}

impl From<i32> for Tolerance {
    fn from(amount: i32) -> Self {
        Self::Absolute(amount.into())
    }
}

impl<T: Debug> Expect<T> {
    /// The value is `<` this one.
    pub fn to_be_less_than<U: Debug, How>(self, limit: U) -> bool
    where
        T: Ordered<U, How>,
    {
        self.rank("be less than", limit, Ordering::is_lt)
    }

    /// The value is `<=` this one.
    pub fn to_be_at_most<U: Debug, How>(self, limit: U) -> bool
    where
        T: Ordered<U, How>,
    {
        self.rank("be at most", limit, Ordering::is_le)
    }

    /// The value is `>` this one.
    pub fn to_be_greater_than<U: Debug, How>(self, limit: U) -> bool
    where
        T: Ordered<U, How>,
    {
        self.rank("be greater than", limit, Ordering::is_gt)
    }

    /// The value is `>=` this one.
    pub fn to_be_at_least<U: Debug, How>(self, limit: U) -> bool
    where
        T: Ordered<U, How>,
    {
        self.rank("be at least", limit, Ordering::is_ge)
    }

    fn rank<U: Debug, How>(self, verb: &str, limit: U, fits: fn(Ordering) -> bool) -> bool
    where
        T: Ordered<U, How>,
    {
        self.relate(verb, limit, |got, limit| got.order(limit).is_some_and(fits))
    }

    /// The number is near this one. A plain number is a [`Tolerance::Absolute`].
    ///
    /// NaN is close to nothing, and an infinity only to itself.
    ///
    /// ```
    /// # use cleartest::*;
    /// expect(0.1 + 0.2).to_be_close_to(0.3, 1e-9);
    /// expect(1009.0).to_be_close_to(1000.0, Tolerance::Relative(0.01));
    /// ```
    pub fn to_be_close_to(self, expected: f64, tolerance: impl Into<Tolerance>) -> bool
    where
        T: Into<f64> + Copy,
    {
        let tolerance = tolerance.into();
        let usable = |amount: f64| amount >= 0.0 && amount.is_finite();
        let (allowed, usable) = match tolerance {
            Tolerance::Absolute(amount) => (amount, usable(amount)),
            Tolerance::Relative(fraction) => (fraction * expected.abs(), usable(fraction)),
            Tolerance::Places(places) => (0.5 / 10_f64.powi(places.into()), true),
        };
        if !usable {
            return self.wording.refuse(&format!(
                "a tolerance that is finite and not negative, but got {tolerance:?}"
            ));
        }
        self.check(|got, report| {
            let number: f64 = got.into();
            let gap = (number - expected).abs();
            let holds = number == expected || (gap.is_finite() && gap <= allowed);
            let detail = Some(format!("they differ by {gap:?}"));
            report(
                Finding::new(
                    holds,
                    &got,
                    "be close to",
                    Some(&format_args!("{expected:?} ({tolerance:?})")),
                )
                .but(detail),
            )
        })
    }
}
