//! From paths, wildcards and suite files to the scripts to run, in order.

mod kind;
mod pattern;
mod rust;
mod shard;
mod suite;
mod walk;
mod wildcard;

use std::collections::{BTreeMap, HashMap, HashSet};
use std::io;
use std::path::{Component, Path, PathBuf};

pub(crate) use pattern::Pattern;
pub(crate) use shard::Split;

use crate::error::Error;
use crate::model::{Filter, Kind, Part, Script, has_test_name};
use crate::text;
use walk::Found;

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
    /// The config file gives every script other crates.
    pub(crate) shares_dependencies: bool,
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
    /// There is no script, here or in any other shard.
    pub(crate) is_nothing: bool,
}

/// False only if it is certain to have no groups of named tests. A compiled program that does not
/// know the filter's variable has none to choose.
pub(crate) fn may_have_groups(script: &Script, config: &Config) -> bool {
    let reads_filter =
        |program: Vec<u8>| memchr::memmem::find(&program, b"CLEARTEST_FILTER").is_some();
    match script.kind {
        Kind::Rust => config.shares_dependencies || !rust::cannot_reach_a_group(&script.identity),
        Kind::Executable => std::fs::read(&script.path).is_ok_and(reads_filter),
        _ => false,
    }
}

impl Config {
    pub(crate) fn is_shard(&self) -> bool {
        self.split.as_ref().is_some_and(|split| split.is_shard)
    }
}

impl Selection {
    /// Keeps what the filter and this machine's shard ask for, in the order to run it. `seconds`
    /// has the known durations, by path.
    pub(crate) fn narrow(&mut self, config: &Config, seconds: &HashMap<String, f64>) {
        let scripts = &mut self.scripts;
        scripts.retain(|script| {
            config.filter.takes_whole(&text::path(&script.path)) || may_have_groups(script, config)
        });
        self.is_nothing = scripts.is_empty();
        self.part = config
            .split
            .as_ref()
            .map(|split| split.take_part(scripts, &config.cwd, seconds));
        if let Some(seed) = config.shuffle {
            fastrand::Rng::with_seed(seed).shuffle(scripts);
        }
    }
}

/// Every script that the selectors name.
pub(crate) fn find(config: &Config, selectors: &[Selector]) -> Result<Selection, Error> {
    let mut collector = Collector {
        config,
        seen: HashSet::new(),
        selection: Selection::default(),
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
    Ok(collector.selection)
}

struct Collector<'a> {
    config: &'a Config,
    seen: HashSet<PathBuf>,
    selection: Selection,
}

impl Collector<'_> {
    /// Adds a line of a file, in the first of its readings that names something.
    fn add_line(&mut self, base: &Path, line: &std::ffi::OsStr) -> Result<(), String> {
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
        match path.metadata() {
            Ok(metadata) if metadata.is_dir() => self.search(&path, &mut found),
            Ok(_) => {
                self.selection
                    .folders
                    .extend(path.parent().map(Path::to_owned));
                let kind = kind::of(&path, self.config)
                    .unwrap_or_else(|| Kind::Unusable(kind::NO_KIND.into()));
                self.push(path, kind);
                return Ok(());
            }
            Err(error) if error.kind() == io::ErrorKind::NotFound && wildcard::is_wild(given) => {
                let mut matched = false;
                for hit in wildcard::expand(base, given)? {
                    matched |= matches!(hit, Found::File(_) | Found::Match(_));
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

    fn search(&self, folder: &Path, found: &mut Vec<Found>) {
        let all = if self.config.recursive {
            walk::tree(folder)
        } else {
            walk::folder(folder)
        };
        found.extend(
            all.into_iter()
                .filter(|hit| !matches!(hit, Found::File(path) if !has_test_name(path))),
        );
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
            Found::File(_) | Found::Match(_) if kind::is_leftover(&path) => {}
            Found::File(_) | Found::Match(_) => match kind::of_discovered(&path, self.config) {
                Some(Kind::Rust) => match rust::other_rust(&path) {
                    None => self.push(path, Kind::Rust),
                    Some(rust::OtherRust::Module) => {}
                    Some(rust::OtherRust::TestFunctions) => {
                        warn("it has no `fn main`, and its #[test] functions are for `cargo test`")
                    }
                    Some(rust::OtherRust::Library) => warn("it has no `fn main`"),
                },
                Some(kind) => self.push(path, kind),
                None if kind::is_in_another_language(&path) => warn(kind::NO_KIND),
                None => {}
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
