//! Edits that both frontmatter and Cargo manifests need.

use std::path::Path;

use toml::{Table, Value};

pub(crate) fn read_toml(path: &Path) -> Option<Table> {
    let text = std::fs::read_to_string(path).ok()?;
    text.trim_start_matches('\u{feff}').parse().ok()
}

/// Whether a dependency says where its crate is from.
pub(crate) fn has_source(dependency: &Value) -> bool {
    (["version", "path", "git"].iter()).any(|key| dependency.get(key).is_some())
}

/// Gives a dependency the features of another mention of it too, as cargo does, and sorts them.
///
/// A mention that does not say where the crate is from leaves its default features as they are.
pub(crate) fn join_features(dependency: &mut Value, other: &Value) {
    let Value::Table(dependency) = dependency else {
        return;
    };
    if has_source(other) && other.get("default-features") != Some(&false.into()) {
        dependency.remove("default-features");
    }
    if let Some(Value::Array(more)) = other.get("features")
        && let Value::Array(features) = dependency
            .entry("features")
            .or_insert(Value::Array(Vec::new()))
    {
        features.extend(more.iter().cloned());
        features.sort_by_key(Value::to_string);
        features.dedup();
    }
}

/// Makes the `path` of every dependency and patch absolute.
pub(crate) fn anchor_paths(table: &mut Table, folder: &Path) {
    for (key, value) in table.iter_mut() {
        match value {
            Value::Table(inner) => anchor_paths(inner, folder),
            Value::String(path) if key == "path" => {
                let joined = folder.join(&*path);
                *path = (joined.canonicalize().unwrap_or(joined).display()).to_string();
            }
            _ => {}
        }
    }
}
