//! `--threshold`: a bound on a figure of the run, such as `login.p99<1s`.

use super::Metric;

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Rule {
    pub(crate) expression: String,
    /// A step's name, or a script's name or path. `None` is all iterations of all scripts.
    pub(crate) subject: Option<String>,
    pub(crate) metric: Metric,
    /// The figure has to stay below the bound.
    pub(crate) is_ceiling: bool,
    pub(crate) or_equal: bool,
    pub(crate) bound: f64,
    /// The bound is a change from the baseline, in percent.
    pub(crate) is_relative: bool,
}

impl Rule {
    /// It sets a floor under a pass rate, and so lets some failures through.
    pub(crate) fn tolerates_failures(&self) -> bool {
        self.metric == Metric::PassRate && !self.is_ceiling
    }

    pub(crate) fn is_met_by(&self, actual: f64) -> bool {
        if actual == self.bound {
            self.or_equal
        } else {
            (actual < self.bound) == self.is_ceiling
        }
    }
}
