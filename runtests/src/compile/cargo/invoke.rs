//! Starts cargo, shows its progress, and collects its JSON messages.

use std::io::{BufRead, BufReader};
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};
use std::{fs, io};

use cargo_metadata::{Artifact, BuildScript, CompilerMessage, Message, Metadata, Package, Target};

use super::config::CargoConfig;
use crate::compile::cache::cache_error;
use crate::compile::diagnostics::{files_of, is_error, relative_places};
use crate::compile::toolchain::find_tool;
use crate::compile::{Builder, tool};

/// The variables that name a compiler wrapper. The first wins, and both win over configuration.
const WRAPPER_VARIABLES: [&str; 2] = ["RUSTC_WRAPPER", "CARGO_BUILD_RUSTC_WRAPPER"];

/// A shell changes these from command to command. Cargo does not get them, so they cannot matter.
pub(super) const SHELL_VARIABLES: [&str; 3] = ["_", "OLDPWD", "SHLVL"];

/// Cargo, for one package.
pub(super) struct Cargo<'a> {
    pub(super) root: &'a Path,
    /// Where a generated package is built. The user's own package is built where cargo chooses.
    pub(super) target_dir: Option<&'a Path>,
    pub(super) config: &'a CargoConfig<'a>,
    pub(super) builder: &'a Builder<'a>,
}

/// What one or more builds reported.
#[derive(Default)]
pub(super) struct BuildMessages {
    pub(super) artifacts: Vec<Artifact>,
    pub(super) build_scripts: Vec<BuildScript>,
    pub(super) errors: Vec<CompilerMessage>,
    pub(super) probe: Option<Probe>,
    /// The standard error of the last build, to show if there is no better message.
    stderr: String,
}

/// The command that the wrapper wrote down.
#[derive(Clone, serde::Serialize, serde::Deserialize)]
pub(super) struct Probe {
    pub(super) args: Vec<String>,
    pub(super) variables: Vec<(String, String)>,
}

impl Probe {
    fn parse(bytes: &[u8]) -> Option<Self> {
        let text = String::from_utf8_lossy(bytes);
        let mut words = text.split('\0').map(str::to_owned);
        let count = words.next()?.parse().ok()?;
        let args = words.by_ref().take(count).collect();
        let variables = std::iter::from_fn(|| words.next().zip(words.next())).collect();
        Some(Self { args, variables })
    }
}

impl Cargo<'_> {
    fn command(&self, name: &str) -> Result<Command, String> {
        let flags = self.builder.context.flags;
        let mut command = Command::new(find_tool("cargo", None)?);
        command
            .args([name, "--color=never", "--manifest-path"])
            .arg(self.root.join("Cargo.toml"))
            .args(flags.offline.then_some("--offline"))
            .args((flags.locked && self.target_dir.is_none()).then_some("--locked"))
            .current_dir(self.config.folder)
            .env("CARGO_TERM_PROGRESS_WHEN", "never");
        for name in SHELL_VARIABLES {
            command.env_remove(name);
        }
        for name in ["CARGO_TARGET_DIR", "CARGO_BUILD_BUILD_DIR"] {
            command.envs(self.target_dir.map(|folder| (name, folder)));
        }
        Ok(command)
    }

    fn succeed(&self, command: &mut Command) -> Result<Vec<u8>, String> {
        let output = self.builder.output(command)?;
        match output.status.success() {
            true => Ok(output.stdout),
            false => Err(from_first_error(&String::from_utf8_lossy(&output.stderr))),
        }
    }

    /// The workspace, and this package in it.
    pub(super) fn metadata(&self) -> Result<(Metadata, Package), String> {
        let args = ["--no-deps", "--format-version=1"];
        let json = self.succeed(self.command("metadata")?.args(args))?;
        let metadata: Metadata = serde_json::from_slice(&json)
            .map_err(|error| format!("cannot read cargo's metadata: {error}"))?;
        let manifest = self.root.join("Cargo.toml");
        let package = (metadata.packages.iter()).find(|it| it.manifest_path == manifest);
        let package = package.cloned();
        let package = package.ok_or("cargo does not list the package in its workspace")?;
        Ok((metadata, package))
    }

    /// The workspace with all that it depends on, for the platform that is built for.
    pub(super) fn resolved_metadata(&self, features: &[String]) -> Result<Metadata, String> {
        let platforms = self.builder.context.flags.target.iter();
        let platforms = platforms.chain([&self.config.toolchain.host]);
        let mut command = self.command("metadata")?;
        command.arg("--format-version=1").args(features);
        command.args(platforms.map(|name| format!("--filter-platform={name}")));
        serde_json::from_slice(&self.succeed(&mut command)?)
            .map_err(|error| format!("cannot read cargo's metadata: {error}"))
    }

    /// Makes cargo forget what it built of these packages, for the host and for any other platform.
    pub(super) fn clean(&self, packages: &[&str]) -> Result<(), String> {
        let flags = self.builder.context.flags;
        // `cargo clean` does not take the platform from its configuration.
        let configured = self.config.build_value("target", &["CARGO_BUILD_TARGET"]);
        let platform = flags.target.clone().or(configured.map(|(name, _)| name));
        for platform in [None].into_iter().chain(platform.map(Some)) {
            let mut command = self.command("clean")?;
            command.args(packages.iter().map(|id| format!("--package={id}")));
            command.args(platform.map(|name| format!("--target={name}")));
            self.succeed(command.args(flags.release.then_some("--release")))?;
        }
        Ok(())
    }

    /// Builds all that can be built, and says whether that was everything.
    pub(super) fn build(
        &self,
        name: &str,
        args: &[&str],
        messages: &mut BuildMessages,
    ) -> Result<bool, String> {
        let (source, config) = (include_str!("wrapper.rs.in"), self.config);
        let wrapper = tool::build(source, config.toolchain, config.folder, self.builder)?;
        let wrapper = toml::Value::from(&*wrapper.to_string_lossy());
        let users = self.config.build_value("rustc-wrapper", &WRAPPER_VARIABLES);
        let users = users.map(|(name, base)| match name.contains('/') {
            true => base.join(name),
            false => PathBuf::from(name),
        });
        let work = self.builder.cache.work()?;
        let (stdout, probe) = (work.path().join("stdout"), work.path().join("probe"));
        let mut command = self.command(name)?;
        for name in WRAPPER_VARIABLES {
            command.env_remove(name);
        }
        let target = self.builder.context.flags.target.iter();
        command
            .args(["--keep-going", "--message-format=json"])
            .arg(format!("--config=build.rustc-wrapper={wrapper}"))
            .args(target.map(|name| format!("--target={name}")))
            .args(args)
            .env("__RUNTESTS_NEXT_WRAPPER", users.unwrap_or_default())
            .env("__RUNTESTS_PROBE_FILE", &probe)
            // Only one stream can be read at a time without a thread, so the other goes to a file.
            .stdout(fs::File::create(&stdout).map_err(cache_error(&stdout))?)
            .stderr(Stdio::piped());
        let mut cargo = self.builder.spawn(&mut command)?;

        messages.stderr.clear();
        let stderr = cargo.child.stderr.take().map(BufReader::new);
        for line in stderr.into_iter().flat_map(|it| it.split(b'\n')) {
            let Ok(line) = line else { break };
            let line = String::from_utf8_lossy(&line);
            // The probe ends in an error that is no news to the user.
            if !probe.exists() {
                self.builder.preparing(&format!("cargo: {}", line.trim()));
            }
            messages.stderr.extend([&line, "\n"]);
        }
        let lost = |error: io::Error| format!("lost cargo: {error}");
        let status = cargo.output().map_err(lost)?.status;
        self.builder.check_interrupt()?;

        messages.probe = fs::read(probe).ok().and_then(|it| Probe::parse(&it));
        for line in fs::read(stdout).map_err(lost)?.split(|&it| it == b'\n') {
            match serde_json::from_slice(line) {
                Ok(Message::CompilerArtifact(it)) => messages.artifacts.push(it),
                Ok(Message::BuildScriptExecuted(it)) => messages.build_scripts.push(it),
                Ok(Message::CompilerMessage(it)) if is_error(&it.message) => {
                    messages.errors.push(it)
                }
                _ => {}
            }
        }
        Ok(status.success())
    }
}

impl BuildMessages {
    pub(super) fn has_built(&self, target: &Target) -> bool {
        self.artifacts.iter().any(|it| is_same(&it.target, target))
    }

    /// Whether the target should be there and is not. Cargo skips one whose features are off.
    pub(super) fn has_failed(&self, target: &Target) -> bool {
        let has_error = self.errors.iter().any(|it| is_same(&it.target, target));
        has_error || (target.required_features.is_empty() && !self.has_built(target))
    }

    /// The compiler's errors if there are any, or else cargo's.
    pub(super) fn failure(&self, workspace: &Path) -> String {
        let mut texts = Vec::new();
        for error in &self.errors {
            let rendered = error.message.rendered.as_deref().unwrap_or_default();
            let mut text = rendered.trim_end().to_owned();
            for file in files_of(&error.message).filter(|file| file.is_relative()) {
                let place = |file: &Path| format!("--> {}:", file.display());
                text = text.replace(&place(file), &place(&workspace.join(file)));
            }
            if !texts.contains(&text) {
                texts.push(text);
            }
        }
        match texts.is_empty() {
            true => from_first_error(&self.stderr),
            false => relative_places(&texts.join("\n\n")),
        }
    }
}

fn is_same(one: &Target, other: &Target) -> bool {
    (&one.name, &one.kind, &one.src_path) == (&other.name, &other.kind, &other.src_path)
}

/// Shortens cargo's standard error for the user, by the lines of progress that it starts with.
fn from_first_error(stderr: &str) -> String {
    match stderr[stderr.find("\nerror").unwrap_or(0)..].trim() {
        "" => "cargo ended without saying why".to_owned(),
        _ if stderr.starts_with("error") => stderr.trim().to_owned(),
        text => text.to_owned(),
    }
}
