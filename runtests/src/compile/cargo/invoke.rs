//! Starts cargo, shows its progress, and collects its JSON messages.

use std::collections::BTreeSet;
use std::fs;
use std::io::{BufRead, BufReader};
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};

use cargo_metadata::{Artifact, BuildScript, CompilerMessage, Message, Metadata, Package, Target};

use super::config::{CargoConfig, LOCK_FILE_VARIABLE};
use super::package::is_local;
use crate::compile::builder::Builder;
use crate::compile::cache::check_executable;
use crate::compile::error::{Error, Result};
use crate::compile::messages::{files_of, is_error};
use crate::compile::paths::relative_places;
use crate::compile::toolchain::{Compiler, find_tool, made};
use crate::os::Digest;

/// The variables that name a compiler wrapper. The first wins, and both win over configuration.
const WRAPPER_VARIABLES: [&str; 2] = ["RUSTC_WRAPPER", "CARGO_BUILD_RUSTC_WRAPPER"];

/// A shell changes these from command to command. Cargo does not get them, so they cannot matter.
const SHELL_VARIABLES: [&str; 3] = ["_", "OLDPWD", "SHLVL"];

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
    /// Those of the user's own packages.
    pub(super) warnings: Vec<CompilerMessage>,
    /// The command that had the probe's flag.
    pub(super) probe: Option<NotedCommand>,
    /// The commands of the package's tests, which the wrapper did not run.
    pub(super) test_commands: Vec<NotedCommand>,
    /// The tests that were built, or were up to date.
    pub(super) built_tests: Vec<Artifact>,
    /// The standard error of the last build, to show if there is no better message.
    stderr: String,
}

/// The command that the wrapper wrote down.
pub(super) struct NotedCommand {
    pub(super) args: Vec<String>,
    pub(super) variables: Vec<(String, String)>,
}

impl NotedCommand {
    fn read(file: &Path) -> Option<Self> {
        let bytes = fs::read(file).ok()?;
        let text = String::from_utf8_lossy(&bytes);
        let mut words = text.split('\0').map(str::to_owned);
        let count = words.next()?.parse().ok()?;
        let args = words.by_ref().take(count).collect();
        let variables = std::iter::from_fn(|| words.next().zip(words.next())).collect();
        Some(Self { args, variables })
    }
}

impl Cargo<'_> {
    pub(super) fn command(&self, name: &str) -> Result<Command> {
        let flags = self.builder.flags;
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
        // No setting may send a generated package's files to the user's own project.
        if let Some(folder) = self.target_dir {
            command.envs(["CARGO_TARGET_DIR", "CARGO_BUILD_BUILD_DIR"].map(|name| (name, folder)));
            command.env(LOCK_FILE_VARIABLE, self.root.join("Cargo.lock"));
        }
        Ok(command)
    }

    fn succeed(&self, command: &mut Command) -> Result<Vec<u8>> {
        let output = self.builder.output(command)?;
        match output.status.success() {
            true => Ok(output.stdout),
            false => Err(from_first_error(&String::from_utf8_lossy(&output.stderr))),
        }
    }

    fn read_metadata(&self, command: &mut Command) -> Result<Metadata> {
        let json = self.succeed(command.arg("--format-version=1"))?;
        serde_json::from_slice(&json).map_err(|error| self.odd_metadata(&error.to_string()))
    }

    fn odd_metadata(&self, why: &str) -> Error {
        Error::Io("read cargo's metadata for", self.root.into(), why.into())
    }

    /// The workspace, and this package in it.
    pub(super) fn metadata(&self) -> Result<(Metadata, Package)> {
        let metadata = self.read_metadata(self.command("metadata")?.arg("--no-deps"))?;
        let manifest = self.root.join("Cargo.toml");
        let package = (metadata.packages.iter()).find(|it| it.manifest_path == manifest);
        let package = package
            .cloned()
            .ok_or_else(|| self.odd_metadata("it does not list the package"))?;
        Ok((metadata, package))
    }

    /// The workspace with all that it depends on, for the platform that is built for.
    pub(super) fn resolved_metadata(&self, features: &[String]) -> Result<Metadata> {
        let platforms = self.builder.flags.target.iter();
        let platforms = platforms.chain([&self.config.toolchain.host]);
        let platforms = platforms.map(|name| format!("--filter-platform={name}"));
        self.read_metadata(self.command("metadata")?.args(features).args(platforms))
    }

    /// Makes cargo forget what it built of these packages, for the host and for any other platform.
    pub(super) fn clean(&self, packages: &BTreeSet<&str>) -> Result<()> {
        let flags = self.builder.flags;
        // `cargo clean` does not take the platform from its configuration.
        let configured = (self.config).value(["build", "target"], &["CARGO_BUILD_TARGET"]);
        let platform = flags.target.clone().or(configured.map(|(name, _)| name));
        for platform in [None].into_iter().chain(platform.map(Some)) {
            let mut command = self.command("clean")?;
            command.args(packages.iter().map(|id| format!("--package={id}")));
            command.args(platform.map(|name| format!("--target={name}")));
            self.succeed(command.args(flags.release.then_some("--release")))?;
        }
        Ok(())
    }

    /// The running program cannot stand in for this one, since it may be a user's custom runner.
    ///
    /// It takes the name of the user's own wrapper. The `cc` crate sends C code through a wrapper
    /// only if it knows that name, such as `sccache`.
    pub(super) fn wrapper(&self, users: Option<&Path>) -> Result<PathBuf> {
        let (source, toolchain) = (include_str!("wrapper.rs.in"), self.config.toolchain);
        let is_crate_name = |name: &&str| name.chars().all(|it| it.is_ascii_alphabetic());
        let name = users.and_then(|it| it.file_stem()?.to_str().filter(is_crate_name));
        let name = name.unwrap_or("wrapper");
        let key = Digest::of(&(source, &toolchain.host, name));
        let program = made(name, key, self.builder, |work| {
            let file = work.join(name).with_extension("rs");
            fs::write(&file, source).map_err(Error::cache(work))?;
            let mut rustc = Compiler::plain(toolchain, self.config.folder).command();
            rustc
                .args(["--edition=2021", "-Cstrip=debuginfo"])
                .arg(file);
            Ok(rustc)
        })?;
        check_executable(&program).map(|()| program)
    }

    /// Builds all that can be built, and says whether that was everything.
    pub(super) fn build(
        &self,
        name: &str,
        args: &[String],
        messages: &mut BuildMessages,
    ) -> Result<bool> {
        let users = (self.config).value(["build", "rustc-wrapper"], &WRAPPER_VARIABLES);
        let users = users.map(|(name, base)| match name.contains('/') {
            true => base.join(name),
            false => PathBuf::from(name),
        });
        let wrapper = toml::Value::from(&*self.wrapper(users.as_deref())?.to_string_lossy());
        let mut command = self.command(name)?;
        for name in WRAPPER_VARIABLES {
            command.env_remove(name);
        }
        command
            .arg("--keep-going")
            .arg(format!("--config=build.rustc-wrapper={wrapper}"))
            .env("__RUNTESTS_NEXT_WRAPPER", users.unwrap_or_default());
        let is_whole = self.run(command, args, messages)?;
        // The wrapper has compiled none of the others.
        messages.built_tests.retain(|it| it.fresh);
        Ok(is_whole)
    }

    /// Runs a command that builds, and says whether it succeeded.
    pub(super) fn run(
        &self,
        mut command: Command,
        args: &[String],
        messages: &mut BuildMessages,
    ) -> Result<bool> {
        let work = self.builder.cache.work()?;
        let (stdout, probe) = (work.path().join("stdout"), work.path().join("probe"));
        let target = self.builder.flags.target.iter();
        command
            .arg("--message-format=json")
            .args(target.map(|name| format!("--target={name}")))
            .args(args)
            .env("__RUNTESTS_COMMANDS", work.path())
            // Only one stream can be read at a time without a thread, so the other goes to a file.
            .stdout(fs::File::create(&stdout).map_err(Error::cache(&stdout))?)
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
        let ended = cargo.output();
        let ended = ended.map_err(Error::io("wait for", "cargo".as_ref()))?;
        self.builder.cache.check_interrupt()?;

        messages.probe = NotedCommand::read(&probe);
        let files = fs::read_dir(work.path()).into_iter().flatten().flatten();
        let tests = files.filter(|it| it.file_name().as_encoded_bytes().starts_with(b"test-"));
        (messages.test_commands).extend(tests.filter_map(|it| NotedCommand::read(&it.path())));
        let printed = fs::read(&stdout).map_err(Error::cache(&stdout))?;
        for line in printed.split(|&it| it == b'\n') {
            match serde_json::from_slice(line) {
                Ok(Message::CompilerArtifact(it)) if it.profile.test => {
                    messages.built_tests.push(it)
                }
                Ok(Message::CompilerArtifact(it)) => messages.artifacts.push(it),
                Ok(Message::BuildScriptExecuted(it)) => messages.build_scripts.push(it),
                Ok(Message::CompilerMessage(it)) if is_error(&it.message) => {
                    messages.errors.push(it)
                }
                Ok(Message::CompilerMessage(it)) if is_local(&it.package_id) => {
                    messages.warnings.push(it)
                }
                _ => {}
            }
        }
        Ok(ended.status.success())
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
    pub(super) fn failure(&self, workspace: &Path) -> Error {
        self.failure_of(|_| true, workspace)
    }

    /// The same, with only some of the compiler's errors.
    pub(super) fn failure_of(
        &self,
        is_wanted: impl Fn(&CompilerMessage) -> bool,
        workspace: &Path,
    ) -> Error {
        let mut texts = Vec::new();
        for error in self.errors.iter().filter(|it| is_wanted(it)) {
            let text = rendered(error, workspace);
            if !texts.contains(&text) {
                texts.push(text);
            }
        }
        match texts.is_empty() {
            true => from_first_error(&self.stderr),
            false => Error::Refused(relative_places(&texts.join("\n\n"))),
        }
    }
}

/// The compiler's text, with absolute paths.
pub(super) fn rendered(message: &CompilerMessage, workspace: &Path) -> String {
    let rendered = message.message.rendered.as_deref().unwrap_or_default();
    let mut text = rendered.trim_end().to_owned();
    for file in files_of(&message.message).filter(|file| file.is_relative()) {
        let place = |file: &Path| format!("--> {}:", file.display());
        text = text.replace(&place(file), &place(&workspace.join(file)));
    }
    text
}

pub(super) fn is_same(one: &Target, other: &Target) -> bool {
    (&one.name, &one.kind, &one.src_path) == (&other.name, &other.kind, &other.src_path)
}

/// Shortens cargo's standard error for the user, by the lines of progress that it starts with.
pub(super) fn from_first_error(stderr: &str) -> Error {
    let text = match stderr[stderr.find("\nerror").unwrap_or(0)..].trim() {
        "" => "cargo ended without saying why",
        _ if stderr.starts_with("error") => stderr.trim(),
        text => text,
    };
    Error::Refused(text.to_owned())
}
