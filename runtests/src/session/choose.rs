//! Which scripts to run: what the selectors find, less what `--failed`, a filter or a shard leaves out.

use std::collections::HashMap;
use std::path::Path;

use cargo_metadata::Metadata;

use super::unused;
use crate::error::Error;
use crate::history::LastResults;
use crate::model::{Kind, Run, Script};
use crate::options::{Action, Config, advice_for_cargo_flag};
use crate::select::{self, Selection, Selector};
use crate::{compile, harness, report};

pub(super) fn choose(config: &Config) -> Result<Selection, Error> {
    let mut selection = if config.only_failed {
        failed(config)?
    } else {
        find(config, &config.select.selectors)?
    };
    if let Some(file) = &config.balance {
        selection.seconds = durations(&report::read(file)?);
    }
    let is_target = |it: &Script| it.target().is_some();
    let are_all_targets = !selection.scripts.is_empty() && selection.scripts.iter().all(is_target);
    if are_all_targets && !config.harness.args.is_empty() {
        let mut words = config.harness.args.iter().filter_map(|it| it.to_str());
        let advice = words.find_map(|it| advice_for_cargo_flag(it.split('=').next()?));
        return Err(Error::usage(format_args!(
            "Cargo tests do not take the arguments after --. {}",
            advice.unwrap_or("To select tests, use -k NAME")
        )));
    }
    let paths = selection.scripts.iter().map(|it| &*it.path);
    config.secrets.spare_scripts(paths);
    let warnings = unused::settings(config, &selection.scripts);
    selection.warnings.extend(warnings);
    selection.narrow(&config.select);
    let pace = &config.execute.pace;
    if selection
        .scripts
        .iter()
        .any(|script| script.kind == Kind::Stdin)
        && (pace.is_load() || matches!(config.action, Action::Watch))
    {
        return Err(Error::usage(
            "standard input can be read only once, so `-` cannot be used with -p, --repeat, --duration or --watch",
        ));
    }
    Ok(selection)
}

/// How long each script took, and each of its tests as `PATH: NAME`.
fn durations(run: &Run) -> HashMap<String, f64> {
    let mut seconds = HashMap::new();
    for result in &run.script_runs {
        *seconds.entry(result.path.clone()).or_default() += result.time_elapsed;
        for (name, time) in result.timed_tests() {
            seconds.insert(format!("{}: {name}", result.path), time);
        }
    }
    seconds
}

fn find(config: &Config, selectors: &[Selector]) -> Result<Selection, Error> {
    let ask = |command: &[_], folder: &_| harness::pytest_files(&config.harness, command, folder);
    select::find(&config.select, selectors, &ask, &ask_cargo)
}

pub(super) fn ask_cargo(folder: &Path) -> Result<Metadata, String> {
    compile::describe_workspace(folder).map_err(|it| it.to_string())
}

/// With paths, scripts that have never run count too.
fn failed(config: &Config) -> Result<Selection, Error> {
    let history = LastResults::load(&config.project)?;
    let selectors = if config.selectors_given {
        config.select.selectors.clone()
    } else {
        let paths = history
            .failed()
            .map(|path| path.strip_prefix(&config.select.cwd).unwrap_or(path));
        paths.map(|path| Selector::Path(path.into())).collect()
    };
    if selectors.is_empty() {
        return Ok(Selection::default());
    }
    let mut selection = find(config, &selectors)?;
    selection.scripts.retain(|script| {
        history
            .get(&script.identity)
            .is_none_or(|record| !record.passed)
    });
    Ok(selection)
}
