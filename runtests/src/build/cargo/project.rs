//! Brings one package up to date through cargo, and makes its [`Recipe`].

use std::ffi::OsString;
use std::path::{Path, PathBuf};
use std::time::SystemTime;

use cargo_metadata::{Metadata, Package, Target};

use super::super::cache::{Lock, Record};
use super::super::inputs::{Digest, Inputs, Stamp, touched_since};
use super::super::kit::Extern;
use super::super::messages::{files_of, shown};
use super::super::{Session, Unbuilt, library};
use super::Prepared;
use super::invoke::{Cargo, Report};
use super::recipe::{PROBE, Recipe};
use super::settings::Settings;
use super::units::{self, Kind, Unit};

/// How often to make cargo start over before giving up on sources that keep changing.
const ATTEMPTS: usize = 3;

pub(super) struct Project<'a> {
    cargo: Cargo<'a>,
    features: &'a [String],
    /// What messages call it.
    title: String,
}

impl<'a> Project<'a> {
    pub(super) fn of_user(root: &Path, settings: &'a Settings, session: &'a Session<'a>) -> Self {
        let manifest = root.join("Cargo.toml");
        let mut project = Self::at(
            manifest.clone(),
            format!("the package of {}", shown(&manifest)),
            settings,
            session,
        );
        project
            .cargo
            .args
            .extend(session.context.flags.locked.then(|| "--locked".into()));
        Self {
            features: &session.context.flags.features,
            ..project
        }
    }

    pub(super) fn generated(
        root: &Path,
        target: &Path,
        settings: &'a Settings,
        session: &'a Session<'a>,
    ) -> Self {
        let mut project = Self::at(
            root.join("Cargo.toml"),
            "the script's dependencies".to_owned(),
            settings,
            session,
        );
        project.cargo.target_args = vec!["--target-dir".into(), target.into()];
        project
    }

    fn at(
        manifest: PathBuf,
        title: String,
        settings: &'a Settings,
        session: &'a Session<'a>,
    ) -> Self {
        let args = Vec::from_iter(
            session
                .context
                .flags
                .offline
                .then(|| OsString::from("--offline")),
        );
        let cargo = Cargo {
            folder: &settings.folder,
            manifest,
            args,
            target_args: Vec::new(),
            session,
        };
        Self {
            cargo,
            features: &[],
            title,
        }
    }

    pub(super) fn manifest(&self) -> &Path {
        &self.cargo.manifest
    }

    /// The workspace, and this package in it.
    pub(super) fn describe(&self) -> Result<(Metadata, Package), String> {
        let metadata = self.cargo.metadata()?;
        let package = metadata
            .packages
            .iter()
            .find(|it| it.manifest_path == self.cargo.manifest)
            .cloned();
        Ok((
            metadata,
            package.ok_or("cargo does not list the package in its workspace")?,
        ))
    }

    /// The recipe that is kept in `home`, made anew if need be. `prepare` comes just before that.
    pub(super) fn recipe(
        &self,
        home: &Path,
        prepare: impl FnOnce() -> Result<(), String>,
    ) -> Prepared {
        if let Some(record) = Record::fresh(home) {
            return Ok(record);
        }
        let session = self.cargo.session;
        session.preparing(&self.title);
        let _lock = Lock::folder(home, session.context.interrupts)?;
        if let Some(record) = Record::fresh(home) {
            return Ok(record);
        }
        let before = Record::<Recipe>::load(home).map(|record| record.inputs);
        session.cache.grew(0);
        let built = prepare()
            .map_err(Unbuilt::from)
            .and_then(|()| self.build(home, before.as_ref()));
        built.map_err(|mut unbuilt| {
            let manifests = self
                .cargo
                .manifest
                .ancestors()
                .skip(1)
                .map(|above| above.join("Cargo.toml"));
            unbuilt
                .inputs
                .extend(manifests.chain(before.iter().flat_map(Inputs::sources)));
            unbuilt
                .inputs
                .retain(|file| file.exists() && !session.cache.holds(file));
            unbuilt.message = format!("cannot build {}:\n{}", self.title, unbuilt.message);
            unbuilt
        })
    }

    fn build(&self, home: &Path, mut before: Option<&Inputs>) -> Prepared {
        for _ in 0..ATTEMPTS {
            let started = SystemTime::now();
            let (metadata, package) = self.describe()?;
            let report = self.ask_cargo(&package)?;
            let workspace = metadata.workspace_root.as_std_path();
            let recipe = Recipe::from_log(
                &report.log,
                package.edition.as_str(),
                metadata.workspace_root.as_str(),
            );
            let folders: Vec<_> = recipe.iter().flat_map(Recipe::dependency_folders).collect();
            let units = units::units(&report, &metadata, &folders);

            let mut inputs = Inputs::default();
            units::observe(&units, &mut inputs);
            let missed = units::missed(&units, before.take(), &inputs, started);
            if !missed.is_empty() {
                self.cargo.clean(missed.into_iter())?;
                continue;
            }
            let Some(mut recipe) = recipe.filter(|_| is_complete(&report, &package)) else {
                let named = report
                    .errors
                    .iter()
                    .flat_map(|it| files_of(&it.message))
                    .map(|it| workspace.join(it));
                let own =
                    units::files_under(&self.cargo.manifest.with_file_name("src"), true, &metadata);
                let inputs = inputs.sources().chain(named).chain(own).collect();
                return Err(Unbuilt {
                    message: report.failure(workspace),
                    inputs,
                });
            };
            complete(&mut recipe, &report, &package, &metadata)?;
            recipe.id = identity(&recipe, &units, &inputs);

            // The package may have no unit at all, and cargo itself writes the lock file.
            for manifest in self
                .cargo
                .manifest
                .ancestors()
                .skip(1)
                .map(|above| above.join("Cargo.toml"))
            {
                inputs.add_source(&manifest);
            }
            let lock_file = workspace.join("Cargo.lock");
            inputs.add_source(&lock_file);
            recipe
                .program
                .iter()
                .map(Path::new)
                .filter(|it| it.is_absolute())
                .for_each(|it| inputs.add_product(it));
            let edited = |file: &PathBuf| {
                *file != lock_file && file.is_file() && touched_since(file, started)
            };
            let undisturbed = !inputs
                .sources()
                .any(|file| edited(&file) && !self.cargo.session.cache.holds(&file))
                && units
                    .iter()
                    .filter(|it| it.kind != Kind::BuildScriptRun)
                    .flat_map(|it| &it.used.files)
                    .all(|it| it.exists());
            let record = Record {
                value: recipe,
                inputs,
            };
            if undisturbed {
                record.save(home)?;
            }
            return Ok(record);
        }
        Err("its files keep changing while it is built"
            .to_owned()
            .into())
    }

    fn ask_cargo(&self, package: &Package) -> Result<Report, String> {
        let release = self.cargo.session.context.flags.release;
        let words = |words: &[&str]| -> Vec<String> {
            let features = self
                .features
                .iter()
                .map(|feature| format!("--features={feature}"));
            features
                .chain(words.iter().map(|&word| word.to_owned()))
                .collect()
        };
        let find = |is: fn(&Target) -> bool| {
            package
                .targets
                .iter()
                .filter(|it| is(it))
                .min_by_key(|it| it.required_features.len())
        };
        let mut report = Report::default();
        if let Some(test) = find(Target::is_test).filter(|test| test.required_features.is_empty()) {
            let profile = if release {
                "--release"
            } else {
                "--profile=test"
            };
            self.cargo.build(
                "rustc",
                &words(&[profile, "--test", &test.name, "--", PROBE]),
                &mut report,
            )?;
            return Ok(report);
        }

        // With no integration test to stand in for scripts, the unit tests' command will do, but
        // the library and the binaries have to be asked for. Asking for examples or tests as well
        // is what turns on the features of dev-dependencies. Examples are free if there are none.
        let (library, binary) = (find(is_library), find(Target::is_bin));
        let (profile, parent) = if release {
            ("--profile=bench", "release")
        } else {
            ("--profile=test", "dev")
        };
        let unwind = format!("--config=profile.{parent}.panic='unwind'");
        let with_dev = if find(Target::is_example).is_some() {
            "--tests"
        } else {
            "--examples"
        };
        let mut wanted = vec![profile, &unwind, with_dev, "--bins"];
        wanted.extend(library.map(|_| "--lib"));
        self.cargo.build("build", &words(&wanted), &mut report)?;
        if is_complete(&report, package) {
            let target = match (library, binary) {
                (None, Some(binary)) => format!("--bin={}", binary.name),
                _ => "--lib".to_owned(),
            };
            self.cargo.build(
                "rustc",
                &words(&[profile, &target, "--", PROBE]),
                &mut report,
            )?;
        }
        Ok(report)
    }
}

pub(super) fn is_library(target: &Target) -> bool {
    !(target.is_bin()
        || target.is_test()
        || target.is_example()
        || target.is_bench()
        || target.is_custom_build())
}

/// Whether the library and the binaries were built. Cargo's status cannot say: the probe fails.
fn is_complete(report: &Report, package: &Package) -> bool {
    let same =
        |one: &Target, other: &Target| one.name == other.name && one.src_path == other.src_path;
    let needed = |target: &&Target| {
        let tried = target.required_features.is_empty()
            || report.errors.iter().any(|it| same(&it.target, target));
        is_library(target) || (target.is_bin() && tried)
    };
    package
        .targets
        .iter()
        .filter(needed)
        .all(|target| report.artifacts.iter().any(|it| same(&it.target, target)))
}

/// Adds what the command of a unit test lacks, and what no command shows.
fn complete(
    recipe: &mut Recipe,
    report: &Report,
    package: &Package,
    metadata: &Metadata,
) -> Result<(), String> {
    let folders: Vec<_> = recipe.dependency_folders().map(str::to_owned).collect();
    let folders: Vec<_> = folders.iter().map(String::as_str).collect();
    let mut copies = Vec::new();
    let mut dynamic = recipe
        .profile
        .iter()
        .chain(&recipe.flags)
        .any(|it| it.contains("prefer-dynamic"));
    for artifact in &report.artifacts {
        let (target, is_own) = (&artifact.target, artifact.package_id == package.id);
        if let Some(program) = artifact
            .executable
            .as_ref()
            .filter(|_| is_own && target.is_bin())
        {
            let variable = (
                format!("CARGO_BIN_EXE_{}", target.name),
                program.to_string(),
            );
            recipe
                .env
                .extend(Some(variable).filter(|it| !recipe.env.contains(it)));
        }
        dynamic |= target.is_dylib();
        let linkable = |it: &&cargo_metadata::camino::Utf8PathBuf| {
            it.extension() == Some("rlib") || target.is_proc_macro() || target.is_dylib()
        };
        let Some(file) = artifact
            .filenames
            .iter()
            .find(linkable)
            .filter(|_| is_library(target))
        else {
            continue;
        };
        let file = units::original(file.as_ref(), &target.name, &folders)
            .map_or(file.to_string(), |it| it.to_string_lossy().into_owned());
        let name = target.name.replace('-', "_");
        if name == library::NAME {
            copies.push((&artifact.package_id, file.clone()));
        }
        if is_own && !recipe.externs.iter().any(|it| it.name == name) {
            recipe.externs.push(Extern { name, file });
            // The library brings its native libraries with it.
            while let Some(at) = recipe.flags.iter().position(|flag| flag == "-l") {
                recipe.flags.drain(at..recipe.flags.len().min(at + 2));
            }
        }
    }
    if let Some((other, _)) = copies.iter().find(|(id, _)| *id != copies[0].0) {
        return Err(format!(
            "it has two copies of cleartest, and failures in one would not count in the other. Keep one of:\n  {}\n  {other}",
            copies[0].0
        ));
    }
    recipe.library = copies.pop().map(|(_, file)| file);

    if !recipe
        .env
        .iter()
        .any(|(name, _)| name == "CARGO_TARGET_TMPDIR")
    {
        let scratch = metadata.target_directory.join("tmp");
        let _ = std::fs::create_dir_all(&scratch);
        recipe
            .env
            .push(("CARGO_TARGET_TMPDIR".to_owned(), scratch.into()));
    }
    // As under cargo, only the folders that a build script made are searched, not the system's.
    let native = Recipe::values(&recipe.flags, "-L")
        .map(|it| it.split_once('=').map_or(it, |(_, folder)| folder));
    let made = |folder: &&str| {
        report
            .build_scripts
            .iter()
            .any(|run| Path::new(folder).starts_with(&run.out_dir))
    };
    let shared = native
        .filter(made)
        .chain(folders.into_iter().filter(|_| dynamic));
    recipe.shared_libraries = shared.map(str::to_owned).collect();
    Ok(())
}

/// A digest of all that can reach a script's program. The package's binaries cannot.
fn identity(recipe: &Recipe, units: &[Unit], inputs: &Inputs) -> Digest {
    let contents: std::collections::HashMap<_, _> = inputs.contents().collect();
    let of_unit = |unit: &Unit| {
        let stamps: Vec<_> = unit
            .outputs
            .iter()
            .chain([&unit.witness])
            .map(|it| Stamp::of(it))
            .collect();
        let compiled = unit
            .used
            .files
            .iter()
            .filter(|_| unit.kind == Kind::Library);
        let sources: Vec<_> = compiled.map(|file| contents.get(&**file)).collect();
        *Digest::of(&(stamps, sources)).bytes()
    };
    // Cargo reports units in the order that they finish.
    let linked: std::collections::BTreeSet<_> = units
        .iter()
        .filter(|it| it.kind != Kind::Program)
        .map(of_unit)
        .collect();
    let env: std::collections::BTreeSet<_> = recipe
        .env
        .iter()
        .filter(|(name, _)| name != super::recipe::LOADER_PATH)
        .collect();
    let command = (
        &recipe.program,
        recipe.compiler,
        env,
        &recipe.edition,
        &recipe.profile,
        &recipe.flags,
    );
    Digest::of(&(command, &recipe.externs, linked))
}
