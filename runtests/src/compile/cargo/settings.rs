//! Everything outside a manifest that changes what cargo builds: configuration and environment.

use std::env;
use std::path::{Path, PathBuf};

use toml::Value;

use super::read_toml;
use crate::compile::Builder;
use crate::compile::inputs::Digest;
use crate::compile::toolchain::Toolchain;

const RELEVANT: [&str; 3] = ["CARGO_", "__CARGO", "RUST"];

/// What cargo sets for the programs that it runs, and what only changes how it talks.
const IRRELEVANT: [&str; 15] = [
    "CARGO_PKG_",
    "CARGO_MANIFEST_",
    "CARGO_BIN_",
    "CARGO_CRATE_NAME",
    "CARGO_PRIMARY_PACKAGE",
    "CARGO_TARGET_TMPDIR",
    "CARGO_MAKEFLAGS",
    "CARGO_TERM_",
    "CARGO_NET_",
    "CARGO_HTTP_",
    "CARGO_LOG",
    "CARGO_BUILD_JOBS",
    "RUST_",
    "RUSTDOC",
    "RUSTUP_",
];

/// Configuration files may include each other in a circle.
const MOST_FILES: usize = 200;

pub(super) struct CargoConfig {
    /// Where cargo starts, which decides its configuration and its toolchain.
    pub(super) folder: PathBuf,
    pub(super) toolchain: Digest,
    pub(super) files: Vec<PathBuf>,
    pub(super) digest: Digest,
}

impl CargoConfig {
    pub(super) fn of(folder: &Path, toolchain: &Toolchain, builder: &Builder<'_>) -> Self {
        let home = env::var_os("CARGO_HOME")
            .map(PathBuf::from)
            .or_else(|| Some(env::home_dir()?.join(".cargo")));
        let folders = folder
            .ancestors()
            .map(|above| above.join(".cargo"))
            .chain(home);
        let candidates = folders.flat_map(|it| [it.join("config"), it.join("config.toml")]);
        let mut files: Vec<_> = candidates.filter(|file| file.is_file()).collect();

        let (mut contents, mut overridable) = (Vec::new(), Vec::new());
        while let Some(file) = files
            .get(contents.len())
            .filter(|_| contents.len() < MOST_FILES)
            .cloned()
        {
            let config = read_toml(&file).unwrap_or_default();
            // A variable of the environment wins over the same in `[env]`.
            let given = config
                .get("env")
                .and_then(Value::as_table)
                .into_iter()
                .flat_map(|it| it.keys());
            overridable.extend(given.map(env::var_os));
            let included = config
                .get("include")
                .and_then(Value::as_array)
                .into_iter()
                .flatten();
            let included = included.filter_map(|it| it.get("path").unwrap_or(it).as_str());
            files.extend(included.map(|name| file.with_file_name("").join(name)));
            contents.push((std::fs::read(&file).ok(), file.into_os_string()));
        }

        let starts = |name: &str, list: &[&str]| list.iter().any(|start| name.starts_with(start));
        let relevant = |name: &str| starts(name, &RELEVANT) && !starts(name, &IRRELEVANT);
        let mut variables: Vec<_> = env::vars_os()
            .filter(|(name, _)| name.to_str().is_some_and(relevant))
            .collect();
        variables.sort();
        let release = builder.context.flags.release;
        let digest = Digest::of(&(toolchain.id, contents, overridable, variables, release));
        Self {
            folder: folder.to_owned(),
            toolchain: toolchain.id,
            files,
            digest,
        }
    }
}
