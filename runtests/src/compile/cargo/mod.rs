//! Has cargo build what scripts depend on, and learns from it how to compile against that.
//!
//! Cargo is asked on every run, since it alone knows whether a package is up to date. Only what it
//! documents is used: metadata, JSON messages, a compiler wrapper and dep-info files.

mod config;
mod debug_info;
mod features;
mod generated;
mod graph;
mod invoke;
mod manifest;
mod package;
mod products;
mod project;
mod recipe;
mod restored;
mod runner;
mod targets;
mod workspace;

use std::collections::HashMap;
use std::ffi::OsString;
use std::path::{Path, PathBuf};

use toml::Table;

pub(super) use graph::{Node, nodes};
pub(super) use manifest::choose_features;
pub(super) use package::package_of;
pub(super) use targets::{TargetBuild, build_targets};
pub(crate) use targets::{describe_workspace, doctest_command};

use super::builder::Builder;
use super::error::{BuildFailure, Result};
use super::paths::shown;
use super::toolchain::library::Bundled;
use super::toolchain::{Compiler, Toolchain};
use super::unit::{BuildEnv, Extern, HostPackage};
use crate::os::{Digest, FileStamp, LOADER_PATH};
use config::CargoConfig;
use invoke::Cargo;
use project::PackageBuild;

/// The build environment of a script that is in no package and needs cargo.
pub(super) fn for_script(
    manifest: Table,
    folder: &Path,
    toolchain: &Toolchain,
    builder: &Builder<'_>,
) -> Result<BuildEnv, BuildFailure> {
    let config = CargoConfig::of(folder, toolchain, builder);
    let build = generated::build(manifest, None, &config, builder)?;
    Ok(build_env(build, None, &config))
}

/// The packages that cargo has been asked about in this run, by their folders.
#[derive(Default)]
pub(super) struct Projects(HashMap<PathBuf, Result<PackageBuild, BuildFailure>>);

impl Projects {
    /// The build environment of a script in a package, with any dependencies that it declares.
    pub(super) fn for_package(
        &mut self,
        root: &Path,
        manifest: Option<Table>,
        toolchain: &Toolchain,
        builder: &Builder<'_>,
    ) -> Result<BuildEnv, BuildFailure> {
        let config = &CargoConfig::of(root, toolchain, builder);
        let ask = || {
            let key = (
                config.digest,
                root.as_os_str(),
                builder.flags.feature_choice(),
            );
            let home = builder.cache.shared("package", Digest::of(&key));
            let title = format!("the package of {}", shown(&root.join("Cargo.toml")));
            let cargo = Cargo {
                root,
                target_dir: None,
                config,
                builder,
            };
            project::build(&cargo, &home, &title, || Ok(()))
        };
        let mut build = self.0.entry(root.into()).or_insert_with(ask).clone()?;
        if let Some(manifest) = manifest {
            let both = generated::build(manifest, Some(&build), config, builder)?;
            build.id = Digest::of(&(build.id, both.id));
            build.sources.extend(both.sources);
            build.recipe.use_crates_of(both.recipe);
            (build.built, build.libraries) = (both.built, both.libraries);
        }
        let library = (build.package.targets.iter()).find(|it| crate::model::is_library(it));
        let host = HostPackage {
            root: root.to_owned(),
            workspace: build.recipe.workspace.clone(),
            library: library.map(|it| it.name.replace('-', "_")),
            unused_features: build.unused_features.clone(),
        };
        Ok(build_env(build, Some(host), config))
    }
}

fn build_env(build: PackageBuild, host: Option<HostPackage>, config: &CargoConfig<'_>) -> BuildEnv {
    let (mut recipe, toolchain) = (build.recipe, config.toolchain);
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
    let mut run_env = Vec::new();
    if host.is_some() {
        args.extend(["--cfg", "test"].map(str::to_owned));
        let kept = (recipe.env.iter())
            .filter(|(name, _)| name != "CARGO_PRIMARY_PACKAGE" && name != LOADER_PATH);
        run_env.extend(kept.map(|(name, value)| (name.into(), value.into())));
    }
    (recipe.loader_path).push(toolchain.standard_folder(recipe.platform()));
    let has_library = recipe.externs.iter().any(Extern::is_library);
    let settings = config.files.iter().map(|it| it.0.clone());
    BuildEnv {
        id: Digest::of(&(build.id, &program, compiler_id, host.is_some())),
        toolchain: toolchain.clone(),
        bundled: (!has_library).then(|| Bundled::new(recipe.library_flags())),
        compiler: Compiler {
            id: compiler_id,
            program,
            env: recipe.env,
            folder: (host.as_ref().map_or(config.folder, |it| &it.workspace)).into(),
        },
        edition: recipe.edition,
        args,
        externs: recipe.externs,
        run_env,
        loader_path: recipe.loader_path,
        host,
        sources: build.sources.into_iter().chain(settings).collect(),
        built: build.built,
        libraries: build.libraries,
        warning: build.warning,
        is_incremental: recipe.is_incremental,
        lints: recipe.lints,
        has_link_error: false.into(),
    }
}
