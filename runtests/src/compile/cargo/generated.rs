//! The package that is made up, in the cache, for the dependencies in a script's frontmatter.
//!
//! For a script in a Cargo package it has that package and its dependencies too. They are resolved
//! together with the script's, so that a crate which both use is one crate with one set of types.

use std::fs;
use std::path::Path;

use toml::{Table, Value};

use super::config::CargoConfig;
use super::invoke::Cargo;
use super::manifest::{add_dependency, for_tests_of, merge};
use super::project::{self, PackageBuild};
use crate::compile::builder::Builder;
use crate::compile::cache::{Cached, write_if_changed};
use crate::compile::error::{BuildFailure, Error, Result};
use crate::compile::source::read_toml;
use crate::compile::toolchain::library;
use crate::os::Digest;

/// Builds what a frontmatter's manifest names. `host` is the package that the script is in.
pub(super) fn build(
    manifest: Table,
    host: Option<&PackageBuild>,
    config: &CargoConfig<'_>,
    builder: &Builder<'_>,
) -> Result<PackageBuild, BuildFailure> {
    let of_host = host.map(|it| (&it.package.manifest_path, builder.flags.feature_choice()));
    let key = Digest::of(&(manifest.to_string(), config.digest, of_host));
    let home = builder.cache.shared("dependencies", key);
    let name = format!("script-{key}");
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
    let write = || write(manifest, host, &name, &cargo);
    project::build(&cargo, &home, "the script's dependencies", write).map_err(|mut failure| {
        if let Error::Refused(text) = &mut failure.error {
            let root = root.display();
            *text = (text.replace(&format!("`{root}/Cargo.toml`"), "the frontmatter"))
                .replace(&format!("{name} v0.0.0 ({root})"), "the script")
                .replace(&name, "the script");
        }
        failure.error = Error::Dependencies(Box::new(failure.error));
        failure
    })
}

fn write(mut own: Table, host: Option<&PackageBuild>, name: &str, cargo: &Cargo<'_>) -> Result<()> {
    // People give `--release` to a script of no package for the sake of a load's rate.
    let mut manifest = toml::toml! { [profile.release] lto = "fat" codegen-units = 1 };
    let lock_file = cargo.root.join("Cargo.lock");
    if !is_whole(&lock_file, name) {
        let _ = fs::remove_file(&lock_file);
    }
    if let Some(host @ PackageBuild { recipe, .. }) = host {
        let features = recipe.features().collect();
        manifest = for_tests_of(&host.package, &recipe.workspace, features);
        // The package's versions stay, and cargo adds the script's to them.
        let seed = cargo.root.join("seed.lock");
        let locked = cargo.config.lock_file(&recipe.workspace);
        let is_new =
            |it: &Vec<u8>| !lock_file.exists() || fs::read(&seed).ok().as_ref() != Some(it);
        if let Some(locked) = fs::read(locked).ok().filter(is_new) {
            write_if_changed(&lock_file, &locked)?;
            write_if_changed(&seed, &locked)?;
        }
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
    merge(&mut manifest, fixed.parse().expect("it is TOML"));
    write_if_changed(&cargo.root.join("script.rs"), b"")?;
    let text = manifest.to_string();
    write_if_changed(&cargo.root.join("Cargo.toml"), text.as_bytes())
}

/// Whether a lock file is whole, as far as can be told.
fn is_whole(lock_file: &Path, package: &str) -> bool {
    let lock = read_toml(lock_file).unwrap_or_default();
    let packages = lock.get("package").and_then(Value::as_array);
    let mut packages = packages.into_iter().flatten();
    packages.clone().all(|it| it.get("version").is_some())
        && packages.any(|it| it.get("name").and_then(Value::as_str) == Some(package))
}
