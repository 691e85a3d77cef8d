//! How many users each script gets, and their numbers.

use crate::execute::UserNumbers;
use crate::model::{Pace, Script};
use crate::options::Config;
use crate::select::Selection;

fn weight(config: &Config, script: &std::path::Path) -> f64 {
    if !config.is_weighted {
        return 1.0;
    }
    config.scripts.for_script(script).weight.unwrap_or(1.0)
}

/// The pace of the run, with the weights of these scripts.
pub(super) fn pace(config: &Config, scripts: &[Script]) -> Pace {
    let mut pace = config.execute.pace.clone();
    let weights = Vec::from_iter(scripts.iter().map(|it| weight(config, &it.path)));
    if weights.iter().any(|&weight| weight != 1.0) {
        // Weights ask for users side by side, even with no `-p`.
        (pace.weights, pace.jobs) = (weights, config.jobs);
    }
    pace
}

pub(super) fn numbers(config: &Config, selection: &Selection, pace: &Pace) -> UserNumbers {
    let (mut before, mut all) = (std::collections::HashMap::new(), 0);
    for path in &selection.before_split {
        before.insert(path, all);
        all += u64::from(pace.weighted(weight(config, path)).instances);
    }
    let part = selection
        .part
        .as_ref()
        .map_or((0, 1), |it| (u64::from(it.index - 1), it.count.into()));
    // Each node has all scripts, and each script is in one shard.
    let earlier_nodes = if config.select.is_shard() {
        0
    } else {
        part.0 * all
    };
    let of =
        |script: &Script| earlier_nodes + before.get(&script.path).copied().unwrap_or_default();
    UserNumbers::new(selection.scripts.iter().map(of).collect(), part)
}
