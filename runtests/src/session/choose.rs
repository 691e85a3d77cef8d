//! Which scripts to run: what the selectors find, less what `--failed`, a filter or a shard leaves out.

use std::collections::HashMap;

use crate::error::Error;
use crate::history::LastResults;
use crate::model::Kind;
use crate::options::{Action, Config};
use crate::select::{self, Selection, Selector};
use crate::{compile, harness, report};

pub(super) fn choose(config: &Config) -> Result<Selection, Error> {
    let mut selection = if config.only_failed {
        failed(config)?
    } else {
        find(config, &config.select.selectors)?
    };
    let is_in_package = |folder: &_| compile::package_of(&config.select.cwd.join(folder)).is_some();
    if selection.scripts.is_empty() && selection.folders.iter().any(is_in_package) {
        selection.warnings.push(
            "this is a Cargo package, and its #[test] functions are for `cargo test`. \
             A script is a file such as t/test_login.rs, with a `fn main`"
                .to_owned(),
        );
    }
    let mut seconds = HashMap::new();
    if let Some(file) = &config.balance {
        for result in report::read(file)?.script_runs {
            *seconds.entry(result.path).or_default() += result.time_elapsed;
        }
    }
    let paths = selection.scripts.iter().map(|it| &*it.path);
    config.secrets.spare_scripts(paths);
    selection.narrow(&config.select, &seconds);
    let pace = &config.execute.pace;
    if selection
        .scripts
        .iter()
        .any(|script| script.kind == Kind::Stdin)
        && (pace.is_load() || matches!(config.action, Action::Watch))
    {
        return Err(Error::usage(
            "standard input can be read only once, so `-` cannot go with -p, --repeat, --duration or --watch",
        ));
    }
    Ok(selection)
}

fn find(config: &Config, selectors: &[Selector]) -> Result<Selection, Error> {
    let ask = |command: &[_], folder: &_| harness::pytest_files(&config.harness, command, folder);
    select::find(&config.select, selectors, &ask)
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
