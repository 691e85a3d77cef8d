//! The figures that a threshold can be about.

use std::fmt;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Metric {
    Min,
    Mean,
    Percentile(Percentile),
    Max,
    PassRate,
    Throughput,
    Count,
    Dropped,
}

const NAMED: [(&str, Metric); 7] = [
    ("min", Metric::Min),
    ("mean", Metric::Mean),
    ("max", Metric::Max),
    ("pass_rate", Metric::PassRate),
    ("throughput", Metric::Throughput),
    ("count", Metric::Count),
    ("dropped", Metric::Dropped),
];

impl Metric {
    /// Splits `[NAME.]METRIC`. A name may hold dots, and so may a percentile.
    pub(super) fn split_off(text: &str) -> Result<(Option<&str>, Self), String> {
        let last_part = |text: &str| text.rfind('.').map_or(0, |dot| dot + 1);
        let mut at = last_part(text);
        if at > 0 && is_digits(&text[at..]) {
            at = last_part(&text[..at - 1]);
        }
        let (subject, name) = (text[..at].strip_suffix('.'), &text[at..]);
        if let Some(&(_, metric)) = NAMED.iter().find(|(known, _)| *known == name) {
            return Ok((subject, metric));
        }
        match name.strip_prefix('p') {
            Some(number) if number.split('.').all(is_digits) => Percentile::parse(number)
                .map(|percentile| (subject, Self::Percentile(percentile)))
                .ok_or_else(|| {
                    format!("`{name}` is no percentile: one is above 0 and at most 100, with up to six decimals, such as p99.9")
                }),
            _ => Err(format!(
                "`{text}` does not end in a metric: use {}, or a percentile such as p95 or p99.9",
                NAMED.map(|(name, _)| name).join(", ")
            )),
        }
    }
}

impl fmt::Display for Metric {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if let Self::Percentile(Percentile(millionths)) = self {
            return write!(f, "p{}", f64::from(*millionths) / 1e6);
        }
        let named = NAMED.iter().find(|(_, metric)| metric == self);
        f.write_str(named.map_or("", |(name, _)| name))
    }
}

fn is_digits(text: &str) -> bool {
    !text.is_empty() && text.bytes().all(|byte| byte.is_ascii_digit())
}

/// In millionths of a percent. With a float, p99.9 of 1,000 samples would be the 1,000th.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Percentile(u32);

impl Percentile {
    const ALL: u32 = 100_000_000;

    pub(crate) const fn whole(percent: u32) -> Self {
        Self(percent * 1_000_000)
    }

    fn parse(number: &str) -> Option<Self> {
        let (whole, decimals) = number.split_once('.').unwrap_or((number, ""));
        let millionths = format!("{whole}{decimals:0<6}").parse().ok()?;
        (decimals.len() <= 6 && (1..=Self::ALL).contains(&millionths)).then_some(Self(millionths))
    }

    /// How many samples it takes to have `beyond` of them on each side.
    pub(crate) fn samples_for(self, beyond: u64) -> u64 {
        let smaller_side = self.0.min(Self::ALL - self.0).max(1);
        (beyond * u64::from(Self::ALL)).div_ceil(smaller_side.into())
    }

    pub(super) fn is_max(self) -> bool {
        self.0 == Self::ALL
    }

    /// Which of so many sorted samples it is, from 1.
    pub(crate) fn rank(self, count: u64) -> u64 {
        (u128::from(count) * u128::from(self.0)).div_ceil(Self::ALL.into()) as u64
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_name_and_a_percentile_may_both_hold_dots() {
        for (text, subject, metric) in [
            ("mean", None, "mean"),
            ("p42", None, "p42"),
            ("p99.9", None, "p99.9"),
            ("login.p99.99", Some("login"), "p99.99"),
            ("api.v1.2.p99.9", Some("api.v1.2"), "p99.9"),
            ("p99.9.max", Some("p99.9"), "max"),
            ("p50.p100", Some("p50"), "p100"),
        ] {
            let (name, found) = Metric::split_off(text).unwrap();
            assert_eq!((name, &*found.to_string()), (subject, metric));
        }
    }

    #[test]
    fn what_is_no_metric_is_refused_with_the_cause() {
        for text in ["p0", "p999", "p100.1", "p9.1234567", "p99999999999"] {
            let why = Metric::split_off(text).unwrap_err();
            assert!(why.contains("no percentile"), "{why}");
        }
        for text in [
            "", "p", "9", ".9", "p99.", "login.9", "max.5", "p-1", "p1e1",
        ] {
            let why = Metric::split_off(text).unwrap_err();
            assert!(why.contains("does not end in a metric"), "{why}");
        }
    }

    #[test]
    fn a_rank_is_exact() {
        let rank = |number, count| Percentile::parse(number).unwrap().rank(count);
        assert_eq!([rank("99.9", 1000), rank("99.9", 1001)], [999, 1000]);
        assert_eq!([rank("0.001", 5), rank("100", u64::MAX)], [1, u64::MAX]);
    }
}
