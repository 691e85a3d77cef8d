//! The one door to cargo: starts it, shows its progress, and collects what it says.

use std::ffi::OsString;
use std::io::{self, BufRead, BufReader, Read, Seek};
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};

use cargo_metadata::{Artifact, BuildScript, CompilerMessage, Message, Metadata};

use super::shell;
use crate::compile::Builder;
use crate::compile::cache::cache_error;
use crate::compile::diagnostics::{files_of, is_error, relative_places};
use crate::compile::toolchain::find_tool;

/// Cargo, for one manifest.
pub(super) struct Cargo<'a> {
    pub(super) folder: &'a Path,
    pub(super) manifest: PathBuf,
    /// For every command.
    pub(super) args: Vec<OsString>,
    /// The target folder, if not the one that cargo would choose.
    pub(super) target: Option<PathBuf>,
    pub(super) builder: &'a Builder<'a>,
}

/// What one or more builds reported.
#[derive(Default)]
pub(super) struct BuildMessages {
    pub(super) artifacts: Vec<Artifact>,
    pub(super) build_scripts: Vec<BuildScript>,
    pub(super) errors: Vec<CompilerMessage>,
    /// The standard error of the last one.
    pub(super) log: String,
}

impl Cargo<'_> {
    fn command(&self, name: &str) -> Result<Command, String> {
        let mut command = Command::new(find_tool("cargo", None)?);
        command
            .args([name, "--color=never", "--manifest-path"])
            .arg(&self.manifest)
            .args(&self.args);
        command
            .current_dir(self.folder)
            .env("CARGO_TERM_PROGRESS_WHEN", "never");
        command.envs(
            self.target
                .iter()
                .map(|target| ("CARGO_TARGET_DIR", target)),
        );
        Ok(command)
    }

    fn succeed(&self, command: &mut Command) -> Result<Vec<u8>, String> {
        let output = self.builder.output(command)?;
        match output.status.success() {
            true => Ok(output.stdout),
            false => Err(complaint(&String::from_utf8_lossy(&output.stderr))),
        }
    }

    /// The workspace's own manifests, as cargo understands them.
    pub(super) fn metadata(&self) -> Result<Metadata, String> {
        let json = self.succeed(
            self.command("metadata")?
                .args(["--no-deps", "--format-version=1"]),
        )?;
        serde_json::from_slice(&json)
            .map_err(|error| format!("cannot read cargo's metadata: {error}"))
    }

    /// Makes cargo forget what it built of a package, for the host or for another platform.
    pub(super) fn clean(&self, package: &str, platform: Option<&str>) -> Result<(), String> {
        let mut command = self.command("clean")?;
        command.args(self.builder.context.flags.release.then_some("--release"));
        command.args(platform.map(|platform| format!("--target={platform}")));
        self.succeed(command.args(["--package", package])).map(drop)
    }

    /// Builds all that can be built. Whether that is enough is for the caller to judge.
    pub(super) fn build(
        &self,
        name: &str,
        args: &[String],
        report: &mut BuildMessages,
    ) -> Result<(), String> {
        // Only one stream can be read at a time without a thread, so the other goes to a file.
        let work = self.builder.cache.work()?;
        let mut stdout = tempfile::tempfile_in(&work).map_err(cache_error(work.path()))?;
        let mut command = self.command(name)?;
        // At this verbosity, commands are printed with their environment.
        command
            .args(["-vv", "--keep-going", "--message-format=json"])
            .args(args);
        command
            .stdout(stdout.try_clone().map_err(cache_error(work.path()))?)
            .stderr(Stdio::piped());
        let mut cargo = self.builder.spawn(&mut command)?;

        report.log.clear();
        for line in cargo
            .child
            .stderr
            .take()
            .into_iter()
            .flat_map(|it| BufReader::new(it).split(b'\n'))
        {
            let Ok(line) = line else { break };
            let line = String::from_utf8_lossy(&line);
            match line.trim_start().split_once(' ') {
                Some(("Compiling", what)) => self
                    .builder
                    .preparing(what.split(" (").next().unwrap_or(what)),
                Some(("Updating" | "Downloading" | "Blocking", _)) => {
                    self.builder.preparing(&format!("cargo: {}", line.trim()))
                }
                _ => {}
            }
            report.log.extend([&line, "\n"]);
        }
        let lost = |error: io::Error| format!("lost cargo: {error}");
        cargo.output().map_err(lost)?;
        self.builder.check_interrupt()?;

        let mut json = Vec::new();
        stdout
            .rewind()
            .and_then(|()| stdout.read_to_end(&mut json))
            .map_err(lost)?;
        for line in json.split(|&byte| byte == b'\n') {
            match serde_json::from_slice(line) {
                Ok(Message::CompilerArtifact(it)) if !it.profile.test => report.artifacts.push(it),
                Ok(Message::BuildScriptExecuted(it)) => report.build_scripts.push(it),
                Ok(Message::CompilerMessage(it)) if is_error(&it.message) => report.errors.push(it),
                _ => {}
            }
        }
        Ok(())
    }
}

impl BuildMessages {
    /// The compiler's errors if there are any, or else cargo's.
    pub(super) fn failure(&self, workspace: &Path) -> String {
        let mut texts = Vec::new();
        for error in &self.errors {
            let mut text = error.message.rendered.clone().unwrap_or_default();
            for file in files_of(&error.message).filter(|file| file.is_relative()) {
                let (short, full) = (file.display(), workspace.join(file));
                text = text.replace(
                    &format!("--> {short}:"),
                    &format!("--> {}:", full.display()),
                );
            }
            let text = text.trim_end().to_owned();
            if !texts.contains(&text) {
                texts.push(text);
            }
        }
        if texts.is_empty() {
            complaint(&self.log)
        } else {
            relative_places(&texts.join("\n\n"))
        }
    }
}

/// Cargo's standard error from its first error on, less the lines that only tell its progress.
fn complaint(log: &str) -> String {
    let log = shell::without_commands(log);
    let chatter = [
        "Running `",
        "Compiling ",
        "Fresh ",
        "Dirty ",
        "warning: build failed",
    ];
    let lines = log
        .lines()
        .filter(|line| !chatter.iter().any(|it| line.trim_start().starts_with(it)));
    let lines: Vec<_> = lines.collect();
    let first = lines
        .iter()
        .position(|line| line.starts_with("error"))
        .unwrap_or(0);
    match lines[first..].join("\n").trim_end() {
        "" => "cargo ended without saying why".to_owned(),
        text => text.to_owned(),
    }
}
