//! What is said of a run besides its verdict: header facts, warnings, flaky scripts and outcomes.

use std::collections::{BTreeMap, HashSet};
use std::fmt;

use super::{first_failure, label, level, passing_attempt};
use crate::model::{Outcome, Run, ScriptRun, Test};

/// The header facts: `--meta` without the title, then what is needed to repeat the run.
pub(crate) fn facts(run: &Run) -> Vec<(&str, String)> {
    let meta = run.meta.iter().filter(|(key, _)| *key != "title");
    let mut facts: Vec<_> = meta.map(|(key, value)| (&**key, value.clone())).collect();
    facts.extend(run.seed.map(|seed| ("seed", seed.to_string())));
    facts.extend(run.parallel.map(|n| ("parallel", n.to_string())));
    facts.extend(super::setup_summary(run).map(|summary| ("set-up", summary)));
    for (name, part) in [("shard", &run.shard), ("node", &run.node)] {
        if let Some(part) = part {
            facts.push((name, format!("{}/{}", part.index, part.count)));
        }
    }
    facts
}

/// Whether a fact, such as the address of a build, is safe to show as a link.
pub(crate) fn is_web_address(value: &str) -> bool {
    let is_safe = |c: char| c.is_ascii_graphic() && !"<>|\"`\\".contains(c);
    (value.starts_with("https://") || value.starts_with("http://"))
        && value.len() <= 1000
        && value.chars().all(is_safe)
}

/// The warnings of the run and of its scripts, each once.
pub(crate) fn warnings(run: &Run) -> Vec<String> {
    let mut warnings = run.warnings.clone();
    for script in &run.script_runs {
        for warning in &script.warnings {
            // The run may repeat a script's warning, with the path in front.
            let repeats = |known: &String| known.ends_with(warning) && known.contains(&script.path);
            if !run.warnings.iter().any(repeats) {
                warnings.push(format!("{}: {warning}", script.path));
            }
        }
    }
    let mut seen = HashSet::new();
    warnings.retain(|warning| seen.insert(warning.clone()));
    warnings
}

pub(crate) fn flaky(run: &Run) -> impl Iterator<Item = &ScriptRun> {
    run.script_runs.iter().filter(|script| script.flaky)
}

/// `test_a.rs passed on attempt 2; before that: totals match`.
pub(crate) fn flakiness(run: &Run, script: &ScriptRun) -> String {
    let mut causes: Vec<_> = script.attempts.iter().map(first_failure).collect();
    causes.dedup();
    let (label, attempt) = (label(run, script), passing_attempt(script));
    format!("{label} {attempt}; before that: {}", causes.join("; "))
}

/// A script's own label for a result, and how often it came. It shows as `slow (warn): 3`.
pub(crate) struct OutcomeCount<'a>(pub(crate) &'a Outcome, pub(crate) u64);

impl fmt::Display for OutcomeCount<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}: {}", outcome(self.0), self.1)
    }
}

/// `slow (warn)`.
pub(crate) fn outcome(outcome: &Outcome) -> String {
    format!("{} ({})", outcome.label, level(outcome.level))
}

/// The outcomes of the points at any depth, in the order of their labels.
pub(crate) fn outcomes(run: &Run) -> Vec<OutcomeCount<'_>> {
    let mut counts = BTreeMap::new();
    let scripts = run.script_runs.iter();
    let mut left: Vec<&Test> = scripts.flat_map(|script| &script.tests).collect();
    while let Some(test) = left.pop() {
        left.extend(&test.tests);
        if let Some(outcome) = &test.outcome {
            let key = (&outcome.label, level(outcome.level));
            counts.entry(key).or_insert(OutcomeCount(outcome, 0)).1 += 1;
        }
    }
    counts.into_values().collect()
}
