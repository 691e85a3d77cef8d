//! Brings one package up to date, with one call of cargo.
//!
//! That call builds what `cargo test` does, but the wrapper stops each test at its command. If the
//! command or the crates are new, a second call shows which parts of the command are cargo's own.
//! The result is the [`Recipe`] for scripts, and it is kept.

use std::collections::BTreeSet;
use std::ffi::OsString;
use std::path::{Path, PathBuf};
use std::time::SystemTime;

use cargo_metadata::{Metadata, Package, Target};
use serde::{Deserialize, Serialize};

use super::invoke::{BuildMessages, Cargo};
use super::package::manifests;
use super::recipe::{PROBE, Recipe, native_folders};
use super::{features, graph, products, restored, workspace};
use crate::compile::cache::{BuildInputs, Cached};
use crate::compile::config::Config;
use crate::compile::error::{BuildFailure, Result};
use crate::compile::messages::files_of;
use crate::compile::unit::Libraries;
use crate::model::is_library;
use crate::os::{Digest, FileStamp, LOADER_PATH};

/// What cargo built of a package.
#[derive(Clone)]
pub(super) struct PackageBuild {
    pub(super) package: Package,
    pub(super) recipe: Recipe,
    /// Changes with the recipe and with native code.
    pub(super) id: Digest,
    pub(super) built: BuildInputs,
    pub(super) libraries: Libraries,
    /// The files in which an edit may matter.
    pub(super) sources: BTreeSet<PathBuf>,
    pub(super) unused_features: Vec<String>,
    pub(super) warning: Option<String>,
}

/// What the last build leaves for the next.
#[derive(Default, Serialize, Deserialize)]
struct Memory {
    /// The recipe as the second call gave it, and the [`question`] that it answers.
    answer: Option<(Digest, Recipe)>,
    /// For a watch, if the next build fails.
    sources: Vec<OsString>,
}

/// `home` is the package's folder in the cache. `prepare` comes just before cargo starts.
pub(super) fn build(
    cargo: &Cargo<'_>,
    home: &Path,
    title: &str,
    prepare: impl FnOnce() -> Result<()>,
) -> Result<PackageBuild, BuildFailure> {
    let cache = &cargo.builder.cache;
    cargo.builder.preparing(title);
    let _lock = cache.lock(home)?;
    let before = Cached::<Memory>::load(home).unwrap_or_default();
    let prepared = prepare().map_err(BuildFailure::from);
    let built = prepared.and_then(|()| attempt(cargo, home, &before, false));
    built.map_err(|BuildFailure { error, mut inputs }| {
        inputs.extend(before.value.sources.iter().map(PathBuf::from));
        inputs.extend(manifests(cargo.root));
        inputs.retain(|it| it.is_file() && !cache.holds(it));
        BuildFailure { error, inputs }
    })
}

fn attempt(
    cargo: &Cargo<'_>,
    home: &Path,
    before: &Cached<Memory>,
    has_cleaned: bool,
) -> Result<PackageBuild, BuildFailure> {
    let (builder, started) = (cargo.builder, SystemTime::now());
    let (metadata, package) = workspace::describe(cargo, home)?;
    let workspace = metadata.workspace_root.as_std_path();
    builder.cache.hide_from_git(workspace);
    let (features, unused_features) = match cargo.target_dir {
        None => features::for_package(builder.flags, &package, &metadata),
        Some(_) => Default::default(),
    };
    let (whole, probe) = requests(&package, &features, builder.flags);
    let mut messages = BuildMessages::default();
    let is_whole = cargo.build("build", &whole, &mut messages)?;

    // Scripts can do without the examples.
    let failed = Vec::from_iter(package.targets.iter().filter(|it| messages.has_failed(it)));
    let is_needed = |it: &&Target| is_library(it) || it.is_bin();
    let is_usable =
        is_whole || (failed.iter().any(|it| it.is_example()) && !failed.iter().any(is_needed));
    let question = question(&messages, &package, cargo);
    let answer = (before.value.answer.as_ref()).filter(|it| is_usable && Some(it.0) == question);
    let mut answer = answer.map(|it| it.1.clone());
    let is_known = answer.is_some();
    if is_usable && !is_known {
        builder.cache.grew(cargo.target_dir.map_or(0, |_| u64::MAX));
        cargo.build("rustc", &probe, &mut messages)?;
        answer = Recipe::from_probe(&messages, cargo.config);
    }

    let products = products::local(&messages, &metadata, builder);
    let stale = restored::packages(&products, workspace, started, has_cleaned, builder)?;
    if !stale.is_empty() {
        cargo.clean(&stale)?;
        return attempt(cargo, home, before, true);
    }
    let mut sources = products::worth_watching(&products);
    sources.extend(manifests(cargo.root).chain([cargo.config.lock_file(workspace)]));
    let Some(answer) = answer else {
        let named = messages.errors.iter().flat_map(|it| files_of(&it.message));
        sources.extend(named.map(|it| workspace.join(it)));
        sources.extend(products::under(&cargo.root.join("src"), &metadata, builder));
        let (error, inputs) = (messages.failure(workspace), Vec::from_iter(sources));
        return Err(BuildFailure { error, inputs });
    };

    let mut recipe = answer.clone();
    let output_dir = output_dir(&recipe, &metadata, builder.flags.release);
    recipe.complete(&messages, &package, &metadata, &output_dir)?;
    recipe.choose_debug_info(cargo.config, builder.flags.release);
    // No script may start an old build of an example that failed, or whose features are off.
    let examples = package.targets.iter().filter(|it| it.is_example());
    for example in examples.filter(|it| !messages.has_built(it)) {
        let _ = std::fs::remove_file(output_dir.join("examples").join(&example.name));
    }
    let libraries = graph::libraries(&messages, cargo, &features);
    let native = native_files(&messages, &package, &metadata, &libraries);
    let mut built = BuildInputs::default();
    let files = libraries.all.values().flat_map(|it| &it.files);
    (files.filter(|it| !it.is_dir())).for_each(|it| built.add_product(it, None));
    for file in recipe.externs.iter().map(|it| &it.file).chain(&native) {
        built.add_output(file, Some(&before.inputs));
    }
    if !is_known || built != before.inputs {
        let value = Memory {
            answer: question.map(|it| (it, answer)),
            sources: sources.iter().map(Into::into).collect(),
        };
        let inputs = built.clone();
        Cached { value, inputs }.save(home)?;
    }
    let native = Vec::from_iter(native.iter().map(|it| built.content(it)));
    Ok(PackageBuild {
        id: Digest::of(&(native, recipe.digest())),
        warning: warning(is_whole, &messages, &package, cargo),
        package,
        recipe,
        built,
        libraries,
        sources,
        unused_features,
    })
}

/// What `cargo test` would fail for, and scripts can do without.
fn warning(
    is_whole: bool,
    messages: &BuildMessages,
    Package { name, .. }: &Package,
    cargo: &Cargo<'_>,
) -> Option<String> {
    // Cargo heeds this setting only when it prints the messages itself.
    let level = (cargo.config).value(["build", "warnings"], &["CARGO_BUILD_WARNINGS"]);
    let is_denied = !messages.warnings.is_empty() && level.is_some_and(|it| it.0 == "deny");
    let what = match (is_whole, is_denied) {
        (false, _) => format!("an example of {name} does not compile"),
        (_, true) => format!("{name} has warnings, which cargo's `build.warnings` denies"),
        _ => return None,
    };
    let flag = if is_whole { "" } else { " --examples" };
    Some(format!("{what}; `cargo build{flag}` says why"))
}

/// The arguments of the two calls: `cargo build`, and `cargo rustc` for one test.
fn requests(package: &Package, features: &[String], flags: &Config) -> (Vec<String>, Vec<String>) {
    let find = |is: fn(&Target) -> bool| {
        let targets = package.targets.iter().filter(|it| is(it));
        targets.min_by_key(|it| it.required_features.len())
    };
    let named = |flag, target: Option<&Target>| Some(format!("{flag}={}", target?.name));
    let test = find(Target::is_test).filter(|it| it.required_features.is_empty());
    let test = named("--test", test);
    let library = find(is_library).map(|_| "--lib".to_owned());
    // With no integration test to stand for scripts, the unit tests of another target will do.
    // Only the profiles `test` and `bench` make `cargo rustc` build those. Tests always unwind,
    // and in that case the package's library has to be told to.
    let profile = match (flags.release, &test) {
        (false, Some(_)) => "--profile=test",
        (true, Some(_)) => "--release",
        (false, None) => "--profile=test --config=profile.dev.panic='unwind'",
        (true, None) => "--profile=bench --config=profile.release.panic='unwind'",
    };
    let debug = match (flags.is_for_debugger(), flags.release) {
        (false, _) => "",
        (true, false) => "--config=profile.test.debug=true",
        (true, true) => "--config=profile.release.debug=true --config=profile.bench.debug=true",
    };
    // With LTO, cargo builds a dependency in one way for such a library, and in another way for
    // its unit tests. A script would link both builds, and have each static twice.
    let is_for_c = |it: &Target| it.is_cdylib() || it.is_staticlib();
    let lto = match (
        test.is_none() && package.targets.iter().any(is_for_c),
        flags.release,
    ) {
        (false, _) => "",
        (true, false) => "--config=profile.test.lto=false",
        (true, true) => "--config=profile.bench.lto=false",
    };
    let mut whole = features.to_vec();
    let settings = [profile, debug, lto]
        .into_iter()
        .flat_map(str::split_whitespace);
    whole.extend(settings.map(str::to_owned));
    let mut probe = whole.clone();
    let tests = test.as_deref().unwrap_or("--all-targets");
    whole.extend(["--bins", "--examples", tests].map(str::to_owned));
    whole.extend(library.clone());
    let other =
        named("--bin", find(Target::is_bin)).or(named("--example", find(Target::is_example)));
    probe.extend(test.or(library).or(other));
    probe.extend(["--", PROBE].map(str::to_owned));
    (whole, probe)
}

/// Changes whenever the second call might say something new. `None` if the first call had no test
/// or example, and so did not build what only those use.
fn question(messages: &BuildMessages, package: &Package, cargo: &Cargo<'_>) -> Option<Digest> {
    let commands = messages.test_commands.iter().map(|it| {
        // The loader's path follows from the rest. Under cargo's new layout it also varies by chance.
        let mut variables = Recipe::variables(it, messages, cargo.config);
        variables.retain(|(name, _)| name != LOADER_PATH);
        (&it.args, variables)
    });
    // A test that is up to date shows no command. Cargo would build it again for a new one.
    let examples = (messages.artifacts.iter()).filter(|it| it.target.is_example());
    let witnesses =
        (messages.built_tests.iter()).chain(examples.filter(|_| messages.test_commands.is_empty()));
    let stamps = witnesses
        .flat_map(|it| &it.filenames)
        .map(|it| format!("{:?}", FileStamp::of(it.as_ref())));
    // Cargo reports in the order in which things end, which is no part of this.
    let (commands, stamps) = (BTreeSet::from_iter(commands), BTreeSet::from_iter(stamps));
    let files = BTreeSet::from_iter(messages.artifacts.iter().map(|it| &it.filenames));
    let runs = BTreeSet::from_iter(messages.build_scripts.iter().map(|it| format!("{it:?}")));
    let rest = (format!("{package:?}"), std::env::var_os(LOADER_PATH));
    (commands.len() + stamps.len() > 0).then(|| Digest::of(&(commands, stamps, files, runs, rest)))
}

/// The files that may hold native code. No Rust crate's digest covers that.
fn native_files(
    messages: &BuildMessages,
    package: &Package,
    metadata: &Metadata,
    libraries: &Libraries,
) -> BTreeSet<PathBuf> {
    let runs = &messages.build_scripts;
    let own = runs.iter().filter(|it| it.package_id == package.id);
    let folders = native_folders(messages, metadata).chain(own.map(|it| (&it.out_dir).into()));
    let folders = folders.filter(|folder| runs.iter().any(|run| folder.starts_with(&run.out_dir)));
    let made = folders.flat_map(std::fs::read_dir).flatten().flatten();
    let linking = runs.iter().filter(|it| !it.linked_libs.is_empty());
    let bundles = linking.filter_map(|it| libraries.all.get(&it.package_id.repr));
    let files = (made.map(|it| it.path())).chain(bundles.flat_map(|it| it.files.clone()));
    files.filter(|it| it.is_file()).collect()
}

/// Where cargo puts a package's programs, such as `target/debug`.
fn output_dir(recipe: &Recipe, metadata: &Metadata, release: bool) -> PathBuf {
    // A platform may be given as the path of a JSON file.
    let platform = recipe.platform().and_then(|it| it.rsplit('/').next());
    let platform = platform.unwrap_or_default().trim_end_matches(".json");
    let profile = if release { "release" } else { "debug" };
    Path::new(&metadata.target_directory)
        .join(platform)
        .join(profile)
}
