//! Brings one package up to date through cargo, and makes its [`Recipe`].

use std::collections::BTreeSet;
use std::ffi::OsString;
use std::path::{Path, PathBuf};
use std::time::SystemTime;

use cargo_metadata::{Metadata, Package, Target};

use super::Prepared;
use super::artifacts::{complete, identity, is_complete, is_library};
use super::checkouts::strangers;
use super::invoke::{BuildMessages, Cargo};
use super::recipe::{PROBE, Recipe};
use super::settings::CargoConfig;
use super::units::{self, UnitKind};
use crate::compile::cache::{Cached, Lock};
use crate::compile::diagnostics::{files_of, shown};
use crate::compile::inputs::{BuildInputs, touched_since};
use crate::compile::{BuildError, Builder};

/// How often to make cargo start over before giving up on sources that keep changing.
const ATTEMPTS: usize = 3;

pub(super) struct Project<'a> {
    cargo: Cargo<'a>,
    features: &'a [String],
    /// What messages call it.
    title: String,
}

impl<'a> Project<'a> {
    pub(super) fn of_user(
        root: &Path,
        settings: &'a CargoConfig,
        builder: &'a Builder<'a>,
    ) -> Self {
        let manifest = root.join("Cargo.toml");
        let mut project = Self::at(
            manifest.clone(),
            format!("the package of {}", shown(&manifest)),
            settings,
            builder,
        );
        project
            .cargo
            .args
            .extend(builder.context.flags.locked.then(|| "--locked".into()));
        Self {
            features: &builder.context.flags.features,
            ..project
        }
    }

    pub(super) fn generated(
        root: &Path,
        target: &Path,
        settings: &'a CargoConfig,
        builder: &'a Builder<'a>,
    ) -> Self {
        let mut project = Self::at(
            root.join("Cargo.toml"),
            "the script's dependencies".to_owned(),
            settings,
            builder,
        );
        project.cargo.target = Some(target.to_owned());
        project
    }

    fn at(
        manifest: PathBuf,
        title: String,
        settings: &'a CargoConfig,
        builder: &'a Builder<'a>,
    ) -> Self {
        let args = Vec::from_iter(
            builder
                .context
                .flags
                .offline
                .then(|| OsString::from("--offline")),
        );
        let cargo = Cargo {
            folder: &settings.folder,
            manifest,
            args,
            target: None,
            builder,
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

    fn root(&self) -> &Path {
        self.manifest().parent().unwrap_or(self.manifest())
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
        if let Some(record) = Cached::fresh(home) {
            return Ok(record);
        }
        let builder = self.cargo.builder;
        builder.preparing(&self.title);
        let _lock = Lock::folder(home, builder.context.interrupts)?;
        if let Some(record) = Cached::fresh(home) {
            return Ok(record);
        }
        let before = Cached::<Recipe>::load(home).map(|record| record.inputs);
        builder.cache.grew(0);
        let built = prepare()
            .map_err(BuildError::from)
            .and_then(|()| self.build(home, before.as_ref()));
        built.map_err(|mut error| {
            let manifests = units::manifests(self.root());
            error
                .inputs
                .extend(manifests.chain(before.iter().flat_map(BuildInputs::sources)));
            error
                .inputs
                .retain(|file| file.exists() && !builder.cache.holds(file));
            error.message = format!("cannot build {}:\n{}", self.title, error.message);
            error
        })
    }

    fn build(&self, home: &Path, mut before: Option<&BuildInputs>) -> Prepared {
        for attempt in 0..ATTEMPTS {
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

            let mut inputs = BuildInputs::default();
            units::observe(&units, &mut inputs);
            let before = before.take();
            let mut missed = units::missed(&units, before, &inputs, started);
            // What the first attempt leaves is this checkout's, with or without a sign of that.
            if attempt == 0 {
                missed.extend(strangers(&units, before, workspace, started));
            }
            if !missed.is_empty() {
                // `cargo clean` does not take the platform from its configuration.
                let packages = missed
                    .iter()
                    .map(|unit| (&unit.package, unit.platform(&metadata)));
                for (package, platform) in BTreeSet::from_iter(packages) {
                    self.cargo.clean(package, platform)?;
                }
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
                return Err(BuildError {
                    message: report.failure(workspace),
                    inputs,
                });
            };
            complete(&mut recipe, &report, &package, &metadata)?;
            recipe.id = identity(&recipe, &units, &inputs);

            // The package may have no unit at all, and cargo itself writes the lock file.
            for manifest in units::manifests(self.root()) {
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
                .any(|file| edited(&file) && !self.cargo.builder.cache.holds(&file))
                && units
                    .iter()
                    .filter(|it| it.kind != UnitKind::BuildScriptRun)
                    .flat_map(|it| &it.used.files)
                    .all(|it| it.exists());
            let record = Cached {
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

    fn ask_cargo(&self, package: &Package) -> Result<BuildMessages, String> {
        let release = self.cargo.builder.context.flags.release;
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
        let mut report = BuildMessages::default();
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
