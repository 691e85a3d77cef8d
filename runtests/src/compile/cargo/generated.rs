//! The package that is made up, in the cache, for the dependencies in a script's frontmatter.
//!
//! For a script in a Cargo package it has that package and its dependencies too. They are resolved
//! together with the script's, so that a crate which both use is one crate with one set of types.

use toml::{Table, Value};

use super::config::CargoConfig;
use super::invoke::Cargo;
use super::project::{self, Prepared};
use super::recipe::Recipe;
use crate::compile::cache::{Cached, write_if_changed};
use crate::compile::inputs::Digest;
use crate::compile::manifest::{add_dependency, for_tests_of, merge, read_toml};
use crate::compile::{BuildError, Builder, library};

/// Builds what a frontmatter's manifest names. `host` is the package that the script is in.
pub(super) fn build(
    manifest: Table,
    host: Option<(&Cargo<'_>, &Prepared)>,
    config: &CargoConfig<'_>,
    builder: &Builder<'_>,
) -> Result<Prepared, BuildError> {
    let features = builder.context.flags.feature_choice();
    let of_host = host.map(|(cargo, _)| (cargo.root.as_os_str(), features));
    let key = Digest::of(&(manifest.to_string(), config.digest, of_host));
    let (home, name) = (
        builder.cache.shared("dependencies", key),
        format!("script-{key}"),
    );
    // One target folder for all, so that scripts share whichever crates they have in common.
    let target_dir = builder.cache.shared("target", config.toolchain.id);
    // Its record only tells when it was last used.
    if Cached::<()>::load(&target_dir).is_none() {
        Cached::<()>::default().save(&target_dir)?;
    }
    let (root, target_dir) = (&home.join("package"), Some(&*target_dir));
    let cargo = Cargo {
        root,
        target_dir,
        config,
        builder,
    };
    let origin = Digest::of(&host.map(|(_, package)| {
        (
            package.value.id,
            Vec::from_iter(package.inputs.contents().map(|it| it.1)),
        )
    }));
    let host = host.map(|(cargo, package)| (cargo, &package.value.recipe));
    let write = || write(manifest, host, &name, &cargo);
    let built = project::up_to_date(&cargo, &home, "the script's dependencies", origin, write);
    built.map_err(|mut error| {
        let root = root.display();
        error.message = (error
            .message
            .replace(&format!("`{root}/Cargo.toml`"), "the frontmatter"))
        .replace(&format!("{name} v0.0.0 ({root})"), "the script")
        .replace(&name, "the script");
        error
    })
}

fn write(
    mut own: Table,
    host: Option<(&Cargo<'_>, &Recipe)>,
    name: &str,
    cargo: &Cargo<'_>,
) -> Result<(), String> {
    cargo.builder.cache.grew_much();
    let mut manifest = Table::new();
    let lock_file = cargo.root.join("Cargo.lock");
    if let Some((cargo, recipe)) = host {
        let (package, features) = (cargo.metadata()?.1, recipe.features().collect());
        manifest = for_tests_of(&package, &recipe.workspace, features, &recipe.externs);
        // The package's versions stay, and cargo adds the script's to them.
        if let Ok(locked) = std::fs::read(recipe.workspace.join("Cargo.lock")) {
            write_if_changed(&lock_file, &locked)?;
        }
    } else if read_toml(&lock_file).is_none_or(|lock| !lists(&lock, name)) {
        let _ = std::fs::remove_file(&lock_file);
    }
    if let Some(Value::Table(dependencies)) = own.remove("dependencies") {
        for (name, dependency) in dependencies {
            add_dependency(&mut manifest, name, dependency, cargo.builder)?;
        }
    }
    merge(&mut manifest, own);
    // An example has every dependency that a test has, and cargo writes dep-info for it.
    let fixed = format!(
        "package = {{ name = '{name}', version = '0.0.0', edition = '{}' }}\n\
         example = [{{ name = '{name}', path = 'script.rs', crate-type = ['lib'] }}]\n\
         workspace = {{}}",
        library::EDITION,
    );
    merge(&mut manifest, fixed.parse().map_err(|it| format!("{it}"))?);
    write_if_changed(&cargo.root.join("script.rs"), b"")?;
    write_if_changed(
        &cargo.root.join("Cargo.toml"),
        manifest.to_string().as_bytes(),
    )
}

/// Whether a lock file is whole, as far as can be told.
fn lists(lock: &Table, package: &str) -> bool {
    let mut packages = lock
        .get("package")
        .and_then(Value::as_array)
        .into_iter()
        .flatten();
    packages.clone().all(|it| it.get("version").is_some())
        && packages.any(|it| it.get("name").and_then(Value::as_str) == Some(package))
}
