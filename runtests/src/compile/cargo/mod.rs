//! Has cargo build what scripts depend on, and learns from it how to compile against that.
//!
//! Cargo is asked to build an integration test, with a flag that rustc refuses. It builds the
//! library, the binaries and the dev-dependencies exactly as `cargo test` does, prints the command
//! for the test itself, and fails. That command is the [`Recipe`] for scripts. It is kept with all
//! that went into it, so cargo is not started again until something changes.

mod artifacts;
mod checkouts;
mod generated;
mod invoke;
mod project;
mod recipe;
mod settings;
mod shell;
mod units;

use std::ffi::OsString;
use std::path::{Path, PathBuf};

use toml::Table;

use super::build_env::{BuildEnv, Compiler, Extern, HostPackage};
use super::cache::Cached;
use super::inputs::{BuildInputs, Digest};
use super::library::Bundled;
use super::toolchain::Toolchain;
use super::{BuildError, Builder, library};
use generated::Generated;
use project::Project;
use recipe::Recipe;
use settings::CargoConfig;

/// The root of the package that a folder is in. A workspace's root with no package is not one.
pub(super) fn package_of(folder: &Path) -> Option<PathBuf> {
    let root = folder
        .ancestors()
        .find(|above| above.join("Cargo.toml").is_file())?;
    // If the manifest is broken, cargo will say how.
    let is_virtual =
        read_toml(&root.join("Cargo.toml")).is_some_and(|it| !it.contains_key("package"));
    (!is_virtual).then(|| root.to_owned())
}

/// The package of this crate name in the workspace around a folder, and the way to it from there.
pub(super) fn neighbour(crate_name: &str, folder: &Path) -> Option<(String, PathBuf)> {
    let manifest = |folder: &Path| read_toml(&folder.join("Cargo.toml"));
    let is_root = |above: &Path| manifest(above).is_some_and(|it| it.contains_key("workspace"));
    let (climb, root) = folder.ancestors().enumerate().find(|it| is_root(it.1))?;
    let walk = ignore::WalkBuilder::new(root).max_depth(Some(3)).build();
    walk.flatten().find_map(|entry| {
        let manifest = manifest(entry.path())?;
        let name = manifest.get("package")?.get("name")?.as_str()?;
        let up: PathBuf = std::iter::repeat_n("..", climb).collect();
        let way = up.join(entry.path().strip_prefix(root).ok()?);
        (name.replace('-', "_") == crate_name).then(|| (name.to_owned(), way))
    })
}

fn read_toml(path: &Path) -> Option<Table> {
    std::fs::read_to_string(path)
        .ok()?
        .trim_start_matches('\u{feff}')
        .parse()
        .ok()
}

/// The build environment of a script that is in no package and declares dependencies.
pub(super) fn for_frontmatter(
    manifest: Table,
    folder: &Path,
    toolchain: &Toolchain,
    builder: &Builder<'_>,
) -> Result<BuildEnv, BuildError> {
    let settings = CargoConfig::of(folder, toolchain, builder);
    let record = Generated::new(manifest, None, &settings, builder).recipe()?;
    let sources = sources(&[&record.inputs], &settings, builder);
    Ok(BuildEnv {
        sources: sources.into(),
        ..build_env(record.value, None, folder, toolchain)
    })
}

/// The same for a script in a package, with any dependencies that it declares besides.
pub(super) fn for_package(
    root: &Path,
    manifest: Option<Table>,
    toolchain: &Toolchain,
    builder: &Builder<'_>,
) -> Result<BuildEnv, BuildError> {
    let settings = CargoConfig::of(root, toolchain, builder);
    let key = Digest::of(&(
        settings.digest,
        root.as_os_str(),
        &builder.context.flags.features,
    ));
    let project = Project::of_user(root, &settings, builder);
    let package = project.recipe(&builder.cache.shared("package", key), || Ok(()))?;
    let (recipe, sources) = match manifest {
        None => (
            package.value,
            sources(&[&package.inputs], &settings, builder),
        ),
        Some(manifest) => {
            let both = Generated::new(
                manifest,
                Some((&project, &package.value)),
                &settings,
                builder,
            )
            .recipe()?;
            (
                package.value.with_crates_of(both.value),
                sources(&[&package.inputs, &both.inputs], &settings, builder),
            )
        }
    };
    let host = HostPackage {
        root: root.to_owned(),
        workspace: recipe.workspace.clone().into(),
        inputs: package.inputs,
    };
    let folder = host.workspace.clone();
    Ok(BuildEnv {
        sources: sources.into(),
        ..build_env(recipe, Some(host), &folder, toolchain)
    })
}

fn sources(inputs: &[&BuildInputs], settings: &CargoConfig, builder: &Builder<'_>) -> Vec<PathBuf> {
    let users = inputs
        .iter()
        .flat_map(|inputs| inputs.sources())
        .filter(|it| !builder.cache.holds(it));
    users.chain(settings.files.iter().cloned()).collect()
}

fn build_env(
    recipe: Recipe,
    host: Option<HostPackage>,
    folder: &Path,
    toolchain: &Toolchain,
) -> BuildEnv {
    let mut program: Vec<OsString> = recipe.program.iter().map(Into::into).collect();
    let mut compiler_id = toolchain.id;
    match program.last_mut() {
        Some(rustc) if rustc == "rustc" => rustc.clone_from(&toolchain.rustc),
        Some(rustc) if Path::new(rustc).starts_with(&toolchain.sysroot) => {}
        _ => compiler_id = Digest::of(&(toolchain.id, recipe.compiler)),
    }
    let compiler = Compiler {
        toolchain: compiler_id,
        program,
        env: recipe.env.clone(),
        folder: folder.to_owned(),
    };

    // Two copies of the library in one program would each keep their own count of failures.
    let mut externs = recipe.externs.clone();
    if !externs.iter().any(Extern::is_library) {
        externs.extend(recipe.library.clone().map(|file| Extern {
            name: library::NAME.to_owned(),
            file,
        }));
    }
    let bundled =
        (!externs.iter().any(Extern::is_library)).then(|| Bundled::new(recipe.library_flags()));

    let mut args = [&recipe.profile[..], &recipe.search, &recipe.flags].concat();
    let mut run_env = Vec::new();
    if host.is_some() {
        args.push("--cfg=test".to_owned());
        let for_compiler =
            |name: &str| name == "CARGO_PRIMARY_PACKAGE" || name == recipe::LOADER_PATH;
        let kept = recipe.env.iter().filter(|(name, _)| !for_compiler(name));
        run_env.extend(kept.map(|(name, value)| (name.into(), value.into())));
    }
    run_env.extend(loader_path(&recipe, toolchain).map(|path| (recipe::LOADER_PATH.into(), path)));
    BuildEnv {
        id: Digest::of(&(recipe.id, &externs, compiler_id, host.is_some())),
        compiler,
        edition: recipe.edition,
        args,
        externs,
        run_env,
        host,
        bundled,
        can_be_static: false,
        sources: Default::default(),
    }
}

/// Where shared libraries are. It is set only if there may be some, since it slows every start.
fn loader_path(recipe: &Recipe, toolchain: &Toolchain) -> Option<OsString> {
    if recipe.shared_libraries.is_empty() {
        return None;
    }
    let standard =
        Path::new(&toolchain.sysroot).join(format!("lib/rustlib/{}/lib", toolchain.host));
    let inherited = std::env::var_os(recipe::LOADER_PATH).filter(|it| !it.is_empty());
    let folders = recipe
        .shared_libraries
        .iter()
        .map(PathBuf::from)
        .chain([standard]);
    std::env::join_paths(folders.chain(inherited.iter().flat_map(std::env::split_paths))).ok()
}

type Prepared = Result<Cached<Recipe>, BuildError>;
