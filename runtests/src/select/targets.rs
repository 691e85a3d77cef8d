//! A Cargo package's own tests: which targets a manifest, a folder or a file selects.

use std::collections::HashMap;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use cargo_metadata::{Metadata, Package, PackageId, Target};

use super::rust::is_script_target;
use super::walk::Found;
use crate::model::{CargoTarget, Packages, is_library, kind_of};
use crate::os::in_real_folder;

pub(super) const MANIFEST: &str = "Cargo.toml";

/// Describes the workspace of the `Cargo.toml` in a folder.
pub(crate) type AskCargo<'a> = &'a dyn Fn(&Path) -> Result<Metadata, String>;

/// Cargo could not describe the package in this folder.
#[derive(Clone)]
pub(super) struct Refusal {
    pub(super) folder: PathBuf,
    pub(super) why: String,
}

/// All paths are absolute, with links to folders resolved.
pub(super) struct Workspaces<'a> {
    ask_cargo: AskCargo<'a>,
    /// By the folder that cargo was asked about.
    known: HashMap<PathBuf, Result<Arc<Metadata>, Refusal>>,
}

/// The nearest folder with a manifest, at or above this path.
pub(super) fn manifest_folder(path: &Path) -> Option<&Path> {
    path.ancestors().find(|it| it.join(MANIFEST).is_file())
}

fn folder_of(package: &Package) -> &Path {
    let manifest = package.manifest_path.as_std_path();
    manifest.parent().unwrap_or(manifest)
}

/// A manifest may give a root as `../common/lib.rs`.
pub(super) fn root_of(target: &Target) -> PathBuf {
    in_real_folder(target.src_path.as_std_path())
}

/// Whether `cargo test` runs anything of it.
fn is_tested(target: &Target) -> bool {
    target.test || (is_library(target) && target.doctest)
}

impl<'a> Workspaces<'a> {
    pub(super) fn new(ask_cargo: AskCargo<'a>) -> Self {
        let known = HashMap::new();
        Self { ask_cargo, known }
    }

    /// The default members in cargo's answer depend on which manifest it was asked about.
    fn asked_in(&mut self, folder: &Path) -> Result<Arc<Metadata>, Refusal> {
        let ask = || {
            let folder = folder.to_owned();
            let answer = (self.ask_cargo)(&folder).map(Arc::new);
            answer.map_err(|why| Refusal { folder, why })
        };
        let known = self.known.entry(folder.to_owned());
        known.or_insert_with(ask).clone()
    }

    /// The workspace of the manifest in a folder, by any earlier answer that has it.
    fn workspace_of(&mut self, folder: &Path) -> Result<Arc<Metadata>, Refusal> {
        let has_it = |it: &&Arc<Metadata>| it.packages.iter().any(|it| folder_of(it) == folder);
        match self.known.values().flatten().find(has_it) {
            Some(workspace) => Ok(workspace.clone()),
            None => self.asked_in(folder),
        }
    }

    /// What `cargo test` would run in a folder that holds a manifest.
    pub(super) fn of_manifest(&mut self, folder: &Path) -> Result<Vec<CargoTarget>, Refusal> {
        self.of_packages(folder, folder, false)
    }

    /// `found` is what a search has found in the folder, or also below it if it `is_recursive`.
    pub(super) fn of_folder(
        &mut self,
        folder: &Path,
        found: &[Found],
        is_recursive: bool,
    ) -> Result<Vec<CargoTarget>, Refusal> {
        let Some(home) = manifest_folder(folder) else {
            return Ok(Vec::new());
        };
        if home == folder {
            return self.of_packages(home, folder, is_recursive);
        }
        // Cargo is not asked about a folder that has only scripts.
        let mut paths = found.iter().map(Found::path);
        let mut targets = Vec::new();
        if is_recursive && paths.clone().any(|it| it.ends_with(MANIFEST)) {
            targets = self.of_packages(home, folder, true)?;
        }
        let may_be_a_root = |file: &Path| {
            file.extension() == Some("rs".as_ref()) && file.is_file() && !is_script_target(file)
        };
        if paths.any(|it| may_be_a_root(it) || may_be_a_root(&it.join("main.rs"))) {
            let is_held = |target: &Target| {
                let root = root_of(target);
                let levels = if root.ends_with("main.rs") { 2 } else { 1 };
                let mut above = root.ancestors().skip(1).take(levels);
                above.any(|it| it == folder) || (is_recursive && root.starts_with(folder))
            };
            let is_wanted = |it: &Target| it.is_test() && it.test && is_held(it);
            targets.extend(self.some_targets(home, false, is_wanted)?);
        }
        Ok(targets)
    }

    /// The targets that have this file as their root. An example that is no test is not among them.
    pub(super) fn of_file(&mut self, file: &Path) -> Result<Vec<CargoTarget>, Refusal> {
        let is_wanted = |target: &Target| {
            !target.is_custom_build()
                && (target.test || !target.is_example())
                && root_of(target) == file
        };
        match manifest_folder(file) {
            Some(home) => self.some_targets(home, true, is_wanted),
            None => Ok(Vec::new()),
        }
    }

    /// The default members if `folder` is `home`, and those at or below `folder` if it `is_recursive`.
    fn of_packages(
        &mut self,
        home: &Path,
        folder: &Path,
        is_recursive: bool,
    ) -> Result<Vec<CargoTarget>, Refusal> {
        let workspace = self.asked_in(home)?;
        let is_wanted = |package: &&Package| {
            (home == folder && workspace.workspace_default_members.contains(&package.id))
                || (is_recursive && folder_of(package).starts_with(folder))
        };
        let mut members = Vec::from_iter(workspace.packages.iter().filter(is_wanted));
        members.sort_by_key(|it| folder_of(it));
        let ids = members.iter().map(|it| it.id.clone()).collect();
        let packages = packages(&workspace, home, ids, true);
        Ok(targets(&packages, false, is_tested))
    }

    fn some_targets(
        &mut self,
        home: &Path,
        is_named: bool,
        is_wanted: impl Fn(&Target) -> bool,
    ) -> Result<Vec<CargoTarget>, Refusal> {
        let workspace = self.workspace_of(home)?;
        let owners = (workspace.packages.iter()).filter(|it| it.targets.iter().any(&is_wanted));
        let of_package = |package: &Package| {
            let ids = vec![package.id.clone()];
            let packages = packages(&workspace, folder_of(package), ids, false);
            targets(&packages, is_named, &is_wanted)
        };
        Ok(owners.flat_map(of_package).collect())
    }
}

fn packages(
    workspace: &Arc<Metadata>,
    folder: &Path,
    ids: Vec<PackageId>,
    is_whole: bool,
) -> Arc<Packages> {
    let all = ids.iter().flat_map(|id| &workspace[id].targets);
    let is_script = |it: &&Target| !is_library(it) && is_script_target(it.src_path.as_ref());
    let scripts = all.filter(is_script).map(|it| it.src_path.clone().into());
    Arc::new(Packages {
        workspace: workspace.clone(),
        folder: folder.to_owned(),
        scripts: scripts.collect(),
        ids,
        is_whole,
    })
}

/// In the order of `cargo test`: the library, the binaries, then the rest.
fn targets(
    packages: &Arc<Packages>,
    is_named: bool,
    is_wanted: impl Fn(&Target) -> bool,
) -> Vec<CargoTarget> {
    const ORDER: [&str; 5] = ["lib", "bin", "test", "bench", "example"];
    let mut all = Vec::new();
    for package in packages.each() {
        let mut own = Vec::from_iter(package.targets.iter().filter(|it| is_wanted(it)));
        own.sort_by_key(|target| {
            let place = ORDER.iter().position(|it| *it == kind_of(target));
            (place, &target.name)
        });
        all.extend(own.into_iter().map(|target| CargoTarget {
            packages: packages.clone(),
            package: package.id.clone(),
            target: target.clone(),
            is_named,
            tests: Vec::new(),
        }));
    }
    all
}
