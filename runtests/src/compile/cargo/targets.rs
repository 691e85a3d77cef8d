//! Has `cargo test` build a package's own tests, and learns from it how each would be started.

use std::collections::BTreeSet;
use std::ffi::OsString;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};
use std::sync::Arc;
use std::time::SystemTime;

use cargo_metadata::{Artifact, CompilerMessage, Metadata, Package, PackageId, Target};

use super::config::CargoConfig;
use super::invoke::{BuildMessages, Cargo, NotedCommand, from_first_error, is_same, rendered};
use super::package::{has_libtest, manifests};
use super::{features, products, restored, runner};
use crate::compile::builder::Builder;
use crate::compile::config::Config;
use crate::compile::error::{Error, Result};
use crate::compile::paths::{relative_places, shown};
use crate::compile::source::read_toml;
use crate::compile::toolchain::{Toolchain, find_tool};
use crate::model::{Binary, BuildWarning, CargoTarget, Packages, is_library, kind_of};
use crate::os::{self, LOADER_PATH};

/// What became of one target.
pub(crate) struct TargetBuild {
    /// `None` if cargo has skipped it, as it needs a feature that is off.
    pub(crate) binary: Result<Option<Binary>>,
    pub(crate) warnings: Vec<BuildWarning>,
    /// Those of its packages' examples. Only the first target has them.
    pub(crate) errors: Vec<String>,
    /// The files that went into it, and those that went into the libraries and binaries round it.
    pub(crate) sources: Vec<PathBuf>,
    pub(crate) shared_sources: Arc<[PathBuf]>,
}

/// The workspace of the manifest in a folder. It is never cached, since a new file may be a new target.
pub(crate) fn describe_workspace(folder: &Path) -> Result<Metadata> {
    let mut command = Command::new(find_tool("cargo", None)?);
    command
        .args([
            "metadata",
            "--no-deps",
            "--format-version=1",
            "--color=never",
        ])
        .current_dir(folder)
        .env_remove(os::SLACK_URL_VARIABLE)
        .stdin(Stdio::null());
    let output = command.output();
    let output = output.map_err(Error::io("start", "cargo".as_ref()))?;
    if !output.status.success() {
        return Err(from_first_error(&String::from_utf8_lossy(&output.stderr)));
    }
    let unread = |why: String| Error::Io("read cargo's metadata for", folder.into(), why);
    let metadata: Metadata =
        serde_json::from_slice(&output.stdout).map_err(|it| unread(it.to_string()))?;
    match metadata.workspace_default_members.is_available() {
        true => Ok(metadata),
        false => Err(unread("cargo is older than 1.71".into())),
    }
}

/// The command that runs a library's doctests. It starts in the folder of the target's packages.
pub(crate) fn doctest_command(
    target: &CargoTarget,
    built: Option<&Binary>,
    flags: &Config,
) -> Result<Vec<OsString>> {
    let mut args = Vec::from(["test", "--doc", "--color=never"].map(str::to_owned));
    args.push(format!("--package={}", target.package));
    args.extend(features::for_package(flags, target.package(), &target.packages.workspace).0);
    // Another member of the workspace may have turned a feature on.
    let features = built.iter().flat_map(|it| &it.features);
    args.extend(features.map(|name| format!("--features={name}")));
    args.extend(flags.release.then(|| "--release".into()));
    args.extend(flags.offline.then(|| "--offline".into()));
    args.extend(flags.locked.then(|| "--locked".into()));
    args.extend(flags.target.iter().map(|name| format!("--target={name}")));
    let cargo = find_tool("cargo", None)?.into();
    Ok([cargo]
        .into_iter()
        .chain(args.into_iter().map(Into::into))
        .collect())
}

/// Builds some targets of the same packages, and returns an outcome for each, in order.
pub(crate) fn build_targets(
    targets: &[&CargoTarget],
    packages: &Packages,
    toolchain: &Toolchain,
    builder: &Builder<'_>,
) -> Result<Vec<TargetBuild>> {
    let config = &CargoConfig::of(&packages.folder, toolchain, builder);
    let cargo = Cargo {
        root: &packages.folder,
        target_dir: None,
        config,
        builder,
    };
    let job = TargetJob {
        cargo,
        packages,
        targets,
    };
    job.attempt(false)
}

struct TargetJob<'a> {
    cargo: Cargo<'a>,
    packages: &'a Packages,
    targets: &'a [&'a CargoTarget],
}

fn is_of(target: &CargoTarget, package: &PackageId, other: &Target) -> bool {
    target.package == *package && is_same(&target.target, other)
}

fn test_program<'m>(target: &CargoTarget, messages: &'m BuildMessages) -> Option<&'m Artifact> {
    let mut tests = messages.built_tests.iter();
    tests.rfind(|it| is_of(target, &it.package_id, &it.target))
}

/// The flag that selects a target. It also selects those of the same name in the other packages.
fn flag(target: &Target) -> String {
    match kind_of(target) {
        "lib" => "--lib".to_owned(),
        kind => format!("--{kind}={}", target.name),
    }
}

impl TargetJob<'_> {
    fn workspace(&self) -> &Path {
        self.packages.workspace.workspace_root.as_std_path()
    }

    fn attempt(&self, has_cleaned: bool) -> Result<Vec<TargetBuild>> {
        let (builder, started) = (self.cargo.builder, SystemTime::now());
        let mut messages = BuildMessages::default();
        let failures = self.build_tests(&mut messages)?;
        let errors = match failures.iter().all(Option::is_none) {
            true => self.build_examples(&mut messages)?,
            false => Vec::new(),
        };

        let others = messages.artifacts.len();
        (messages.artifacts).extend_from_slice(&messages.built_tests);
        let products = products::local(&messages, &self.packages.workspace, builder);
        let stale = restored::packages(&products, self.workspace(), started, has_cleaned, builder)?;
        if !stale.is_empty() {
            self.cargo.clean(&stale)?;
            return self.attempt(true);
        }
        let is_shared =
            |it: &products::Product<'_>| messages.artifacts[..others].contains(it.artifact);
        let (shared, own): (Vec<_>, Vec<_>) = products.into_iter().partition(is_shared);
        let mut shared = products::worth_watching(&shared);
        shared.extend(manifests(&self.packages.folder));
        shared.insert(self.cargo.config.lock_file(self.workspace()));
        let shared_sources = Arc::from_iter(shared.into_iter().filter(|it| it.is_file()));

        let mut errors = Some(errors);
        let outcome = |(target, failure): (&&CargoTarget, Option<Error>)| {
            let program = test_program(target, &messages);
            let own = own.iter().filter(|it| Some(it.artifact) == program);
            let binary = failure.map_or_else(|| self.binary(target, &messages), Err);
            TargetBuild {
                errors: (errors.take_if(|_| matches!(binary, Ok(Some(_))))).unwrap_or_default(),
                binary,
                warnings: self.warnings(target, &messages),
                sources: own.flat_map(|it| it.sources.clone()).collect(),
                shared_sources: shared_sources.clone(),
            }
        };
        Ok(self.targets.iter().zip(failures).map(outcome).collect())
    }

    /// The packages, the features and the profile.
    fn settings(&self) -> Vec<String> {
        let (flags, ids) = (self.cargo.builder.flags, &self.packages.ids);
        let mut args = Vec::from_iter(ids.iter().map(|id| format!("--package={id}")));
        args.extend(match Vec::from_iter(self.packages.each())[..] {
            [package] => features::for_package(flags, package, &self.packages.workspace).0,
            _ => features::as_given(flags),
        });
        args.push(
            if flags.release {
                "--release"
            } else {
                "--profile=test"
            }
            .into(),
        );
        if flags.is_for_debugger() {
            let profile = if flags.release { "release" } else { "test" };
            args.push(format!("--config=profile.{profile}.debug=true"));
        }
        args
    }

    /// Returns why each target did not build. `cargo test` stops at the first error, so it is then
    /// asked again for the targets that the error is not of.
    fn build_tests(&self, messages: &mut BuildMessages) -> Result<Vec<Option<Error>>> {
        let mut failures = vec![None; self.targets.len()];
        let mut wanted = Vec::from_iter(0..self.targets.len());
        wanted.retain(|&place| self.targets[place].has_program());
        // Only `--tests` skips a target whose features are off.
        let may_be_skipped =
            |it: &&CargoTarget| !it.is_named && !it.target.required_features.is_empty();
        let mut takes_all = (self.packages.is_whole && self.packages.scripts.is_empty())
            || self.targets.iter().any(may_be_skipped);
        while !wanted.is_empty() {
            let mut args = self.settings();
            let flags =
                BTreeSet::from_iter(wanted.iter().map(|&it| flag(&self.targets[it].target)));
            match std::mem::take(&mut takes_all) {
                true => args.push("--tests".into()),
                false => args.extend(flags),
            }
            let mut command = self.cargo.command("test")?;
            self.cargo.replace_runner(&mut command)?;
            messages.errors.clear();
            if self.cargo.run(command, &args, messages)? {
                break;
            }
            let stops_all = messages.errors.is_empty()
                || messages
                    .errors
                    .iter()
                    .any(|it| is_needed_by_tests(it, messages));
            let count = wanted.len();
            wanted.retain(|&place| {
                failures[place] = match stops_all {
                    true => Some(messages.failure_of(|_| true, self.workspace())),
                    false => self.failure_of(self.targets[place], messages),
                };
                failures[place].is_none()
            });
            if wanted.len() == count && !args.iter().any(|it| it == "--tests") {
                let failure = messages.failure(self.workspace());
                (wanted.drain(..)).for_each(|place| failures[place] = Some(failure.clone()));
            }
            wanted.retain(|&it| has_its_features(self.targets[it], messages));
        }
        // The doctests would only give the same error again.
        let general = failures.iter().flatten().next().cloned();
        let is_general = messages
            .errors
            .iter()
            .any(|it| is_needed_by_tests(it, messages));
        for (target, failure) in self.targets.iter().zip(&mut failures) {
            if !target.has_program() && is_general {
                failure.clone_from(&general);
            }
        }
        Ok(failures)
    }

    /// The target's own errors, or else the target with errors that its [`flag`] would select too.
    fn failure_of(&self, target: &CargoTarget, messages: &BuildMessages) -> Option<Error> {
        let is_own = |it: &CompilerMessage| is_of(target, &it.package_id, &it.target);
        if messages.errors.iter().any(is_own) {
            return Some(messages.failure_of(is_own, self.workspace()));
        }
        let mut broken = messages.errors.iter().map(|it| &it.target);
        let other = broken.find(|it| flag(it) == flag(&target.target))?;
        Some(Error::BuiltWith(other.src_path.clone().into()))
    }

    /// `cargo test` builds the examples too, and a test may start one. Returns their errors.
    fn build_examples(&self, messages: &mut BuildMessages) -> Result<Vec<String>> {
        let is_wanted = |target: &Target| {
            let root = target.src_path.as_std_path();
            target.is_example()
                && !target.test
                && !self.packages.scripts.iter().any(|it| it == root)
        };
        let mut all = self.packages.each().flat_map(|it| &it.targets);
        if !self.packages.is_whole || !all.any(is_wanted) {
            return Ok(Vec::new());
        }
        let mut args = self.settings();
        args.extend(["--examples", "--keep-going"].map(str::to_owned));
        messages.errors.clear();
        if (self.cargo).run(self.cargo.command("build")?, &args, messages)? {
            return Ok(Vec::new());
        } else if messages.errors.is_empty() {
            let why = messages.failure(self.workspace());
            return Ok(vec![format!("the examples do not build\n{why}")]);
        }
        let broken = messages.errors.iter().map(|it| &it.target);
        let broken = broken.filter(|it| is_wanted(it) || !it.is_example());
        let describe = |root| {
            let why = messages.failure_of(|it| it.target.src_path == root, self.workspace());
            format!("{} does not compile\n{why}", shown(Path::new(&root)))
        };
        let roots = BTreeSet::from_iter(broken.map(|it| it.src_path.clone()));
        Ok(roots.into_iter().map(describe).collect())
    }

    fn binary(&self, target: &CargoTarget, messages: &BuildMessages) -> Result<Option<Binary>> {
        let artifact = test_program(target, messages).filter(|_| target.has_program());
        let program = artifact.and_then(|it| it.executable.as_ref());
        let Some(program) = program else {
            let may_be_skipped =
                !target.has_program() || !target.target.required_features.is_empty();
            let why = || Error::Refused("cargo made no program for it".into());
            return may_be_skipped.then_some(None).ok_or_else(why);
        };
        let is_its = |it: &&NotedCommand| it.args.first().is_some_and(|it| program == it);
        let noted = messages.test_commands.iter().find(is_its);
        let noted =
            noted.ok_or_else(|| Error::Refused("cargo did not say how to start it".into()))?;
        let (platform, host) = (self.cargo.platform(), &self.cargo.config.toolchain.host);
        let ours = [
            "__RUNTESTS_COMMANDS",
            "CARGO_TERM_PROGRESS_WHEN",
            LOADER_PATH,
            &runner::variable(&platform),
            &runner::variable(host),
        ];
        let is_cargos = |(name, value): &&(String, String)| {
            let inherited = std::env::var_os(name);
            !ours.contains(&&**name) && inherited.is_none_or(|it| it.to_string_lossy() != *value)
        };
        let env = noted.variables.iter().filter(is_cargos);
        let manifest = read_toml(target.package().manifest_path.as_ref()).unwrap_or_default();
        let platform = if target.target.is_proc_macro() {
            host
        } else {
            &platform
        };
        Ok(Some(Binary {
            runner: self.cargo.users_runner(platform)?,
            has_libtest: has_libtest(&manifest, &target.target),
            features: artifact.map(|it| it.features.clone()).unwrap_or_default(),
            program: program.into(),
            env: env
                .map(|(name, value)| (name.into(), value.into()))
                .collect(),
            loader_path: added_loader_path(noted),
            cwd: Some(target.folder().to_owned()),
            source_root: self.workspace().to_owned(),
        }))
    }

    fn warnings(&self, target: &CargoTarget, messages: &BuildMessages) -> Vec<BuildWarning> {
        let own = messages.warnings.iter();
        let mut warnings = Vec::new();
        for message in own.filter(|it| is_of(target, &it.package_id, &it.target)) {
            // One with no place only counts the others.
            let Some(span) = message.message.spans.iter().find(|it| it.is_primary) else {
                continue;
            };
            let what = message.message.message.lines().next().unwrap_or_default();
            let file = shown(&self.workspace().join(&span.file_name));
            let warning = BuildWarning {
                brief: format!("{what} ({file}:{})", span.line_start),
                full: relative_places(&rendered(message, self.workspace())),
            };
            if !warnings.contains(&warning) {
                warnings.push(warning);
            }
        }
        warnings
    }
}

/// Whether an error is in something that other targets are built on, and not in one target's tests.
fn is_needed_by_tests(error: &CompilerMessage, messages: &BuildMessages) -> bool {
    let target = &error.target;
    (is_library(target) || target.is_bin() || target.is_custom_build())
        && !messages.has_built(target)
        || target.is_custom_build()
}

/// Whether a target's `required-features` are on, going by what else was built of its package. In doubt they are.
fn has_its_features(target: &CargoTarget, messages: &BuildMessages) -> bool {
    let mut built = messages.artifacts.iter().chain(&messages.built_tests);
    let Some(other) = built.find(|it| it.package_id == target.package) else {
        return true;
    };
    let is_on =
        |name: &String| other.features.contains(name) || !is_feature(name, target.package());
    target.is_named || target.target.required_features.iter().all(is_on)
}

fn is_feature(name: &str, package: &Package) -> bool {
    package.features.contains_key(name)
}

/// The folders that cargo has put before those of the runner's own environment.
fn added_loader_path(noted: &NotedCommand) -> Vec<PathBuf> {
    let inherited = std::env::var_os(LOADER_PATH).unwrap_or_default();
    let inherited = Vec::from_iter(std::env::split_paths(&inherited));
    let set = noted.variables.iter().filter(|it| it.0 == LOADER_PATH);
    let folders = set.flat_map(|it| std::env::split_paths(&it.1));
    folders.filter(|it| !inherited.contains(it)).collect()
}
