//! `--threshold`: a bound on a figure of the run, such as `login.p99<1s`.

use super::Metric;

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Rule {
    pub(crate) expression: String,
    /// A step's or a counter's name, or a script's name or path. `None` is all iterations of all scripts.
    pub(crate) subject: Option<String>,
    pub(crate) metric: Metric,
    /// The figure has to stay below the bound.
    pub(crate) is_ceiling: bool,
    pub(crate) or_equal: bool,
    pub(crate) bound: f64,
    /// The bound is a change from the baseline, in percent.
    pub(crate) is_relative: bool,
    pub(crate) kind: Bound,
}

/// What a rule's bound can be a bound on.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Bound {
    /// Iterations or steps.
    Samples,
    /// A counter. With `is_percent` it was written as `1%`, for 0.01.
    Counter { is_percent: bool },
    /// A counter, if no step or script has the name.
    Either,
}

impl Rule {
    /// Whether it says how many starts may be dropped. With no such rule, none may.
    pub(crate) fn limits_drops(&self) -> bool {
        self.metric == Metric::Dropped && self.is_ceiling
    }

    /// It sets a floor under a pass rate, and so lets some failures through.
    pub(crate) fn tolerates_failures(&self) -> bool {
        self.metric == Metric::PassRate && !self.is_ceiling && !self.is_relative
    }

    pub(crate) fn fits_counters(&self) -> bool {
        self.kind != Bound::Samples
    }

    pub(crate) fn fits_samples(&self) -> bool {
        matches!(self.kind, Bound::Samples | Bound::Either)
    }

    pub(crate) fn is_met_by(&self, actual: f64) -> bool {
        if actual == self.bound {
            self.or_equal
        } else {
            (actual < self.bound) == self.is_ceiling
        }
    }
}
