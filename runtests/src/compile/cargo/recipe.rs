//! How to compile against a package, taken from cargo's own command for one of its tests.

use std::env::consts::DLL_EXTENSION;
use std::path::{Path, PathBuf};

use cargo_metadata::{Artifact, Metadata, Package};
use serde::{Deserialize, Serialize};

use super::config::CargoConfig;
use super::debug_info;
use super::invoke::{BuildMessages, NotedCommand};
use super::package::build_folders;
use crate::compile::error::{Error, Result};
use crate::compile::toolchain::library;
use crate::compile::unit::Extern;
use crate::model::is_library;
use crate::os::{Digest, LOADER_PATH};

/// The flag that makes the wrapper write a command down.
pub(super) const PROBE: &str = "--runtests-probe";

/// Codegen options that are about cargo's own files, or that would take away a trace's lines.
const DROPPED_OPTIONS: &str = "metadata extra-filename incremental debuginfo strip split-debuginfo";

const LINT_FLAGS: [&str; 4] = ["--allow=", "--warn=", "--deny=", "--forbid="];

#[derive(Clone, Default, Serialize, Deserialize)]
pub(super) struct Recipe {
    /// Any wrappers, then rustc.
    pub(super) program: Vec<String>,
    /// What cargo adds to the environment.
    pub(super) env: Vec<(String, String)>,
    pub(super) edition: String,
    /// The profile, the target and the features.
    pub(super) profile: Vec<String>,
    /// Where the dependencies' own dependencies are.
    pub(super) search: Vec<String>,
    /// A crate whose metadata is in a file of its own is here twice.
    pub(super) externs: Vec<Extern>,
    /// `RUSTFLAGS`, and what build scripts asked for.
    pub(super) flags: Vec<String>,
    /// Folders that the loader has to search.
    pub(super) loader_path: Vec<PathBuf>,
    pub(super) workspace: PathBuf,
    /// The flags for the package's `[lints]`.
    pub(super) lints: Vec<String>,
    pub(super) is_incremental: bool,
    /// The level in cargo's command.
    debug_info: String,
}

impl Recipe {
    /// What cargo added to the environment of a command.
    pub(super) fn variables(
        command: &NotedCommand,
        messages: &BuildMessages,
        config: &CargoConfig<'_>,
    ) -> Vec<(String, String)> {
        let from_build_scripts = messages.build_scripts.iter().flat_map(|run| &run.env);
        let is_cargos = |(name, value): &&(String, String)| {
            ["CARGO_PKG_", "CARGO_MANIFEST_"]
                .iter()
                .any(|it| name.starts_with(it))
                || ["CARGO", "CARGO_PRIMARY_PACKAGE", "CARGO_TARGET_TMPDIR"].contains(&&**name)
                || ["OUT_DIR", LOADER_PATH].contains(&&**name)
                || from_build_scripts.clone().any(|(set, _)| set == name)
                || (config.sets_variable(name) && std::env::var(name).as_ref() != Ok(value))
        };
        let mut variables = Vec::from_iter(command.variables.iter().filter(is_cargos).cloned());
        variables.sort();
        variables
    }

    /// `None` if cargo never got as far as the probe.
    pub(super) fn from_probe(messages: &BuildMessages, config: &CargoConfig<'_>) -> Option<Self> {
        let probe = messages.probe.as_ref()?;
        let mut recipe = Self {
            env: Self::variables(probe, messages, config),
            ..Self::default()
        };
        let mut words = probe.args.iter().cloned();
        (recipe.program).extend(words.by_ref().take_while(|word| word != "--crate-name"));
        // Cargo's own arguments come before the probe. Its outputs are not for scripts.
        while let Some(word) = words.next().filter(|word| word != PROBE) {
            match word.as_str() {
                "-C" | "-Z" | "--cfg" | "--check-cfg" | "--target" => {
                    let value = words.next()?;
                    let option = value.split('=').next()?;
                    recipe.is_incremental |= option == "incremental";
                    if let Some(level) = value.strip_prefix("debuginfo=") {
                        recipe.debug_info = level.to_owned();
                    }
                    if word != "-C" || !DROPPED_OPTIONS.split(' ').any(|it| it == option) {
                        recipe.profile.extend([word, value]);
                    }
                }
                "-L" => recipe.search.extend([word, words.next()?]),
                "--extern" => {
                    let value = words.next()?;
                    match value.split_once('=') {
                        Some((name, file)) => recipe.externs.push(Extern::new(name, file)),
                        None => recipe.profile.extend([word, value]),
                    }
                }
                _ if LINT_FLAGS.iter().any(|it| word.starts_with(it)) => recipe.lints.push(word),
                _ => {}
            }
        }
        recipe.flags = words.collect();
        Some(recipe)
    }

    /// Adds what the command of a unit test lacks, and what no command shows.
    pub(super) fn complete(
        &mut self,
        messages: &BuildMessages,
        package: &Package,
        metadata: &Metadata,
        output_dir: &Path,
    ) -> Result<()> {
        self.edition = package.edition.as_str().to_owned();
        self.workspace = metadata.workspace_root.clone().into();
        // The last build's artifacts are the ones that a test links.
        let artifacts = messages.artifacts.iter().rev();
        for artifact in artifacts.clone().filter(|it| it.package_id == package.id) {
            let name = &artifact.target.name;
            if let Some(program) =
                (artifact.executable.as_ref()).filter(|_| artifact.target.is_bin())
            {
                self.set_default(&format!("CARGO_BIN_EXE_{name}"), program.as_str());
            } else if is_library(&artifact.target) && self.link(artifact, &name.replace('-', "_")) {
                // The library brings its native libraries with it.
                while let Some(at) = self.flags.iter().position(|flag| flag == "-l") {
                    self.flags.drain(at..self.flags.len().min(at + 2));
                }
            }
        }
        let scratch = metadata.target_directory.join("tmp");
        let _ = std::fs::create_dir_all(&scratch);
        self.set_default("CARGO_TARGET_TMPDIR", scratch.as_str());
        self.env.sort();

        // Two copies of cleartest in one program would each keep their own count of failures.
        let is_copy = |it: &&Artifact| is_library(&it.target) && it.target.name == library::NAME;
        let mut copies = artifacts.clone().filter(is_copy);
        if let Some(copy) = copies.next() {
            if let Some(other) = copies.find(|it| it.package_id != copy.package_id) {
                let [one, other] = [copy, other].map(|it| it.package_id.to_string());
                return Err(Error::TwoLibraries(one, other));
            }
            if !self.externs.iter().any(Extern::is_library) {
                self.link(copy, library::NAME);
            }
        }

        // The folders that the Cargo Book lists under "Dynamic library paths".
        let libraries = artifacts.filter(|it| it.target.is_dylib() || it.target.is_cdylib());
        let files = libraries.flat_map(|it| &it.filenames);
        let folders = native_folders(messages, metadata)
            .chain([output_dir.to_owned(), output_dir.join("deps")])
            .chain(files.filter_map(|file| Some(file.parent()?.into())));
        for folder in folders {
            if folder.is_dir() && !self.loader_path.contains(&folder) {
                self.loader_path.push(folder);
            }
        }
        Ok(())
    }

    /// Passes the profile's `debug` setting on to scripts. Comes after [`Self::complete`].
    pub(super) fn choose_debug_info(&mut self, config: &CargoConfig<'_>, release: bool) {
        let flag = debug_info::flag(&self.debug_info, &self.workspace, config, release);
        self.profile.extend(flag);
    }

    fn set_default(&mut self, name: &str, value: &str) {
        if !self.env.iter().any(|(known, _)| known == name) {
            self.env.push((name.to_owned(), value.to_owned()));
        }
    }

    /// Lets scripts name a library. False if they already can, or Rust cannot link one of its kind.
    fn link(&mut self, artifact: &Artifact, name: &str) -> bool {
        let is_shared = artifact.target.is_proc_macro() || artifact.target.is_dylib();
        let with = |kind| (artifact.filenames.iter()).find(|it| it.extension() == Some(kind));
        let code = with("rlib").or(with(DLL_EXTENSION).filter(|_| is_shared));
        let is_new = code.is_some() && !self.externs.iter().any(|it| it.name == name);
        let linked = code.into_iter().chain(with("rmeta")).filter(|_| is_new);
        (self.externs).extend(linked.map(|file| Extern::new(name, file.as_str())));
        is_new
    }

    /// Of all in it that can change a program.
    pub(super) fn digest(&self) -> Digest {
        let env = Vec::from_iter(self.env.iter().filter(|(name, _)| name != LOADER_PATH));
        let args = (&self.edition, &self.profile, &self.externs, &self.flags);
        Digest::of(&(env, args))
    }

    /// The value of each flag of this name among those of the profile.
    fn values<'a>(&'a self, flag: &'a str) -> impl Iterator<Item = &'a str> {
        let pairs = self.profile.windows(2).filter(move |pair| pair[0] == flag);
        pairs.map(|pair| pair[1].as_str())
    }

    /// The platform, if cargo was given one.
    pub(super) fn platform(&self) -> Option<&str> {
        self.values("--target").next()
    }

    /// The package's features that are on.
    pub(super) fn features(&self) -> impl Iterator<Item = &str> {
        (self.values("--cfg")).filter_map(|it| it.strip_prefix("feature=\"")?.strip_suffix('"'))
    }

    /// The flags for our own copy of the library. The fewer, the more packages share one build.
    pub(super) fn library_flags(&self) -> Vec<String> {
        let matters = |it: &&str| {
            ["opt-level=", "panic=", "lto"]
                .iter()
                .any(|start| it.starts_with(start))
        };
        let options = self.values("-C").filter(matters);
        let mut flags: Vec<_> = options.map(|option| format!("-C{option}")).collect();
        flags.extend(self.platform().map(|name| format!("--target={name}")));
        let mut rest = self.flags.iter().peekable();
        while let Some(flag) = rest.next() {
            let links = flag == "-C" && rest.peek().is_some_and(|it| it.starts_with("link-arg"));
            if links || ["-L", "-l", "--cfg", "--check-cfg"].contains(&flag.as_str()) {
                rest.next();
            } else {
                flags.push(flag.clone());
            }
        }
        flags
    }

    /// Takes the crates of a recipe that builds this package among others.
    pub(super) fn use_crates_of(&mut self, other: Self) {
        // Features that the script declares for itself. Its `default` is not the package's.
        let features = other.features().filter(|name| *name != "default");
        let features = features.map(|name| ["--cfg".into(), format!("feature=\"{name}\"")]);
        let checks = (other.values("--check-cfg")).map(|it| ["--check-cfg".into(), it.into()]);
        self.profile.extend(features.chain(checks).flatten());
        // The other build's native libraries are searched first.
        let native = other.flags.windows(2).filter(|pair| pair[0] == "-L");
        self.search = [other.search, native.flatten().cloned().collect()].concat();
        self.loader_path.splice(..0, other.loader_path);
        self.externs = other.externs;
    }
}

/// The folders that build scripts made and told the linker to search. Not those of the system.
pub(super) fn native_folders(
    messages: &BuildMessages,
    metadata: &Metadata,
) -> impl Iterator<Item = PathBuf> {
    let paths = messages
        .build_scripts
        .iter()
        .flat_map(|it| &it.linked_paths);
    // A kind, such as `native=`, may come before the folder.
    let folders =
        paths.filter_map(|it| Some(PathBuf::from(&it.as_str()[it.as_str().find('/')?..])));
    let built = build_folders(metadata);
    folders.filter(move |folder| built.iter().any(|it| folder.starts_with(it)))
}
