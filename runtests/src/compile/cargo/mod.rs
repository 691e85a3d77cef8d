//! Has cargo build what scripts depend on, and learns from it how to compile against that.
//!
//! Cargo builds the package's library, programs and examples as `cargo test` does. It is then asked
//! for one test, and a compiler wrapper writes down the command for that test instead of running
//! it. That command is the [`recipe`] for scripts. It is kept with all that went into it, so cargo
//! is not started again until something changes, or might have.
//!
//! Only what cargo documents is used: metadata, JSON messages, the wrapper and dep-info files.

mod answer;
mod config;
mod debug_info;
mod features;
mod generated;
mod graph;
mod invoke;
mod listing;
mod missed;
mod products;
mod project;
mod proof;
mod recipe;
mod workspace;

use std::ffi::OsString;
use std::path::{Path, PathBuf};

use cargo_metadata::{Metadata, PackageId, Target};
use toml::Table;

use super::build_env::{BuildEnv, Compiler, Extern, HostPackage};
use super::diagnostics::shown;
use super::inputs::{BuildInputs, Digest, FileStamp};
use super::library::Bundled;
use super::linking::{self, LOADER_PATH, Linking};
use super::manifest::read_toml;
use super::toolchain::Toolchain;
use super::{BuildError, Builder};
use config::CargoConfig;
pub(super) use graph::{Libraries, Node};
use invoke::Cargo;
use project::PackageBuild;

/// The root of the package that a folder is in. A workspace's root with no package is not one.
pub(crate) fn package_of(folder: &Path) -> Option<PathBuf> {
    let root = folder
        .ancestors()
        .find(|above| above.join("Cargo.toml").is_file())?;
    // If the manifest is broken, cargo will say how.
    let is_virtual =
        read_toml(&root.join("Cargo.toml")).is_some_and(|it| !it.contains_key("package"));
    (!is_virtual).then(|| root.to_owned())
}

/// The manifests that a package may inherit from, its own first. Not all of them exist.
fn manifests(root: &Path) -> impl Iterator<Item = PathBuf> {
    // `package.workspace` can name a root that is not above the package.
    let named = read_toml(&root.join("Cargo.toml"))
        .and_then(|it| Some(root.join(it.get("package")?.get("workspace")?.as_str()?)));
    let folders = root.ancestors().map(Path::to_owned).chain(named);
    folders.map(|folder| folder.join("Cargo.toml"))
}

pub(super) fn is_library(target: &Target) -> bool {
    let others = [
        Target::is_bin,
        Target::is_test,
        Target::is_example,
        Target::is_bench,
    ];
    !target.is_custom_build() && !others.iter().any(|is| is(target))
}

/// Whether a package is the user's own, and not a download.
fn is_local(package: &PackageId) -> bool {
    package.repr.starts_with("path+")
}

/// The folders that cargo writes to.
fn build_folders(metadata: &Metadata) -> Vec<PathBuf> {
    let folders = metadata
        .build_directory
        .iter()
        .chain([&metadata.target_directory]);
    folders.map(Into::into).collect()
}

/// The build environment of a script that is in no package and needs cargo.
pub(super) fn for_frontmatter(
    manifest: Table,
    folder: &Path,
    toolchain: &Toolchain,
    builder: &Builder<'_>,
) -> Result<BuildEnv, BuildError> {
    let config = CargoConfig::of(folder, toolchain, builder);
    let build = generated::build(manifest, None, &config, builder)?;
    Ok(build_env(
        build.value,
        vec![build.inputs],
        None,
        &config,
        builder,
    ))
}

/// The same for a script in a package, with any dependencies that it declares besides.
pub(super) fn for_package(
    root: &Path,
    manifest: Option<Table>,
    toolchain: &Toolchain,
    builder: &Builder<'_>,
) -> Result<BuildEnv, BuildError> {
    let config = &CargoConfig::of(root, toolchain, builder);
    let cargo = Cargo {
        root,
        target_dir: None,
        config,
        builder,
    };
    let key = Digest::of(&(
        config.digest,
        root.as_os_str(),
        builder.context.flags.feature_choice(),
    ));
    let title = format!("the package of {}", shown(&root.join("Cargo.toml")));
    let home = builder.cache.shared("package", key);
    let mut package = project::up_to_date(&cargo, &home, &title, key, || Ok(()))?;
    let mut builds = Vec::new();
    if let Some(manifest) = manifest {
        let both = generated::build(manifest, Some((&cargo, &package)), config, builder)?;
        package.value.id = Digest::of(&(package.value.id, both.value.id));
        package.value.sources.extend(both.value.sources);
        package.value.recipe.use_crates_of(both.value.recipe);
        package.value.needs_loader = both.value.needs_loader;
        package.value.libraries = both.value.libraries;
        builds.push(both.inputs);
    }
    let host = HostPackage {
        root: root.to_owned(),
        workspace: package.value.recipe.workspace.clone(),
        unused_features: package.value.unused_features.clone(),
    };
    builds.push(package.inputs);
    Ok(build_env(
        package.value,
        builds,
        Some(host),
        config,
        builder,
    ))
}

fn build_env(
    build: PackageBuild,
    cargo_builds: Vec<BuildInputs>,
    host: Option<HostPackage>,
    config: &CargoConfig<'_>,
    builder: &Builder<'_>,
) -> BuildEnv {
    let (recipe, toolchain) = (build.recipe, config.toolchain);
    let mut program: Vec<OsString> = recipe.program.iter().map(Into::into).collect();
    let mut compiler_id = toolchain.id;
    match program.last_mut() {
        Some(rustc) if rustc == "rustc" => rustc.clone_from(&toolchain.rustc),
        Some(rustc) if Path::new(rustc).starts_with(&toolchain.sysroot) => {}
        other => {
            compiler_id = Digest::of(&(toolchain.id, other.map(|it| FileStamp::of(it.as_ref()))))
        }
    }
    let mut args = [&recipe.profile[..], &recipe.search, &recipe.flags].concat();
    // Cargo's own search path holds nothing that a script which can be static would load.
    let variables = recipe.env.iter().map(|(name, _)| name);
    let variables = variables.filter(|it| *it != LOADER_PATH || config.sets_variable(it));
    let linking = Linking::best(&args, variables, toolchain, builder);
    let standard = linking::standard_folder(recipe.platform(), toolchain);
    let mut run_env = Vec::new();
    if host.is_some() {
        args.push("--cfg=test".to_owned());
        let kept = (recipe.env.iter())
            .filter(|(name, _)| name != "CARGO_PRIMARY_PACKAGE" && name != LOADER_PATH);
        run_env.extend(kept.map(|(name, value)| (name.into(), value.into())));
    }
    let has_library = recipe.externs.iter().any(Extern::is_library);
    let sources = build.sources.into_iter().map(PathBuf::from);
    BuildEnv {
        id: Digest::of(&(build.id, &program, compiler_id, host.is_some(), linking)),
        bundled: (!has_library).then(|| Bundled::new(recipe.library_flags())),
        compiler: Compiler {
            toolchain: compiler_id,
            program,
            env: recipe.env,
            folder: host
                .as_ref()
                .map_or(config.folder, |it| &it.workspace)
                .into(),
        },
        toolchain: toolchain.clone(),
        is_incremental: recipe.is_incremental && host.is_some(),
        lints: recipe.lints,
        libraries: build.libraries,
        edition: recipe.edition,
        args,
        externs: recipe.externs,
        run_env,
        loader_path: [recipe.loader_path, vec![standard]].concat(),
        host,
        linking,
        externs_need_loader: build.needs_loader,
        sources: sources
            .chain(config.files.iter().map(|it| it.0.clone()))
            .filter(|it| it.exists())
            .collect(),
        cargo_builds,
        warning: build.warning,
    }
}
