//! Builds the binaries of a Cargo package, for the commands of `[[setup]]`.

use std::ffi::OsString;
use std::path::{Path, PathBuf};

use super::build_env::BuildEnvs;
use super::linking::{LOADER_PATH, loader_path};
use super::{BuildError, Builder, Context, cargo};

const PREFIX: &str = "CARGO_BIN_EXE_";

pub(crate) struct Binaries {
    /// The variables by which to start them, or the message that says why they did not build.
    pub(crate) result: Result<Vec<(String, OsString)>, String>,
    /// The user's files that went into them, or would have.
    pub(crate) inputs: Vec<PathBuf>,
}

/// `None` if the folder is in no package.
pub(crate) fn binaries(folder: &Path, context: &Context<'_>) -> Option<Binaries> {
    let root = cargo::package_of(folder)?;
    let failed = |error: BuildError| Binaries {
        result: Err(error.message),
        inputs: error.inputs,
    };
    Some(build(&root, context).unwrap_or_else(failed))
}

fn build(root: &Path, context: &Context<'_>) -> Result<Binaries, BuildError> {
    let builder = Builder::open(context, 1)?;
    let package = BuildEnvs::new(&builder).for_folder(root, None)?;
    builder.cache.finish(std::iter::empty())?;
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
    Ok(Binaries {
        result: Ok(variables),
        inputs: package.sources.to_vec(),
    })
}
