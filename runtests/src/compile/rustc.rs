//! Runs rustc on a script, or on a batch of them.

use std::path::{Path, PathBuf};
use std::process::ExitStatus;
use std::time::SystemTime;

use super::build_env::BuildEnv;
use super::cache::cache_error;
use super::dep_info::DepInfo;
use super::diagnostics::{self, Diagnostics};
use super::mirror::{Mirror, Reach};
use super::unit::{CompilerOutput, Executable, Unit};
use super::{BuildError, Builder, batch, library, linking};

pub(super) struct Crate<'a> {
    pub(super) name: &'a str,
    pub(super) root: &'a Path,
    pub(super) edition: &'a str,
    pub(super) build_env: &'a BuildEnv,
    pub(super) mirror: &'a Mirror,
    pub(super) work: &'a Path,
    pub(super) extra_args: &'a [String],
    pub(super) is_static: bool,
}

pub(super) struct Compiled {
    pub(super) status: ExitStatus,
    pub(super) binary: PathBuf,
    /// With the user's own paths. A failed build may have this too.
    pub(super) used: Option<DepInfo>,
    pub(super) diagnostics: Diagnostics,
}

impl Crate<'_> {
    pub(super) fn compile(&self, builder: &Builder<'_>) -> Result<Compiled, String> {
        let library = (self.build_env.bundled.as_ref())
            .map(|bundled| bundled.rlib(&self.build_env.compiler, builder))
            .transpose()?;
        let out = self.work.join("out");
        std::fs::create_dir_all(&out).map_err(cache_error(&out))?;
        let mut command = self.build_env.compiler.command();
        command.args([
            "--crate-name",
            self.name,
            "--crate-type=bin",
            "--edition",
            self.edition,
        ]);
        command
            .args(["--emit=link,dep-info", "--error-format=json", "--out-dir"])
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
        command.args(linking::STATIC_FLAGS.iter().filter(|_| self.is_static));
        command.args(&self.build_env.args).args(self.extra_args);
        command
            .arg(self.mirror.remap_flag())
            .arg(self.root)
            .env("CARGO_CRATE_NAME", self.name);
        let output = builder.output(&mut command)?;

        let binary = out.join(self.name);
        builder
            .cache
            .grew(binary.metadata().map_or(0, |metadata| metadata.len()));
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
        let diagnostics = Diagnostics::parse(&output.stderr);
        // A linker's error points at no source. This system's static libraries may be incomplete.
        if self.is_static && diagnostics.errors().any(|error| error.spans.is_empty()) {
            return Self {
                is_static: false,
                ..*self
            }
            .compile(builder);
        }
        Ok(Compiled {
            status: output.status,
            binary,
            used,
            diagnostics,
        })
    }
}

/// Builds a script as a crate of its own. A batch has to give the same behaviour as this.
pub(super) fn alone(unit: &Unit, builder: &Builder<'_>) -> Result<Executable, BuildError> {
    let started = SystemTime::now();
    let (source, work) = (&unit.script, builder.cache.work()?);
    let mut mirror = Mirror::new(work.path());
    let mut root = source.path.clone();
    if source.needs_copy {
        let may_climb = ["mod ", "include", "../"]
            .iter()
            .any(|sign| source.text.contains(sign));
        root = mirror
            .stage(&source.path, &source.text)
            .map_err(cache_error(work.path()))?;
        let reach = if may_climb {
            Reach::Anywhere
        } else {
            Reach::Below
        };
        mirror.link(reach).map_err(cache_error(work.path()))?;
    }
    let compiled = Crate {
        name: &source.crate_name(),
        root: &root,
        edition: unit.edition(),
        build_env: &unit.build_env,
        mirror: &mirror,
        work: work.path(),
        extra_args: &[],
        is_static: batch::is_static(unit),
    }
    .compile(builder)?;

    let inside = |folder: &str| format!("{}/{folder}", work.path().display());
    let hide_cache = |text: String| {
        text.replace(&inside("mirror"), "")
            .replace(&inside("out/"), "")
    };
    match compiled.used {
        Some(used) if compiled.status.success() => {
            let warnings = compiled.diagnostics.warnings(|_| true).map(hide_cache);
            let made = CompilerOutput {
                binary: &compiled.binary,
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
