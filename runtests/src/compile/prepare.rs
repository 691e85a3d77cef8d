//! Reads scripts and finds the [`BuildEnv`] of each. No build environment is prepared twice.

use std::collections::{HashMap, HashSet};
use std::env;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use super::builder::Builder;
use super::cargo::{self, Projects};
use super::error::{BuildFailure, Error, Result};
use super::source::{Frontmatter, ScriptLoader};
use super::toolchain::library::{self, Bundled};
use super::toolchain::{Chooser, Compiler, Toolchain};
use super::unit::{BuildEnv, Unit};
use crate::os::Digest;

/// A script that is ready for the compiler, or why it is not.
pub(super) type Prepared = Result<Unit, BuildFailure>;

/// What is the same for all scripts in one folder.
#[derive(Clone)]
struct FolderInfo {
    toolchain: Toolchain,
    toolchain_files: Vec<PathBuf>,
    package: Option<PathBuf>,
}

/// Scripts with the same key share a [`BuildEnv`].
#[derive(PartialEq, Eq, Hash)]
struct Key {
    toolchain: Digest,
    /// The package, or else the folder, if cargo is needed: its configuration goes by folder.
    cargo_folder: Option<PathBuf>,
    manifest: Option<String>,
}

pub(super) struct Preparer<'a> {
    builder: &'a Builder<'a>,
    chooser: Result<Chooser>,
    projects: Projects,
    folders: HashMap<PathBuf, Result<FolderInfo, BuildFailure>>,
    build_envs: HashMap<Key, Result<Arc<BuildEnv>, BuildFailure>>,
}

impl<'a> Preparer<'a> {
    pub(super) fn new(builder: &'a Builder<'a>) -> Self {
        Self {
            builder,
            chooser: Chooser::new(),
            projects: Projects::default(),
            folders: HashMap::new(),
            build_envs: HashMap::new(),
        }
    }

    /// Reads each script, and builds what it depends on.
    pub(super) fn units(&mut self, scripts: &[&Path]) -> Vec<Prepared> {
        let mut loader = ScriptLoader::default();
        let mut units = Vec::from_iter(scripts.iter().map(|script| {
            let script = loader.read(script)?;
            let build_env = self.for_folder(script.folder(), script.frontmatter.as_ref())?;
            Ok(Unit { script, build_env })
        }));
        let hosts = self.build_envs.values().flatten().flat_map(|it| &it.host);
        if HashSet::<_>::from_iter(hosts.map(|it| &it.workspace)).len() > 1 {
            let is_lost = |it: &Unit| it.package().is_some() && it.build_env.built.is_rewritten();
            let lost = units.iter_mut().filter(|it| it.as_ref().is_ok_and(is_lost));
            lost.for_each(|unit| *unit = Err(Error::Overwritten.into()));
        }
        units
    }

    pub(super) fn for_folder(
        &mut self,
        folder: &Path,
        frontmatter: Option<&Frontmatter>,
    ) -> Result<Arc<BuildEnv>, BuildFailure> {
        if !self.folders.contains_key(folder) {
            let info = self.folder_info(folder);
            self.folders.insert(folder.to_owned(), info);
        }
        let (builder, info) = (self.builder, self.folders[folder].clone()?);
        let mut manifest = frontmatter.and_then(|it| it.manifest(folder));
        if info.package.is_none() {
            builder.context.dependencies.add_to(&mut manifest);
            // Cargo's configuration says how to link for another platform.
            if builder.flags.target.is_some() {
                manifest.get_or_insert_default();
            }
        }
        if let Some(manifest) = &mut manifest {
            cargo::choose_features(manifest, builder.flags);
        }
        let key = Key {
            toolchain: info.toolchain.id,
            cargo_folder: (info.package.clone())
                .or_else(|| manifest.as_ref().map(|_| folder.to_owned())),
            manifest: manifest.as_ref().map(ToString::to_string),
        };
        let prepare = || {
            let (toolchain, projects) = (&info.toolchain, &mut self.projects);
            let mut build_env = match (&info.package, manifest) {
                (None, None) => plain(toolchain, folder, builder),
                (None, Some(manifest)) => cargo::for_script(manifest, folder, toolchain, builder)?,
                (Some(root), more) => projects.for_package(root, more, toolchain, builder)?,
            };
            let sources = build_env.sources.iter().chain(&info.toolchain_files);
            let sources = sources.filter(|it| it.is_file() && !builder.cache.holds(it));
            build_env.sources = sources.cloned().collect();
            Ok(Arc::new(build_env))
        };
        self.build_envs.entry(key).or_insert_with(prepare).clone()
    }

    /// Whether something that cargo built has been deleted since.
    pub(super) fn lacks_a_file(&self) -> bool {
        (self.build_envs.values().flatten()).any(|it| it.built.lacks_product())
    }

    fn folder_info(&mut self, folder: &Path) -> Result<FolderInfo, BuildFailure> {
        let chooser = self.chooser.as_ref().map_err(Clone::clone)?;
        let package = cargo::package_of(folder);
        let (toolchain, files) =
            chooser.toolchain(package.as_deref().unwrap_or(folder), self.builder);
        match (toolchain.and_then(Toolchain::for_scripts), files) {
            (Err(error), inputs) => Err(BuildFailure { error, inputs }),
            (Ok(toolchain), toolchain_files) => Ok(FolderInfo {
                toolchain,
                toolchain_files,
                package,
            }),
        }
    }
}

/// Prepares the scripts, and holds what they depend on in the cache while `work` runs.
pub(super) fn with_units<T>(
    scripts: &[&Path],
    context: &super::builder::Context<'_>,
    work: impl FnOnce(&[Prepared], &Builder<'_>) -> Result<T>,
) -> Result<T> {
    let builder = Builder::open(context, scripts.len())?;
    let result = work(&Preparer::new(&builder).units(scripts), &builder);
    builder.cache.finish(std::iter::empty())?;
    result
}

/// The build environment of a script that needs nothing but the library, and so no cargo.
fn plain(toolchain: &Toolchain, folder: &Path, builder: &Builder<'_>) -> BuildEnv {
    let optimise = builder
        .flags
        .release
        .then(|| ["-C", "opt-level=3"].map(str::to_owned));
    let rustflags = rustflags();
    // A flag may have the standard library linked as a shared one.
    let loader_path = (!rustflags.is_empty()).then(|| toolchain.standard_folder(None));
    let args = Vec::from_iter(optimise.into_iter().flatten().chain(rustflags));
    BuildEnv {
        id: Digest::of(&(toolchain.id, &args)),
        toolchain: toolchain.clone(),
        compiler: Compiler::plain(toolchain, folder),
        edition: library::EDITION.to_owned(),
        bundled: Some(Bundled::new(args.clone())),
        args,
        loader_path: Vec::from_iter(loader_path),
        ..BuildEnv::default()
    }
}

/// The flags that cargo would take from the environment.
fn rustflags() -> Vec<String> {
    if let Ok(encoded) = env::var("CARGO_ENCODED_RUSTFLAGS") {
        let flags = encoded.split('\x1f').filter(|flag| !flag.is_empty());
        return flags.map(str::to_owned).collect();
    }
    let flags = env::var("RUSTFLAGS").or_else(|_| env::var("CARGO_BUILD_RUSTFLAGS"));
    let flags = flags.unwrap_or_default();
    flags.split_whitespace().map(str::to_owned).collect()
}
