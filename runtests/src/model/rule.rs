//! `--threshold`: a bound on a figure of the run, such as `login.p99<1s`.

use std::str::FromStr;

use super::Metric;
use crate::text::parse_duration;

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Rule {
    pub(crate) expression: String,
    /// A step's name, or a script's name or path. `None` is all iterations of all scripts.
    pub(crate) subject: Option<String>,
    pub(crate) metric: Metric,
    below: bool,
    or_equal: bool,
    bound: f64,
    /// The bound is a change from the baseline, in percent.
    pub(crate) is_relative: bool,
}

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
        let (subject, metric) = Metric::split_off(left)?;
        let value = value.trim();
        let number = |text: &str| {
            text.trim()
                .parse::<f64>()
                .ok()
                .filter(|number| number.is_finite() && *number >= 0.0)
        };
        // Units are required: `p95<200` or `pass_rate>0.99` would pass nearly anything.
        let is_relative =
            value.starts_with(['+', '-']) && value.ends_with('%') && metric != Metric::PassRate;
        let bound = match metric {
            _ if is_relative => change(metric, value)?,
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
            below: expression[at..].starts_with('<'),
            or_equal,
            bound,
            is_relative,
        })
    }
}

/// `+10%` or `-5%`.
fn change(metric: Metric, value: &str) -> Result<f64, String> {
    match metric {
        Metric::Mean | Metric::Throughput => {}
        Metric::Percentile(percentile) if !percentile.is_max() => {}
        _ => {
            return Err(format!(
                "only mean, a percentile below 100 and throughput can be compared with a baseline: give {metric} a fixed bound"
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

impl Rule {
    /// The figure has to stay below the bound.
    pub(crate) fn is_ceiling(&self) -> bool {
        self.below
    }

    /// It sets a floor under a pass rate, and so lets some failures through.
    pub(crate) fn tolerates_failures(&self) -> bool {
        self.metric == Metric::PassRate && !self.below
    }

    pub(crate) fn is_met_by(&self, actual: f64) -> bool {
        if actual == self.bound {
            self.or_equal
        } else {
            (actual < self.bound) == self.below
        }
    }
}
