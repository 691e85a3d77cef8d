//! The numbers of each script's users.

use crate::execute::UserNumbers;
use crate::model::{Pace, Script};
use crate::options::Config;
use crate::select::Selection;

pub(super) fn numbers(config: &Config, selection: &Selection, pace: &Pace) -> UserNumbers {
    let (mut before, mut all) = (std::collections::HashMap::new(), 0);
    for script in &selection.before_split {
        before.insert(script.label(), all);
        all += u64::from(pace.weighted(config.weight_of(&script.path)).instances);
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
        |script: &Script| earlier_nodes + before.get(&script.label()).copied().unwrap_or_default();
    UserNumbers::new(selection.scripts.iter().map(of).collect(), part)
}
