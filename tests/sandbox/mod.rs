//! A throwaway folder in which the real `runtests` binary runs, in a scrubbed environment.
#![allow(dead_code, reason = "each test target uses its own part of this")]

use std::ffi::OsStr;
use std::os::unix::fs::PermissionsExt;
use std::path::{Path, PathBuf};
use std::process::{Command, Output, Stdio};
use std::time::{Duration, Instant};

use runtests::Run;

pub const RUNTESTS: &str = env!("CARGO_BIN_EXE_runtests");

/// The root of the checkout.
pub fn checkout() -> &'static Path {
    Path::new(env!("CARGO_MANIFEST_DIR")).parent().unwrap()
}

/// Waits for something that is bound to happen. The limit only keeps a broken test from hanging.
#[track_caller]
pub fn wait_for(what: &str, mut happened: impl FnMut() -> bool) {
    let start = Instant::now();
    while !happened() {
        assert!(
            start.elapsed() < Duration::from_secs(120),
            "gave up waiting for {what}"
        );
        std::thread::sleep(Duration::from_millis(5));
    }
}

pub struct Sandbox {
    root: tempfile::TempDir,
    /// The folder that commands start in.
    pub dir: PathBuf,
    /// `RUNTESTS_CACHE_DIR`.
    pub cache: PathBuf,
}

impl Sandbox {
    /// A sandbox that shares its cache with the others, so that the library is built once.
    pub fn new() -> Self {
        Self {
            cache: Path::new(env!("CARGO_TARGET_TMPDIR")).join("cache"),
            ..Self::with_empty_cache()
        }
    }

    pub fn with_empty_cache() -> Self {
        let root = tempfile::Builder::new()
            .prefix("sandbox")
            .tempdir()
            .unwrap();
        let base = root.path().canonicalize().unwrap();
        std::fs::create_dir(base.join("work")).unwrap();
        Self {
            dir: base.join("work"),
            cache: base.join("cache"),
            root,
        }
    }

    pub fn path(&self, name: impl AsRef<Path>) -> PathBuf {
        self.dir.join(name)
    }

    /// Writes a file, and the folders above it.
    pub fn write(&self, name: impl AsRef<Path>, content: impl AsRef<[u8]>) -> &Self {
        let path = self.path(name);
        std::fs::create_dir_all(path.parent().unwrap()).unwrap();
        std::fs::write(path, content).unwrap();
        self
    }

    pub fn executable(&self, name: impl AsRef<Path>, content: impl AsRef<[u8]>) -> &Self {
        self.write(&name, content);
        std::fs::set_permissions(self.path(name), std::fs::Permissions::from_mode(0o755)).unwrap();
        self
    }

    /// Writes a Rust script whose `main` has this body, which starts on line 3.
    pub fn rust(&self, name: impl AsRef<Path>, body: &str) -> &Self {
        self.write(
            name,
            format!("use cleartest::*;\nfn main() {{\n{body}\n}}\n"),
        )
    }

    #[track_caller]
    pub fn read(&self, name: impl AsRef<Path>) -> String {
        String::from_utf8_lossy(&std::fs::read(self.path(name)).unwrap()).into_owned()
    }

    /// Any program, with `runtests` first on its `PATH`.
    pub fn program(&self, program: impl AsRef<OsStr>) -> Command {
        let inherited = std::env::var_os("PATH").unwrap_or_default();
        let first = Path::new(RUNTESTS).parent().unwrap().to_owned();
        let path =
            std::env::join_paths([first].into_iter().chain(std::env::split_paths(&inherited)));
        let mut command = Command::new(program);
        command
            .env_clear()
            .current_dir(&self.dir)
            .stdin(Stdio::null());
        command
            .env("PATH", path.unwrap())
            // All tests share one cache. A warning about its size would be in some test's output.
            .env("RUNTESTS_CACHE_LIMIT", "20G")
            .env("RUNTESTS_CACHE_DIR", &self.cache);
        for name in [
            "HOME",
            "CARGO_HOME",
            "RUSTUP_HOME",
            "RUSTUP_TOOLCHAIN",
            "TMPDIR",
            // CI turns on cargo's coming changes with these.
            "RUSTC_BOOTSTRAP",
            "CARGO_UNSTABLE_BUILD_DIR_NEW_LAYOUT",
            "CARGO_UNSTABLE_NO_EMBED_METADATA",
        ] {
            command.envs(std::env::var_os(name).map(|value| (name, value)));
        }
        command
    }

    pub fn command(&self, args: &[&str]) -> Command {
        let mut command = self.program(RUNTESTS);
        command.args(args);
        command
    }

    /// Runs `runtests` to its end.
    pub fn run(&self, args: &[&str]) -> Ended {
        Ended::of(&mut self.command(args))
    }

    /// Runs `runtests --json -`, checks the exit status, and returns the Run.
    #[track_caller]
    pub fn json(&self, args: &[&str], status: i32) -> Run {
        let ended = Ended::of(self.command(&["--json", "-"]).args(args));
        serde_json::from_str(&ended.exits(status).stdout).unwrap()
    }
}

/// A command that has ended.
#[derive(Debug)]
pub struct Ended {
    pub code: Option<i32>,
    pub stdout: String,
    pub stderr: String,
}

impl From<Output> for Ended {
    fn from(output: Output) -> Self {
        let text = |bytes: &[u8]| String::from_utf8_lossy(bytes).into_owned();
        Self {
            code: output.status.code(),
            stdout: text(&output.stdout),
            stderr: text(&output.stderr),
        }
    }
}

impl Ended {
    pub fn of(command: &mut Command) -> Self {
        command.output().unwrap().into()
    }

    #[track_caller]
    pub fn exits(&self, status: i32) -> &Self {
        assert_eq!(self.code, Some(status), "\n{}{}", self.stdout, self.stderr);
        self
    }

    /// Standard output holds this text.
    #[track_caller]
    pub fn says(&self, text: &str) -> &Self {
        assert!(
            self.stdout.contains(text),
            "no {text:?} in:\n{}{}",
            self.stdout,
            self.stderr
        );
        self
    }

    /// Neither stream holds this text.
    #[track_caller]
    pub fn never_says(&self, text: &str) -> &Self {
        assert!(
            !self.stdout.contains(text) && !self.stderr.contains(text),
            "{text:?} in:\n{}{}",
            self.stdout,
            self.stderr
        );
        self
    }

    /// A usage error: exit 4, and standard error holds this text.
    #[track_caller]
    pub fn refuses(&self, text: &str) -> &Self {
        assert!(
            self.exits(4).stderr.contains(text),
            "no {text:?} in:\n{}",
            self.stderr
        );
        self
    }
}
