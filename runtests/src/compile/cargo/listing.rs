//! The folders in which a file matters to cargo just by being there.

use std::collections::BTreeSet;
use std::ffi::OsString;
use std::fs;
use std::path::{Path, PathBuf};

use cargo_metadata::Metadata;
use serde::{Deserialize, Serialize};

use crate::compile::Builder;
use crate::compile::inputs::{Digest, FileStamp};
use crate::compile::manifest::read_toml;
use crate::model::is_written;

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub(super) enum Tree {
    Folder,
    /// Leaves out what git ignores, and other packages.
    Package,
    /// Also leaves out Rust files with the name of a test script.
    PackageWithoutScripts,
}

#[derive(Serialize, Deserialize)]
pub(super) struct Listing {
    package: PathBuf,
    build_folders: Vec<PathBuf>,
    trees: BTreeSet<(OsString, Tree)>,
    /// Files that variables name, which the build script of a download may watch.
    pub(super) named: BTreeSet<PathBuf>,
}

impl Listing {
    pub(super) fn new(package: &Path, metadata: &Metadata) -> Self {
        Self {
            package: package.to_owned(),
            build_folders: super::build_folders(metadata),
            trees: BTreeSet::new(),
            named: BTreeSet::new(),
        }
    }

    /// Adds a folder, and returns the files in it.
    pub(super) fn add(
        &mut self,
        path: &Path,
        tree: Tree,
        builder: &Builder<'_>,
    ) -> BTreeSet<PathBuf> {
        self.trees.insert((path.into(), tree));
        self.files(path, tree, builder)
    }

    /// Changes when a file appears or goes.
    pub(super) fn digest(&self, builder: &Builder<'_>) -> Digest {
        let trees = self.trees.iter();
        let mut files = BTreeSet::from_iter(
            trees.flat_map(|(it, tree)| self.files(it.as_ref(), *tree, builder)),
        );
        // Files that become targets with no word in the manifest.
        let folders = ["src/bin", "examples"].map(|name| self.package.join(name));
        let entries = folders.iter().flat_map(fs::read_dir).flatten().flatten();
        let targets = entries.flat_map(|it| [it.path(), it.path().join("main.rs")]);
        let targets = targets.chain(["src/lib.rs", "src/main.rs"].map(|it| self.package.join(it)));
        files.extend(targets.filter(|it| it.extension() == Some("rs".as_ref()) && it.exists()));
        // Cargo looks for these to set `CARGO_PKG_README`.
        let readmes = ["README.md", "README.txt", "README"].map(|it| self.package.join(it));
        files.extend(readmes.into_iter().filter(|it| it.is_file()));
        let named = self
            .named
            .iter()
            .filter(|it| !is_written(it, builder.context.written));
        let stamps = Vec::from_iter(named.map(|it| FileStamp::of(it)));
        Digest::of(&(
            Vec::from_iter(files.iter().map(|it| it.as_os_str())),
            stamps,
        ))
    }

    fn files(&self, path: &Path, tree: Tree, builder: &Builder<'_>) -> BTreeSet<PathBuf> {
        let (is_package, manifest) = (tree != Tree::Folder, path.join("Cargo.toml"));
        let is_script = |file: &Path| {
            let name = file.file_name().unwrap_or_default().as_encoded_bytes();
            tree == Tree::PackageWithoutScripts
                && name.starts_with(b"test_")
                && name.ends_with(b".rs")
        };
        let walk = |ask_git: bool| -> BTreeSet<_> {
            let mut skipped = [&self.build_folders[..], &builder.cache.folders()].concat();
            skipped.extend(is_package.then(|| path.join("target")));
            let mut walk = ignore::WalkBuilder::new(path);
            walk.standard_filters(ask_git).hidden(false).ignore(false);
            walk.follow_links(true).filter_entry(move |entry| {
                let is_foreign =
                    || entry.file_name() == ".git" || entry.path().join("Cargo.toml").exists();
                !(skipped.iter().any(|it| it == entry.path()) || (is_package && is_foreign()))
            });
            let paths = walk.build().flatten().map(ignore::DirEntry::into_path);
            paths
                .filter(|it| {
                    !it.is_dir() && !is_script(it) && !is_written(it, builder.context.written)
                })
                .collect()
        };
        // Cargo does not ask git about a package that lists its files, or that is itself ignored.
        let lists_files = |it: toml::Table| it.get("package")?.get("include").map(drop);
        let ask_git = is_package && read_toml(&manifest).and_then(lists_files).is_none();
        let files = ask_git
            .then(|| walk(true))
            .filter(|it| it.contains(&manifest));
        files.unwrap_or_else(|| walk(false))
    }
}
