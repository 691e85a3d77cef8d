//! A script with its build environment: a compiler, its flags, and crates that are already built.

use std::collections::{BTreeMap, BTreeSet};
use std::ffi::OsString;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::atomic::AtomicBool;

use serde::{Deserialize, Serialize};

use super::cache::BuildInputs;
use super::source::ScriptFile;
use super::toolchain::library::{self, Bundled};
use super::toolchain::{Compiler, Toolchain};
use crate::os::Digest;
use crate::text::tokens::{self, starts_with_words};

pub(super) struct Unit {
    pub(super) script: ScriptFile,
    pub(super) build_env: Arc<BuildEnv>,
}

impl Unit {
    pub(super) fn edition(&self) -> &str {
        let own = self.script.frontmatter.as_ref().and_then(|it| it.edition());
        // In the 2015 edition such a script could not even import the library.
        let is_modern = || {
            let tokens = tokens::parse(&self.script.text).unwrap_or_default();
            let has = |words| (0..tokens.len()).any(|at| starts_with_words(&tokens[at..], words));
            has(&["use", "cleartest"][..]) && !has(&["extern", "crate", "cleartest"])
        };
        own.unwrap_or(if self.build_env.edition == "2015" && is_modern() {
            "2018"
        } else {
            &self.build_env.edition
        })
    }

    pub(super) fn package(&self) -> Option<&Path> {
        self.build_env.host.as_ref().map(|host| &*host.root)
    }

    /// The value of `CARGO_MANIFEST_DIR`.
    pub(super) fn home(&self) -> &Path {
        self.package().unwrap_or(self.script.folder())
    }
}

/// A crate that a script can name. One whose metadata is in a file of its own makes two of these.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(super) struct Extern {
    pub(super) name: String,
    pub(super) file: PathBuf,
}

impl Extern {
    pub(super) fn new(name: &str, file: &str) -> Self {
        let (name, file) = (name.to_owned(), file.into());
        Self { name, file }
    }

    pub(super) fn is_library(&self) -> bool {
        let file = self.file.file_stem().unwrap_or_default().to_string_lossy();
        file.split('-').next().and_then(|it| it.strip_prefix("lib")) == Some(library::NAME)
    }
}

/// The Cargo package that a script is in.
pub(super) struct HostPackage {
    pub(super) root: PathBuf,
    pub(super) workspace: PathBuf,
    /// What scripts call its library.
    pub(super) library: Option<String>,
    /// Those that were asked for and only concern other members of its workspace.
    pub(super) unused_features: Vec<String>,
}

#[derive(Default)]
pub(super) struct BuildEnv {
    /// Changes with all that can reach a program, except the content of `externs`.
    pub(super) id: Digest,
    pub(super) toolchain: Toolchain,
    pub(super) compiler: Compiler,
    pub(super) edition: String,
    pub(super) args: Vec<String>,
    pub(super) externs: Vec<Extern>,
    /// `None` if the user's own copy of the library is among `externs`.
    pub(super) bundled: Option<Bundled>,
    pub(super) run_env: Vec<(OsString, OsString)>,
    pub(super) loader_path: Vec<PathBuf>,
    pub(super) host: Option<HostPackage>,
    /// The user's files from which the dependencies and the settings come.
    pub(super) sources: Arc<[PathBuf]>,
    /// The libraries that cargo built, with the content of those in `externs`.
    pub(super) built: BuildInputs,
    pub(super) libraries: Libraries,
    pub(super) warning: Option<String>,
    /// Cargo compiles the package's own tests incrementally.
    pub(super) is_incremental: bool,
    /// The flags for the package's `[lints]`, which only `--lint` uses.
    pub(super) lints: Vec<String>,
    /// A link has failed without our short cuts too, so they are not to blame for the next.
    pub(super) has_link_error: AtomicBool,
}

impl BuildEnv {
    /// What scripts call the library.
    pub(super) fn library_name(&self) -> &str {
        let own = self.externs.iter().find(|it| it.is_library());
        own.map_or(library::NAME, |it| &it.name)
    }

    /// Every crate that a script can name.
    pub(super) fn crate_names(&self) -> impl Iterator<Item = &str> {
        let names = self.externs.iter().map(|it| it.name.as_str());
        names.chain([self.library_name()])
    }

    /// Changes with all that can reach a program which does not use the crates in `unused`. A crate
    /// holds a digest of each crate that it uses, so those need not be read.
    pub(super) fn id_without(&self, unused: &BTreeSet<String>) -> Digest {
        let used = self.externs.iter().filter(|it| !unused.contains(&it.name));
        let contents = Vec::from_iter(used.map(|it| self.built.content(&it.file)));
        Digest::of(&(self.id, contents))
    }
}

/// A library that cargo built. If it was built twice, this has the features of both builds.
#[derive(Clone, Default, Serialize)]
pub(super) struct Library {
    pub(super) name: String,
    pub(super) package_folder: PathBuf,
    pub(super) root_module: PathBuf,
    pub(super) edition: String,
    pub(super) is_local: bool,
    pub(super) is_proc_macro: bool,
    pub(super) cfgs: BTreeSet<String>,
    /// What its build script set.
    pub(super) env: BTreeMap<String, String>,
    pub(super) files: BTreeSet<PathBuf>,
}

/// What one cargo project gave a script, and how cargo was started for it.
#[derive(Clone, Default, Serialize)]
pub(super) struct Libraries {
    /// By package id.
    pub(super) all: BTreeMap<String, Library>,
    pub(super) root: PathBuf,
    pub(super) folder: PathBuf,
    pub(super) target_dir: Option<PathBuf>,
    pub(super) features: Vec<String>,
}
