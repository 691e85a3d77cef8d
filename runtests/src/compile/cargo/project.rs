//! Brings one package up to date through cargo, unless it is proved that nothing has changed.

use std::ffi::OsString;
use std::path::{Path, PathBuf};
use std::time::SystemTime;

use cargo_metadata::{Metadata, Package, Target};
use serde::{Deserialize, Serialize};

use super::answer::{self, Answer};
use super::graph::Libraries;
use super::invoke::{BuildMessages, Cargo};
use super::listing::Tree;
use super::products::Products;
use super::proof::Proof;
use super::recipe::{PROBE, Recipe};
use super::{features, is_library, manifests, missed};
use crate::compile::BuildError;
use crate::compile::cache::{Cached, Lock};
use crate::compile::diagnostics::files_of;
use crate::compile::inputs::{Digest, touched_since};

pub(super) type Prepared = Cached<PackageBuild>;

/// What cargo built of a package.
#[derive(Serialize, Deserialize)]
pub(super) struct PackageBuild {
    pub(super) recipe: Recipe,
    /// Changes with all that can reach a script's program. The package's own programs cannot.
    pub(super) id: Digest,
    /// The files in which an edit is known to matter.
    pub(super) sources: Vec<OsString>,
    pub(super) unused_features: Vec<String>,
    pub(super) warning: Option<String>,
    pub(super) proof: Proof,
    pub(super) libraries: Libraries,
    /// Whether one of those libraries may need the dynamic loader.
    pub(super) needs_loader: bool,
    answer: Option<Answer>,
    /// Of whatever the manifest was generated from.
    origin: Digest,
}

/// The build that is kept in `home`, made anew if need be. `prepare` comes just before that.
pub(super) fn up_to_date(
    cargo: &Cargo<'_>,
    home: &Path,
    title: &str,
    origin: Digest,
    prepare: impl FnOnce() -> Result<(), String>,
) -> Result<Prepared, BuildError> {
    let builder = cargo.builder;
    let is_proved = |it: &Prepared| it.value.origin == origin && it.value.proof.holds(builder);
    let unchanged = || Prepared::load(home).filter(is_proved)?.if_fresh(home);
    if let Some(record) = unchanged() {
        return Ok(record);
    }
    builder.preparing(title);
    let _lock = Lock::folder(home, builder.context.interrupts)?;
    if let Some(record) = unchanged() {
        return Ok(record);
    }
    let before = Prepared::load(home);
    builder.cache.grew(0);
    let prepared = prepare().map_err(BuildError::from);
    let built = prepared.and_then(|()| build(cargo, home, origin, before.as_ref(), false));
    built.map_err(|mut error| {
        let known = before.iter().flat_map(|it| &it.value.sources);
        error.inputs.extend(known.map(PathBuf::from));
        error.inputs.extend(manifests(cargo.root));
        error
            .inputs
            .retain(|it| it.exists() && !builder.cache.holds(it));
        error.message = format!("cannot build {title}:\n{}", error.message);
        error
    })
}

fn build(
    cargo: &Cargo<'_>,
    home: &Path,
    origin: Digest,
    before: Option<&Prepared>,
    has_cleaned: bool,
) -> Result<Prepared, BuildError> {
    let (builder, started) = (cargo.builder, SystemTime::now());
    let (metadata, package) = super::workspace::describe(cargo, home)?;
    let workspace = metadata.workspace_root.as_std_path();
    builder.cache.hide_from_git(workspace);
    let (features, unused_features) = match cargo.target_dir {
        None => features::for_package(builder.context.flags, &package, &metadata),
        Some(_) => Default::default(),
    };
    let earlier = before.and_then(|it| {
        (it.value.answer.as_ref()).filter(|_| !has_cleaned && it.value.proof.holds(builder))
    });
    let (messages, is_whole, answer) = ask_cargo(cargo, &package, workspace, &features, earlier)?;
    let mut products = Products::of(&messages, &package, &metadata, builder);
    let (mut inputs, linked) = products.observe(before.map(|it| &it.inputs));

    let missed = missed::packages(&products.all, before, &inputs, workspace, started);
    if !missed.is_empty() && !has_cleaned {
        cargo.clean(&missed)?;
        return build(cargo, home, origin, before, true);
    }
    let Some(mut recipe) = Recipe::from_probe(&messages, cargo.config) else {
        let named = messages.errors.iter().flat_map(|it| files_of(&it.message));
        let mut inputs = (products.listing).add(&cargo.root.join("src"), Tree::Folder, builder);
        inputs.extend(named.map(|it| workspace.join(it)).chain(products.certain));
        let (message, inputs) = (messages.failure(workspace), Vec::from_iter(inputs));
        return Err(BuildError { message, inputs });
    };
    let output_dir = output_dir(&recipe, &metadata, builder.context.flags.release);
    recipe.complete(&messages, &package, &metadata, &output_dir)?;
    recipe.choose_debug_info(cargo.config, builder.context.flags.release);
    let tools = recipe.program.iter().filter(|it| it.starts_with('/'));
    tools.for_each(|tool| inputs.add_product(tool.as_ref(), None));
    // No script may start an old build of an example that failed, or whose features are off.
    let examples = package.targets.iter().filter(|it| it.is_example());
    for example in examples.filter(|it| !messages.has_built(it)) {
        let old = output_dir.join("examples").join(&example.name);
        let _ = std::fs::remove_file(&old);
        inputs.add_source(&old);
    }
    let warning = format!("an example of {} does not compile", package.name);

    // Before the look for edits, which then covers what this has read.
    let needs_loader = products.may_need_loader();
    // Cargo itself writes the lock file.
    let is_edited = |it: PathBuf| !it.ends_with("Cargo.lock") && touched_since(&it, started);
    products.is_complete &= is_whole && !inputs.sources().any(is_edited);
    let value = PackageBuild {
        id: Digest::of(&(linked, recipe.digest())),
        recipe,
        sources: products.certain.iter().map(Into::into).collect(),
        unused_features,
        needs_loader: needs_loader || !products.is_complete,
        warning: (!is_whole).then(|| warning + "; `cargo build --examples` says why"),
        proof: Proof::new(products, before.map(|it| &it.value.proof), started, builder),
        libraries: Libraries::of(&messages, cargo, &features),
        answer,
        origin,
    };
    let record = Cached { value, inputs };
    if missed.is_empty() {
        record.save(home)?;
    }
    Ok(record)
}

/// Builds what `cargo test` does but for the tests, then asks for one test with the probe's flag.
/// Also says whether the examples were all built. Scripts can do without them.
fn ask_cargo(
    cargo: &Cargo<'_>,
    package: &Package,
    workspace: &Path,
    features: &[String],
    earlier: Option<&Answer>,
) -> Result<(BuildMessages, bool, Option<Answer>), String> {
    let find = |is: fn(&Target) -> bool| {
        let targets = package.targets.iter().filter(|it| is(it));
        targets.min_by_key(|it| it.required_features.len())
    };
    let test = find(Target::is_test).filter(|it| it.required_features.is_empty());
    let mut args = Vec::from_iter(features.iter().map(String::as_str));
    // With no integration test to stand for scripts, the unit tests of another target will do.
    // Only the profiles `test` and `bench` make `cargo rustc` build those. Tests always unwind,
    // and in that case the package's library has to be told to.
    args.extend(match (cargo.builder.context.flags.release, test) {
        (false, Some(_)) => &["--profile=test"][..],
        (true, Some(_)) => &["--release"],
        (false, None) => &["--profile=test", "--config=profile.dev.panic='unwind'"],
        (true, None) => &["--profile=bench", "--config=profile.release.panic='unwind'"],
    });
    match (
        cargo.builder.context.flags.is_for_debugger(),
        cargo.builder.context.flags.release,
    ) {
        (false, _) => {}
        (true, false) => args.push("--config=profile.test.debug=true"),
        (true, true) => args.extend([
            "--config=profile.release.debug=true",
            "--config=profile.bench.debug=true",
        ]),
    }
    let library = find(is_library).map(|_| "--lib");
    let mut messages = BuildMessages::default();
    // Asking for examples, even if there are none, turns on the features of dev-dependencies.
    let wanted = [&args[..], &["--bins", "--examples"], library.as_slice()].concat();
    let is_whole = cargo.build("build", &wanted, &mut messages)?;

    let has_failed = |it: &Target| (is_library(it) || it.is_bin()) && messages.has_failed(it);
    let mut answer = None;
    if is_whole || !package.targets.iter().any(has_failed) {
        let named = |flag, target: Option<&Target>| Some(format!("{flag}={}", target?.name));
        let stand_in = (named("--test", test).or(library.map(str::to_owned)))
            .or(named("--bin", find(Target::is_bin)))
            .or(named("--example", find(Target::is_example)));
        args.extend(stand_in.as_deref().into_iter().chain(["--", PROBE]));
        answer = answer::ask(cargo, &args, workspace, earlier, &mut messages)?;
    }
    Ok((messages, is_whole, answer))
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
