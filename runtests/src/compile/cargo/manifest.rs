//! Edits the manifest that is made from a script's frontmatter.

use std::path::Path;

use cargo_metadata::semver::VersionReq;
use cargo_metadata::{Dependency, DependencyKind, Package};
use toml::{Table, Value};

use crate::compile::builder::Builder;
use crate::compile::config::Config;
use crate::compile::error::Result;
use crate::compile::source::{anchor_paths, join_features, read_toml};
use crate::compile::toolchain::library;
use crate::model::is_library;

/// Makes the manifest's `default` feature turn on what the flags ask for, of those that it declares.
pub(crate) fn choose_features(manifest: &mut Table, flags: &Config) {
    let is_asked = |name: &str| flags.all_features || flags.each_feature().any(|it| it == name);
    // An optional dependency is a feature of its name, unless some feature has `dep:` before it.
    let declared = manifest.get("features").and_then(Value::as_table);
    let explicit = declared.map(Table::to_string).unwrap_or_default();
    let dependencies = manifest.get("dependencies").and_then(Value::as_table);
    let optional = (dependencies.into_iter().flatten()).filter(|(name, dependency)| {
        dependency.get("optional") == Some(&true.into())
            && !explicit.contains(&format!("\"dep:{name}\""))
    });
    let all = declared.into_iter().flatten().chain(optional);
    let asked = all.filter(|(name, _)| *name != "default" && is_asked(name));
    let mut on = Vec::from_iter(asked.map(|(name, _)| Value::from(&**name)));
    let default = declared.and_then(|it| it.get("default")?.as_array());
    if on.is_empty() && default.is_none() {
        return;
    }
    if !flags.no_default_features || is_asked("default") {
        on.extend(default.into_iter().flatten().cloned());
    }
    if let Value::Table(features) = manifest.entry("features").or_insert(Table::new().into()) {
        features.insert("default".to_owned(), on.into());
    }
}

/// Adds one of the script's dependencies. If the package has the same crate, their features are
/// joined. If it has another crate of that name, the script's takes its place.
pub(super) fn add_dependency(
    manifest: &mut Table,
    name: String,
    mut dependency: Value,
    builder: &Builder<'_>,
) -> Result<()> {
    let has = |key| dependency.get(key).is_some();
    let has_source = has("path") || has("git") || (has("version") && name != library::NAME);
    let mut is_inherited = false;
    for list in dependency_lists(manifest) {
        if let Some(present) = list.get_mut(&name).filter(|_| !has_source) {
            join_features(present, &dependency);
            is_inherited = true;
        } else if let Some(present) = list.remove(&name)
            && crate_of(&present) == crate_of(&dependency)
        {
            join_features(&mut dependency, &present);
        }
    }
    if is_inherited {
        return Ok(());
    }
    if let Some(table) =
        (dependency.as_table_mut()).filter(|_| name == library::NAME && !has_source)
    {
        table.remove("version");
        let copy = library::unpack(builder)?;
        table.insert("path".into(), Value::from(&*copy.to_string_lossy()));
    }
    merge(manifest, nested(&["dependencies", &name], dependency));
    Ok(())
}

/// Equal for two dependencies that cargo resolves to one crate.
fn crate_of(dependency: &Value) -> impl PartialEq + use<> {
    let text = |key| dependency.get(key).and_then(Value::as_str);
    let series = || {
        let mut wanted = VersionReq::parse(text("version")?).ok()?;
        let version = wanted.comparators.pop()?;
        Some((version.major, version.minor.filter(|_| version.major == 0)))
    };
    let place = text("path").or(text("git"));
    let place = place.map(|it| Path::new(it).canonicalize().unwrap_or(it.into()));
    let package = text("package").map(str::to_owned);
    (series().filter(|_| place.is_none()), place, package)
}

/// A manifest that gives what an integration test of the package gets, with these features on.
pub(super) fn for_tests_of(package: &Package, workspace: &Path, features: Vec<&str>) -> Table {
    let mut manifest = read_toml(&workspace.join("Cargo.toml")).unwrap_or_default();
    manifest.retain(|key, _| ["patch", "replace", "profile"].contains(&key));
    anchor_paths(&mut manifest, workspace);

    for dependency in &package.dependencies {
        let name = dependency.rename.as_ref().unwrap_or(&dependency.name);
        // Cargo lists the feature that an optional dependency implies as `dep:NAME` too.
        let turns_on = |entry: &String| {
            entry.strip_prefix("dep:") == Some(name)
                || entry.split_once('/').is_some_and(|it| it.0 == name)
        };
        let mut entries = features
            .iter()
            .filter_map(|it| package.features.get(*it))
            .flatten();
        let is_on = !dependency.optional || entries.any(turns_on);
        let list = match dependency.kind {
            DependencyKind::Normal if is_on => "dependencies",
            DependencyKind::Development if dependency.name != *package.name => "dev-dependencies",
            _ => continue,
        };
        let platform = dependency.target.as_ref().map(ToString::to_string);
        let mut keys = Vec::from_iter(platform.iter().flat_map(|it| ["target", it]));
        keys.extend([list, name]);
        merge(&mut manifest, nested(&keys, entry(dependency).into()));
    }
    if package.targets.iter().any(is_library) {
        let root = package.manifest_path.with_file_name("");
        let root = root.as_str();
        let host = toml::toml! { path = root default-features = false features = features };
        let host = nested(&["dependencies", &package.name], host.into());
        merge(&mut manifest, host);
    }
    manifest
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
    let git = (dependency.source.as_ref()).and_then(|it| it.repr.strip_prefix("git+"));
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
    let tables = (table.iter_mut()).filter_map(|(key, it)| Some((key, it.as_table_mut()?)));
    let lists = tables.flat_map(|(key, inner)| match key.ends_with("dependencies") {
        true => vec![inner],
        false => dependency_lists(inner),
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

pub(super) fn merge(into: &mut Table, from: Table) {
    for (key, value) in from {
        match (into.get_mut(&key), value) {
            (Some(Value::Table(present)), Value::Table(table)) => merge(present, table),
            (_, value) => drop(into.insert(key, value)),
        }
    }
}
