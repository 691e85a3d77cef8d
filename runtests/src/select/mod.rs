//! From paths, wildcards and suite files to the scripts to run, in order.

mod bats;
mod groups;
mod hints;
mod kind;
mod pattern;
mod perl;
mod pytest;
mod rust;
mod shard;
mod suite;
mod tracked;
mod walk;
mod wildcard;

use std::collections::{BTreeMap, HashMap, HashSet};
use std::io;
use std::path::{Component, Path, PathBuf};

pub(crate) use pattern::Pattern;
use pytest::AskPytest;
pub(crate) use shard::Split;

use crate::error::Error;
use crate::model::{Filter, Harness, Kind, Part, Script, has_test_name};
use crate::text;
use walk::Found;

const NEVER_RUN: &str = "it has #[test] functions and no `fn main`, and it is no target of a Cargo \
    package, so nothing runs its tests. Call them from a `main`, or add the file to `exclude`";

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
    /// The paths of the scripts of all shards, before any shuffle.
    pub(crate) before_split: Vec<PathBuf>,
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
    pub(crate) fn is_shard(&self) -> bool {
        self.split.as_ref().is_some_and(|split| split.is_shard)
    }
}

impl Selection {
    /// Each script's path from the root of the project, by the path that it has here, where the two differ.
    pub(crate) fn project_paths(&self, root: &Path) -> BTreeMap<String, String> {
        let both = |it: &Script| {
            Some((
                text::path(&it.path),
                text::path(it.identity.strip_prefix(root).ok()?),
            ))
        };
        self.scripts
            .iter()
            .filter_map(both)
            .filter(|it| it.0 != it.1)
            .collect()
    }
    /// Keeps what the filter and this machine's shard ask for, in the order to run it. `seconds`
    /// has the known durations, by path.
    pub(crate) fn narrow(&mut self, config: &Config, seconds: &HashMap<String, f64>) {
        let scripts = &mut self.scripts;
        let mut unreached = Vec::new();
        scripts.retain(|script| {
            let (filter, path) = (&config.filter, text::path(&script.path));
            let takes_filters = || script.kind.harness().is_some_and(Harness::takes_filters);
            let is_whole = filter.takes_whole(&path);
            if (is_whole && filter.excluded_tags.is_empty())
                || takes_filters()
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
        self.before_split = scripts.iter().map(|it| it.path.clone()).collect();
        self.part = config
            .split
            .as_ref()
            .map(|split| split.take_part(scripts, &config.cwd, seconds));
        if let Some(seed) = config.shuffle {
            fastrand::Rng::with_seed(seed).shuffle(scripts);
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
            1 => format!("{}, so it is", paths[0]),
            all => format!("{all} scripts, such as {}, so they are", paths[0]),
        };
        Some(format!(
            "{flag} cannot choose among the tests of {what} {fate} whole"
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
        Some(kind) => Ok(Script {
            path: path.into(),
            identity: identity(&config.cwd.join(path)),
            kind,
        }),
    }
}

/// Every script that the selectors name.
pub(crate) fn find(
    config: &Config,
    selectors: &[Selector],
    ask_pytest: AskPytest<'_>,
) -> Result<Selection, Error> {
    let mut collector = Collector {
        config,
        ask_pytest,
        seen: HashSet::new(),
        selection: Selection::default(),
        arguments: bats::Arguments::default(),
        searched: Vec::new(),
    };
    let here = [Selector::Path(".".into())];
    for selector in if selectors.is_empty() {
        &here
    } else {
        selectors
    } {
        match selector {
            Selector::Path(path) if path.as_os_str() == "-" => {
                collector.push(path.clone(), Kind::Stdin)
            }
            Selector::Path(path) => collector.add(Path::new(""), path).map_err(Error::usage)?,
            Selector::Listed { line, base, origin } => collector
                .add_line(base, line.as_ref())
                .map_err(|why| Error::usage(format_args!("{origin}: {why}")))?,
            Selector::Suite(file) => {
                let base = file.parent().unwrap_or(Path::new(""));
                collector.selection.folders.push(base.to_owned());
                for (number, line) in suite::lines(file)? {
                    let at =
                        |why| Error::usage(format_args!("{}:{number}: {why}", text::path(file)));
                    collector.add_line(base, &line).map_err(at)?;
                }
            }
        }
    }
    let mut selection = collector.selection;
    collector
        .arguments
        .name_setups(&mut selection.scripts, &config.cwd);
    if selection.scripts.is_empty() {
        let hints = collector
            .searched
            .iter()
            .flat_map(|folder| hints::of_folder(folder, config));
        selection.warnings.extend(hints);
    }
    Ok(selection)
}

struct Collector<'a> {
    config: &'a Config,
    ask_pytest: AskPytest<'a>,
    seen: HashSet<PathBuf>,
    selection: Selection,
    arguments: bats::Arguments,
    /// The folders that were given.
    searched: Vec<PathBuf>,
}

impl Collector<'_> {
    /// Adds a line of a file, in the first of its readings that names something.
    fn add_line(&mut self, base: &Path, line: &str) -> Result<(), String> {
        let readings = suite::readings(line);
        let exists = |reading: &&PathBuf| base.join(reading).symlink_metadata().is_ok();
        let chosen = readings.iter().find(exists).or(readings.last());
        self.add(base, chosen.map_or(Path::new(line), PathBuf::as_path))
    }

    fn add(&mut self, base: &Path, given: &Path) -> Result<(), String> {
        if given.as_os_str().is_empty() {
            return Err("an empty path names nothing".into());
        }
        let path = tidy(&base.join(given));
        let mut found = Vec::new();
        self.arguments.add(&path);
        match path.metadata() {
            Ok(metadata) if metadata.is_dir() => self.search(&path, &mut found),
            Ok(_) => {
                self.selection
                    .folders
                    .extend(path.parent().map(Path::to_owned));
                let kind = kind::of_named(&path, self.config);
                self.push(path, kind);
                return Ok(());
            }
            Err(error) if error.kind() == io::ErrorKind::NotFound && wildcard::is_wild(given) => {
                let mut matched = false;
                for hit in wildcard::expand(base, given)? {
                    matched |= matches!(hit, Found::File(_) | Found::Match(_));
                    if let Found::Match(path) = &hit {
                        self.arguments.add(path);
                    }
                    match hit {
                        Found::Match(folder) if folder.is_dir() => self.search(&folder, &mut found),
                        other => found.push(other),
                    }
                }
                if !matched {
                    return Err(format!("nothing matches {}", text::path(&path)));
                }
            }
            Err(error) => {
                let why = path.read_link().map_or(text::cause(&error), |target| {
                    format!(
                        "it is a link to {}: {}",
                        text::path(target),
                        text::cause(&error)
                    )
                });
                return Err(format!("{}: {why}", text::path(&path)));
            }
        }
        let (config, cwd) = (self.config, &self.config.cwd);
        let mut defaults: Vec<_> = config.default_excludes.iter().collect();
        defaults.retain(|pattern| !pattern.matches(cwd, &path));
        for hit in found {
            let path = tidy(hit.path());
            let mut excludes = defaults.iter().copied().chain(&config.excludes);
            if !excludes.any(|pattern| pattern.matches(cwd, &path)) {
                self.consider(path, hit);
            }
        }
        Ok(())
    }

    fn search(&mut self, folder: &Path, found: &mut Vec<Found>) {
        self.searched.push(folder.to_owned());
        let mut all = if self.config.recursive {
            walk::tree(folder)
        } else {
            walk::folder(folder)
        };
        let warnings = pytest::keep_tests(&mut all, folder, self.config, self.ask_pytest);
        self.selection.warnings.extend(warnings);
        found.extend(all);
    }

    /// Takes in something that was come across rather than named.
    fn consider(&mut self, path: PathBuf, hit: Found) {
        let mut warn = |what: &str| {
            let warning = format!("passed over {}: {what}", text::path(&path));
            if !self.selection.warnings.contains(&warning) {
                self.selection.warnings.push(warning);
            }
        };
        match hit {
            Found::Folder(_) => self.selection.folders.push(path),
            Found::Loop(_) => warn("it is a link back to a folder that holds it"),
            Found::Dangling(_) if !has_test_name(&path) => warn("it is a link to nothing"),
            Found::Dangling(_) => self.push(path, Kind::Unusable("it is a link to nothing".into())),
            Found::Unreadable(_, why) => {
                let what = "this folder may hold tests, and cannot be read";
                let why = format!("{what}: {why}. --exclude it if it has none");
                self.push(path, Kind::Unusable(why))
            }
            Found::OfPytest(_) => {
                let kind = kind::pytest(self.config).map(Kind::Interpreted);
                self.push(path, kind.unwrap_or(Kind::Unusable(kind::NO_KIND.into())))
            }
            Found::File(_) | Found::Match(_)
                if kind::is_leftover(&path) || bats::is_helper(&path) => {}
            Found::File(_) | Found::Match(_) => match kind::of_discovered(&path, self.config) {
                Some(Kind::Rust) => match rust::other_rust(&path) {
                    None => self.push(path, Kind::Rust),
                    Some(rust::OtherRust::Module) => {}
                    Some(rust::OtherRust::TestFunctions)
                        if has_test_name(&path) && !rust::is_cargo_target(&path) =>
                    {
                        self.push(path, Kind::Unusable(NEVER_RUN.into()))
                    }
                    Some(rust::OtherRust::TestFunctions) => {
                        warn("it has no `fn main`, and its #[test] functions are for `cargo test`")
                    }
                    Some(rust::OtherRust::Library) => warn("it has no `fn main`"),
                },
                Some(kind) => self.push(path, kind),
                None if !kind::is_in_another_language(&path) => {}
                None if has_test_name(&path) => {
                    let kind = kind::no_interpreter(&path);
                    self.push(path, kind)
                }
                None => warn(kind::NO_KIND),
            },
        }
    }

    fn push(&mut self, path: PathBuf, kind: Kind) {
        let cwd = &self.config.cwd;
        let identity = if kind == Kind::Stdin {
            path.clone()
        } else {
            identity(&cwd.join(&path))
        };
        if !self
            .config
            .excludes
            .iter()
            .any(|pattern| pattern.matches(cwd, &path))
            && self.seen.insert(identity.clone())
        {
            self.selection.scripts.push(Script {
                path,
                identity,
                kind,
            });
        }
    }
}

/// Links to a file that is no script by its own name are scripts apart, since it may go by `$0`.
fn identity(path: &Path) -> PathBuf {
    let target = path
        .canonicalize()
        .ok()
        .filter(|target| target.file_name() == path.file_name() || has_test_name(target));
    let link = || Some(path.parent()?.canonicalize().ok()?.join(path.file_name()?));
    target.or_else(link).unwrap_or_else(|| path.into())
}

/// Takes out `.` and, where no link makes it matter, `folder/..`.
fn tidy(path: &Path) -> PathBuf {
    let mut tidy = PathBuf::new();
    for component in path.components() {
        match component {
            Component::CurDir => {}
            Component::ParentDir
                if tidy.file_name().is_some()
                    && tidy
                        .symlink_metadata()
                        .is_ok_and(|metadata| metadata.is_dir()) =>
            {
                tidy.pop();
            }
            other => tidy.push(other),
        }
    }
    if tidy.as_os_str().is_empty() {
        ".".into()
    } else {
        tidy
    }
}
