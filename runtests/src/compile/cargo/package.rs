//! Plain facts about Cargo packages.

use std::path::{Path, PathBuf};

use cargo_metadata::{Metadata, PackageId, Target};
use toml::{Table, Value};

use crate::compile::source::read_toml;
use crate::model::kind_of;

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
pub(super) fn manifests(root: &Path) -> impl Iterator<Item = PathBuf> {
    // `package.workspace` can name a root that is not above the package.
    let named = read_toml(&root.join("Cargo.toml"))
        .and_then(|it| Some(root.join(it.get("package")?.get("workspace")?.as_str()?)));
    let folders = root.ancestors().map(Path::to_owned).chain(named);
    folders.map(|folder| folder.join("Cargo.toml"))
}

/// Only the manifest tells whether a target has `harness = false`.
pub(super) fn has_libtest(manifest: &Table, target: &Target) -> bool {
    let is_its = |entry: &&Value| entry.get("name").and_then(Value::as_str) == Some(&target.name);
    let entry = match manifest.get(kind_of(target)) {
        Some(Value::Array(entries)) => entries.iter().find(is_its),
        library => library,
    };
    entry.and_then(|it| it.get("harness")?.as_bool()) != Some(false)
}

/// Whether a package is the user's own, and not a download.
pub(super) fn is_local(package: &PackageId) -> bool {
    package.repr.starts_with("path+")
}

/// The folders that cargo writes to.
pub(super) fn build_folders(metadata: &Metadata) -> Vec<PathBuf> {
    let folders = metadata
        .build_directory
        .iter()
        .chain([&metadata.target_directory]);
    folders.map(Into::into).collect()
}
