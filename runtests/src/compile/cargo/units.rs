//! What went into each thing that cargo built, and whether cargo has missed a change to it.
//!
//! Cargo rebuilds when a source is newer than its last build. It misses a file that was put back
//! with `mv` or `cp -p`, and would hand us a library of code that is no longer there.

use std::collections::{BTreeSet, HashMap};
use std::fs;
use std::path::{Path, PathBuf};
use std::time::SystemTime;

use cargo_metadata::{Artifact, BuildScript, Metadata};

use super::invoke::BuildMessages;
use super::read_toml;
use crate::compile::dep_info::{DepInfo, other_module_file};
use crate::compile::inputs::{BuildInputs, Digest, FileStamp, change_time};

/// One run of rustc or of a build script.
pub(super) struct CargoUnit {
    pub(super) package: String,
    /// The package's folder, if it is the user's and not a registry's.
    pub(super) root: Option<PathBuf>,
    /// A file that is written each time the unit is built.
    pub(super) witness: PathBuf,
    pub(super) outputs: Vec<PathBuf>,
    pub(super) used: DepInfo,
    pub(super) kind: UnitKind,
}

impl CargoUnit {
    /// The `build.target` that it was built for. Such units are in `PLATFORM/debug`.
    pub(super) fn platform(&self, metadata: &Metadata) -> Option<&str> {
        let mut folders = metadata
            .build_directory
            .iter()
            .chain([&metadata.target_directory]);
        let inside = folders.find_map(|folder| self.witness.strip_prefix(folder).ok())?;
        inside
            .iter()
            .next()?
            .to_str()
            .filter(|first| !["debug", "release"].contains(first))
    }
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum UnitKind {
    /// Scripts link it.
    Library,
    Program,
    BuildScriptRun,
}

/// `folders` are where cargo keeps dependencies.
pub(super) fn units(
    report: &BuildMessages,
    metadata: &Metadata,
    folders: &[&str],
) -> Vec<CargoUnit> {
    let compiled = report
        .artifacts
        .iter()
        .filter_map(|it| compiled(it, metadata, folders));
    let mut units: Vec<_> = compiled.collect();
    for run in &report.build_scripts {
        let root = units
            .iter()
            .find(|unit| unit.package == run.package_id.repr)
            .and_then(|unit| unit.root.clone());
        units.push(build_script_run(run, root, metadata));
    }
    // The run of a build script stands for what it wrote. Anything else in the target folder, such
    // as another tool's output, is a source like any other.
    let is_generated =
        |file: &Path| (report.build_scripts.iter()).any(|run| file.starts_with(&run.out_dir));
    for unit in &mut units {
        unit.used.files.retain(|file| !is_generated(file));
    }
    units
}

fn compiled(artifact: &Artifact, metadata: &Metadata, folders: &[&str]) -> Option<CargoUnit> {
    let is_local = artifact.package_id.repr.starts_with("path+");
    let root = artifact
        .manifest_path
        .parent()
        .filter(|_| is_local)
        .map(|it| it.as_std_path().to_owned());
    let outputs: Vec<PathBuf> = artifact
        .filenames
        .iter()
        .map(Into::into)
        .filter(|it: &PathBuf| it.is_file())
        .collect();
    let first = outputs.first()?;
    let listed = |list: PathBuf| {
        Some((
            DepInfo::read(&list, metadata.workspace_root.as_ref())?,
            list,
        ))
    };
    let original = original(first, &artifact.target.name, folders);
    let (mut used, witness) = dep_info_of(original.as_ref().unwrap_or(first))
        .and_then(listed)
        .unwrap_or_else(|| {
            let files = root
                .iter()
                .flat_map(|root| files_under(root, true, metadata))
                .collect();
            (
                DepInfo {
                    files,
                    variables: Vec::new(),
                },
                first.clone(),
            )
        });
    if !is_local {
        used.files.clear();
    }
    let is_program = artifact.executable.is_some() || artifact.target.is_custom_build();
    let kind = if is_program {
        UnitKind::Program
    } else {
        UnitKind::Library
    };
    // A program is started by the name that cargo gave it, and a library is linked where rustc put it.
    let outputs = match original.filter(|_| !is_program) {
        Some(original) => vec![original],
        None => outputs,
    };
    Some(CargoUnit {
        package: artifact.package_id.repr.clone(),
        root,
        witness,
        outputs,
        used,
        kind,
    })
}

/// The file as rustc wrote it, if this is cargo's link to it under a plainer name.
pub(super) fn original(file: &Path, target: &str, folders: &[&str]) -> Option<PathBuf> {
    let beside = file.parent().filter(|folder| !folder.ends_with("deps"))?;
    let (stamp, name) = (FileStamp::of(file), target.replace('-', "_"));
    let places = [beside.to_owned(), beside.join("deps")]
        .into_iter()
        .chain(folders.iter().map(Into::into));
    let entries = places.flat_map(|place| fs::read_dir(place).into_iter().flatten().flatten());
    let mut named = entries
        .filter(|it| it.file_name().to_string_lossy().contains(&name))
        .map(|it| it.path());
    named.find(|path| {
        path != file && path.extension() == file.extension() && FileStamp::of(path) == stamp
    })
}

fn dep_info_of(output: &Path) -> Option<PathBuf> {
    let stem = output.file_stem()?.to_str()?;
    let stem = if output.extension().is_some() {
        stem.strip_prefix("lib")?
    } else {
        stem
    };
    Some(output.with_file_name(format!("{stem}.d")))
}

fn build_script_run(run: &BuildScript, root: Option<PathBuf>, metadata: &Metadata) -> CargoUnit {
    let witness = run.out_dir.as_std_path().with_file_name("output");
    let printed = fs::read(&witness).unwrap_or_default();
    let printed = String::from_utf8_lossy(&printed);
    let asked = |key: &'static str| {
        let directives = printed
            .lines()
            .filter_map(|line| line.trim().strip_prefix("cargo:"));
        directives.filter_map(move |it| it.trim_start_matches(':').strip_prefix(key))
    };
    let variables: Vec<_> = asked("rerun-if-env-changed=").map(str::to_owned).collect();
    let mut files = Vec::new();
    for path in asked("rerun-if-changed=").map(Path::new) {
        match &root {
            Some(root) => files.extend(files_under(&root.join(path), false, metadata)),
            None if path.is_absolute() && !path.is_dir() => files.push(path.to_owned()),
            None => {}
        }
    }
    // A build script that names nothing depends on its whole package.
    if let Some(root) = root
        .as_ref()
        .filter(|_| files.is_empty() && variables.is_empty())
    {
        files = files_under(root, true, metadata);
    }
    let used = DepInfo { files, variables };
    CargoUnit {
        package: run.package_id.repr.clone(),
        root,
        witness,
        outputs: Vec::new(),
        used,
        kind: UnitKind::BuildScriptRun,
    }
}

/// A path, and all below it. A package leaves out what git ignores, and other packages.
pub(super) fn files_under(path: &Path, as_package: bool, metadata: &Metadata) -> Vec<PathBuf> {
    let manifest = path.join("Cargo.toml");
    // Cargo does not ask git about a package that lists its files, or that is itself ignored.
    let lists_files = |it: toml::Table| it.get("package")?.get("include").map(drop);
    if as_package && read_toml(&manifest).and_then(lists_files).is_none() {
        let files = walk(path, true, true, metadata);
        if files.contains(&manifest) || !manifest.exists() {
            return files;
        }
    }
    walk(path, as_package, false, metadata)
}

fn walk(path: &Path, as_package: bool, ask_git: bool, metadata: &Metadata) -> Vec<PathBuf> {
    let built = [&metadata.target_directory]
        .into_iter()
        .chain(&metadata.build_directory);
    let mut skipped: Vec<PathBuf> = built.map(Into::into).collect();
    skipped.extend(as_package.then(|| path.join("target")));
    let mut walk = ignore::WalkBuilder::new(path);
    walk.standard_filters(ask_git)
        .hidden(false)
        .ignore(false)
        .follow_links(true)
        .filter_entry(move |entry| {
            let foreign = entry.file_name() == ".git" || entry.path().join("Cargo.toml").exists();
            !(skipped.iter().any(|it| it == entry.path()) || (as_package && foreign))
        });
    let below = walk
        .build()
        .flatten()
        .filter(|entry| entry.depth() > 0)
        .map(ignore::DirEntry::into_path);
    [path.to_owned()].into_iter().chain(below).collect()
}

/// The manifests that a package may inherit from, its own first. Not all of them exist.
pub(super) fn manifests(root: &Path) -> impl Iterator<Item = PathBuf> {
    // `package.workspace` can name a root that is not above the package.
    let named = read_toml(&root.join("Cargo.toml"))
        .and_then(|it| Some(root.join(it.get("package")?.get("workspace")?.as_str()?)));
    let folders = root.ancestors().map(Path::to_owned).chain(named);
    folders.map(|folder| folder.join("Cargo.toml"))
}

/// Adds what decides whether these units are still right.
pub(super) fn observe(units: &[CargoUnit], inputs: &mut BuildInputs) {
    let mut sources = BTreeSet::new();
    for unit in units {
        unit.outputs
            .iter()
            .for_each(|output| inputs.add_product(output));
        if unit.root.is_some() {
            inputs.add_product(&unit.witness);
        }
        // Cargo sets the rest itself.
        let own = |name: &&String| {
            !name.starts_with("CARGO_PKG_")
                && !["CARGO_MANIFEST_DIR", "OUT_DIR"].contains(&name.as_str())
        };
        unit.used
            .variables
            .iter()
            .filter(own)
            .for_each(|name| inputs.add_variable(name));
        sources.extend(unit.used.files.iter().cloned());
        if unit.kind != UnitKind::BuildScriptRun {
            sources.extend(
                unit.used
                    .files
                    .iter()
                    .filter_map(|file| other_module_file(file)),
            );
        } else if let Some(missing) = unit.used.files.iter().find(|file| !file.exists()) {
            // Naming a missing file is how a build script asks to be run every time. A missing
            // product is never fresh.
            inputs.add_product(missing);
        }
        if let Some(root) = &unit.root {
            // Manifests that it may inherit from, and files that become targets just by being there.
            sources.extend(manifests(root));
            sources.extend(["build.rs", "src/bin"].map(|name| root.join(name)));
            let binaries = fs::read_dir(root.join("src/bin")).into_iter().flatten();
            let mains = binaries.flatten().map(|it| it.path().join("main.rs"));
            sources.extend(mains.filter(|it| !it.exists()));
            sources.extend(
                ["src/lib.rs", "src/main.rs"]
                    .map(|name| root.join(name))
                    .into_iter()
                    .filter(|it| !it.exists()),
            );
        }
    }
    sources.iter().for_each(|source| inputs.add_source(source));
}

/// The units that cargo takes for fresh although they are not, or may not be.
///
/// `before` is the last record, which ties the units of that time to the content of their sources.
pub(super) fn missed<'a>(
    units: &'a [CargoUnit],
    before: Option<&BuildInputs>,
    now: &BuildInputs,
    started: SystemTime,
) -> Vec<&'a CargoUnit> {
    let stamps: HashMap<&Path, Option<FileStamp>> =
        before.iter().flat_map(|it| it.products()).collect();
    let old: HashMap<&Path, Option<Digest>> = before.iter().flat_map(|it| it.contents()).collect();
    let new: HashMap<&Path, Option<Digest>> = now.contents().collect();
    let is_missed = |unit: &&CargoUnit| {
        let modified = |path: &Path| fs::metadata(path).and_then(|it| it.modified()).ok();
        let built = modified(&unit.witness).map_or(started, |time| time.min(started));
        let known = stamps
            .get(&*unit.witness)
            .is_some_and(|stamp| *stamp == FileStamp::of(&unit.witness));
        let size = |stamp: Option<FileStamp>| stamp.map(|it| it.size);
        let cut = |it: &PathBuf| {
            stamps
                .get(&**it)
                .is_some_and(|was| size(*was) != size(FileStamp::of(it)))
        };
        let damaged =
            (known || (unit.root.is_none() && built < started)) && unit.outputs.iter().any(cut);

        let rival = |file: &Path| {
            unit.kind != UnitKind::BuildScriptRun
                && known
                && other_module_file(file)
                    .is_some_and(|it| old.get(&*it) == Some(&None) && it.is_file())
        };
        // Cargo has seen any file that is newer than the build.
        let mut unseen = unit
            .used
            .files
            .iter()
            .filter(|it| it.is_file() && modified(it).is_some_and(|time| time <= built));
        damaged
            || unseen.any(|file| {
                rival(file)
                    || match old.get(&**file).filter(|_| known) {
                        Some(content) => Some(content) != new.get(&**file),
                        None => replaced_since(file, unit.root.as_deref(), built),
                    }
            })
    };
    units.iter().filter(is_missed).collect()
}

/// With no record of its content, a file is suspect if it, or a folder above it, was moved into
/// place or given an old time after the build.
fn replaced_since(file: &Path, root: Option<&Path>, built: SystemTime) -> bool {
    let inside = |path: &&Path| *path == file || root.is_some_and(|root| path.starts_with(root));
    let mut steps = file
        .ancestors()
        .take_while(inside)
        .flat_map(|it| [fs::metadata(it), fs::symlink_metadata(it)])
        .flatten();
    steps.any(|step| {
        // A new entry changes both of a folder's times, and a move only one.
        let only_gained =
            step.is_dir() && step.modified().is_ok_and(|time| time == change_time(&step));
        change_time(&step) > built && !only_gained
    })
}
