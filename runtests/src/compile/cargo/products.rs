//! What cargo built of the user's own packages, and which files went into each thing.

use std::collections::BTreeSet;
use std::path::{Path, PathBuf};

use cargo_metadata::{Artifact, Metadata};

use super::invoke::BuildMessages;
use super::package::{build_folders, is_local, manifests};
use crate::compile::builder::Builder;
use crate::compile::dep_info::DepInfo;
use crate::model::is_written;

pub(super) struct Product<'a> {
    pub(super) artifact: &'a Artifact,
    /// The files and folders that went into it, or may have.
    pub(super) sources: BTreeSet<PathBuf>,
}

impl Product<'_> {
    fn root(&self) -> &Path {
        let manifest = self.artifact.manifest_path.as_std_path();
        manifest.parent().unwrap_or(manifest)
    }
}

fn is_rust(file: &Path) -> bool {
    file.extension() == Some("rs".as_ref())
}

pub(super) fn local<'a>(
    messages: &'a BuildMessages,
    metadata: &Metadata,
    builder: &Builder<'_>,
) -> Vec<Product<'a>> {
    let is_made =
        |file: &Path| (messages.build_scripts.iter()).any(|it| file.starts_with(&it.out_dir));
    let mut seen = BTreeSet::new();
    let artifacts = (messages.artifacts.iter())
        .filter(|it| is_local(&it.package_id) && seen.insert(&it.filenames));
    let mut products = Vec::from_iter(artifacts.map(|artifact| {
        // Beside `libx.rmeta` is `x.d` from rustc. For the package that it was asked for, cargo
        // writes `libx.d`, which adds the path dependencies and what their build scripts watch.
        let lists = artifact.filenames.iter().flat_map(|output| {
            let cargos = output.with_extension("d");
            let name = cargos.file_name().unwrap_or_default();
            [cargos.with_file_name(name.replacen("lib", "", 1)), cargos]
        });
        let lists =
            lists.filter_map(|it| DepInfo::read(it.as_ref(), metadata.workspace_root.as_ref()));
        let mut sources =
            BTreeSet::from_iter(lists.flat_map(|it| it.files).filter(|it| !is_made(it)));
        // Cargo writes no list while an example is broken.
        if sources.is_empty() && !artifact.target.is_custom_build() {
            sources.extend(artifact.target.src_path.parent().map(PathBuf::from));
        }
        let folders = Vec::from_iter(sources.iter().filter(|it| it.is_dir()).cloned());
        sources.extend(folders.iter().flat_map(|it| under(it, metadata, builder)));
        Product { artifact, sources }
    }));
    // Cargo does not say which build script watches what. One that names nothing watches its package.
    let all = products.iter().flat_map(|it| &it.sources);
    let watched = Vec::from_iter(all.filter(|it| !is_rust(it)).cloned());
    for product in (products.iter_mut()).filter(|it| it.artifact.target.is_custom_build()) {
        let package = under(product.root(), metadata, builder).filter(|it| it.is_file());
        product.sources.extend(package.chain(watched.clone()));
    }
    products
}

/// The files in which an edit should start a new round of a watch.
pub(super) fn worth_watching(products: &[Product<'_>]) -> BTreeSet<PathBuf> {
    let mut files = BTreeSet::new();
    for product in products {
        // The Rust files that a build script may read include every test script.
        let target = &product.artifact.target;
        let sources =
            (product.sources.iter()).filter(|it| !(target.is_custom_build() && is_rust(it)));
        files.extend(sources.cloned().chain([target.src_path.clone().into()]));
    }
    let roots = BTreeSet::from_iter(products.iter().map(Product::root));
    files.extend(roots.into_iter().flat_map(manifests));
    files
}

/// The files and folders in a folder, less what is built or written there. In a package's own
/// folder, that is also less what git ignores, and other packages.
pub(super) fn under<'a>(
    folder: &Path,
    metadata: &Metadata,
    builder: &'a Builder<'_>,
) -> impl Iterator<Item = PathBuf> + use<'a> {
    let is_package = folder.join("Cargo.toml").exists();
    let mut skipped = [&build_folders(metadata)[..], &builder.cache.folders()].concat();
    if is_package {
        skipped.extend(["target", ".git"].map(|it| folder.join(it)));
    }
    let mut walk = ignore::WalkBuilder::new(folder);
    walk.standard_filters(is_package)
        .hidden(false)
        .ignore(false);
    walk.follow_links(true).filter_entry(move |entry| {
        let is_foreign = is_package && entry.path().join("Cargo.toml").exists();
        !is_foreign && !skipped.iter().any(|it| it == entry.path())
    });
    let (paths, written) = (walk.build().flatten(), builder.context.written);
    (paths.map(ignore::DirEntry::into_path)).filter(move |it| !is_written(it, written))
}
