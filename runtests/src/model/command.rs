//! A script as a plain command: all that is needed to start it any number of times.

use std::collections::HashSet;
use std::ffi::OsString;
use std::path::PathBuf;
use std::time::Duration;

use super::{Failure, ListedTest, Orders, Problem, TestList, TestUnit};
use crate::os::{Digest, Program};
use crate::text;

pub(crate) struct Command {
    pub(crate) name: String,
    pub(crate) path: String,
    pub(crate) is_rust: bool,
    pub(crate) dialect: Dialect,
    pub(crate) habits: Habits,
    /// What to start, or why it is known not to start.
    pub(crate) program: Result<Program, Problem>,
    /// Those for the library that all its processes get.
    pub(crate) orders: Orders,
    /// The tests of a Cargo target.
    pub(crate) list: Option<TestList>,
    pub(crate) input: Input,
    pub(crate) timeout: Option<Duration>,
    pub(crate) retries: u32,
    /// No two live processes hold the same one.
    pub(crate) locks: Vec<ScriptLock>,
    /// The isolated tests that are not to run again, as digests of their names.
    pub(crate) passed_before: HashSet<Digest>,
    /// What its build has shown to be lost, such as a function that nothing calls. Each is an error.
    pub(crate) build_errors: Vec<String>,
    /// What the relative paths that it prints are relative to.
    pub(crate) source_root: PathBuf,
    /// The runner's directory.
    pub(crate) cwd: PathBuf,
}

/// What a script's source says that it may do under load.
#[derive(Clone, Copy, Default)]
pub(crate) struct Habits {
    pub(crate) may_loop: bool,
    pub(crate) may_pause: bool,
}

/// How a script's TAP and exit status differ from the usual.
#[derive(Clone, Copy, Default)]
pub(crate) struct Dialect {
    /// Each point's name ends in its time.
    pub(crate) names_have_times: bool,
    /// Each innermost point is a whole test, and not a check.
    pub(crate) points_are_tests: bool,
    /// It shows what its running test has printed only if it is stopped by INT, and not by TERM.
    pub(crate) stops_by_interrupt: bool,
    /// With a plan of no tests, this exit status is no error.
    pub(crate) skip_status: Option<i32>,
    /// It has applied the filters itself, so each point is a test that they chose.
    pub(crate) takes_filters: bool,
    /// If it makes no check: the tool that it may be written for, and the `--exec` for that.
    pub(crate) other_tool: Option<(&'static str, &'static str)>,
}

/// The program of a Rust script, or of a Cargo target.
#[derive(Clone, Debug, Default)]
pub(crate) struct Binary {
    /// The `runner` of cargo's configuration, which goes before the program of a target.
    pub(crate) runner: Vec<OsString>,
    /// It is a target's, and libtest runs its tests.
    pub(crate) has_libtest: bool,
    /// The features of a target's package that were on.
    pub(crate) features: Vec<String>,
    /// An absolute path.
    pub(crate) program: PathBuf,
    pub(crate) env: Vec<(OsString, OsString)>,
    /// Folders for the loader to search before any others.
    pub(crate) loader_path: Vec<PathBuf>,
    /// Where it starts, if not in the current folder.
    pub(crate) cwd: Option<PathBuf>,
    /// What the relative source paths in its failures and traces are relative to.
    pub(crate) source_root: PathBuf,
}

/// What a command reads. For recorded TAP the command is `cat`, so that it can be timed out and
/// interrupted like any script.
pub(crate) enum Input {
    Nothing,
    /// A person's answers.
    Terminal,
    /// Recorded TAP, in a file that the command opens.
    File,
    /// Recorded TAP, at a path that only the runner can open.
    Descriptor(PathBuf),
    /// Recorded TAP, on the runner's standard input.
    Stdin,
}

/// What no two live processes may hold at once.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) enum ScriptLock {
    Named(String),
    /// That of a script which runs alone. It keeps the script's isolated tests apart too.
    Alone,
}

impl Command {
    pub(crate) fn is_recording(&self) -> bool {
        matches!(
            self.input,
            Input::File | Input::Descriptor(_) | Input::Stdin
        )
    }

    /// The one test of a Cargo target that the process for this unit runs.
    pub(crate) fn listed_test(&self, unit: Option<&TestUnit>) -> Option<&ListedTest> {
        self.list.as_ref()?.test_of(unit)
    }

    /// Says which script a failure is of, and makes its file one that opens from here.
    pub(crate) fn locate(&self, failure: &mut Failure) {
        failure.script.clone_from(&self.path);
        if let Some(file) = &mut failure.file {
            // A backtrace gives a path from the folder in which the test ran.
            let in_package = file.strip_prefix("./").zip(self.list.as_ref());
            let whole = in_package.map_or(self.source_root.join(&file), |(file, list)| {
                list.folder.join(file)
            });
            *file = text::path(whole.strip_prefix(&self.cwd).unwrap_or(&whole));
        }
        let is_frame = |line: &str| line.starts_with("  at ") || line.starts_with("  in ");
        let detail = failure.detail.as_mut();
        if let Some(detail) = detail.filter(|detail| detail.lines().any(is_frame)) {
            let shorten = |line: &str| match is_frame(line) {
                true => self.shorten_paths(line),
                false => line.to_owned(),
            };
            *detail = detail.split_inclusive('\n').map(shorten).collect();
        }
    }

    /// Takes the current folder off the paths in a trace.
    pub(crate) fn shorten_paths(&self, text: &str) -> String {
        match self.cwd.parent() {
            Some(_) => text.replace(&format!(" {}/", text::path(&self.cwd)), " "),
            None => text.to_owned(),
        }
    }
}
