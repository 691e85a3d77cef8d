//! The package that is made up, in the cache, for the dependencies in a script's frontmatter.
//!
//! For a script in a Cargo package it has that package and its dependencies too. They are resolved
//! together with the script's, so that a crate which both use is one crate with one set of types.

use std::path::{Path, PathBuf};

use cargo_metadata::{Dependency, DependencyKind};
use toml::{Table, Value};

use super::artifacts::is_library;
use super::project::Project;
use super::recipe::Recipe;
use super::settings::CargoConfig;
use super::{Prepared, read_toml};
use crate::compile::cache::{Cached, Lock, write_if_changed};
use crate::compile::frontmatter::anchor_paths;
use crate::compile::inputs::Digest;
use crate::compile::{Builder, library};

pub(super) struct Generated<'a> {
    manifest: Table,
    host: Option<(&'a Project<'a>, &'a Recipe)>,
    settings: &'a CargoConfig,
    builder: &'a Builder<'a>,
    name: String,
    home: PathBuf,
}

impl<'a> Generated<'a> {
    pub(super) fn new(
        manifest: Table,
        host: Option<(&'a Project<'a>, &'a Recipe)>,
        settings: &'a CargoConfig,
        builder: &'a Builder<'a>,
    ) -> Self {
        let of_host = host.map(|(project, _)| {
            (
                project.manifest().as_os_str(),
                &builder.context.flags.features,
            )
        });
        let key = Digest::of(&(manifest.to_string(), settings.digest, of_host));
        let home = builder.cache.shared("dependencies", key);
        Self {
            manifest,
            host,
            settings,
            builder,
            name: format!("script-{key}"),
            home,
        }
    }

    pub(super) fn recipe(&self) -> Prepared {
        // One target folder for all, so that scripts share whichever crates they have in common.
        let target = self.builder.cache.shared("target", self.settings.toolchain);
        if Cached::<()>::load(&target).is_none() {
            Cached {
                value: (),
                inputs: Default::default(),
            }
            .save(&target)?;
        }
        let root = self.home.join("package");
        let project = Project::generated(&root, &target, self.settings, self.builder);
        self.forget_if_host_changed()?;
        project
            .recipe(&self.home, || self.write(&root))
            .map_err(|mut error| {
                let (manifest, root) = (project.manifest().display(), root.display());
                error.message = (error
                    .message
                    .replace(&format!("`{manifest}`"), "the frontmatter"))
                .replace(&format!("{} v0.0.0 ({root})", self.name), "the script")
                .replace(&self.name, "the script");
                error
            })
    }

    /// The host's manifests and lock file are inputs too, and its recipe stands for them all.
    fn forget_if_host_changed(&self) -> Result<(), String> {
        let Some((_, recipe)) = self.host else {
            return Ok(());
        };
        let (marker, id) = (self.home.join("package/host"), recipe.id.to_string());
        if !std::fs::read(&marker).is_ok_and(|known| known == id.as_bytes()) {
            let _lock = Lock::folder(&self.home, self.builder.context.interrupts)?;
            // Cargo's manifest is an input of the record, and is written again with the next build.
            let _ = std::fs::remove_file(self.home.join("package/Cargo.toml"));
            write_if_changed(&marker, id.as_bytes())?;
        }
        Ok(())
    }

    fn write(&self, root: &Path) -> Result<(), String> {
        self.builder.cache.grew_much();
        let mut manifest = Table::new();
        let lock_file = root.join("Cargo.lock");
        if let Some((project, recipe)) = self.host {
            manifest = host_manifest(project, recipe)?;
            // The package's versions stay, and cargo adds the script's to them.
            if let Ok(locked) = std::fs::read(Path::new(&recipe.workspace).join("Cargo.lock")) {
                write_if_changed(&lock_file, &locked)?;
            }
        } else if read_toml(&lock_file).is_none_or(|lock| !lists(&lock, &self.name)) {
            let _ = std::fs::remove_file(&lock_file);
        }

        let mut own = self.manifest.clone();
        if let Some(Value::Table(dependencies)) = own.remove("dependencies") {
            for (name, dependency) in dependencies {
                self.add(&mut manifest, name, dependency)?;
            }
        }
        merge(&mut manifest, own);
        let fixed = format!(
            "package = {{ name = '{}', version = '0.0.0', edition = '{}' }}\n\
             test = [{{ name = 'script', path = 'script.rs' }}]\nworkspace = {{}}",
            self.name,
            library::EDITION,
        );
        merge(
            &mut manifest,
            fixed.parse().map_err(|error| format!("{error}"))?,
        );
        write_if_changed(&root.join("script.rs"), b"")?;
        write_if_changed(&root.join("Cargo.toml"), manifest.to_string().as_bytes())
    }

    /// A dependency that names no source of its own adds its features to the package's.
    fn add(&self, manifest: &mut Table, name: String, mut dependency: Value) -> Result<(), String> {
        let has = |key| dependency.get(key).is_some();
        let has_source = has("path") || has("git") || (has("version") && name != library::NAME);
        let features = dependency
            .get("features")
            .and_then(Value::as_array)
            .cloned()
            .unwrap_or_default();
        let mut inherited = false;
        for list in dependency_lists(manifest) {
            if has_source {
                list.remove(&name);
            } else if let Some(Value::Array(present)) =
                list.get_mut(&name).and_then(|it| it.get_mut("features"))
            {
                present.extend(features.iter().cloned());
                inherited = true;
            }
        }
        if inherited {
            return Ok(());
        }
        if let Some(library) = dependency
            .as_table_mut()
            .filter(|_| name == library::NAME && !has_source)
        {
            library.remove("version");
            library.insert(
                "path".into(),
                library::unpack(self.builder)?
                    .to_string_lossy()
                    .into_owned()
                    .into(),
            );
        }
        merge(manifest, nested(&["dependencies", &name], dependency));
        Ok(())
    }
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

/// A manifest that gives what an integration test of the package gets.
fn host_manifest(project: &Project<'_>, recipe: &Recipe) -> Result<Table, String> {
    let (metadata, package) = project.describe()?;
    let workspace = metadata.workspace_root.as_std_path();
    let mut manifest = read_toml(&workspace.join("Cargo.toml")).unwrap_or_default();
    manifest.retain(|key, _| ["patch", "replace", "profile"].contains(&key));
    anchor_paths(&mut manifest, workspace);

    for dependency in &package.dependencies {
        let name = dependency.rename.as_ref().unwrap_or(&dependency.name);
        let is_on = !dependency.optional
            || recipe
                .externs
                .iter()
                .any(|it| it.name == name.replace('-', "_"));
        let list = match dependency.kind {
            DependencyKind::Normal if is_on => "dependencies",
            DependencyKind::Development if dependency.name != *package.name => "dev-dependencies",
            _ => continue,
        };
        let platform = dependency.target.as_ref().map(ToString::to_string);
        let mut keys: Vec<_> = platform
            .iter()
            .flat_map(|platform| ["target", platform])
            .collect();
        keys.extend([list, name]);
        merge(&mut manifest, nested(&keys, entry(dependency).into()));
    }
    if package.targets.iter().any(is_library) {
        let mut host = Table::new();
        host.insert(
            "path".into(),
            package.manifest_path.with_file_name("").as_str().into(),
        );
        host.insert("default-features".into(), false.into());
        host.insert(
            "features".into(),
            recipe.features().collect::<Vec<_>>().into(),
        );
        merge(
            &mut manifest,
            nested(&["dependencies", &package.name], host.into()),
        );
    }
    Ok(manifest)
}

/// A dependency as a manifest would spell it.
fn entry(dependency: &Dependency) -> Table {
    let mut entry = Table::new();
    let mut set = |key: &str, value: Value| drop(entry.insert(key.to_owned(), value));
    set("features", dependency.features.clone().into());
    set("default-features", dependency.uses_default_features.into());
    if dependency.rename.is_some() {
        set("package", dependency.name.as_str().into());
    }
    let git = dependency
        .source
        .as_ref()
        .and_then(|source| source.repr.strip_prefix("git+"));
    if let Some(path) = &dependency.path {
        set("path", path.as_str().into());
    } else if let Some(git) = git {
        let (url, reference) = git.split_once('?').unwrap_or((git, ""));
        set("git", url.into());
        if let Some((kind, name)) = reference.split_once('=') {
            set(kind, name.replace("%2F", "/").into());
        }
    } else {
        set("version", dependency.req.to_string().into());
        if let Some(index) = &dependency.registry {
            set("registry-index", index.as_str().into());
        }
    }
    entry
}

/// Every table of dependencies, for any platform.
fn dependency_lists(table: &mut Table) -> Vec<&mut Table> {
    let tables = table
        .iter_mut()
        .filter_map(|(key, value)| Some((key, value.as_table_mut()?)));
    let lists = tables.flat_map(|(key, inner)| {
        if key.ends_with("dependencies") {
            vec![inner]
        } else {
            dependency_lists(inner)
        }
    });
    lists.collect()
}

fn nested(keys: &[&str], value: Value) -> Table {
    let wrap = |inner: Value, key: &&str| Table::from_iter([((*key).to_owned(), inner)]).into();
    match keys.iter().rev().fold(value, wrap) {
        Value::Table(table) => table,
        _ => Table::new(),
    }
}

fn merge(into: &mut Table, from: Table) {
    for (key, value) in from {
        match (into.get_mut(&key), value) {
            (Some(Value::Table(present)), Value::Table(table)) => merge(present, table),
            (_, value) => drop(into.insert(key, value)),
        }
    }
}
