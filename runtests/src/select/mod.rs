//! From paths, wildcards and suite files to the scripts to run, in order.

mod kind;
mod pattern;
mod shard;
mod suite;
mod walk;
mod wildcard;

use std::collections::HashSet;
use std::io;
use std::path::{Component, Path, PathBuf};

pub(crate) use kind::{Kind, has_test_name, is_perl};
pub(crate) use pattern::Pattern;
pub(crate) use shard::take_part;

use crate::options::Settings;
use crate::{Error, text};
use walk::Found;

/// One thing that names scripts.
#[derive(Clone, Debug)]
pub(crate) enum Source {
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

#[derive(Clone, Debug)]
pub(crate) struct Script {
    /// As the user would type it.
    pub(crate) path: PathBuf,
    /// Absolute, with links resolved: the same however the script was reached.
    pub(crate) identity: PathBuf,
    pub(crate) kind: Kind,
}

#[derive(Debug, Default)]
pub(crate) struct Selection {
    pub(crate) scripts: Vec<Script>,
    /// What was passed over, where the user might have expected otherwise.
    pub(crate) warnings: Vec<String>,
    /// The directories that a new script could appear in.
    pub(crate) folders: Vec<PathBuf>,
}

impl Script {
    pub(crate) fn name(&self) -> String {
        text::path(self.path.file_stem().unwrap_or(self.path.as_os_str()))
    }

    /// Whether its path holds one of the texts of `-k`.
    pub(crate) fn matches_any(&self, filters: &[String]) -> bool {
        let path = text::path(&self.path).to_lowercase();
        filters
            .iter()
            .any(|filter| path.contains(&filter.to_lowercase()))
    }

    /// Whether it might have groups of named tests, which only running it can tell for sure.
    pub(crate) fn may_have_groups(&self) -> bool {
        let holds =
            |word: &str, bytes: &[u8]| memchr::memmem::find(bytes, word.as_bytes()).is_some();
        match self.kind {
            Kind::Rust => std::fs::read(&self.path).map_or(true, |source| {
                // With no check of its own, a script must be calling code from elsewhere.
                ["group", "mod ", "include!"]
                    .iter()
                    .any(|word| holds(word, &source))
                    || !["ok!", "equals!", "expect("]
                        .iter()
                        .any(|word| holds(word, &source))
            }),
            Kind::Executable => {
                std::fs::read(&self.path).is_ok_and(|program| holds("CLEARTEST_FILTER", &program))
            }
            _ => false,
        }
    }
}

pub(crate) fn select(settings: &Settings, sources: &[Source]) -> Result<Selection, Error> {
    let excludes = settings
        .flags
        .select
        .exclude
        .iter()
        .map(|pattern| Pattern::new(pattern, &settings.cwd));
    let excludes = excludes
        .collect::<Result<_, _>>()
        .map_err(|why| Error::usage(format_args!("--exclude: {why}")))?;
    let mut selector = Selector {
        settings,
        excludes,
        seen: HashSet::new(),
        selection: Selection::default(),
    };
    let here = [Source::Path(".".into())];
    for source in if sources.is_empty() { &here } else { sources } {
        match source {
            Source::Path(path) if path.as_os_str() == "-" => {
                selector.push(path.clone(), Kind::Stdin)
            }
            Source::Path(path) => selector.add(Path::new(""), path).map_err(Error::usage)?,
            Source::Listed { line, base, origin } => selector
                .add_line(base, line.as_ref())
                .map_err(|why| Error::usage(format_args!("{origin}: {why}")))?,
            Source::Suite(file) => {
                let base = file.parent().unwrap_or(Path::new(""));
                selector.selection.folders.push(base.to_owned());
                for (number, line) in suite::lines(file)? {
                    let at =
                        |why| Error::usage(format_args!("{}:{number}: {why}", text::path(file)));
                    selector.add_line(base, &line).map_err(at)?;
                }
            }
        }
    }
    Ok(selector.selection)
}

struct Selector<'a> {
    settings: &'a Settings,
    excludes: Vec<Pattern>,
    seen: HashSet<PathBuf>,
    selection: Selection,
}

impl Selector<'_> {
    /// Adds a line of a file, in the first of its readings that names something.
    fn add_line(&mut self, base: &Path, line: &std::ffi::OsStr) -> Result<(), String> {
        let readings = suite::readings(line);
        let chosen = readings
            .iter()
            .find(|reading| base.join(reading).symlink_metadata().is_ok());
        self.add(
            base,
            chosen
                .or(readings.last())
                .map_or(Path::new(line), PathBuf::as_path),
        )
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
                let kind = kind::of(&path, self.settings)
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
        // An exclude of the config file gives way to a path that points inside it.
        let cwd = &self.settings.cwd;
        let defaults: Vec<_> = self
            .settings
            .config
            .excludes
            .iter()
            .filter(|pattern| !pattern.matches(cwd, &path))
            .collect();
        for hit in found {
            let path = tidy(hit.path());
            if !defaults
                .iter()
                .copied()
                .chain(&self.excludes)
                .any(|pattern| pattern.matches(cwd, &path))
            {
                self.consider(path, hit);
            }
        }
        Ok(())
    }

    fn search(&self, folder: &Path, found: &mut Vec<Found>) {
        let all = if self.settings.flags.select.recursive {
            walk::tree(folder)
        } else {
            walk::folder(folder)
        };
        found.extend(
            all.into_iter()
                .filter(|hit| !matches!(hit, Found::File(path) if !kind::has_test_name(path))),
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
            Found::Dangling(_) if !kind::has_test_name(&path) => warn("it is a link to nothing"),
            Found::Dangling(_) => self.push(path, Kind::Unusable("it is a link to nothing".into())),
            Found::Unreadable(_, why) => self.push(path, Kind::Unusable(format!("this folder may hold tests, and cannot be read: {why}. --exclude it if it has none"))),
            Found::File(_) | Found::Match(_) if kind::is_leftover(&path) => {}
            Found::File(_) | Found::Match(_) => match kind::of_discovered(&path, self.settings) {
                Some(Kind::Rust) if kind::is_other_rust(&path) => warn("it has no `fn main` and does not mention cleartest"),
                Some(kind) => self.push(path, kind),
None if kind::is_in_another_language(&path) => warn(kind::NO_KIND),
None => {}
            },
        }
    }

    fn push(&mut self, path: PathBuf, kind: Kind) {
        let cwd = &self.settings.cwd;
        let identity = if kind == Kind::Stdin {
            path.clone()
        } else {
            identity(&cwd.join(&path))
        };
        if !self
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
