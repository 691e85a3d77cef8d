//! What a script compiles against: a compiler, its flags, and crates that are already built.

use std::collections::{HashMap, HashSet};
use std::env;
use std::ffi::OsString;
use std::path::{Path, PathBuf};
use std::process::Command;
use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::inputs::{Digest, Inputs, Stamp};
use super::library::Bundled;
use super::source::Source;
use super::toolchain::{Chooser, Toolchain};
use super::{Session, Unbuilt, cargo, frontmatter, library, linking};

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
        command
            .args(self.program.iter().skip(1))
            .envs(self.env.iter().cloned());
        // A jobserver's descriptors do not reach us, and rustc would warn of that.
        command
            .env_remove("CARGO_MAKEFLAGS")
            .env_remove("MAKEFLAGS")
            .env_remove("MFLAGS");
        command.current_dir(&self.folder);
        command
    }
}

/// A crate that a script can name.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(super) struct Extern {
    pub(super) name: String,
    pub(super) file: String,
}

impl Extern {
    pub(super) fn is_library(&self) -> bool {
        let file = Path::new(&self.file)
            .file_stem()
            .unwrap_or_default()
            .to_string_lossy();
        file.split('-').next().and_then(|it| it.strip_prefix("lib")) == Some(library::NAME)
    }
}

/// The Cargo package that a script is in.
pub(super) struct Host {
    pub(super) root: PathBuf,
    pub(super) workspace: PathBuf,
    /// Its products are what cargo built of it.
    pub(super) inputs: Inputs,
}

pub(super) struct Kit {
    /// Changes whenever anything here that can reach a program does.
    pub(super) id: Digest,
    pub(super) compiler: Compiler,
    pub(super) edition: String,
    pub(super) args: Vec<String>,
    pub(super) externs: Vec<Extern>,
    /// `None` if the user's own copy of the library is among `externs`.
    pub(super) bundled: Option<Bundled>,
    /// See [`linking`].
    pub(super) can_be_static: bool,
    pub(super) run_env: Vec<(OsString, OsString)>,
    pub(super) host: Option<Host>,
    /// The user's files behind all this.
    pub(super) sources: Arc<[PathBuf]>,
}

impl Kit {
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

/// What the place of a script decides.
#[derive(Clone)]
struct Place {
    toolchain: Arc<Toolchain>,
    toolchain_files: Vec<PathBuf>,
    package: Option<PathBuf>,
}

/// What tells one kit from another within a build.
#[derive(PartialEq, Eq, Hash)]
struct Want {
    toolchain: Digest,
    /// The package, or else the folder, if cargo is needed: its configuration goes by folder.
    cargo_folder: Option<PathBuf>,
    manifest: Option<String>,
}

/// Finds each script's kit, and prepares each kit only once.
pub(super) struct Kits<'a> {
    session: &'a Session<'a>,
    chooser: Result<Chooser, String>,
    toolchains: HashMap<Digest, Result<Arc<Toolchain>, String>>,
    places: HashMap<PathBuf, Result<Place, Unbuilt>>,
    kits: HashMap<Want, Result<Arc<Kit>, Unbuilt>>,
}

impl<'a> Kits<'a> {
    pub(super) fn new(session: &'a Session<'a>) -> Self {
        Self {
            session,
            chooser: Chooser::new(),
            toolchains: HashMap::new(),
            places: HashMap::new(),
            kits: HashMap::new(),
        }
    }

    pub(super) fn for_script(&mut self, source: &Source) -> Result<Arc<Kit>, Unbuilt> {
        let folder = source.folder();
        if !self.places.contains_key(folder) {
            let place = self.place(folder);
            self.places.insert(folder.to_owned(), place);
        }
        let place = self.places[folder].as_ref().map_err(Clone::clone)?;
        let mut manifest = source
            .frontmatter
            .as_ref()
            .and_then(|it| it.manifest(folder));
        if let Some(manifest) = manifest.as_mut().filter(|_| place.package.is_none()) {
            frontmatter::turn_on(manifest, self.session.context.flags.each_feature());
        }
        let want = Want {
            toolchain: place.toolchain.id,
            cargo_folder: (place.package.clone())
                .or_else(|| manifest.as_ref().map(|_| folder.to_owned())),
            manifest: manifest.as_ref().map(ToString::to_string),
        };
        let session = self.session;
        let prepare = || {
            let (toolchain, files) = (&*place.toolchain, &place.toolchain_files);
            let kit = match (&place.package, manifest) {
                (None, None) => plain(toolchain, folder, session),
                (None, Some(manifest)) => {
                    cargo::for_frontmatter(manifest, folder, toolchain, session)?
                }
                (Some(root), manifest) => cargo::for_package(root, manifest, toolchain, session)?,
            };
            let sources = kit.sources.iter().chain(files).cloned().collect();
            Ok(Arc::new(Kit { sources, ..kit }))
        };
        self.kits.entry(want).or_insert_with(prepare).clone()
    }

    /// The kits that cargo has built over since, for another workspace with the same target folder.
    pub(super) fn overwritten(&self) -> Vec<Digest> {
        let kits = self.kits.values().flatten();
        let hosts = kits.filter_map(|kit| Some((kit.id, kit.host.as_ref()?)));
        let workspaces: HashSet<_> = hosts.clone().map(|(_, host)| &host.workspace).collect();
        let changed = |host: &Host| (host.inputs.products()).any(|(it, was)| Stamp::of(it) != was);
        let lost = hosts.filter(|(_, host)| workspaces.len() > 1 && changed(host));
        lost.map(|(id, _)| id).collect()
    }

    fn place(&mut self, folder: &Path) -> Result<Place, Unbuilt> {
        let chooser = self.chooser.as_ref().map_err(Clone::clone)?;
        let package = cargo::package_of(folder);
        let folder = package.as_deref().unwrap_or(folder);
        let choice = chooser.choice(folder);
        let find = || {
            chooser
                .toolchain(&choice, folder, self.session)
                .map(Arc::new)
        };
        match self
            .toolchains
            .entry(choice.key)
            .or_insert_with(find)
            .clone()
        {
            Ok(toolchain) => Ok(Place {
                toolchain,
                toolchain_files: choice.files,
                package,
            }),
            Err(message) => Err(Unbuilt {
                message,
                inputs: choice.files,
            }),
        }
    }
}

/// The kit of a script that needs nothing but the library, and so no cargo.
fn plain(toolchain: &Toolchain, folder: &Path, session: &Session<'_>) -> Kit {
    let compiler = Compiler {
        toolchain: toolchain.id,
        program: vec![toolchain.rustc.clone()],
        env: Vec::new(),
        folder: folder.to_owned(),
    };
    let optimise = session
        .context
        .flags
        .release
        .then(|| "-Copt-level=3".to_owned());
    let rustflags = rustflags();
    let can_be_static = linking::can_be_static(toolchain, &rustflags);
    let args: Vec<_> = optimise.into_iter().chain(rustflags).collect();
    Kit {
        id: Digest::of(&(toolchain.id, &args, can_be_static)),
        can_be_static,
        compiler,
        edition: library::EDITION.to_owned(),
        externs: Vec::new(),
        bundled: Some(Bundled::new(args.clone())),
        args,
        run_env: Vec::new(),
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
