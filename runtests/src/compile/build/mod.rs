//! Gives each script a program: the one in the cache, or a new one.

mod binaries;
mod offer;
mod outcome;
mod queue;
mod slot;
mod targets;
mod tests_folder;
mod warnings;

use std::path::{Path, PathBuf};
use std::sync::Arc;

pub(crate) use binaries::Binaries;
pub(crate) use outcome::{Build, Built};
pub(crate) use targets::build_targets;

use super::builder::{Builder, Context};
use super::cache::{self, Lease};
use super::error::{BuildFailure, Result};
use super::prepare::{Prepared, Preparer};
use super::rustc::CompilerWarning;
use super::unit::Unit;
use crate::model::Binary;
use slot::Executable;

/// How often a build starts again when files that cargo built go missing under it.
const RETRIES: u8 = 2;

/// Is told of the scripts after any of them was compiled, since one may be new or have new crates.
pub(super) type OnChange = fn(&[&Path], &[Prepared], &Builder<'_>) -> Result<()>;

/// Builds the scripts, and returns an outcome for each, in order. If `setups` is a folder in a
/// package, that package's binaries are built too.
pub(super) fn build(
    scripts: &[&Path],
    setups: Option<&Path>,
    context: &Context<'_>,
    on_change: OnChange,
) -> (Vec<Build>, Option<Binaries>) {
    let package = setups.and_then(super::cargo::package_of);
    if scripts.is_empty() && package.is_none() {
        return Default::default();
    }
    let built = try_build(scripts, package.as_deref(), context, on_change, RETRIES);
    built.unwrap_or_else(|error| {
        let failed = |script: &&Path| failure(script, error.clone().into(), Arc::default());
        let builds = scripts.iter().map(failed).collect();
        (
            builds,
            package.map(|_| Binaries::of(Err(error.into()), context)),
        )
    })
}

fn try_build(
    scripts: &[&Path],
    package: Option<&Path>,
    context: &Context<'_>,
    on_change: OnChange,
    retries: u8,
) -> Result<(Vec<Build>, Option<Binaries>)> {
    let builder = Builder::open(context, scripts.len().max(1))?;
    let mut preparer = Preparer::new(&builder);
    let binaries = package.map(|root| Binaries::of(preparer.for_folder(root, None), context));
    let units = preparer.units(scripts);
    let ready: Vec<&Unit> = units.iter().flatten().collect();
    let mut programs = queue::programs(&ready, &builder);
    // `cargo clean` goes by name, so one for another script or runner may have taken these files.
    if retries > 0 && preparer.lacks_a_file() {
        return try_build(scripts, package, context, on_change, retries - 1);
    }

    let mut general = tests_folder::warnings(&ready, &builder);
    general.extend(warnings::unused_features(&units, context.flags).map(CompilerWarning::new));
    if ready.len() < units.len()
        || programs
            .iter()
            .any(|it| it.as_ref().ok().is_none_or(|it| it.is_new))
    {
        let warning = |why| CompilerWarning::new(format!("the editor's project: {why}"));
        general.extend(on_change(scripts, &units, &builder).err().map(warning));
    }
    let in_use = programs.iter().flatten().filter_map(|it| it.path.parent());
    let (lease, evicted) = builder.cache.finish(in_use)?;
    general.extend(evicted.map(CompilerWarning::new));
    let built = (ready.iter().zip(&mut programs))
        .filter_map(|(unit, it)| Some((&*unit.script.path, it.as_mut().ok()?)));
    let mut built = Vec::from_iter(built);
    warnings::spare_helpers(&mut built);
    if ready.len() > 1 && !context.flags.no_batch {
        general.extend(warnings::built_alone(&built).map(CompilerWarning::new));
    }
    if let Some((_, first)) = built.first_mut() {
        first.warnings.extend(general);
    }

    let startable =
        |program: Executable| Ok(cache::check_executable(&program.path).map(|()| program)?);
    let mut programs = programs.into_iter();
    let outcomes = scripts.iter().zip(&units).filter_map(|(script, unit)| {
        Some(match unit {
            Err(error) => failure(script, error.clone(), Arc::default()),
            Ok(unit) => match programs.next()?.and_then(startable) {
                Ok(program) => success(unit, program, &lease),
                Err(error) => failure(script, error, unit.build_env.sources.clone()),
            },
        })
    });
    Ok((outcomes.collect(), binaries))
}

fn success(unit: &Unit, mut program: Executable, lease: &Lease) -> Build {
    let (build_env, host) = (&unit.build_env, unit.build_env.host.as_ref());
    (program.warnings).extend(build_env.warning.clone().map(CompilerWarning::new));
    let home = ("CARGO_MANIFEST_DIR".into(), unit.home().into());
    let binary = Binary {
        program: program.path,
        env: build_env.run_env.iter().cloned().chain([home]).collect(),
        loader_path: build_env.loader_path.clone(),
        cwd: host.map(|host| host.root.clone()),
        source_root: (host.map_or(unit.script.folder(), |host| &host.workspace)).to_owned(),
        ..Binary::default()
    };
    let (mut warnings, mut errors) = (Vec::new(), Vec::new());
    for warning in &program.warnings {
        match warning.as_error_of(&unit.script.path) {
            Some(error) => errors.push(error),
            None => warnings.push(warning.for_user()),
        }
    }
    errors.extend(super::uncalled::public_functions(&unit.script.path).unwrap_or_default());
    let built = Built {
        binary,
        warnings,
        errors,
        lease: Some(lease.clone()),
    };
    Build {
        result: Ok(built),
        inputs: program.sources,
        shared_inputs: build_env.sources.clone(),
    }
}

fn failure(script: &Path, mut failure: BuildFailure, shared_inputs: Arc<[PathBuf]>) -> Build {
    failure.inputs.extend(std::path::absolute(script));
    Build {
        result: Err(failure.error),
        inputs: failure.inputs,
        shared_inputs,
    }
}
