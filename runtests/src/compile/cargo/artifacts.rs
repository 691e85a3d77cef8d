//! Judges what cargo built of a package, and finishes its [`Recipe`] with that.

use std::collections::{BTreeSet, HashMap};
use std::path::Path;

use cargo_metadata::camino::Utf8PathBuf;
use cargo_metadata::{Metadata, Package, Target};

use super::invoke::BuildMessages;
use super::recipe::{LOADER_PATH, Recipe};
use super::units::{self, CargoUnit, UnitKind};
use crate::compile::build_env::Extern;
use crate::compile::inputs::{BuildInputs, Digest, FileStamp};
use crate::compile::library;

pub(super) fn is_library(target: &Target) -> bool {
    !(target.is_bin()
        || target.is_test()
        || target.is_example()
        || target.is_bench()
        || target.is_custom_build())
}

/// Whether the library and the binaries were built. Cargo's status cannot say: the probe fails.
pub(super) fn is_complete(report: &BuildMessages, package: &Package) -> bool {
    let same =
        |one: &Target, other: &Target| one.name == other.name && one.src_path == other.src_path;
    let needed = |target: &&Target| {
        let tried = target.required_features.is_empty()
            || report.errors.iter().any(|it| same(&it.target, target));
        is_library(target) || (target.is_bin() && tried)
    };
    package
        .targets
        .iter()
        .filter(needed)
        .all(|target| report.artifacts.iter().any(|it| same(&it.target, target)))
}

/// Adds what the command of a unit test lacks, and what no command shows.
pub(super) fn complete(
    recipe: &mut Recipe,
    report: &BuildMessages,
    package: &Package,
    metadata: &Metadata,
) -> Result<(), String> {
    let folders: Vec<_> = recipe.dependency_folders().map(str::to_owned).collect();
    let folders: Vec<_> = folders.iter().map(String::as_str).collect();
    let mut copies = Vec::new();
    let mut dynamic = recipe
        .profile
        .iter()
        .chain(&recipe.flags)
        .any(|it| it.contains("prefer-dynamic"));
    for artifact in &report.artifacts {
        let (target, is_own) = (&artifact.target, artifact.package_id == package.id);
        if let Some(program) = artifact
            .executable
            .as_ref()
            .filter(|_| is_own && target.is_bin())
        {
            let variable = (
                format!("CARGO_BIN_EXE_{}", target.name),
                program.to_string(),
            );
            recipe
                .env
                .extend(Some(variable).filter(|it| !recipe.env.contains(it)));
        }
        dynamic |= target.is_dylib();
        let linkable = |it: &&Utf8PathBuf| {
            it.extension() == Some("rlib") || target.is_proc_macro() || target.is_dylib()
        };
        let Some(file) = artifact
            .filenames
            .iter()
            .find(linkable)
            .filter(|_| is_library(target))
        else {
            continue;
        };
        let file = units::original(file.as_ref(), &target.name, &folders)
            .map_or(file.to_string(), |it| it.to_string_lossy().into_owned());
        let name = target.name.replace('-', "_");
        if name == library::NAME {
            copies.push((&artifact.package_id, file.clone()));
        }
        if is_own && !recipe.externs.iter().any(|it| it.name == name) {
            recipe.externs.push(Extern { name, file });
            // The library brings its native libraries with it.
            while let Some(at) = recipe.flags.iter().position(|flag| flag == "-l") {
                recipe.flags.drain(at..recipe.flags.len().min(at + 2));
            }
        }
    }
    if let Some((other, _)) = copies.iter().find(|(id, _)| *id != copies[0].0) {
        return Err(format!(
            "it has two copies of cleartest, and failures in one would not count in the other. Keep one of:\n  {}\n  {other}",
            copies[0].0
        ));
    }
    recipe.library = copies.pop().map(|(_, file)| file);

    if !recipe
        .env
        .iter()
        .any(|(name, _)| name == "CARGO_TARGET_TMPDIR")
    {
        let scratch = metadata.target_directory.join("tmp");
        let _ = std::fs::create_dir_all(&scratch);
        recipe
            .env
            .push(("CARGO_TARGET_TMPDIR".to_owned(), scratch.into()));
    }
    // As under cargo, only the folders that a build script made are searched, not the system's.
    let native = Recipe::values(&recipe.flags, "-L")
        .map(|it| it.split_once('=').map_or(it, |(_, folder)| folder));
    let made = |folder: &&str| {
        report
            .build_scripts
            .iter()
            .any(|run| Path::new(folder).starts_with(&run.out_dir))
    };
    let shared = native
        .filter(made)
        .chain(folders.into_iter().filter(|_| dynamic));
    recipe.shared_libraries = shared.map(str::to_owned).collect();
    Ok(())
}

/// A digest of all that can reach a script's program. The package's binaries cannot.
pub(super) fn identity(recipe: &Recipe, units: &[CargoUnit], inputs: &BuildInputs) -> Digest {
    let contents: HashMap<_, _> = inputs.contents().collect();
    let of_unit = |unit: &CargoUnit| {
        let stamps: Vec<_> = unit
            .outputs
            .iter()
            .chain([&unit.witness])
            .map(|it| FileStamp::of(it))
            .collect();
        let compiled = unit
            .used
            .files
            .iter()
            .filter(|_| unit.kind == UnitKind::Library);
        let sources: Vec<_> = compiled.map(|file| contents.get(&**file)).collect();
        *Digest::of(&(stamps, sources)).bytes()
    };
    // Cargo reports units in the order that they finish.
    let linked: BTreeSet<_> = units
        .iter()
        .filter(|it| it.kind != UnitKind::Program)
        .map(of_unit)
        .collect();
    let env: BTreeSet<_> = recipe
        .env
        .iter()
        .filter(|(name, _)| name != LOADER_PATH)
        .collect();
    let command = (
        &recipe.program,
        recipe.compiler,
        env,
        &recipe.edition,
        &recipe.profile,
        &recipe.flags,
    );
    Digest::of(&(command, &recipe.externs, linked))
}
