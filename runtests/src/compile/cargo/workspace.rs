//! Cargo's description of a workspace, which is asked for again only if it may have changed.
//!
//! It comes from the manifests, from cargo's configuration, and from the files that the Cargo Book
//! lists under "Target auto-discovery". An edit to a source changes none of those.

use std::collections::BTreeSet;
use std::fs;
use std::path::{Path, PathBuf};
use std::time::SystemTime;

use cargo_metadata::{Metadata, Package};

use super::invoke::Cargo;
use super::package::manifests;
use crate::compile::cache::Cached;
use crate::compile::error::Result;
use crate::os::{Digest, touched_since};

/// The layout of the package, and the metadata as JSON.
type Description = Cached<(Digest, String)>;

/// The workspace, and the package in it. `home` is the package's folder in the cache, of which
/// there is one for each configuration.
pub(super) fn describe(cargo: &Cargo<'_>, home: &Path) -> Result<(Metadata, Package)> {
    let (home, started, layout) = (home.join("metadata"), SystemTime::now(), layout(cargo.root));
    let record = Description::fresh(&home).filter(|it| it.value.0 == layout);
    let known = record.and_then(|it| serde_json::from_str::<(Metadata, _)>(&it.value.1).ok());
    // A feature that nobody has may be that of a member which has only just appeared.
    let has_features = |(metadata, _): &(Metadata, _)| {
        let (wanted, members) = (cargo.builder.flags.each_feature(), &metadata.packages);
        let is_known = |name| members.iter().any(|it| it.features.contains_key(name));
        cargo.target_dir.is_some() || wanted.filter_map(|it| it.rsplit('/').next()).all(is_known)
    };
    if let Some(known) = known.filter(has_features) {
        return Ok(known);
    }

    let described = cargo.metadata()?;
    let members = described.0.packages.iter();
    let members = members.map(|it| PathBuf::from(&it.manifest_path));
    let files = BTreeSet::from_iter(manifests(cargo.root).chain(members));
    if let Ok(json) = serde_json::to_string(&described) {
        let mut record = Description::new((layout, json));
        files.iter().for_each(|it| record.inputs.add_source(it));
        // After an edit meanwhile, nobody knows what cargo saw.
        if layout == self::layout(cargo.root) && !files.iter().any(|it| touched_since(it, started))
        {
            record.save(&home)?;
        }
    }
    Ok(described)
}

/// Changes when a file that cargo finds by its place alone appears or goes.
fn layout(root: &Path) -> Digest {
    let folders = ["src/bin", "examples", "tests", "benches"].map(|name| root.join(name));
    let entries = folders.iter().flat_map(fs::read_dir).flatten().flatten();
    let files = entries.flat_map(|it| [it.path(), it.path().join("main.rs")]);
    let named = "src/lib.rs src/main.rs build.rs README.md README.txt README".split(' ');
    let files = files.chain(named.map(|it| root.join(it)));
    let present = files.filter(|it| it.is_file()).map(PathBuf::into_os_string);
    Digest::of(&BTreeSet::from_iter(present))
}
