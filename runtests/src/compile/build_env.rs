//! A script's build environment: a compiler, its flags, and crates that are already built.

use std::collections::{HashMap, HashSet};
use std::env;
use std::ffi::OsString;
use std::path::{Path, PathBuf};
use std::process::Command;
use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::frontmatter::Frontmatter;
use super::inputs::{BuildInputs, Digest};
use super::library::Bundled;
use super::linking::{self, Linking};
use super::script_file::ScriptFile;
use super::toolchain::{Chooser, Toolchain};
use super::{BuildError, Builder, cargo, library, manifest};

pub(super) struct Compiler {
    pub(super) toolchain: Digest,
    /// Any wrappers, then rustc.
    pub(super) program: Vec<OsString>,
    pub(super) env: Vec<(String, String)>,
    pub(super) folder: PathBuf,
}

impl Compiler {
    pub(super) fn command(&self) -> Command {
        let mut command = Command::new(
            self.program
                .first()
                .map_or("rustc".as_ref(), OsString::as_os_str),
        );
        self.prepare(command.args(self.program.iter().skip(1)));
        command
    }

    /// Gives a compiler its variables and its folder.
    pub(super) fn prepare(&self, command: &mut Command) {
        command.envs(self.env.iter().cloned());
        // A jobserver's descriptors do not reach us, and rustc would warn of that.
        command
            .env_remove("CARGO_MAKEFLAGS")
            .env_remove("MAKEFLAGS")
            .env_remove("MFLAGS");
        command.current_dir(&self.folder);
    }
}

/// A crate that a script can name.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(super) struct Extern {
    pub(super) name: String,
    pub(super) file: String,
}

impl Extern {
    pub(super) fn new(name: &str, file: &str) -> Self {
        let (name, file) = (name.to_owned(), file.to_owned());
        Self { name, file }
    }

    pub(super) fn is_library(&self) -> bool {
        let file = Path::new(&self.file)
            .file_stem()
            .unwrap_or_default()
            .to_string_lossy();
        file.split('-').next().and_then(|it| it.strip_prefix("lib")) == Some(library::NAME)
    }
}

/// The Cargo package that a script is in.
pub(super) struct HostPackage {
    pub(super) root: PathBuf,
    pub(super) workspace: PathBuf,
    /// Those that were asked for and only concern other members of its workspace.
    pub(super) unused_features: Vec<String>,
}

pub(super) struct BuildEnv {
    /// Changes whenever anything here that can reach a program does.
    pub(super) id: Digest,
    pub(super) compiler: Compiler,
    pub(super) edition: String,
    pub(super) args: Vec<String>,
    pub(super) externs: Vec<Extern>,
    /// `None` if the user's own copy of the library is among `externs`.
    pub(super) bundled: Option<Bundled>,
    /// The best that a script can get.
    pub(super) linking: Linking,
    /// A script that names one of `externs` cannot be linked statically.
    pub(super) externs_need_loader: bool,
    pub(super) run_env: Vec<(OsString, OsString)>,
    pub(super) loader_path: Vec<PathBuf>,
    pub(super) host: Option<HostPackage>,
    /// The user's files from which the dependencies and the settings come.
    pub(super) sources: Arc<[PathBuf]>,
    /// Their products are what cargo built.
    pub(super) cargo_builds: Vec<BuildInputs>,
    pub(super) warning: Option<String>,
    pub(super) toolchain: Toolchain,
    /// Cargo compiles the package's own tests incrementally.
    pub(super) is_incremental: bool,
    /// The flags for the package's `[lints]`, which only `--lint` uses.
    pub(super) lints: Vec<String>,
    pub(super) libraries: cargo::Libraries,
}

impl BuildEnv {
    /// What scripts call the library.
    pub(super) fn library_name(&self) -> &str {
        self.externs
            .iter()
            .find(|it| it.is_library())
            .map_or(library::NAME, |it| &it.name)
    }

    /// Every crate that a script can name.
    pub(super) fn crate_names(&self) -> impl Iterator<Item = &str> {
        self.externs
            .iter()
            .map(|it| it.name.as_str())
            .chain([self.library_name()])
    }
}

/// What is the same for all scripts in one folder.
#[derive(Clone)]
struct FolderInfo {
    toolchain: Arc<Toolchain>,
    toolchain_files: Vec<PathBuf>,
    package: Option<PathBuf>,
}

/// Scripts with the same key share a [`BuildEnv`].
#[derive(PartialEq, Eq, Hash)]
struct BuildEnvKey {
    toolchain: Digest,
    /// The package, or else the folder, if cargo is needed: its configuration goes by folder.
    cargo_folder: Option<PathBuf>,
    manifest: Option<String>,
}

/// Finds each script's [`BuildEnv`], and prepares each only once.
pub(super) struct BuildEnvs<'a> {
    builder: &'a Builder<'a>,
    chooser: Result<Chooser, String>,
    toolchains: HashMap<Digest, Result<Arc<Toolchain>, String>>,
    folders: HashMap<PathBuf, Result<FolderInfo, BuildError>>,
    build_envs: HashMap<BuildEnvKey, Result<Arc<BuildEnv>, BuildError>>,
}

impl<'a> BuildEnvs<'a> {
    pub(super) fn new(builder: &'a Builder<'a>) -> Self {
        Self {
            builder,
            chooser: Chooser::new(),
            toolchains: HashMap::new(),
            folders: HashMap::new(),
            build_envs: HashMap::new(),
        }
    }

    pub(super) fn for_script(&mut self, script: &ScriptFile) -> Result<Arc<BuildEnv>, BuildError> {
        self.for_folder(script.folder(), script.frontmatter.as_ref())
    }

    pub(super) fn for_folder(
        &mut self,
        folder: &Path,
        frontmatter: Option<&Frontmatter>,
    ) -> Result<Arc<BuildEnv>, BuildError> {
        if !self.folders.contains_key(folder) {
            let info = self.folder_info(folder);
            self.folders.insert(folder.to_owned(), info);
        }
        let info = self.folders[folder].as_ref().map_err(Clone::clone)?;
        let mut manifest = frontmatter.and_then(|it| it.manifest(folder));
        if info.package.is_none() {
            self.builder.context.dependencies.add_to(&mut manifest);
        }
        let flags = self.builder.context.flags;
        // Cargo's configuration says how to link for another platform.
        if flags.target.is_some() && info.package.is_none() {
            manifest.get_or_insert_default();
        }
        if let Some(manifest) = &mut manifest {
            manifest::choose_features(manifest, flags);
        }
        let key = BuildEnvKey {
            toolchain: info.toolchain.id,
            cargo_folder: (info.package.clone())
                .or_else(|| manifest.as_ref().map(|_| folder.to_owned())),
            manifest: manifest.as_ref().map(ToString::to_string),
        };
        let builder = self.builder;
        let prepare = || {
            let (toolchain, files) = (&*info.toolchain, &info.toolchain_files);
            let build_env = match (&info.package, manifest) {
                (None, None) => plain(toolchain, folder, builder),
                (None, Some(manifest)) => {
                    cargo::for_frontmatter(manifest, folder, toolchain, builder)?
                }
                (Some(root), manifest) => cargo::for_package(root, manifest, toolchain, builder)?,
            };
            let sources = build_env.sources.iter().chain(files);
            let sources = sources
                .filter(|it| !builder.cache.holds(it))
                .cloned()
                .collect();
            Ok(Arc::new(BuildEnv {
                sources,
                ..build_env
            }))
        };
        self.build_envs.entry(key).or_insert_with(prepare).clone()
    }

    /// The ids of those whose files cargo has since replaced, while it built another workspace
    /// that has the same target folder.
    pub(super) fn overwritten(&self) -> Vec<Digest> {
        let build_envs = self.build_envs.values().flatten();
        let hosts = build_envs.clone().flat_map(|it| &it.host);
        let workspaces: HashSet<_> = hosts.map(|host| &host.workspace).collect();
        let is_rewritten = |it: &&Arc<BuildEnv>| {
            it.cargo_builds
                .iter()
                .any(BuildInputs::has_rewritten_product)
        };
        let at_risk = build_envs.filter(|it| workspaces.len() > 1 && it.host.is_some());
        at_risk.filter(is_rewritten).map(|it| it.id).collect()
    }

    /// Whether something that cargo built has been deleted since.
    pub(super) fn lack_a_file(&self) -> bool {
        let build_envs = self.build_envs.values().flatten();
        (build_envs.flat_map(|it| &it.cargo_builds)).any(BuildInputs::lacks_product)
    }

    fn folder_info(&mut self, folder: &Path) -> Result<FolderInfo, BuildError> {
        let chooser = self.chooser.as_ref().map_err(Clone::clone)?;
        let package = cargo::package_of(folder);
        let folder = package.as_deref().unwrap_or(folder);
        let choice = chooser.choice(folder);
        let find = || {
            chooser
                .toolchain(&choice, folder, self.builder)
                .map(Arc::new)
        };
        match self
            .toolchains
            .entry(choice.key)
            .or_insert_with(find)
            .clone()
        {
            Ok(toolchain) => Ok(FolderInfo {
                toolchain,
                toolchain_files: choice.files,
                package,
            }),
            Err(message) => Err(BuildError {
                message,
                inputs: choice.files,
            }),
        }
    }
}

/// The build environment of a script that needs nothing but the library, and so no cargo.
fn plain(toolchain: &Toolchain, folder: &Path, builder: &Builder<'_>) -> BuildEnv {
    let compiler = Compiler {
        toolchain: toolchain.id,
        program: vec![toolchain.rustc.clone()],
        env: Vec::new(),
        folder: folder.to_owned(),
    };
    let optimise = builder
        .context
        .flags
        .release
        .then(|| "-Copt-level=3".to_owned());
    let rustflags = rustflags();
    let linking = Linking::best(&rustflags, [].iter(), toolchain, builder);
    // A flag may have the standard library linked as a shared one.
    let loader_path = (!rustflags.is_empty()).then(|| linking::standard_folder(None, toolchain));
    let args: Vec<_> = optimise.into_iter().chain(rustflags).collect();
    BuildEnv {
        id: Digest::of(&(toolchain.id, &args, linking)),
        linking,
        externs_need_loader: false,
        compiler,
        edition: library::EDITION.to_owned(),
        externs: Vec::new(),
        bundled: Some(Bundled::new(args.clone())),
        args,
        run_env: Vec::new(),
        loader_path: Vec::from_iter(loader_path),
        cargo_builds: Vec::new(),
        warning: None,
        toolchain: toolchain.clone(),
        is_incremental: false,
        lints: Vec::new(),
        libraries: cargo::Libraries::default(),
        host: None,
        sources: Arc::default(),
    }
}

/// The flags that cargo would take from the environment.
fn rustflags() -> Vec<String> {
    if let Ok(encoded) = env::var("CARGO_ENCODED_RUSTFLAGS") {
        return encoded
            .split('\x1f')
            .filter(|flag| !flag.is_empty())
            .map(str::to_owned)
            .collect();
    }
    let flags = env::var("RUSTFLAGS").or_else(|_| env::var("CARGO_BUILD_RUSTFLAGS"));
    flags
        .unwrap_or_default()
        .split_whitespace()
        .map(str::to_owned)
        .collect()
}
