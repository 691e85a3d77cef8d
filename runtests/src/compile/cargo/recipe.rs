//! How to compile against a package, taken from cargo's own command for one of its tests.

use serde::{Deserialize, Serialize};

use super::shell;
use crate::compile::build_env::Extern;
use crate::compile::inputs::{Digest, FileStamp};

/// The flag that stops rustc, and marks its command among the others.
pub(super) const PROBE: &str = "--runtests-probe";

pub(super) const LOADER_PATH: &str = if cfg!(target_os = "macos") {
    "DYLD_FALLBACK_LIBRARY_PATH"
} else {
    "LD_LIBRARY_PATH"
};

/// Codegen options that are about cargo's own files, or that would take away a trace's lines.
const DROPPED_OPTIONS: [&str; 6] = [
    "metadata=",
    "extra-filename=",
    "incremental=",
    "debuginfo=",
    "strip=",
    "split-debuginfo=",
];

#[derive(Serialize, Deserialize)]
pub(super) struct Recipe {
    /// Changes with the command, and with every crate that it links.
    pub(super) id: Digest,
    /// Any wrappers, then rustc.
    pub(super) program: Vec<String>,
    pub(super) compiler: Option<FileStamp>,
    pub(super) env: Vec<(String, String)>,
    pub(super) edition: String,
    /// The profile, the target and the features.
    pub(super) profile: Vec<String>,
    /// Where the dependencies' own dependencies are.
    pub(super) search: Vec<String>,
    pub(super) externs: Vec<Extern>,
    /// `RUSTFLAGS`, and what build scripts asked for.
    pub(super) flags: Vec<String>,
    /// The copy of `cleartest` that is somewhere among the dependencies, if one is.
    pub(super) library: Option<String>,
    /// Folders that the loader has to search.
    pub(super) shared_libraries: Vec<String>,
    pub(super) workspace: String,
}

impl Recipe {
    /// `None` if cargo never got as far as the probe.
    pub(super) fn from_log(log: &str, edition: &str, workspace: &str) -> Option<Self> {
        let command = shell::command_with(PROBE, log)?;
        let env = command.iter().map_while(|word| shell::assignment(word));
        let mut words = command.iter().skip(env.clone().count()).cloned();
        let program: Vec<_> = words
            .by_ref()
            .take_while(|word| word != "--crate-name")
            .collect();
        let own = |name: &str| {
            ["CARGO_CRATE_NAME", "CARGO_BIN_NAME"].contains(&name)
                || name.starts_with("CARGO_BIN_EXE_")
        };
        let mut recipe = Self {
            id: Digest::of(&()),
            compiler: FileStamp::of(program.last()?.as_ref()),
            program,
            env: env
                .filter(|(name, _)| !own(name))
                .map(|(name, value)| (name.into(), value.into()))
                .collect(),
            edition: edition.to_owned(),
            profile: Vec::new(),
            search: Vec::new(),
            externs: Vec::new(),
            flags: Vec::new(),
            library: None,
            shared_libraries: Vec::new(),
            workspace: workspace.to_owned(),
        };
        // Cargo's own arguments come before the probe. Its lints and outputs are not for scripts.
        while let Some(word) = words.next().filter(|word| word != PROBE) {
            match word.as_str() {
                "-C" | "-Z" | "--cfg" | "--check-cfg" | "--target" => {
                    let value = words.next()?;
                    if word != "-C" || !DROPPED_OPTIONS.iter().any(|it| value.starts_with(it)) {
                        recipe.profile.extend([word, value]);
                    }
                }
                "-L" => recipe.search.extend([word, words.next()?]),
                "--extern" => match words.next()? {
                    value if !value.contains('=') => recipe.profile.extend([word, value]),
                    value => {
                        let (name, file) = value.split_once('=')?;
                        recipe.externs.push(Extern {
                            name: name.into(),
                            file: file.into(),
                        });
                    }
                },
                _ => {}
            }
        }
        recipe.flags = words.collect();
        Some(recipe)
    }

    /// The value of each flag of this name.
    pub(super) fn values<'a>(args: &'a [String], flag: &'a str) -> impl Iterator<Item = &'a str> {
        args.windows(2)
            .filter(move |pair| pair[0] == flag)
            .map(|pair| pair[1].as_str())
    }

    /// The package's features that are on.
    pub(super) fn features(&self) -> impl Iterator<Item = &str> {
        Self::values(&self.profile, "--cfg")
            .filter_map(|it| it.strip_prefix("feature=\"")?.strip_suffix('"'))
    }

    pub(super) fn dependency_folders(&self) -> impl Iterator<Item = &str> {
        Self::values(&self.search, "-L").filter_map(|it| it.strip_prefix("dependency="))
    }

    /// The flags for our own copy of the library. The fewer, the more packages share one build.
    pub(super) fn library_flags(&self) -> Vec<String> {
        let mut flags = Vec::new();
        for option in Self::values(&self.profile, "-C") {
            flags.extend(
                ["opt-level=", "panic=", "lto"]
                    .iter()
                    .filter(|it| option.starts_with(**it))
                    .map(|_| format!("-C{option}")),
            );
        }
        flags.extend(
            Self::values(&self.profile, "--target").map(|target| format!("--target={target}")),
        );
        let mut rest = self.flags.iter().peekable();
        while let Some(flag) = rest.next() {
            let links = flag == "-C"
                && rest
                    .peek()
                    .is_some_and(|option| option.starts_with("link-arg"));
            if links || ["-L", "-l", "--cfg", "--check-cfg"].contains(&flag.as_str()) {
                rest.next();
            } else {
                flags.push(flag.clone());
            }
        }
        flags
    }

    /// A package's recipe, with the crates of one that builds the package among others.
    pub(super) fn with_crates_of(mut self, other: Self) -> Self {
        // The other build's native libraries are searched first.
        self.search.clone_from(&other.search);
        self.search
            .extend(Self::values(&other.flags, "-L").map(|folder| format!("-L{folder}")));
        // Features that the script declares for itself. Its `default` is not the package's.
        let features = other.features().filter(|name| *name != "default");
        let on = features.map(|name| format!("--cfg=feature=\"{name}\""));
        let known =
            Self::values(&other.profile, "--check-cfg").map(|it| format!("--check-cfg={it}"));
        self.profile.extend(on.chain(known));
        self.shared_libraries.splice(..0, other.shared_libraries);
        Self {
            id: Digest::of(&(self.id, other.id)),
            externs: other.externs,
            library: other.library,
            ..self
        }
    }
}
