//! Runs rustc on a script, or on a batch of them.

use std::path::{Path, PathBuf};
use std::process::{Command, ExitStatus};
use std::time::SystemTime;

use super::build_env::BuildEnv;
use super::cache::cache_error;
use super::dep_info::DepInfo;
use super::diagnostics::{self, Diagnostics, MUST_USE};
use super::inputs::{self, Digest};
use super::linking::{self, Linking};
use super::mirror::{Mirror, Reach};
use super::unit::{CompilerOutput, Executable, Unit};
use super::{BuildError, Builder, batch, library, test_functions};

/// The folder, in a build's own, that rustc writes to.
pub(super) const OUT: &str = "out";

pub(super) struct Crate<'a> {
    pub(super) name: &'a str,
    pub(super) root: &'a Path,
    pub(super) edition: &'a str,
    pub(super) build_env: &'a BuildEnv,
    pub(super) mirror: &'a Mirror,
    pub(super) work: &'a Path,
    pub(super) extra_args: &'a [String],
    pub(super) linking: Linking,
    /// Where rustc keeps its state from one build to the next.
    pub(super) incremental: Option<&'a Path>,
}

pub(super) struct Compiled {
    pub(super) status: ExitStatus,
    pub(super) binary: PathBuf,
    pub(super) content: Option<Digest>,
    /// With the user's own paths. A failed build may have this too.
    pub(super) used: Option<DepInfo>,
    pub(super) diagnostics: Diagnostics,
}

impl Compiled {
    /// rustc's status cannot say, since a future that is never awaited is only a warning to it.
    pub(super) fn is_success(&self) -> bool {
        self.status.success() && self.diagnostics.errors().next().is_none()
    }
}

impl Crate<'_> {
    pub(super) fn compile(&self, builder: &Builder<'_>) -> Result<Compiled, String> {
        // No `#![allow(unused)]` may hide a future that is never awaited.
        let forced = format!("--force-warn={MUST_USE}");
        let incremental = (self.incremental).map(|it| format!("-Cincremental={}", it.display()));
        let mut flags = vec!["--emit=link,dep-info", &forced];
        if let Some(incremental) = &incremental {
            // The default is a unit for each module, which takes longer to save and to link.
            flags.extend([incremental, "-Ccodegen-units=4"]);
        }
        let mut compiled = self.run(&flags, builder)?;
        // A failure that points at no source may come from a damaged state.
        if let Some(state) = self.incremental
            && !compiled.status.success()
            && compiled.diagnostics.errors().all(|it| it.spans.is_empty())
        {
            let _ = std::fs::remove_dir_all(state);
            let incremental = None;
            return Self {
                incremental,
                ..*self
            }
            .compile(builder);
        }
        // A linker's error points at no source. This system's linker may not take our short cuts.
        if self.linking != Linking::Ordinary
            && compiled.diagnostics.errors().any(|it| it.spans.is_empty())
        {
            let linking = Linking::Ordinary;
            return Self { linking, ..*self }.compile(builder);
        }
        // For other unused values, a check without the flag gives the level that the script set.
        if compiled.is_success() && compiled.diagnostics.has_must_use_warning() {
            let checked = self.run(&["--emit=metadata"], builder)?;
            (compiled.status, compiled.diagnostics) = (checked.status, checked.diagnostics);
        }
        compiled.content = inputs::content(&compiled.binary);
        builder
            .cache
            .grew(compiled.binary.metadata().map_or(0, |it| it.len()));
        Ok(compiled)
    }

    fn run(&self, flags: &[&str], builder: &Builder<'_>) -> Result<Compiled, String> {
        self.run_with(self.build_env.compiler.command(), flags, builder)
    }

    /// `command` is rustc, or a program that takes its arguments.
    pub(super) fn run_with(
        &self,
        mut command: Command,
        flags: &[&str],
        builder: &Builder<'_>,
    ) -> Result<Compiled, String> {
        let library = (self.build_env.bundled.as_ref())
            .map(|bundled| bundled.rlib(&self.build_env.compiler, builder))
            .transpose()?;
        let out = self.work.join(OUT);
        std::fs::create_dir_all(&out).map_err(cache_error(&out))?;
        command.args([
            "--crate-name",
            self.name,
            "--crate-type=bin",
            "--edition",
            self.edition,
        ]);
        command
            .args(flags)
            .args(["--error-format=json", "--out-dir"])
            .arg(&out);
        // Enough for a trace with files and lines.
        command.arg("-Cdebuginfo=line-tables-only");
        for dependency in &self.build_env.externs {
            command
                .arg("--extern")
                .arg(format!("{}={}", dependency.name, dependency.file));
        }
        command.args(
            library
                .iter()
                .map(|file| format!("--extern={}={}", library::NAME, file.display())),
        );
        command.args(self.linking.flags(&out).map_err(cache_error(&out))?);
        command.args(&self.build_env.args).args(self.extra_args);
        if builder.context.flags.is_for_debugger() {
            command.args(["-Cdebuginfo=2", "-Cstrip=none"]);
            // An optimised script has lost most of its variables.
            command.args((!builder.context.flags.release).then_some("-Copt-level=0"));
        }
        command.args(linking::debug_info_flag(&self.build_env.args));
        command
            .arg(self.mirror.remap_flag())
            .arg(self.root)
            .env("CARGO_CRATE_NAME", self.name);
        let output = builder.output(&mut command)?;

        let mut used = DepInfo::read(
            &out.join(format!("{}.d", self.name)),
            &self.build_env.compiler.folder,
        );
        if let Some(used) = &mut used {
            used.files = used
                .files
                .drain(..)
                .map(|file| self.mirror.real(file))
                .collect();
            used.files.retain(|file| !file.starts_with(self.work));
        }
        Ok(Compiled {
            status: output.status,
            binary: out.join(self.name),
            content: None,
            used,
            diagnostics: Diagnostics::parse(&output.stderr),
        })
    }
}

/// Hands the script to `run` as a crate of its own, which is built in the folder `work`.
pub(super) fn as_crate(
    unit: &Unit,
    work: &Path,
    linking: Linking,
    run: impl FnOnce(&Crate<'_>) -> Result<Compiled, String>,
) -> Result<Compiled, String> {
    let (script, mut mirror) = (&unit.script, Mirror::new(work));
    let mut root = script.path.clone();
    if script.needs_copy {
        root = (mirror.stage(&script.path, &script.text)).map_err(cache_error(work))?;
        mirror.link(Reach::Anywhere).map_err(cache_error(work))?;
    }
    run(&Crate {
        name: &script.crate_name(),
        root: &root,
        edition: unit.edition(),
        build_env: &unit.build_env,
        mirror: &mirror,
        work,
        extra_args: &[],
        linking,
        incremental: None,
    })
}

/// Builds a script as a crate of its own. A batch has to give the same behaviour as this.
pub(super) fn alone(unit: &Unit, builder: &Builder<'_>) -> Result<Executable, BuildError> {
    let started = SystemTime::now();
    let modules = test_functions::refuse(unit)?;
    let (work, linking) = (builder.cache.work()?, batch::linking_alone(unit));
    let compiled = as_crate(unit, work.path(), linking, |it| it.compile(builder))?;

    let inside = |folder: &str| format!("{}/{folder}", work.path().display());
    let hide_cache = |text: String| {
        text.replace(&inside("mirror"), "")
            .replace(&(inside(OUT) + "/"), "")
    };
    match compiled.used.clone() {
        Some(mut used) if compiled.is_success() => {
            let unread = modules
                .iter()
                .filter(|it| !used.files.contains(it))
                .cloned();
            used.files.extend(Vec::from_iter(unread));
            let warnings = compiled.diagnostics.warnings(|_| true, hide_cache);
            let made = CompilerOutput {
                compiled: &compiled,
                index: 0,
                used,
                started,
                warnings,
            };
            Ok(unit.install(made, builder)?)
        }
        used => {
            let mut inputs = used.map(|used| used.files).unwrap_or_default();
            inputs.extend(compiled.diagnostics.files().filter(|file| file.is_file()));
            let message = diagnostics::failure(&compiled.diagnostics, compiled.status, unit);
            Err(BuildError {
                message: hide_cache(message),
                inputs,
            })
        }
    }
}
