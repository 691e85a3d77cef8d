//! The numbers of each script's users.

use crate::execute::UserNumbers;
use crate::model::{Pace, Script};
use crate::options::Config;
use crate::select::Selection;

pub(super) fn numbers(config: &Config, selection: &Selection, pace: &Pace) -> UserNumbers {
    let (mut before, mut all, mut earlier_nodes) = (std::collections::HashMap::new(), 0, 0);
    for script in &selection.before_split {
        before.insert(script.label(), all);
        let own = pace.weighted(config.weight_of(&script.path));
        all += u64::from(own.instances);
        earlier_nodes += u64::from(own.instances_before);
    }
    let part = selection
        .part
        .as_ref()
        .map_or((0, 1), |it| (u64::from(it.index - 1), it.count.into()));
    let of =
        |script: &Script| earlier_nodes + before.get(&script.label()).copied().unwrap_or_default();
    UserNumbers::new(selection.scripts.iter().map(of).collect(), part)
}
