//! What cargo built, and which of the user's files went into each thing.

use std::collections::BTreeSet;
use std::fs;
use std::path::{Path, PathBuf};

use cargo_metadata::{Artifact, BuildScript, Metadata, Package};

use super::invoke::BuildMessages;
use super::listing::{Listing, Tree};
use super::recipe::native_folders;
use super::{is_library, is_local, manifests};
use crate::compile::Builder;
use crate::compile::dep_info::{DepInfo, other_module_file};
use crate::compile::inputs::{BuildInputs, Digest};
use crate::compile::linking::file_needs_loader;

const CRATES_IO: &str = "registry+https://github.com/rust-lang/crates.io-index#";

pub(super) struct Product<'a> {
    pub(super) artifact: &'a Artifact,
    /// Never empty.
    pub(super) outputs: Vec<&'a Path>,
    /// The package's folder, if it is the user's and not a download.
    pub(super) root: Option<&'a Path>,
    /// The files that went into it, or may have. For a download, only those outside it.
    pub(super) sources: Vec<PathBuf>,
}

pub(super) struct Products<'a> {
    pub(super) all: Vec<Product<'a>>,
    pub(super) listing: Listing,
    /// The files that are known to matter, and so are worth watching.
    pub(super) certain: BTreeSet<PathBuf>,
    /// False if there may be inputs that cargo has not named.
    pub(super) is_complete: bool,
    /// `PATH` changes often, and only a build script or `env!("PATH")` can read it.
    pub(super) may_read_path: bool,
    /// What build scripts made that a script may link without going through a library.
    native: BTreeSet<PathBuf>,
}

impl<'a> Product<'a> {
    fn of(
        artifact: &'a Artifact,
        package: &Package,
        runs: &[BuildScript],
        workspace: &Path,
    ) -> Option<Self> {
        let mut outputs = Vec::from_iter(artifact.filenames.iter().map(|it| it.as_std_path()));
        outputs.retain(|it| !it.is_dir());
        let root = artifact.manifest_path.as_std_path().parent();
        let is_asked_for = artifact.package_id == package.id;
        (!outputs.is_empty()).then(|| Self {
            artifact,
            outputs,
            root: root.filter(|_| is_local(&artifact.package_id)),
            sources: sources(artifact, is_asked_for, runs, workspace),
        })
    }
}

/// The files that dep-info lists for an artifact, less those that only cargo can change: a
/// download's own, and what build scripts write.
pub(super) fn sources(
    artifact: &Artifact,
    is_asked_for: bool,
    runs: &[BuildScript],
    workspace: &Path,
) -> Vec<PathBuf> {
    // Beside `libx.rlib` is `x.d` from rustc. For the package that it was asked for, cargo
    // writes `libx.d`, which adds the path dependencies and what their build scripts watch.
    let list = || {
        let output = artifact.filenames.iter().find(|it| !it.is_dir())?;
        let cargos = output.with_extension("d");
        let rustcs = cargos.with_file_name(cargos.file_name()?.replacen("lib", "", 1));
        let file = if is_asked_for && cargos.exists() {
            cargos
        } else {
            rustcs
        };
        DepInfo::read(file.as_ref(), workspace)
    };
    let download = (artifact.manifest_path.parent()).filter(|_| !is_local(&artifact.package_id));
    let fixed = runs.iter().map(|run| &*run.out_dir).chain(download);
    let mut files = list().unwrap_or_default().files;
    files.retain(|file| !fixed.clone().any(|folder| file.starts_with(folder)));
    files
}

impl<'a> Products<'a> {
    pub(super) fn of(
        messages: &'a BuildMessages,
        package: &Package,
        metadata: &Metadata,
        builder: &Builder<'_>,
    ) -> Self {
        let (workspace, runs) = (
            metadata.workspace_root.as_std_path(),
            &messages.build_scripts,
        );
        let root = Path::new(&package.manifest_path).with_file_name("");
        let (mut listing, mut seen) = (Listing::new(&root, metadata), BTreeSet::new());
        let artifacts = messages
            .artifacts
            .iter()
            .filter(|it| seen.insert(&it.filenames));
        let mut all =
            Vec::from_iter(artifacts.filter_map(|it| Product::of(it, package, runs, workspace)));

        let mut listed = BTreeSet::new();
        for product in &mut all {
            for folder in product.sources.extract_if(.., |it| it.is_dir()) {
                listed.extend(listing.add(&folder, Tree::Folder, builder));
            }
            listed.extend(product.sources.iter().cloned());
        }
        let own_runs = runs.iter().filter(|it| it.package_id == package.id);
        let made =
            native_folders(messages, metadata).chain(own_runs.map(|it| (&it.out_dir).into()));
        let made = made.filter(|folder| runs.iter().any(|run| folder.starts_with(&run.out_dir)));
        let made = made.flat_map(fs::read_dir).flatten().flatten();
        let roots = BTreeSet::from_iter(all.iter().filter_map(|it| it.root).chain([&*root]));
        let others = (roots.iter()).flat_map(|root| manifests(root).chain([root.join("build.rs")]));
        let others = others.chain([workspace.join("Cargo.lock")]);
        let mut products = Self {
            certain: listed.iter().cloned().chain(others).collect(),
            // Naming a missing file is how a build script asks to be run every time.
            is_complete: listed.iter().all(|file| file.exists()),
            may_read_path: !runs.is_empty() || listed.iter().any(|it| contains(it, "\"PATH\"")),
            native: made.map(|it| it.path()).filter(|it| it.is_file()).collect(),
            all,
            listing,
        };
        for index in 0..products.all.len() {
            products.add_unlisted(index, &listed, messages, builder);
        }
        products
    }

    /// Deals with what a product may depend on besides the files that dep-info lists.
    fn add_unlisted(
        &mut self,
        index: usize,
        listed: &BTreeSet<PathBuf>,
        messages: &BuildMessages,
        builder: &Builder<'_>,
    ) {
        let product = &self.all[index];
        let (target, id) = (&product.artifact.target, &product.artifact.package_id);
        let may_print = |text| target.is_custom_build() && contains(product.outputs[0], text);
        let Some(root) = product.root else {
            // Cargo does not say what the build script of a download watches. One from crates.io
            // was written for anyone, so only a variable can point it to a file of the user's.
            if id.repr.starts_with(CRATES_IO) && target.is_custom_build() {
                let variables = messages.probe.iter().flat_map(|it| &it.variables);
                let paths = variables.map(|(_, value)| PathBuf::from(value));
                (self.listing.named).extend(paths.filter(|it| it.is_absolute() && it.is_file()));
            } else if may_print("rerun-if-changed") {
                self.is_complete = false;
            }
            return;
        };
        self.is_complete &= listed.contains(target.src_path.as_std_path());
        if !target.is_custom_build() && !product.sources.is_empty() {
            return;
        }
        // A build script that names nothing depends on its whole package. Cargo does not say
        // whether it named anything, so the package counts either way.
        let mut files = match may_print("rerun-if-") {
            true => self.listing.add(root, Tree::PackageWithoutScripts, builder),
            false => {
                let files = self.listing.add(root, Tree::Package, builder);
                self.certain.extend(files.iter().cloned());
                files
            }
        };
        let may_read =
            |it: &&PathBuf| it.starts_with(root) || it.extension() != Some("rs".as_ref());
        files.extend(listed.iter().filter(may_read).cloned());
        for product in self.all.iter_mut().filter(|it| it.root == Some(root)) {
            product.sources.extend(files.iter().cloned());
        }
    }

    /// False only if every library is the user's own Rust, with no build script or procedural macro
    /// to add to it, and none of that code needs the dynamic loader.
    pub(super) fn may_need_loader(&self) -> bool {
        let is_opaque = |product: &Product<'_>| {
            let target = &product.artifact.target;
            product.root.is_none()
                || target.is_custom_build()
                || target.is_proc_macro()
                || target.is_dylib()
        };
        let libraries = self.all.iter().filter(|it| is_library(&it.artifact.target));
        let sources = BTreeSet::from_iter(libraries.flat_map(|it| &it.sources));
        self.all.iter().any(is_opaque) || sources.iter().any(|it| file_needs_loader(it))
    }

    /// Notes the outputs and their sources. The digest is of all that a script may link.
    pub(super) fn observe(&self, earlier: Option<&BuildInputs>) -> (BuildInputs, Digest) {
        let mut inputs = BuildInputs::default();
        let mut linked = BTreeSet::from_iter(self.native.iter().map(PathBuf::as_path));
        let mut sources = self.certain.clone();
        sources.extend(self.certain.iter().filter_map(|it| other_module_file(it)));
        for product in &self.all {
            let (artifact, outputs) = (product.artifact, product.outputs.iter());
            sources.extend(product.sources.iter().cloned());
            if is_library(&artifact.target) {
                linked.extend(outputs);
            } else if artifact.executable.is_some() {
                // Programs are too large to read for nothing.
                outputs.for_each(|file| inputs.add_product(file, None));
            } else if product.root.is_some() {
                outputs.for_each(|file| inputs.add_output(file, earlier));
            }
        }
        sources.iter().for_each(|file| inputs.add_source(file));
        linked.iter().for_each(|it| inputs.add_output(it, earlier));
        let contents = linked.iter().map(|file| inputs.product(file)?.content);
        let digest = Digest::of(&Vec::from_iter(contents));
        (inputs, digest)
    }
}

pub(super) fn contains(file: &Path, text: impl AsRef<[u8]>) -> bool {
    let bytes = file.is_file().then(|| fs::read(file).ok()).flatten();
    bytes.is_some_and(|bytes| memchr::memmem::find(&bytes, text.as_ref()).is_some())
}
