//! `--threshold`: a bound on a figure of the run, such as `login.p99<1s`.

use std::str::FromStr;

use super::samples::Samples;
use crate::options::parse_duration;
use crate::{Load, ScriptLoad, Stats, Threshold, text};

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Rule {
    expression: String,
    /// A step's name, or a script's name or path. `None` is all iterations of all scripts.
    subject: Option<String>,
    metric: Metric,
    below: bool,
    or_equal: bool,
    bound: f64,
}

#[derive(Clone, Copy, Debug, PartialEq)]
enum Metric {
    Min,
    P50,
    P90,
    P95,
    P99,
    Max,
    PassRate,
    Throughput,
    Count,
    Dropped,
}

const METRICS: [(&str, Metric); 10] = [
    ("min", Metric::Min),
    ("p50", Metric::P50),
    ("p90", Metric::P90),
    ("p95", Metric::P95),
    ("p99", Metric::P99),
    ("max", Metric::Max),
    ("pass_rate", Metric::PassRate),
    ("throughput", Metric::Throughput),
    ("count", Metric::Count),
    ("dropped", Metric::Dropped),
];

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
        let (subject, name) = left
            .rsplit_once('.')
            .map_or((None, left), |(subject, name)| {
                (Some(subject.to_owned()), name)
            });
        let Some(&(_, metric)) = METRICS.iter().find(|(known, _)| *known == name) else {
            return Err(format!(
                "`{left}` does not end in a metric: use {}",
                METRICS.map(|(name, _)| name).join(", ")
            ));
        };
        let value = value.trim();
        let number = |text: &str| {
            text.trim()
                .parse::<f64>()
                .ok()
                .filter(|number| number.is_finite() && *number >= 0.0)
        };
        // Units are required: `p95<200` or `pass_rate>0.99` would pass nearly anything.
        let bound = match metric {
            Metric::PassRate => value
                .strip_suffix('%')
                .and_then(number)
                .filter(|&percent| percent <= 100.0)
                .ok_or("a pass rate is a percentage, such as 99%")?,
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
            subject,
            metric,
            below: expression[at..].starts_with('<'),
            or_equal,
            bound,
        })
    }
}

impl Rule {
    pub(crate) fn expression(&self) -> &str {
        &self.expression
    }

    /// It sets a floor under a pass rate, and so lets some failures through.
    pub(crate) fn tolerates_failures(&self) -> bool {
        self.metric == Metric::PassRate && !self.below
    }

    /// Whether this rule, and not "any failure fails", judges a script's failed iterations. Those that
    /// fail early leave few samples of a step, so a step's rule also holds the iterations to its bound.
    pub(crate) fn covers(&self, script: &ScriptLoad) -> bool {
        let has_step = |name: &String| script.steps.iter().any(|step| step.name == *name);
        let about = |subject| {
            (has_step(subject) || is_named(script, subject))
                && self.is_met_by(script.stats.pass_rate)
        };
        self.tolerates_failures() && self.subject.as_ref().is_none_or(about)
    }

    fn is_met_by(&self, actual: f64) -> bool {
        if actual == self.bound {
            self.or_equal
        } else {
            (actual < self.bound) == self.below
        }
    }

    pub(crate) fn judge(&self, load: &Load, seconds: f64) -> Threshold {
        let stats = self.stats(load, seconds);
        let actual = (stats.count > 0).then_some(match self.metric {
            Metric::Min => stats.min,
            Metric::P50 => stats.p50,
            Metric::P90 => stats.p90,
            Metric::P95 => stats.p95,
            Metric::P99 => stats.p99,
            Metric::Max => stats.max,
            Metric::PassRate => stats.pass_rate,
            Metric::Throughput => stats.throughput,
            Metric::Count => stats.count as f64,
            Metric::Dropped => load.dropped_starts as f64,
        });
        let actual_text = actual.map_or("no samples".into(), |actual| match self.metric {
            Metric::PassRate => text::percent(actual),
            Metric::Throughput => format!("{actual:.1}/s"),
            Metric::Count | Metric::Dropped => actual.to_string(),
            _ => text::seconds(actual),
        });
        Threshold {
            expression: self.expression.clone(),
            ok: actual.is_some_and(|actual| self.is_met_by(actual)),
            actual,
            actual_text,
        }
    }

    /// The subject's samples from all scripts. Within a script, a step's name wins over its own.
    fn stats(&self, load: &Load, seconds: f64) -> Stats {
        let Some(subject) = &self.subject else {
            return load.overall.clone();
        };
        let mut samples = Samples::default();
        for script in &load.scripts {
            let step = script
                .steps
                .iter()
                .find(|step| step.name == *subject)
                .map(|step| &step.stats);
            if let Some(stats) = step.or(is_named(script, subject).then_some(&script.stats)) {
                samples.add(&stats.into());
            }
        }
        samples.stats(seconds)
    }
}

fn is_named(script: &ScriptLoad, subject: &str) -> bool {
    script.name == subject || script.path == subject
}
