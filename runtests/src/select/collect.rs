//! Goes through the selectors, and collects the scripts that each names.

use std::collections::HashSet;
use std::io;
use std::path::{Path, PathBuf};

use super::paths::{identity, relative, tidy};
use super::pytest::{self, AskPytest};
use super::rust::{self, OtherRust};
use super::targets::{self, AskCargo, MANIFEST, Refusal, Workspaces};
use super::walk::{self, Found};
use super::{Config, Selection, Selector, bats, hints, kind, left_out, suite, wildcard};
use crate::error::Error;
use crate::model::{CargoTarget, Kind, Script, has_test_name, kind_of};
use crate::os::in_real_folder;
use crate::text;

const NEVER_RUN: &str = "it has #[test] functions, but it is not a Cargo target. Move it to the \
    `tests` folder of a package, or replace #[test] with calls from a `main`, or add it to `exclude`";

const NO_TARGET: &str = "it has no `fn main`, and it is not a Cargo target. If it is a module, \
    name the script or the target that uses it, as in: runtests src/lib.rs -k MODULE::";

const UNNAMED_TARGET: &str = "its #[test] functions run only if you name this file or its package";

const MISNAMED: &str = "the name of a script must start with test_";

const NOT_IN_A_LOAD: &str = "a load test runs Cargo tests only if you name their target, as in: runtests -p 20 tests/api.rs -k checkout";

/// Every script that the selectors name.
pub(crate) fn find(
    config: &Config,
    selectors: &[Selector],
    ask_pytest: AskPytest<'_>,
    ask_cargo: AskCargo<'_>,
) -> Result<Selection, Error> {
    let mut collector = Collector {
        config,
        ask_pytest,
        workspaces: Workspaces::new(ask_cargo),
        seen: HashSet::new(),
        seen_targets: HashSet::new(),
        not_taken: Vec::new(),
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
    collector.warn_of_unselected();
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
        let in_package = |it: &PathBuf| config.cwd.join(it).join(MANIFEST).is_file();
        if config.is_load && collector.searched.iter().any(in_package) {
            selection.warnings.push(NOT_IN_A_LOAD.to_owned());
        }
    } else if selectors.is_empty() && !config.recursive && !config.is_load {
        let warnings = left_out::without_recursion(config, &selection.scripts);
        selection.warnings.extend(warnings);
    }
    Ok(selection)
}

/// Such as `price_test.rs`, if it has a `main` and uses cleartest.
fn is_misnamed(path: &Path) -> bool {
    let name = path.as_os_str().as_encoded_bytes();
    (name.ends_with(b"_test.rs") || name.ends_with(b"_tests.rs")) && rust::is_script_target(path)
}

/// Such as the name of a test or a package, which `cargo test` takes in this place.
fn is_bare_word(path: &Path) -> bool {
    let is_of_word = |c: char| c.is_alphanumeric() || "_-:".contains(c);
    text::path(path).chars().all(is_of_word) && !path.is_symlink()
}

struct Collector<'a> {
    config: &'a Config,
    ask_pytest: AskPytest<'a>,
    workspaces: Workspaces<'a>,
    /// The identities of the scripts so far.
    seen: HashSet<PathBuf>,
    /// Several targets may have one root. Each is here with its package, its kind and its name.
    seen_targets: HashSet<(String, &'static str, String)>,
    /// Files with tests that a search does not take, each with the reason. Another selector may take them.
    not_taken: Vec<(PathBuf, &'static str)>,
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
            return Err("a path is empty".into());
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
                self.add_file(path);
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
            Err(error) if is_bare_word(&path) && error.kind() == io::ErrorKind::NotFound => {
                let (word, why) = (text::path(&path), text::cause(&error));
                return Err(format!(
                    "{word}: {why}. If {word} is a Cargo package, name its folder, without -p. If it is a test, use -k {word}"
                ));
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
        for hit in found {
            let file = tidy(hit.path());
            if !self.is_excluded(&file, &path) {
                self.consider(file, hit);
            }
        }
        Ok(())
    }

    fn add_file(&mut self, path: PathBuf) {
        if self.add_named_targets(&path) {
            return;
        }
        let is_in_package = targets::manifest_folder(&self.config.cwd.join(&path)).is_some();
        let kind = match kind::of_named(&path, self.config) {
            Kind::Rust if is_in_package && rust::other_rust(&path).is_some() => {
                Kind::Unusable(NO_TARGET.into())
            }
            kind => kind,
        };
        self.push(path, kind);
    }

    /// Says whether the file is a manifest, or the root of a Cargo target that is no script.
    fn add_named_targets(&mut self, path: &Path) -> bool {
        let file = in_real_folder(&self.config.cwd.join(path));
        let targets = match file.parent() {
            Some(_) if file.ends_with(MANIFEST) && !self.takes_whole_packages() => {
                let warning = self.config.is_load.then(|| NOT_IN_A_LOAD.to_owned());
                self.selection.warnings.extend(warning);
                return true;
            }
            Some(folder) if file.ends_with(MANIFEST) => self.workspaces.of_manifest(folder),
            _ if self.config.only_scripts || file.extension() != Some("rs".as_ref()) => {
                return false;
            }
            _ if rust::is_script_target(&file) => return false,
            _ => self.workspaces.of_file(&file),
        };
        let is_cargos = file.ends_with(MANIFEST) || !targets.as_ref().is_ok_and(Vec::is_empty);
        self.add_targets(targets, path);
        is_cargos
    }

    fn takes_whole_packages(&self) -> bool {
        !self.config.is_load && !self.config.only_scripts
    }

    /// Whether a file is left out of what the path `given` selects.
    fn is_excluded(&self, file: &Path, given: &Path) -> bool {
        let Config { cwd, excludes, .. } = self.config;
        let mut defaults = self.config.default_excludes.iter();
        excludes.iter().any(|it| it.matches(cwd, file))
            || defaults.any(|it| it.matches(cwd, file) && !it.matches(cwd, given))
    }

    /// Adds the targets that the path `given` has selected.
    fn add_targets(&mut self, targets: Result<Vec<CargoTarget>, Refusal>, given: &Path) {
        let cwd = &self.config.cwd;
        let shown = |file: &Path| match given.is_absolute() {
            true => file.to_owned(),
            false => relative(file, cwd),
        };
        let targets = targets.unwrap_or_else(|Refusal { folder, why }| {
            self.push(shown(&folder.join(MANIFEST)), Kind::Unusable(why));
            Vec::new()
        });
        for target in targets {
            let (path, manifest) = (
                shown(&targets::root_of(&target.target)),
                shown(&target.folder().join(MANIFEST)),
            );
            if self.is_excluded(&path, given)
                || (!target.is_named && self.is_excluded(&manifest, given))
            {
                continue;
            }
            let root = target.target.src_path.as_std_path();
            match target.packages.scripts.iter().any(|it| it == root) {
                true => self.push(path, Kind::Rust),
                false => self.push_target(path, target),
            }
        }
    }

    fn push_target(&mut self, path: PathBuf, target: CargoTarget) {
        let (kind, name) = (kind_of(&target.target), target.target.name.clone());
        let key = (target.package.repr.clone(), kind, name.clone());
        if self.seen_targets.insert(key) {
            let identity = identity(&self.config.cwd.join(&path));
            let is_first = self.seen.insert(identity.clone());
            self.selection.scripts.push(Script {
                part: (!is_first).then(|| format!("{kind} {name} of {}", target.package().name)),
                ..Script::new(path, identity, Kind::Target(Box::new(target)))
            });
        }
    }

    fn search(&mut self, folder: &Path, found: &mut Vec<Found>) {
        self.searched.push(folder.to_owned());
        let mut all = if self.config.recursive {
            walk::tree(folder)
        } else {
            walk::folder(folder)
        };
        let real = self
            .config
            .cwd
            .join(folder)
            .canonicalize()
            .unwrap_or_default();
        let manifest = targets::manifest_folder(&real).map(|it| it.join(MANIFEST));
        if manifest.is_some_and(|it| !self.is_excluded(&it, folder)) && self.takes_whole_packages()
        {
            let targets = (self.workspaces).of_folder(&real, &all, self.config.recursive);
            self.add_targets(targets, folder);
        }
        for path in all.iter().map(Found::path).filter(|it| is_misnamed(it)) {
            self.not_taken.push((tidy(path), MISNAMED));
        }
        let warnings = pytest::keep_tests(&mut all, folder, self.config, self.ask_pytest);
        self.selection.warnings.extend(warnings);
        found.extend(all);
    }

    /// Takes in something that was come across rather than named.
    fn consider(&mut self, path: PathBuf, hit: Found) {
        match hit {
            Found::Folder(_) => self.selection.folders.push(path),
            Found::Loop(_) => self.warn(&path, "it is a link back to a folder that contains it"),
            Found::Dangling(_) if !has_test_name(&path) => {
                self.warn(&path, "it is a link to nothing")
            }
            Found::Dangling(_) => self.push(path, Kind::Unusable("it is a link to nothing".into())),
            Found::Unreadable(_, why) => {
                let what = "this folder may contain tests, and cannot be read";
                let why = format!("{what}: {why}. If it has no tests, use --exclude");
                self.push(path, Kind::Unusable(why))
            }
            Found::OfPytest(_) => {
                let kind = kind::pytest(self.config).map(Kind::Interpreted);
                self.push(path, kind.unwrap_or(Kind::Unusable(kind::NO_KIND.into())))
            }
            Found::File(_) | Found::Match(_)
                if kind::is_leftover(&path) || bats::is_helper(&path) => {}
            Found::Match(_) if self.add_named_targets(&path) => {}
            Found::File(_) | Found::Match(_) => match kind::of_discovered(&path, self.config) {
                Some(Kind::Rust) => self.consider_rust(path),
                Some(kind) => self.push(path, kind),
                None if !kind::is_in_another_language(&path) => {}
                None if has_test_name(&path) => {
                    let kind = kind::no_interpreter(&path);
                    self.push(path, kind)
                }
                None => self.warn(&path, kind::NO_KIND),
            },
        }
    }

    fn consider_rust(&mut self, path: PathBuf) {
        match rust::other_rust(&path) {
            None => self.push(path, Kind::Rust),
            Some(OtherRust::Module) => {}
            Some(_) if self.seen.contains(&identity(&self.config.cwd.join(&path))) => {}
            Some(OtherRust::Library) => self.warn(&path, "it has no `fn main`"),
            Some(OtherRust::TestFunctions) => {
                let file = in_real_folder(&self.config.cwd.join(&path));
                let manifest = targets::manifest_folder(&file).map(|it| it.join(MANIFEST));
                if manifest.is_some_and(|it| self.is_excluded(&it, Path::new("."))) {
                    return;
                }
                match self.workspaces.of_file(&file) {
                    Ok(targets) if !targets.is_empty() => {
                        self.not_taken.push((path, UNNAMED_TARGET))
                    }
                    Ok(_) if has_test_name(&path) => {
                        self.push(path, Kind::Unusable(NEVER_RUN.into()))
                    }
                    Ok(_) => self.warn(&path, "it has no `fn main`, and it is no Cargo target"),
                    refusal => self.add_targets(refusal, &path),
                }
            }
        }
    }

    fn warn_of_unselected(&mut self) {
        for (path, why) in std::mem::take(&mut self.not_taken) {
            let is_selected = self.seen.contains(&identity(&self.config.cwd.join(&path)));
            if !is_selected && !self.is_excluded(&path, Path::new(".")) {
                self.warn(&path, why);
            }
        }
    }

    fn warn(&mut self, path: &Path, why: &str) {
        let warning = format!("did not run {}: {why}", text::path(path));
        if !self.selection.warnings.contains(&warning) {
            self.selection.warnings.push(warning);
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
            (self.selection.scripts).push(Script::new(path, identity, kind));
        }
    }
}
