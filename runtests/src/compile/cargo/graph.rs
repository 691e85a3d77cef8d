//! The libraries that cargo built, and which of them uses which.

use std::collections::{BTreeMap, BTreeSet};
use std::path::Path;

use cargo_metadata::DependencyKind;
use serde::{Deserialize, Serialize};

use super::config::CargoConfig;
use super::invoke::{BuildMessages, Cargo};
use super::package::{is_local, manifests};
use crate::compile::builder::Builder;
use crate::compile::cache::Cached;
use crate::compile::error::Result;
use crate::compile::unit::{BuildEnv, Libraries, Library};
use crate::model::is_library;
use crate::os::Digest;

/// What a library's manifest adds to what its build showed.
#[derive(Default, Serialize, Deserialize)]
pub(crate) struct Node {
    pub(crate) package: String,
    pub(crate) version: String,
    /// The name in code and the package id of each dependency.
    pub(crate) uses: Vec<(String, String)>,
}

pub(super) fn libraries(
    messages: &BuildMessages,
    cargo: &Cargo<'_>,
    features: &[String],
) -> Libraries {
    let mut all = BTreeMap::<_, Library>::new();
    for artifact in messages
        .artifacts
        .iter()
        .filter(|it| is_library(&it.target))
    {
        let (id, target) = (&artifact.package_id.repr, &artifact.target);
        let library = all.entry(id.clone()).or_insert_with(|| Library {
            name: target.name.replace('-', "_"),
            package_folder: artifact.manifest_path.parent().unwrap_or("".into()).into(),
            root_module: target.src_path.clone().into(),
            edition: target.edition.as_str().to_owned(),
            is_local: is_local(&artifact.package_id),
            is_proc_macro: target.is_proc_macro(),
            ..Library::default()
        });
        let features = artifact.features.iter();
        (library.cfgs).extend(features.map(|name| format!("feature=\"{name}\"")));
        (library.files).extend(artifact.filenames.iter().map(Into::into));
    }
    for run in &messages.build_scripts {
        if let Some(library) = all.get_mut(&run.package_id.repr) {
            library.cfgs.extend(run.cfgs.iter().cloned());
            library.env.extend(run.env.iter().cloned());
            (library.env).insert("OUT_DIR".into(), run.out_dir.to_string());
        }
    }
    Libraries {
        all,
        root: cargo.root.to_owned(),
        folder: cargo.config.folder.to_owned(),
        target_dir: cargo.target_dir.map(Path::to_owned),
        features: features.to_vec(),
    }
}

/// By package id. Cargo is asked only if the libraries or their manifests have changed.
pub(crate) fn nodes(build_env: &BuildEnv, builder: &Builder<'_>) -> Result<BTreeMap<String, Node>> {
    let (libraries, toolchain) = (&build_env.libraries, &build_env.toolchain);
    if libraries.all.is_empty() {
        return Ok(BTreeMap::new());
    }
    let home = builder.cache.shared("graph", Digest::of(libraries));
    if let Some(record) = Cached::fresh(&home) {
        return Ok(record.value);
    }
    let mut record = Cached::<BTreeMap<String, Node>>::default();
    let local = libraries.all.values().filter(|it| it.is_local);
    let folders = local.map(|it| &it.package_folder).chain([&libraries.root]);
    for manifest in BTreeSet::from_iter(folders.flat_map(|it| manifests(it))) {
        record.inputs.add_source(&manifest);
        record.inputs.add_source(&manifest.with_extension("lock"));
    }
    let cargo = Cargo {
        root: &libraries.root,
        target_dir: libraries.target_dir.as_deref(),
        config: &CargoConfig::of(&libraries.folder, toolchain, builder),
        builder,
    };
    let metadata = cargo.resolved_metadata(&libraries.features)?;
    let nodes = metadata.resolve.iter().flat_map(|it| &it.nodes);
    for node in nodes.filter(|it| libraries.all.contains_key(&it.id.repr)) {
        let uses = node.deps.iter().filter(|dependency| {
            let mut kinds = dependency.dep_kinds.iter();
            kinds.any(|it| it.kind == DependencyKind::Normal)
        });
        let package = &metadata[&node.id];
        let value = Node {
            package: package.name.to_string(),
            version: package.version.to_string(),
            uses: uses
                .map(|it| (it.name.clone(), it.pkg.repr.clone()))
                .collect(),
        };
        record.value.insert(node.id.repr.clone(), value);
    }
    record.save(&home)?;
    Ok(record.value)
}
