//! Runs clippy on scripts, for `--lint`.

use std::path::{Path, PathBuf};
use std::process::Command;

use cargo_metadata::diagnostic::Diagnostic;
use rayon::prelude::*;

use super::builder::{Builder, Context};
use super::error::{Error, Result};
use super::messages::render;
use super::paths::{relative_places, shown};
use super::prepare::{Prepared, with_units};
use super::rustc;
use super::toolchain::{Toolchain, find_tool};
use super::unit::Unit;

const CLIPPY: &str = "clippy-driver";
const CLIPPY_CONFIG: &str = "CLIPPY_CONF_DIR";

/// What clippy says of one script, or why the script does not compile.
pub(crate) type Lints = Result<Vec<String>>;

/// Runs clippy on each script. An error means that clippy could not be run at all.
pub(crate) fn lint(scripts: &[&Path], context: &Context<'_>) -> Result<Vec<Lints>> {
    with_units(scripts, context, |units, builder| {
        for unit in units.iter().flatten() {
            clippy_driver(&unit.build_env.toolchain)?;
        }
        let lint = |unit: &Prepared| match unit {
            Ok(unit) => lint_one(unit, builder),
            Err(failure) => Err(failure.error.clone()),
        };
        let pool = rayon::ThreadPoolBuilder::new().num_threads(crate::os::cores());
        Ok(match pool.build() {
            Ok(pool) => pool.install(|| units.par_iter().map(lint).collect()),
            Err(_) => units.iter().map(lint).collect(),
        })
    })
}

/// Only the clippy of the same toolchain can read the crates that rustc built.
fn clippy_driver(toolchain: &Toolchain) -> Result<PathBuf> {
    let sysroot = Path::new(&toolchain.sysroot);
    let own = Some(sysroot.join("bin").join(CLIPPY)).filter(|it| it.is_file());
    // Rustup puts a `clippy-driver` on the PATH even where the toolchain has none.
    let other = || find_tool(CLIPPY, None).ok();
    own.or_else(|| other().filter(|it| !it.with_file_name("rustup").exists()))
        .ok_or_else(|| Error::NoClippy(toolchain.sysroot.clone()))
}

fn lint_one(unit: &Unit, builder: &Builder<'_>) -> Lints {
    let (script, build_env) = (&unit.script, &unit.build_env);
    builder.preparing(&format!("clippy: {}", shown(&script.path)));
    let mut command = Command::new(clippy_driver(&build_env.toolchain)?);
    build_env.compiler.prepare(&mut command);
    if std::env::var_os(CLIPPY_CONFIG).is_none() {
        command.env(CLIPPY_CONFIG, unit.home());
    }
    command.args(&build_env.lints);
    if let Some(frontmatter) = &script.frontmatter {
        command.args(
            frontmatter
                .lint_flags()
                .map_err(|it| Error::Text(script.path.clone(), it))?,
        );
    }
    let checked = rustc::check(unit, command, builder)?;
    let found = &checked.diagnostics;
    // A denied lint is an error too, so the status does not tell it from code that is not Rust.
    let is_only_denied = found.errors().next().is_some() && found.errors().all(is_lint);
    if !checked.status.success() && !is_only_denied {
        return Err(checked.failure(unit).error);
    }
    let texts = found.all().iter().map(|it| render([it].into_iter()));
    Ok(texts.map(|text| relative_places(&text)).collect())
}

/// Other errors have a number, such as `E0308`, or no code at all.
fn is_lint(diagnostic: &Diagnostic) -> bool {
    (diagnostic.code.as_ref()).is_some_and(|it| !it.code.starts_with('E'))
}
