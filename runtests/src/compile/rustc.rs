//! The one door to rustc for scripts, and the plain way through it: one script, one crate.

use std::path::{Path, PathBuf};
use std::process::ExitStatus;
use std::time::SystemTime;

use super::cache::trouble;
use super::dep_info::DepInfo;
use super::kit::Kit;
use super::messages::{self, Messages};
use super::mirror::{Mirror, Reach};
use super::program::{Job, Made, Program};
use super::{Session, Unbuilt, batch, library, linking};

pub(super) struct Crate<'a> {
    pub(super) name: &'a str,
    pub(super) root: &'a Path,
    pub(super) edition: &'a str,
    pub(super) kit: &'a Kit,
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
    pub(super) messages: Messages,
}

impl Crate<'_> {
    pub(super) fn compile(&self, session: &Session<'_>) -> Result<Compiled, String> {
        let library = (self.kit.bundled.as_ref())
            .map(|bundled| bundled.rlib(&self.kit.compiler, session))
            .transpose()?;
        let out = self.work.join("out");
        std::fs::create_dir_all(&out).map_err(trouble(&out))?;
        let mut command = self.kit.compiler.command();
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
        for dependency in &self.kit.externs {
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
        command.args(&self.kit.args).args(self.extra_args);
        command
            .arg(self.mirror.remap_flag())
            .arg(self.root)
            .env("CARGO_CRATE_NAME", self.name);
        let output = session.output(&mut command)?;

        let binary = out.join(self.name);
        session
            .cache
            .grew(binary.metadata().map_or(0, |metadata| metadata.len()));
        let mut used = DepInfo::read(
            &out.join(format!("{}.d", self.name)),
            &self.kit.compiler.folder,
        );
        if let Some(used) = &mut used {
            used.files = used
                .files
                .drain(..)
                .map(|file| self.mirror.real(file))
                .collect();
            used.files.retain(|file| !file.starts_with(self.work));
        }
        let messages = Messages::parse(&output.stderr);
        // This system's static libraries may be incomplete.
        if self.is_static
            && messages
                .errors()
                .any(|error| error.message.starts_with("linking with"))
        {
            return Self {
                is_static: false,
                ..*self
            }
            .compile(session);
        }
        Ok(Compiled {
            status: output.status,
            binary,
            used,
            messages,
        })
    }
}

/// Builds a script as a crate of its own. This is what a script means; a batch only imitates it.
pub(super) fn alone(job: &Job, session: &Session<'_>) -> Result<Program, Unbuilt> {
    let started = SystemTime::now();
    let (source, work) = (&job.source, session.cache.work()?);
    let mut mirror = Mirror::new(work.path());
    let mut root = source.path.clone();
    if source.needs_copy {
        let may_climb = ["mod ", "include", "../"]
            .iter()
            .any(|sign| source.text.contains(sign));
        root = mirror
            .stage(&source.path, &source.text)
            .map_err(trouble(work.path()))?;
        let reach = if may_climb {
            Reach::Anywhere
        } else {
            Reach::Below
        };
        mirror.link(reach).map_err(trouble(work.path()))?;
    }
    let compiled = Crate {
        name: &source.crate_name(),
        root: &root,
        edition: job.edition(),
        kit: &job.kit,
        mirror: &mirror,
        work: work.path(),
        extra_args: &[],
        is_static: batch::is_static(job),
    }
    .compile(session)?;

    let inside = |folder: &str| format!("{}/{folder}", work.path().display());
    let hide_cache = |text: String| {
        text.replace(&inside("mirror"), "")
            .replace(&inside("out/"), "")
    };
    match compiled.used {
        Some(used) if compiled.status.success() => {
            let warnings = compiled.messages.warnings(|_| true).map(hide_cache);
            let made = Made {
                binary: &compiled.binary,
                index: 0,
                used,
                started,
                warnings,
            };
            Ok(job.install(made, session)?)
        }
        used => {
            let mut inputs = used.map(|used| used.files).unwrap_or_default();
            inputs.extend(compiled.messages.files().filter(|file| file.is_file()));
            let message = messages::failure(&compiled.messages, compiled.status, job);
            Err(Unbuilt {
                message: hide_cache(message),
                inputs,
            })
        }
    }
}
