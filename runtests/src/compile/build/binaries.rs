//! The binaries of a Cargo package, for the commands of `[[setup]]`.

use std::ffi::OsString;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use crate::compile::builder::Context;
use crate::compile::error::{BuildFailure, Result};
use crate::compile::unit::BuildEnv;
use crate::os::{LOADER_PATH, loader_path};

const PREFIX: &str = "CARGO_BIN_EXE_";

pub(crate) struct Binaries {
    /// The variables by which to start them.
    pub(crate) result: Result<Vec<(String, OsString)>>,
    /// The user's files that went into them, or would have.
    pub(crate) inputs: Vec<PathBuf>,
}

impl Binaries {
    pub(super) fn of(package: Result<Arc<BuildEnv>, BuildFailure>, context: &Context<'_>) -> Self {
        let (result, inputs) = match package {
            Ok(package) => (Ok(variables(&package, context)), package.sources.to_vec()),
            Err(BuildFailure { error, inputs }) => (Err(error), inputs),
        };
        Self { result, inputs }
    }
}

fn variables(package: &BuildEnv, context: &Context<'_>) -> Vec<(String, OsString)> {
    let mut variables = Vec::new();
    for (name, value) in &package.run_env {
        let name = name.to_string_lossy();
        if name.starts_with(PREFIX) {
            // A shell cannot read a variable that has `-` in its name.
            let names = [name.replace('-', "_"), name.into_owned()];
            variables.extend(names.map(|name| (name, value.clone())));
        }
    }
    // Of `a-b` and `a_b`, each has to end up under its own name.
    variables.sort_by_key(|(name, value)| {
        name.strip_prefix(PREFIX)
            .is_some_and(|name| Path::new(value).ends_with(name))
    });
    let set = context.script_env.get(LOADER_PATH).map(OsString::from);
    let set = set.or_else(|| std::env::var_os(LOADER_PATH));
    let path = loader_path(&package.loader_path, set.as_deref());
    variables.extend(path.map(|path| (LOADER_PATH.to_owned(), path)));
    variables
}
