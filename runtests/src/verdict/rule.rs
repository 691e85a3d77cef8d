//! Reads a `--threshold`, from the command line or from a Run.

use std::str::FromStr;

use crate::model::{Bound, Metric, NAMED_METRICS, Percentile, Rule};
use crate::text::parse_duration;

impl FromStr for Rule {
    type Err = String;

    fn from_str(expression: &str) -> Result<Self, String> {
        let at = expression
            .rfind(['<', '>'])
            .ok_or("it needs <, <=, > or >=, as in 'p95<200ms'; quote it for the shell")?;
        let (left, right) = (expression[..at].trim(), &expression[at + 1..]);
        let (or_equal, value) = right
            .strip_prefix('=')
            .map_or((false, right), |value| (true, value));
        let (subject, metric) = split_metric(left)?;
        let value = value.trim();
        let number = |text: &str| {
            text.trim()
                .parse::<f64>()
                .ok()
                .filter(|number| number.is_finite() && *number >= 0.0)
        };
        // Units are required: `p95<200` or `pass_rate>0.99` would pass nearly anything.
        let is_relative = value.ends_with('%')
            && (value.starts_with('-') || (value.starts_with('+') && metric != Metric::PassRate));
        let share = value
            .strip_suffix('%')
            .and_then(number)
            .filter(|_| metric == Metric::Mean);
        let plain = value
            .parse::<f64>()
            .ok()
            .filter(|it| it.is_finite())
            .or(share.map(|it| it / 100.0));
        let kind = match metric {
            Metric::Sum if subject.is_none() => {
                return Err("a sum needs the name of a counter, as in bytes.sum>1000".into());
            }
            _ if subject.is_none() => Bound::Samples,
            Metric::Sum => Bound::Counter { is_percent: false },
            Metric::Mean if is_relative => Bound::Either,
            Metric::Mean if plain.is_some() => Bound::Counter {
                is_percent: share.is_some(),
            },
            Metric::Throughput | Metric::Count => Bound::Either,
            _ => Bound::Samples,
        };
        let bound = match metric {
            _ if is_relative => change(metric, value)?,
            _ if matches!(kind, Bound::Counter { .. }) => plain.ok_or("a sum is a plain number")?,
            Metric::PassRate => value
                .strip_suffix('%')
                .and_then(number)
                .filter(|&percent| percent <= 100.0)
                .ok_or("a pass rate is a percentage from 0 to 100, such as 99%")?,
            _ if value.ends_with('%') => {
                return Err(
                    "a change from the baseline needs its sign, as in p95<+10% or throughput>-5%"
                        .into(),
                );
            }
            Metric::Throughput => number(value.trim_end_matches("/s"))
                .ok_or("a throughput is a rate, such as 100/s")?,
            Metric::Count | Metric::Dropped => number(value).ok_or("a count is a plain number")?,
            _ if number(value).is_some() => {
                return Err(format!("`{value}` needs a unit, such as ms or s"));
            }
            _ => parse_duration(value)?.as_nanos() as f64 / 1e3 / 1e6,
        };
        if metric == Metric::Dropped && subject.is_some() {
            return Err("dropped starts are counted for the whole run only".into());
        }
        Ok(Self {
            expression: expression.into(),
            subject: subject.map(str::to_owned),
            metric,
            is_ceiling: expression[at..].starts_with('<'),
            or_equal,
            bound,
            is_relative,
            kind,
        })
    }
}

/// `+10%` or `-5%`.
fn change(metric: Metric, value: &str) -> Result<f64, String> {
    match metric {
        Metric::Mean | Metric::Throughput | Metric::PassRate | Metric::Sum => {}
        Metric::Percentile(percentile) if percentile.0 < Percentile::ALL => {}
        _ => {
            return Err(format!(
                "only mean, a percentile below 100, throughput, pass_rate and sum can be compared with a baseline: give {metric} a fixed bound"
            ));
        }
    }
    let percent = value
        .strip_suffix('%')
        .and_then(|text| text.trim().parse().ok());
    percent
        .filter(|percent: &f64| percent.is_finite() && *percent > -100.0)
        .ok_or_else(|| format!("`{value}` is not a change above -100%, such as +10% or -5%"))
}

/// Splits `[NAME.]METRIC`. A name may hold dots, and so may a percentile.
fn split_metric(text: &str) -> Result<(Option<&str>, Metric), String> {
    let last_part = |text: &str| text.rfind('.').map_or(0, |dot| dot + 1);
    let mut at = last_part(text);
    if at > 0 && is_digits(&text[at..]) {
        at = last_part(&text[..at - 1]);
    }
    let (subject, name) = (text[..at].strip_suffix('.'), &text[at..]);
    if let Some(&(_, metric)) = NAMED_METRICS.iter().find(|(known, _)| *known == name) {
        return Ok((subject, metric));
    }
    match name.strip_prefix('p') {
            Some(number) if number.split('.').all(is_digits) => percentile(number)
                .map(|percentile| (subject, Metric::Percentile(percentile)))
                .ok_or_else(|| {
                    format!("`{name}` is not a percentile: a percentile is above 0 and at most 100, with up to six decimals, such as p99.9")
                }),
            _ => Err(format!(
                "`{text}` does not end in a metric: use {}, or a percentile such as p95 or p99.9",
                NAMED_METRICS.map(|(name, _)| name).join(", ")
            )),
        }
}

fn percentile(number: &str) -> Option<Percentile> {
    let (whole, decimals) = number.split_once('.').unwrap_or((number, ""));
    let millionths = format!("{whole}{decimals:0<6}").parse().ok()?;
    (decimals.len() <= 6 && (1..=Percentile::ALL).contains(&millionths))
        .then_some(Percentile(millionths))
}

fn is_digits(text: &str) -> bool {
    !text.is_empty() && text.bytes().all(|byte| byte.is_ascii_digit())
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
            let (name, found) = split_metric(text).unwrap();
            assert_eq!((name, &*found.to_string()), (subject, metric));
        }
    }

    #[test]
    fn what_is_no_metric_is_refused_with_the_cause() {
        for text in ["p0", "p999", "p100.1", "p9.1234567", "p99999999999"] {
            let why = split_metric(text).unwrap_err();
            assert!(why.contains("not a percentile"), "{why}");
        }
        for text in [
            "", "p", "9", ".9", "p99.", "login.9", "max.5", "p-1", "p1e1",
        ] {
            let why = split_metric(text).unwrap_err();
            assert!(why.contains("does not end in a metric"), "{why}");
        }
    }

    #[test]
    fn a_rank_is_exact() {
        let rank = |number, count| percentile(number).unwrap().rank(count);
        assert_eq!([rank("99.9", 1000), rank("99.9", 1001)], [999, 1000]);
        assert_eq!([rank("0.001", 5), rank("100", u64::MAX)], [1, u64::MAX]);
    }
}
