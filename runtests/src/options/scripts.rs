//! The settings that may differ from script to script.

use std::path::{Path, PathBuf};
use std::time::Duration;

use crate::select::Pattern;

pub(crate) struct ScriptConfig {
    pub(super) cwd: PathBuf,
    pub(super) rules: Vec<ScriptRule>,
    /// What was asked for outright, which wins over a `[[script]]`.
    pub(super) given: PerScript,
    /// The config file's defaults, which do not.
    pub(super) defaults: PerScript,
}

#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct PerScript {
    pub(crate) timeout: Option<Duration>,
    pub(crate) retries: Option<u32>,
    pub(crate) alone: Option<bool>,
    pub(crate) weight: Option<f64>,
}

impl PerScript {
    fn or(self, other: Self) -> Self {
        Self {
            timeout: self.timeout.or(other.timeout),
            retries: self.retries.or(other.retries),
            alone: self.alone.or(other.alone),
            weight: self.weight.or(other.weight),
        }
    }
}

impl ScriptConfig {
    pub(crate) fn patterns(&self) -> impl Iterator<Item = &Pattern> {
        self.rules.iter().map(|rule| &rule.pattern)
    }

    /// Those of every `[[script]]` that matches.
    pub(crate) fn locks(&self, path: &Path) -> Vec<String> {
        let rules = self
            .rules
            .iter()
            .filter(|rule| !rule.locks.is_empty() && rule.pattern.matches(&self.cwd, path));
        rules.flat_map(|rule| rule.locks.clone()).collect()
    }

    /// Of several `[[script]]`s that match, the later wins.
    pub(crate) fn for_script(&self, path: &Path) -> PerScript {
        let rules = self.rules.iter().rev();
        let matching = rules.filter(|rule| rule.pattern.matches(&self.cwd, path));
        matching
            .fold(self.given, |own, rule| own.or(rule.settings))
            .or(self.defaults)
    }
}

/// One `[[script]]`.
#[derive(Debug)]
pub(super) struct ScriptRule {
    pub(super) pattern: Pattern,
    pub(super) settings: PerScript,
    pub(super) locks: Vec<String>,
}
