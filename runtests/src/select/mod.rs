//! From paths, wildcards and suite files to the scripts to run, in order.

mod bats;
mod collect;
mod groups;
mod habits;
mod hints;
mod kind;
mod left_out;
mod paths;
mod pattern;
mod perl;
mod pytest;
mod rust;
mod shard;
mod suite;
mod targets;
mod tracked;
mod walk;
mod wildcard;

use std::collections::{BTreeMap, HashMap};
use std::path::{Path, PathBuf};

pub(crate) use collect::find;
pub(crate) use habits::habits;
pub(crate) use left_out::{unmatched, unread_settings};
pub(crate) use pattern::Pattern;
pub(crate) use shard::Split;

use crate::model::{Filter, Harness, Kind, Part, Script, has_test_name};
use crate::text;

#[derive(Default)]
pub(crate) struct Config {
    pub(crate) cwd: PathBuf,
    /// Empty means the current directory.
    pub(crate) selectors: Vec<Selector>,
    pub(crate) recursive: bool,
    pub(crate) excludes: Vec<Pattern>,
    /// Those of the config file, which give way to a path that points inside them.
    pub(crate) default_excludes: Vec<Pattern>,
    /// The interpreter of every script that is not in Rust.
    pub(crate) exec: Option<Vec<String>>,
    /// By file extension.
    pub(crate) interpreters: BTreeMap<String, Vec<String>>,
    pub(crate) filter: Filter,
    pub(crate) split: Option<Split>,
    /// The seed, if the scripts are to be shuffled.
    pub(crate) shuffle: Option<u64>,
    pub(crate) is_load: bool,
    /// No package's own tests are wanted, as under `--lint`.
    pub(crate) only_scripts: bool,
}

/// One thing that names scripts.
#[derive(Clone, Debug)]
pub(crate) enum Selector {
    /// A script, a directory or a wildcard.
    Path(PathBuf),
    Suite(PathBuf),
    /// The same as `Path`, but written in the file `origin`, and relative to `base`.
    Listed {
        line: String,
        base: PathBuf,
        origin: String,
    },
}

#[derive(Debug, Default)]
pub(crate) struct Selection {
    pub(crate) scripts: Vec<Script>,
    /// What was passed over, where the user might have expected otherwise.
    pub(crate) warnings: Vec<String>,
    /// The directories that a new script could appear in.
    pub(crate) folders: Vec<PathBuf>,
    pub(crate) part: Option<Part>,
    /// The scripts of all shards, before any shuffle.
    pub(crate) before_split: Vec<Script>,
    /// From `--balance`: the durations of scripts, and of tests as `PATH: NAME`.
    pub(crate) seconds: HashMap<String, f64>,
    /// There is no script, here or in any other shard.
    pub(crate) is_nothing: bool,
}

/// Whether a script may be started to learn its tests. Starting any other would run all of it.
pub(crate) fn has_groups(script: &Script) -> bool {
    script.kind == Kind::Rust && groups::calls_group(&script.identity)
}

/// Whether an existing file could run as a script, here or with another flag.
pub(crate) fn could_be_a_script(file: &Path, config: &Config) -> bool {
    let without_exec = Config {
        interpreters: config.interpreters.clone(),
        ..Config::default()
    };
    // `--exec` makes a script of any file that is named.
    let config = if has_test_name(file) {
        config
    } else {
        &without_exec
    };
    match kind::of_discovered(file, config) {
        Some(kind) => kind != Kind::Recorded,
        None => kind::is_in_another_language(file),
    }
}

impl Config {
    fn is_excluded(&self, file: &Path) -> bool {
        let mut patterns = self.excludes.iter().chain(&self.default_excludes);
        patterns.any(|it| it.matches(&self.cwd, file))
    }

    pub(crate) fn is_shard(&self) -> bool {
        self.split.as_ref().is_some_and(|split| split.is_shard)
    }
}

impl Selection {
    /// Each script's path from the root of the project, by the path that it has here, where the two differ.
    pub(crate) fn project_paths(&self, root: &Path) -> BTreeMap<String, String> {
        let both = |it: &Script| {
            let from_root = it.identity.strip_prefix(root).ok()?;
            Some((it.label(), it.label_at(from_root)))
        };
        self.scripts
            .iter()
            .filter_map(both)
            .filter(|it| it.0 != it.1)
            .collect()
    }

    /// Keeps what the filter and this machine's shard ask for, in the order to run it.
    pub(crate) fn narrow(&mut self, config: &Config) {
        let scripts = &mut self.scripts;
        let mut unreached = Vec::new();
        scripts.retain(|script| {
            let (filter, path) = (&config.filter, text::path(&script.path));
            let is_by_name = filter.tags.is_empty() && filter.excluded_tags.is_empty();
            let takes_filters =
                || (script.kind.harness()).is_some_and(|it| it.has_tags() || is_by_name);
            let is_whole = filter.takes_whole(&path);
            if (is_whole && filter.excluded_tags.is_empty())
                || takes_filters()
                || script.target().is_some()
                || has_groups(script)
            {
                return true;
            }
            // A Rust script with no group has no test that `--exclude-tag` could have missed.
            if !is_whole || script.kind != Kind::Rust {
                unreached.push((is_whole, path));
            }
            is_whole
        });
        self.warnings
            .extend(out_of_reach(&config.filter, &unreached));
        self.is_nothing = scripts.is_empty();
        self.before_split.clone_from(scripts);
        self.part = config
            .split
            .as_ref()
            .map(|split| split.take_part(scripts, config, &self.seconds));
        if let Some(seed) = config.shuffle {
            fastrand::Rng::with_seed(seed).shuffle(scripts);
        }
    }

    /// The same for the tests that Cargo targets have listed since.
    pub(crate) fn narrow_tests(&mut self, config: &Config) {
        if let (Some(split), Some(part)) = (&config.split, &mut self.part)
            && !config.is_load
        {
            split.take_tests(&mut self.scripts, part, &config.cwd, &self.seconds);
        }
        for script in &mut self.scripts {
            if let (Kind::Target(target), Some(seed)) = (&mut script.kind, config.shuffle) {
                fastrand::Rng::with_seed(seed).shuffle(&mut target.tests);
            }
        }
    }
}

/// Says which scripts a filter cannot look into. Each comes with whether it runs all the same.
fn out_of_reach(filter: &Filter, scripts: &[(bool, String)]) -> Vec<String> {
    let chooser = if filter.tags.is_empty() {
        "-k"
    } else {
        "--tag"
    };
    let cases = [(false, chooser, "left out"), (true, "--exclude-tag", "run")];
    let warning = |(runs, flag, fate): (bool, &str, &str)| {
        let paths: Vec<_> = scripts
            .iter()
            .filter(|it| it.0 == runs)
            .map(|it| &*it.1)
            .collect();
        let what = match paths.len() {
            0 => return None,
            1 => format!("{}, so the whole script is", paths[0]),
            all => format!(
                "{all} scripts, such as {}, so these whole scripts are",
                paths[0]
            ),
        };
        Some(format!(
            "{flag} cannot choose among the tests of {what} {fate}"
        ))
    };
    cases.into_iter().filter_map(warning).collect()
}

/// A script that is no test, so neither `--exec` nor a harness is its interpreter.
pub(crate) fn helper(path: &Path, config: &Config) -> Result<Script, String> {
    if !path.metadata().map_err(|why| text::cause(&why))?.is_file() {
        return Err("it is not a file".into());
    }
    let mut plain = Config {
        cwd: config.cwd.clone(),
        interpreters: config.interpreters.clone(),
        ..Config::default()
    };
    let is_for_tests = |words: &[String]| {
        Harness::of(&Vec::from_iter(words.iter().map(Into::into)))
            .is_some_and(|it| it.0 != Harness::Node)
    };
    plain.interpreters.retain(|_, words| !is_for_tests(words));
    match kind::of(path, &plain) {
        None | Some(Kind::Recorded) => {
            Err("it is not executable, and has neither a #! line nor a known extension".into())
        }
        Some(kind) => {
            let identity = paths::identity(&config.cwd.join(path));
            Ok(Script::new(path.into(), identity, kind))
        }
    }
}
