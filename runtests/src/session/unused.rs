//! Warnings about settings and filters that have no effect on a run.

use crate::model::{Filter, Run, Script};
use crate::options::Config;
use crate::select;

/// Warnings about settings that reach no script. A lock or a time-out would be lost in silence.
pub(super) fn settings(config: &Config, scripts: &[Script]) -> Vec<String> {
    if !config.reads_file {
        return Vec::new();
    }
    let cwd = &config.select.cwd;
    let of_setups = config.audiences.iter().flat_map(|it| it.patterns());
    let patterns = config.scripts.patterns().chain(of_setups);
    let unused = select::unmatched(patterns.collect(), cwd, scripts);
    let warnings = unused.into_iter().map(|it| {
        format!(
            "match = {:?} in runtests.toml matches no file. A path there starts from the folder of runtests.toml",
            it.text
        )
    });
    warnings
        .chain(select::unread_settings(cwd, scripts))
        .collect()
}

/// Warnings for a run that has passed, about each `-k` that has selected nothing while another has.
pub(super) fn filters(config: &Config, run: &Run) -> Vec<String> {
    let is_whole = run.ok
        && run.shard.is_none()
        && !config.select.is_load
        && run.script_runs.iter().all(|it| it.tests_dropped == 0);
    if !is_whole || config.select.filter.names.len() < 2 {
        return Vec::new();
    }
    let has_match = |text: &&String| {
        let alone = Filter {
            names: vec![(*text).clone()],
            ..Filter::default()
        };
        run.script_runs.iter().any(|script| {
            let is_match = |name: &str| alone.matches_test(&script.path, name);
            alone.matches_path(&script.path) || script.names().into_iter().any(is_match)
        })
    };
    let unused = (config.select.filter.names.iter()).filter(|it| !has_match(it));
    unused
        .map(|it| format!("-k {it} matches no test of this run"))
        .collect()
}
