//! Turns Rust scripts into programs, through a cache that is never stale.
//!
//! Each script is read ([`script_file`]), matched with what it compiles against ([`build_env`]),
//! and looked up in the cache ([`unit`]). Those that are not there are compiled ([`queue`]).

mod advice;
mod batch;
mod binaries;
mod build_env;
mod cache;
mod cargo;
mod check;
mod dep_info;
mod diagnostics;
pub(crate) mod editor;
mod frontmatter;
mod inputs;
mod library;
mod linking;
mod manifest;
mod mirror;
mod queue;
mod rustc;
mod script_file;
mod test_functions;
mod tests_folder;
mod tool;
mod toolchain;
mod unit;

use std::collections::BTreeMap;
use std::ffi::OsString;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

pub(crate) use binaries::{Binaries, binaries};
pub(crate) use cache::{cache_dir, clean, write_if_changed};
pub(crate) use cargo::package_of;
pub(crate) use check::{Lints, lint};
pub(crate) use frontmatter::Dependencies;

use crate::model::{BuildProgress, BuildWarning};
use crate::os::{Environment, Interrupts};
use build_env::BuildEnvs;
use cache::{Cache, Lease};
use diagnostics::CompilerWarning;
use script_file::ScriptLoader;
use unit::{Executable, Unit};

const OVERWRITTEN: &str = "another workspace of this run shares its target folder, and built over \
    its package. Run the two apart, or give each a target folder of its own";

/// How often a build starts again when files that cargo built go missing under it.
const RETRIES: u8 = 2;

/// The flags that say how to build.
#[derive(Clone, Debug, Default, clap::Args)]
#[command(next_help_heading = "Building Rust scripts")]
#[group(skip)]
pub(crate) struct Config {
    /// Build with optimisations, and without debug assertions
    #[arg(long)]
    pub(crate) release: bool,
    /// Turn on these features of the scripts' Cargo package or frontmatter
    #[arg(long, value_name = "LIST", value_delimiter = ',')]
    pub(crate) features: Vec<String>,
    /// Turn on all of their features
    #[arg(long)]
    pub(crate) all_features: bool,
    /// Leave their default features off
    #[arg(long)]
    pub(crate) no_default_features: bool,
    /// Build for this platform, which this machine must be able to run
    #[arg(long, value_name = "TRIPLE")]
    pub(crate) target: Option<String>,
    /// Keep cargo off the network
    #[arg(long)]
    pub(crate) offline: bool,
    /// Fail if the package's Cargo.lock would have to change
    #[arg(long)]
    pub(crate) locked: bool,
    /// Compile every script on its own, which is slower
    #[arg(long)]
    pub(crate) no_batch: bool,
    #[arg(skip)]
    pub(crate) inspector: Option<Inspector>,
}

/// A tool that the programs will run under. They are linked dynamically for it, since a tool such
/// as valgrind cannot see the allocations of a static program.
#[derive(Clone, Copy, Debug, PartialEq, serde::Serialize)]
pub(crate) enum Inspector {
    Wrapper,
    /// Also gets full debug information.
    Debugger,
}

impl Config {
    fn is_for_debugger(&self) -> bool {
        self.inspector == Some(Inspector::Debugger)
    }

    /// As for cargo, blanks part features as commas do.
    fn each_feature(&self) -> impl Iterator<Item = &str> {
        self.features.iter().flat_map(|it| it.split_whitespace())
    }

    /// All that decides which features are on.
    fn feature_choice(&self) -> (&[String], bool, bool) {
        (&self.features, self.all_features, self.no_default_features)
    }
}

/// A script that is ready to start.
#[derive(Clone, Debug, Default)]
pub(crate) struct Built {
    /// An absolute path.
    pub(crate) program: PathBuf,
    env: Vec<(OsString, OsString)>,
    /// Folders for the loader to search before any others.
    loader_path: Vec<PathBuf>,
    /// Where it starts, if not in the runner's directory.
    pub(crate) cwd: Option<PathBuf>,
    /// What the relative source paths in its failures and traces are relative to.
    pub(crate) source_root: PathBuf,
    /// The compiler's warnings, whenever it was compiled.
    pub(crate) warnings: Vec<BuildWarning>,
    /// Keeps other runners from pruning `program`. Hold it for as long as the program may start.
    #[expect(dead_code, reason = "it works by being held")]
    pub(crate) lease: Lease,
}

impl Built {
    /// Adds what the program needs to the environment that it would have had.
    pub(crate) fn extend(&self, env: &mut Environment) -> std::io::Result<()> {
        if let Some(path) = linking::loader_path(&self.loader_path, env.get(linking::LOADER_PATH)) {
            env.set(linking::LOADER_PATH, path)?;
        }
        (self.env.iter()).try_for_each(|(name, value)| env.set(name, value))
    }
}

/// What became of one script.
#[derive(Clone, Debug)]
pub(crate) struct Build {
    /// The program, or the message that says why there is none.
    pub(crate) result: Result<Built, String>,
    /// The user's files that went into it, or would have, as absolute paths.
    pub(crate) inputs: Vec<PathBuf>,
    /// The same for its package and path dependencies. Scripts that share them share this list.
    pub(crate) shared_inputs: Arc<[PathBuf]>,
}

impl Build {
    pub(crate) fn warnings(&self) -> &[BuildWarning] {
        self.result.as_ref().map_or(&[], |built| &built.warnings)
    }
}

/// What [`build`] needs besides the scripts.
pub(crate) struct Context<'a> {
    pub(crate) flags: &'a Config,
    pub(crate) interrupts: &'a Interrupts,
    /// What the runner writes besides its cache: see [`crate::model::is_written`].
    pub(crate) written: &'a [PathBuf],
    /// What `[env]` in the config file adds to every script's environment.
    pub(crate) script_env: &'a BTreeMap<String, String>,
    /// A set-up may add any other variable, after the build.
    pub(crate) has_setups: bool,
    pub(crate) dependencies: &'a Dependencies,
    pub(crate) progress: &'a (dyn Fn(BuildProgress) + Sync),
}

/// Why there is no program, and the files in which an edit might change that.
#[derive(Clone, Debug)]
struct BuildError {
    message: String,
    inputs: Vec<PathBuf>,
}

impl From<String> for BuildError {
    fn from(message: String) -> Self {
        let inputs = Vec::new();
        Self { message, inputs }
    }
}

/// The state of one call of [`build`].
struct Builder<'a> {
    context: &'a Context<'a>,
    cache: Cache,
    scripts: usize,
    has_prepared: AtomicBool,
    has_spawned: AtomicBool,
}

impl<'a> Builder<'a> {
    fn open(context: &'a Context<'a>, scripts: usize) -> Result<Self, String> {
        Ok(Self {
            context,
            cache: Cache::open(context.interrupts)?,
            scripts,
            has_prepared: AtomicBool::new(false),
            has_spawned: AtomicBool::new(false),
        })
    }

    /// Reads each script, and builds what it depends on.
    fn units(
        &self,
        scripts: &[&Path],
        build_envs: &mut BuildEnvs<'_>,
    ) -> Vec<Result<Unit, BuildError>> {
        let mut loader = ScriptLoader::default();
        Vec::from_iter(scripts.iter().map(|script| {
            let script = loader.read(script)?;
            let build_env = build_envs.for_script(&script)?;
            Ok(Unit::new(script, build_env, self))
        }))
    }

    /// Reports work that comes before any script can be compiled.
    fn preparing(&self, name: &str) {
        self.has_prepared.store(true, Relaxed);
        (self.context.progress)(BuildProgress {
            done: 0,
            total: self.scripts,
            current: name.to_owned(),
        });
    }

    /// The only way in which this stage starts a process.
    fn spawn(&self, command: &mut std::process::Command) -> Result<crate::os::Tool, String> {
        self.check_interrupt()?;
        self.has_spawned.store(true, Relaxed);
        crate::os::Tool::spawn(command.stdin(std::process::Stdio::null()))
            .map_err(|error| format!("cannot start {}: {error}", command.get_program().display()))
    }

    fn output(&self, command: &mut std::process::Command) -> Result<std::process::Output, String> {
        let piped = std::process::Stdio::piped;
        let output = self
            .spawn(command.stdout(piped()).stderr(piped()))?
            .output();
        self.check_interrupt()?;
        output.map_err(|error| format!("lost {}: {error}", command.get_program().display()))
    }

    fn check_interrupt(&self) -> Result<(), String> {
        check_interrupt(self.context.interrupts)
    }
}

fn check_interrupt(interrupts: &Interrupts) -> Result<(), String> {
    match interrupts.seen() {
        true => Err("the build was interrupted".to_owned()),
        false => Ok(()),
    }
}

/// Builds the scripts, and returns an outcome for each, in order.
pub(crate) fn build(scripts: &[&Path], context: &Context<'_>) -> Vec<Build> {
    if scripts.is_empty() {
        return Vec::new();
    }
    try_build(scripts, context, RETRIES).unwrap_or_else(|message| {
        let failed = |script: &&Path| failure(script, message.clone().into(), Arc::default());
        scripts.iter().map(failed).collect()
    })
}

fn try_build(scripts: &[&Path], context: &Context<'_>, retries: u8) -> Result<Vec<Build>, String> {
    let builder = Builder::open(context, scripts.len())?;
    let mut build_envs = BuildEnvs::new(&builder);
    let mut units = builder.units(scripts, &mut build_envs);
    if builder.has_prepared.load(Relaxed) {
        let lost = build_envs.overwritten();
        for unit in &mut units {
            if unit
                .as_ref()
                .is_ok_and(|unit| lost.contains(&unit.build_env.id))
            {
                *unit = Err(OVERWRITTEN.to_owned().into());
            }
        }
    }

    let ready: Vec<&Unit> = units.iter().flatten().collect();
    let mut programs = queue::programs(&ready, &builder);
    // `cargo clean` goes by name, so one for another script or runner may have taken these files.
    let has_worked = builder.has_prepared.load(Relaxed) || programs.iter().any(Result::is_err);
    if retries > 0 && has_worked && build_envs.lack_a_file() {
        return try_build(scripts, context, retries - 1);
    }
    // Only a warning, since a rerun or a watch may pick just the scripts that have no use for one.
    if let Some(warning) = unused_features(&units, context.flags)
        && let Some(first) = programs.iter_mut().flatten().next()
    {
        first.warnings.push(CompilerWarning::new(warning));
    }
    let mut warnings = tests_folder::warnings(&ready);
    // A script that is new, or has new dependencies, has just been given to a compiler.
    if builder.has_spawned.load(Relaxed) {
        let entries = Vec::from_iter(scripts.iter().copied().zip(&units));
        let refreshed = editor::refresh(&entries, &builder);
        let warning = |why| CompilerWarning::new(format!("the editor's project: {why}"));
        warnings.extend(refreshed.err().map(warning));
    }
    if let Some(first) = programs.iter_mut().flatten().next() {
        first.warnings.extend(warnings);
    }
    let in_use = programs
        .iter()
        .flatten()
        .filter_map(|program| program.path.parent());
    let lease = builder.cache.finish(in_use)?;

    let startable =
        |program: Executable| Ok(cache::check_executable(&program.path).map(|()| program)?);
    let mut programs = programs.into_iter();
    let outcomes = scripts.iter().zip(&units).filter_map(|(script, unit)| {
        Some(match unit {
            Err(error) => failure(script, error.clone(), Arc::default()),
            Ok(unit) => match programs.next()?.and_then(startable) {
                Ok(program) => success(unit, program, &lease),
                Err(error) => failure(script, error, unit.build_env.sources.clone()),
            },
        })
    });
    Ok(outcomes.collect())
}

/// A warning about the features that reach no script. Cargo refuses one that no member of a
/// workspace has.
fn unused_features(units: &[Result<Unit, BuildError>], flags: &Config) -> Option<String> {
    let may_take = |unit: &Result<Unit, BuildError>, name: &str| {
        unit.as_ref().ok().is_none_or(|unit| {
            let frontmatter = unit.script.frontmatter.as_ref();
            let host = unit.build_env.host.as_ref();
            host.is_some_and(|host| !host.unused_features.iter().any(|it| it == name))
                || frontmatter.is_some_and(|it| it.has_feature(name))
        })
    };
    let is_unused = |name: &&str| !units.iter().any(|unit| may_take(unit, name));
    let unused: Vec<_> = flags.each_feature().filter(is_unused).collect();
    (!unused.is_empty()).then(|| {
        format!(
            "`--features {}` does nothing: no script is in a Cargo package that has it, or has it under [features] in its frontmatter",
            unused.join(",")
        )
    })
}

fn success(unit: &Unit, program: Executable, lease: &Lease) -> Build {
    let host = unit.build_env.host.as_ref();
    let mut warnings = program.warnings;
    warnings.extend(unit.build_env.warning.clone().map(CompilerWarning::new));
    let built = Built {
        program: program.path,
        env: unit.build_env.run_env.clone(),
        loader_path: unit.build_env.loader_path.clone(),
        cwd: host.map(|host| host.root.clone()),
        source_root: host
            .map_or(unit.script.folder(), |host| &host.workspace)
            .to_owned(),
        warnings: warnings.iter().map(CompilerWarning::for_user).collect(),
        lease: lease.clone(),
    };
    Build {
        result: Ok(built),
        inputs: program.sources,
        shared_inputs: unit.build_env.sources.clone(),
    }
}

fn failure(script: &Path, mut error: BuildError, shared_inputs: Arc<[PathBuf]>) -> Build {
    error.inputs.extend(std::path::absolute(script));
    Build {
        result: Err(error.message),
        inputs: error.inputs,
        shared_inputs,
    }
}
