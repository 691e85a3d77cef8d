//! Checks scripts and makes no program: with clippy for `--lint`, and with rustc for an editor.

use std::path::{Path, PathBuf};
use std::process::Command;

use cargo_metadata::diagnostic::Diagnostic;
use rayon::prelude::*;

use super::build_env::BuildEnvs;
use super::diagnostics::{self, relative_places, shown};
use super::linking::Linking;
use super::rustc::{self, Compiled};
use super::toolchain::{Toolchain, find_tool};
use super::unit::Unit;
use super::{BuildError, Builder, Context, test_functions};

const CLIPPY: &str = "clippy-driver";
const CLIPPY_CONFIG: &str = "CLIPPY_CONF_DIR";

/// What clippy says of one script, or why the script does not compile.
pub(crate) type Lints = Result<Vec<String>, String>;

/// Builds what the scripts depend on, and holds it in the cache while `work` runs.
pub(super) fn with_units<T>(
    scripts: &[&Path],
    context: &Context<'_>,
    work: impl FnOnce(&[Result<Unit, BuildError>], &Builder<'_>) -> Result<T, String>,
) -> Result<T, String> {
    let builder = Builder::open(context, scripts.len())?;
    let units = builder.units(scripts, &mut BuildEnvs::new(&builder));
    let result = work(&units, &builder);
    builder.cache.finish(std::iter::empty())?;
    result
}

/// Runs clippy on each script. An error means that clippy could not be run at all.
pub(crate) fn lint(scripts: &[&Path], context: &Context<'_>) -> Result<Vec<Lints>, String> {
    with_units(scripts, context, |units, builder| {
        for unit in units.iter().flatten() {
            clippy_driver(&unit.build_env.toolchain)?;
        }
        let lint = |unit: &Result<Unit, BuildError>| match unit {
            Ok(unit) => lint_one(unit, builder),
            Err(error) => Err(error.message.clone()),
        };
        let pool = rayon::ThreadPoolBuilder::new().num_threads(crate::os::cores());
        Ok(match pool.build() {
            Ok(pool) => pool.install(|| units.par_iter().map(lint).collect()),
            Err(_) => units.iter().map(lint).collect(),
        })
    })
}

/// Only the clippy of the same toolchain can read the crates that rustc built.
fn clippy_driver(toolchain: &Toolchain) -> Result<PathBuf, String> {
    let sysroot = Path::new(&toolchain.sysroot);
    let own = Some(sysroot.join("bin").join(CLIPPY)).filter(|it| it.is_file());
    // Rustup puts a `clippy-driver` on the PATH even where the toolchain has none.
    let other = || find_tool(CLIPPY, None).ok();
    own.or_else(|| other().filter(|it| !it.with_file_name("rustup").exists()))
        .ok_or_else(|| {
            format!(
                "--lint needs clippy, which the toolchain in {} does not have. With rustup: rustup component add clippy",
                sysroot.display()
            )
        })
}

fn lint_one(unit: &Unit, builder: &Builder<'_>) -> Lints {
    let (script, build_env) = (&unit.script, &unit.build_env);
    builder.preparing(&format!("clippy: {}", shown(&script.path)));
    test_functions::refuse(unit).map_err(|error| error.message)?;
    let mut command = Command::new(clippy_driver(&build_env.toolchain)?);
    build_env.compiler.prepare(&mut command);
    if std::env::var_os(CLIPPY_CONFIG).is_none() {
        let package = build_env.host.as_ref().map(|host| &*host.root);
        command.env(CLIPPY_CONFIG, package.unwrap_or(script.folder()));
    }
    command.args(&build_env.lints);
    if let Some(frontmatter) = &script.frontmatter {
        command.args(frontmatter.lint_flags()?);
    }
    let checked = check(unit, command, builder)?;
    let found = &checked.diagnostics;
    // A denied lint is an error too, so the status does not tell it from code that is not Rust.
    let is_only_denied = found.errors().next().is_some() && found.errors().all(is_lint);
    if !checked.status.success() && !is_only_denied {
        return Err(diagnostics::failure(found, checked.status, unit));
    }
    let texts = found
        .all()
        .iter()
        .map(|it| diagnostics::render([it].into_iter()));
    Ok(texts.map(|text| relative_places(&text)).collect())
}

/// Other errors have a number, such as `E0308`, or no code at all.
fn is_lint(diagnostic: &Diagnostic) -> bool {
    (diagnostic.code.as_ref()).is_some_and(|it| !it.code.starts_with('E'))
}

/// Has this compiler analyse the script as a crate of its own.
pub(super) fn check(
    unit: &Unit,
    compiler: Command,
    builder: &Builder<'_>,
) -> Result<Compiled, String> {
    let work = builder.cache.work()?;
    rustc::as_crate(unit, work.path(), Linking::Ordinary, |it| {
        it.run_with(compiler, &["--emit=metadata"], builder)
    })
}
