//! Builds a script from its text, and runs it.

use std::ffi::OsStr;
use std::io::{BufRead, BufReader, Write};
use std::path::{Path, PathBuf};
use std::process::{Command, Output, Stdio};
use std::sync::OnceLock;

use tempfile::TempDir;

pub fn scratch() -> TempDir {
    TempDir::new_in(env!("CARGO_TARGET_TMPDIR")).unwrap()
}

fn rustc() -> Command {
    let mut command = Command::new(std::env::var_os("RUSTC").unwrap_or("rustc".into()));
    command.args(["--edition=2024", "-Cdebuginfo=line-tables-only"]);
    command
}

/// The library, built as `runtests` builds it: with no cargo.
pub fn build_library(folder: &Path, flags: &[&str]) -> PathBuf {
    let built = rustc()
        .args(["--crate-type=rlib", "--crate-name=cleartest", "-Dwarnings"])
        .args(flags)
        .arg(Path::new(env!("CARGO_MANIFEST_DIR")).join("src/lib.rs"))
        .arg("--out-dir")
        .arg(folder)
        .output()
        .unwrap();
    assert!(built.status.success(), "{}", text(&built.stderr));
    folder.join("libcleartest.rlib")
}

fn library() -> &'static Path {
    static LIBRARY: OnceLock<PathBuf> = OnceLock::new();
    LIBRARY.get_or_init(|| {
        // Moved into place whole, since another test process may be linking the last one.
        let library = Path::new(env!("CARGO_TARGET_TMPDIR")).join("libcleartest.rlib");
        let folder = scratch();
        std::fs::rename(build_library(folder.path(), &[]), &library).unwrap();
        library
    })
}

/// A command that no setting of the surrounding run reaches.
pub fn scrubbed(program: impl AsRef<OsStr>) -> Command {
    let mut command = Command::new(program);
    for (name, _) in std::env::vars_os() {
        let ours = ["CLEARTEST_", "RUNTESTS_", "HARNESS_", "RUST_", "NEXTEST"];
        if name == "CI"
            || ours
                .iter()
                .any(|start| name.to_string_lossy().starts_with(start))
        {
            command.env_remove(name);
        }
    }
    command.stdin(Stdio::null());
    command
}

pub struct Script {
    pub folder: TempDir,
    pub program: PathBuf,
}

/// Compiles `body` as the inside of `main`. Its first line is line 1 of `sample.rs`.
#[track_caller]
pub fn script(body: &str) -> Script {
    Script::new(&in_main(body), &[])
}

#[track_caller]
pub fn run(body: &str) -> Ran {
    script(body).run(&[])
}

pub fn in_main(body: &str) -> String {
    let prelude = "#[allow(unused_imports)] use {cleartest::*, std::{cell::*, collections::*, io::Write, sync::*, thread, time::*}};";
    format!("{prelude} fn main() {{ {body} }}")
}

impl Script {
    #[track_caller]
    pub fn new(source: &str, flags: &[&str]) -> Self {
        Self::compile(source, flags, library()).unwrap_or_else(|errors| panic!("{errors}"))
    }

    /// The compiler's messages for `body`, which must not compile.
    #[track_caller]
    pub fn refused(body: &str) -> String {
        Self::compile(&in_main(body), &[], library())
            .err()
            .expect("it must not compile")
    }

    /// A warning is an error: nothing that the library expands to may cause one.
    pub fn compile(source: &str, flags: &[&str], library: &Path) -> Result<Self, String> {
        let folder = scratch();
        std::fs::write(folder.path().join("sample.rs"), source).unwrap();
        let built = rustc()
            .current_dir(&folder)
            .args([
                "sample.rs",
                "-otest_sample",
                "-Dwarnings",
                &format!("--extern=cleartest={}", library.display()),
            ])
            .args(flags)
            .output()
            .unwrap();
        let program = folder.path().join("test_sample");
        if built.status.success() {
            Ok(Self { folder, program })
        } else {
            Err(text(&built.stderr))
        }
    }

    /// Gives the program a name that does not say that it is a script.
    pub fn renamed(mut self) -> Self {
        let program = self.folder.path().join("sample");
        std::fs::rename(std::mem::replace(&mut self.program, program), &self.program).unwrap();
        self
    }

    pub fn command(&self, env: &[(&str, &str)]) -> Command {
        let mut command = scrubbed(&self.program);
        command.current_dir(&self.folder).envs(env.iter().copied());
        command
    }

    pub fn run(&self, env: &[(&str, &str)]) -> Ran {
        self.command(env).output().unwrap().into()
    }

    /// Runs a script that hangs, and kills it once it has printed a line with `text`.
    #[track_caller]
    pub fn killed_after(&self, env: &[(&str, &str)], text: &str) -> Ran {
        let mut child = self.command(env).stdout(Stdio::piped()).spawn().unwrap();
        let lines = BufReader::new(child.stdout.take().unwrap()).lines();
        let (sender, receiver) = std::sync::mpsc::channel();
        std::thread::spawn(move || {
            lines
                .map_while(Result::ok)
                .try_for_each(|line| sender.send(line))
        });
        let mut stdout = String::new();
        while !stdout.contains(text)
            && let Ok(line) = receiver.recv_timeout(std::time::Duration::from_secs(120))
        {
            stdout.extend([line.trim_start_matches('\r'), "\n"]);
        }
        child.kill().unwrap();
        let ran = Ran {
            stdout,
            ..child.wait_with_output().unwrap().into()
        };
        ran.says(&[text]);
        ran
    }

    pub fn run_with_input(&self, env: &[(&str, &str)], input: &str) -> Ran {
        let mut command = self.command(env);
        let mut child = command
            .stdin(Stdio::piped())
            .stdout(Stdio::piped())
            .stderr(Stdio::piped())
            .spawn()
            .unwrap();
        // The script may have ended without reading it.
        _ = child.stdin.take().unwrap().write_all(input.as_bytes());
        child.wait_with_output().unwrap().into()
    }
}

fn text(bytes: &[u8]) -> String {
    String::from_utf8_lossy(bytes).into_owned()
}

pub struct Ran {
    pub status: Option<i32>,
    pub stdout: String,
    pub stderr: String,
}

impl From<Output> for Ran {
    fn from(output: Output) -> Self {
        Self {
            status: output.status.code(),
            stdout: text(&output.stdout),
            stderr: text(&output.stderr),
        }
    }
}

impl Ran {
    #[track_caller]
    fn insist(&self, holds: bool, claim: &str) -> &Self {
        assert!(
            holds,
            "expected {claim}\nstatus {:?}\n{}\n{}",
            self.status, self.stdout, self.stderr
        );
        self
    }

    #[track_caller]
    pub fn exits(&self, status: i32) -> &Self {
        self.insist(
            self.status == Some(status),
            &format!("exit status {status}"),
        )
    }

    /// Standard output has these texts, in this order.
    #[track_caller]
    pub fn says(&self, texts: &[&str]) -> &Self {
        let mut rest = self.stdout.as_str();
        for text in texts {
            self.insist(rest.contains(text), &format!("{text:?} next"));
            rest = rest.split_once(text).unwrap().1;
        }
        self
    }

    #[track_caller]
    pub fn counts(&self, text: &str, times: usize) -> &Self {
        self.insist(
            self.stdout.matches(text).count() == times,
            &format!("{text:?} {times} times"),
        )
    }

    #[track_caller]
    pub fn never_says(&self, text: &str) -> &Self {
        self.counts(text, 0)
    }

    /// The points at this depth, whole.
    #[track_caller]
    pub fn has_points(&self, depth: usize, expected: &[&str]) -> &Self {
        self.insist(
            self.points(depth) == expected,
            &format!("the points {expected:#?}"),
        )
    }

    pub fn points(&self, depth: usize) -> Vec<&str> {
        let indent = "    ".repeat(depth);
        let lines = self
            .stdout
            .lines()
            .filter_map(|line| line.strip_prefix(&indent));
        lines
            .filter(|line| line.starts_with("ok ") || line.starts_with("not ok "))
            .collect()
    }

    /// There are `count` top-level points, and every one of them fails.
    #[track_caller]
    pub fn fails_all(&self, count: usize) -> &Self {
        let points = self.points(0);
        let holds = points.len() == count && points.iter().all(|point| point.starts_with("not ok"));
        self.insist(holds, &format!("{count} points, all failed"))
    }

    /// What the script wrote to standard error, word by word. Tests trace the order of events there.
    #[track_caller]
    pub fn traces(&self, events: &str) -> &Self {
        self.insist(
            self.stderr.split_whitespace().eq(events.split_whitespace()),
            &format!("the events {events}"),
        )
    }
}

/// The orders by which a script takes this test for its runner, with `more` lines.
pub fn orders(more: &str) -> String {
    format!("runner={}\n{more}", std::process::id())
}
