//! Everything outside a manifest that changes what cargo builds: configuration and environment.

use std::env;
use std::path::{Path, PathBuf};

use toml::{Table, Value};

use crate::compile::builder::Builder;
use crate::compile::source::read_toml;
use crate::compile::toolchain::{Toolchain, cargo_home};
use crate::os::Digest;

/// Variables that start like this configure cargo or rustc.
const RELEVANT: [&str; 3] = ["CARGO_", "__CARGO", "RUST"];

/// What cargo sets for the programs that it runs, and what only changes how it talks.
const IRRELEVANT: &str = "CARGO_PKG_ CARGO_MANIFEST_ CARGO_BIN_ CARGO_CRATE_NAME \
    CARGO_PRIMARY_PACKAGE CARGO_TARGET_TMPDIR CARGO_MAKEFLAGS CARGO_TERM_ CARGO_NET_ CARGO_HTTP_ \
    CARGO_LOG CARGO_BUILD_JOBS RUST_ RUSTDOC RUSTUP_";

pub(super) const LOCK_FILE_VARIABLE: &str = "CARGO_RESOLVER_LOCKFILE_PATH";

pub(super) struct CargoConfig<'a> {
    /// Where cargo starts, which decides its configuration and its toolchain.
    pub(super) folder: &'a Path,
    pub(super) toolchain: &'a Toolchain,
    /// A file wins over those after it.
    pub(super) files: Vec<(PathBuf, Table)>,
    pub(super) digest: Digest,
}

impl<'a> CargoConfig<'a> {
    pub(super) fn of(folder: &'a Path, toolchain: &'a Toolchain, builder: &Builder<'_>) -> Self {
        let home = cargo_home();
        let mut config = Self {
            folder,
            toolchain,
            files: Vec::new(),
            digest: toolchain.id,
        };
        for folder in folder.ancestors().map(|it| it.join(".cargo")).chain(home) {
            let names = ["config", "config.toml"].map(|name| folder.join(name));
            config.load(names.iter().find(|it| it.is_file()).unwrap_or(&names[1]));
        }

        // A variable of the environment wins over the same in `[env]`.
        let is_relevant = |name: &str| {
            let starts = |start| name.starts_with(start);
            (RELEVANT.into_iter().any(starts) && !IRRELEVANT.split(' ').any(starts))
                || config.sets_variable(name)
        };
        let variables = env::vars_os().filter(|(name, _)| name.to_str().is_some_and(is_relevant));
        let variables = std::collections::BTreeMap::from_iter(variables);
        let files = config.files.iter().map(|(file, _)| file);
        let files = Vec::from_iter(files.map(|it| (it.as_os_str(), std::fs::read(it).ok())));
        let flags = builder.flags;
        let chosen = (flags.release, &flags.target, flags.is_for_debugger());
        let digest = Digest::of(&(toolchain.id, files, variables, chosen));
        Self { digest, ..config }
    }

    /// Adds a file and those that it includes, which may form a circle.
    fn load(&mut self, file: &Path) {
        let real = file.canonicalize().ok();
        let is_same = |(known, _): &(PathBuf, _)| known.canonicalize().ok() == real;
        if real.is_none() || self.files.iter().any(is_same) {
            return;
        }
        let table = read_toml(file).unwrap_or_default();
        let included = table.get("include").and_then(Value::as_array).cloned();
        self.files.push((file.to_owned(), table));
        for entry in included.iter().flatten().rev() {
            let name = entry.get("path").unwrap_or(entry).as_str();
            self.load(&file.with_file_name("").join(name.unwrap_or_default()));
        }
    }

    /// Whether `[env]` has this name.
    pub(super) fn sets_variable(&self, name: &str) -> bool {
        let mut tables = self.files.iter().filter_map(|(_, table)| table.get("env"));
        tables.any(|table| table.get(name).is_some())
    }

    pub(super) fn lock_file(&self, workspace: &Path) -> PathBuf {
        let named = self.value(["resolver", "lockfile-path"], &[LOCK_FILE_VARIABLE]);
        named.map_or(workspace.join("Cargo.lock"), |(path, base)| base.join(path))
    }

    /// A value in a table, and the folder that it is relative to.
    pub(super) fn value(
        &self,
        [name, key]: [&str; 2],
        variables: &[&str],
    ) -> Option<(String, &Path)> {
        let given = variables.iter().find_map(|name| env::var(name).ok());
        given.map(|value| (value, self.folder)).or_else(|| {
            self.files.iter().find_map(|(file, table)| {
                let value = table.get(name)?.get(key)?;
                let value = value.get(0).unwrap_or(value).as_str()?;
                Some((value.to_owned(), file.parent()?.parent()?))
            })
        })
    }
}
