//! Runs rustc on a script, or on a batch of them.

mod advice;
pub(super) mod diagnostics;
mod linking;
mod mirror;
mod workshop;

use std::collections::BTreeSet;
use std::path::{Path, PathBuf};
use std::process::{Command, ExitStatus};
use std::sync::atomic::Ordering::Relaxed;

pub(super) use diagnostics::{CompilerWarning, Diagnostics, ErrorPlace, MUST_USE, UNUSED_ITEMS};
pub(super) use linking::link_debug_info;
pub(super) use mirror::Mirror;
pub(super) use workshop::{WORKSHOP, Workshop, WorkshopKey};

use super::builder::Builder;
use super::dep_info::DepInfo;
use super::error::{BuildFailure, Error, Result};
use super::paths::relative_places;
use super::toolchain::library;
use super::unit::Unit;

pub(super) struct Crate<'a> {
    pub(super) name: &'a str,
    pub(super) root: &'a Path,
    /// The script whose edition and build environment it has.
    pub(super) unit: &'a Unit,
    pub(super) mirror: &'a Mirror,
    pub(super) workshop: &'a Workshop,
    /// For the run that makes the program.
    pub(super) extra_args: &'a [String],
    /// Lints that the caller has to hear of, even if a script allows them.
    pub(super) forced_lints: &'a [&'a str],
}

pub(super) struct Compiled {
    pub(super) status: ExitStatus,
    pub(super) binary: PathBuf,
    /// With the user's own paths. A failed build may have this too.
    pub(super) used: Option<DepInfo>,
    /// The crates that no code in the program names.
    pub(super) unused_crates: BTreeSet<String>,
    pub(super) diagnostics: Diagnostics,
    /// Those of the run with the forced lints, if there was another after it.
    pub(super) forced: Diagnostics,
}

impl Compiled {
    /// rustc's status cannot say, since a future that is never awaited is only a warning to it.
    pub(super) fn is_success(&self) -> bool {
        self.status.success() && self.diagnostics.errors().next().is_none() && self.used.is_some()
    }

    /// Whether it failed with no error that points at a source, as when the linker fails.
    pub(super) fn is_link_error(&self) -> bool {
        !self.status.success() && self.diagnostics.errors().all(|it| it.spans.is_empty())
    }

    /// The whole message for a script that did not compile.
    pub(super) fn failure(&self, unit: &Unit) -> BuildFailure {
        let found = &self.diagnostics;
        let mut parts = vec![relative_places(&found.render_errors()), found.other.clone()];
        if found.errors().next().is_none() {
            parts.push(format!("rustc made no program ({})", self.status));
        }
        for advice in found.errors().filter_map(|it| advice::for_error(it, unit)) {
            parts.extend(Some(advice).filter(|it| !parts.contains(it)));
        }
        let parts = parts
            .iter()
            .map(|it| it.trim_end())
            .filter(|it| !it.is_empty());
        let error = Error::Refused(Vec::from_iter(parts).join("\n\n"));
        let mut inputs = self.used.clone().unwrap_or_default().files;
        inputs.extend(found.files().filter(|file| file.is_file()));
        BuildFailure { error, inputs }
    }
}

impl Crate<'_> {
    pub(super) fn compile(&self, builder: &Builder<'_>) -> Result<Compiled> {
        let (build_env, state) = (&self.unit.build_env, self.workshop.state.as_ref());
        // No `#![allow(unused)]` may hide a future that is never awaited.
        let forced = [&[MUST_USE], self.forced_lints].concat();
        let mut plain = Vec::from_iter(forced.iter().map(|it| format!("--force-warn={it}")));
        plain.extend(self.extra_args.iter().cloned());
        let outputs =
            "--emit=link,dep-info --warn=unused-crate-dependencies --json=unused-externs-silent";
        plain.extend(outputs.split(' ').map(str::to_owned));
        let mut short_cuts = linking::lean_flags(build_env, &self.workshop.path, builder)?;
        short_cuts.extend(state.map(|it| format!("-Cincremental={}", it.display())));
        let is_new_state = state.is_some_and(|it| !it.exists());

        let run = |flags: &[String]| self.run(build_env.compiler.command(), flags, builder);
        let mut compiled = run(&[&plain[..], &short_cuts].concat())?;
        // The state may be damaged, or this system's linker may not take our script.
        if compiled.is_link_error()
            && !short_cuts.is_empty()
            && !build_env.has_link_error.load(Relaxed)
        {
            let _ = std::fs::remove_dir_all(self.workshop.out());
            compiled = run(&plain)?;
            match compiled.is_link_error() {
                true => build_env.has_link_error.store(true, Relaxed),
                false => drop(state.map(std::fs::remove_dir_all)),
            }
        }
        // A check without the forced lints gives them the levels that the script set.
        if compiled.is_success() && compiled.diagnostics.with_code(&forced).next().is_some() {
            let checked = self.check(build_env.compiler.command(), builder)?;
            compiled.status = checked.status;
            compiled.forced = std::mem::replace(&mut compiled.diagnostics, checked.diagnostics);
        }
        let size = compiled.binary.metadata().map_or(0, |it| it.len());
        builder.cache.grew(size * if is_new_state { 5 } else { 1 });
        Ok(compiled)
    }

    /// Analyses the crate and makes no program. `compiler` is rustc, or takes its arguments.
    pub(super) fn check(&self, compiler: Command, builder: &Builder<'_>) -> Result<Compiled> {
        self.run(compiler, &["--emit=metadata".to_owned()], builder)
    }

    fn run(
        &self,
        mut command: Command,
        flags: &[String],
        builder: &Builder<'_>,
    ) -> Result<Compiled> {
        let (build_env, out) = (&self.unit.build_env, self.workshop.out());
        std::fs::create_dir_all(&out).map_err(Error::cache(&out))?;
        command.args(["--crate-name", self.name, "--crate-type=bin"]);
        command.args(["--edition", self.unit.edition(), "--error-format=json"]);
        // Line tables are enough for a trace with files and lines.
        command.args(flags).arg("-Cdebuginfo=line-tables-only");
        command.arg("--out-dir").arg(&out);
        for dependency in &build_env.externs {
            command.arg("--extern");
            command.arg(format!("{}={}", dependency.name, dependency.file.display()));
        }
        if let Some(bundled) = &build_env.bundled {
            let rlib = bundled.rlib(&build_env.compiler, builder)?;
            command.arg(format!("--extern={}={}", library::NAME, rlib.display()));
        }
        command.args(&build_env.args);
        if builder.flags.is_for_debugger() {
            command.args(["-Cdebuginfo=2", "-Cstrip=none"]);
            // An optimised script has lost most of its variables.
            command.args((!builder.flags.release).then_some("-Copt-level=0"));
        }
        command.args(linking::debug_info_flag(&build_env.args));
        command.arg(self.mirror.remap_flag()).arg(self.root);
        command.env("CARGO_CRATE_NAME", self.name);
        command.env("CARGO_MANIFEST_DIR", self.unit.home());
        let output = builder.output(&mut command)?;

        let list = out.join(format!("{}.d", self.name));
        let used = DepInfo::read(&list, &build_env.compiler.folder).map(|mut used| {
            let real = used.files.into_iter().map(|it| self.mirror.real(it));
            used.files = Vec::from_iter(real.filter(|it| !it.starts_with(&self.workshop.path)));
            used
        });
        let said = String::from_utf8_lossy(&output.stderr)
            .replace(&format!("{}/", out.display()), "")
            .replace(&format!("{}/", self.mirror.root.display()), "/");
        let (diagnostics, unused_crates) = Diagnostics::parse(&said);
        Ok(Compiled {
            status: output.status,
            binary: out.join(self.name),
            used,
            unused_crates,
            diagnostics,
            forced: Diagnostics::default(),
        })
    }
}

/// Hands the script to `run` as a crate of its own.
pub(super) fn own_crate(
    unit: &Unit,
    workshop: &Workshop,
    run: impl FnOnce(&Crate<'_>) -> Result<Compiled>,
) -> Result<Compiled> {
    let (script, mut mirror) = (&unit.script, Mirror::new(&workshop.path));
    let mut root = script.path.clone();
    if script.needs_copy {
        root = mirror.stage(&script.path, &script.text)?;
        mirror.link(true)?;
    }
    run(&Crate {
        name: &script.crate_name(),
        root: &root,
        unit,
        mirror: &mirror,
        workshop,
        extra_args: &[],
        forced_lints: &[],
    })
}

/// Has this compiler analyse the script as a crate of its own.
pub(super) fn check(unit: &Unit, compiler: Command, builder: &Builder<'_>) -> Result<Compiled> {
    super::source::modules(&unit.script, unit.package()).map_err(|it| it.error)?;
    let workshop = Workshop::open(None, builder)?;
    own_crate(unit, &workshop, |it| it.check(compiler, builder))
}
