//! What to run and how, from a command line, a config file or code.

mod cargo_flags;
mod config;
mod defaults;
mod file;
mod flags;
mod help;
mod judging;
mod mistaken;
mod rerun;
mod resolve;
mod scripts;
mod setup;
mod slurm;
mod toml_text;
mod values;
mod wrapper;

use std::ffi::OsString;
use std::io::Write;
use std::path::PathBuf;
use std::sync::{Arc, Mutex};
use std::time::Duration;

pub(crate) use cargo_flags::advice as advice_for_cargo_flag;
pub(crate) use config::{Action, Config};
pub(crate) use judging::SearchConfig;
pub(crate) use mistaken::Mistaken;

use crate::error::Error;
use crate::model::Event;
use crate::os::SharedWriter;
use crate::report::Listener;
use crate::select::Selector;
use crate::text;
use flags::Flags;

/// What to run and how: [`go`](crate::go) without a command line.
///
/// ```no_run
/// let run = runtests::Options::new().path("tests").recursive(true).quiet(true).run()?;
/// println!("{} passed", run.passed);
/// # Ok::<(), runtests::Error>(())
/// ```
///
/// What a method sets wins over the same flag in [`from_args`](Self::from_args) or
/// [`args`](Self::args). Paths and suite files from methods add up, and replace those of the flags.
#[derive(Clone, Default)]
#[must_use]
#[non_exhaustive]
pub struct Options {
    args: Vec<OsString>,
    reads_config: bool,
    overrides: Overrides,
    pub(crate) output: Option<SharedWriter>,
    pub(crate) listener: Option<Listener>,
}

#[derive(Clone, Debug, Default)]
struct Overrides {
    selectors: Vec<Selector>,
    recursive: Option<bool>,
    parallel: Option<u32>,
    jobs: Option<u64>,
    minimal: Option<bool>,
    quiet: Option<bool>,
    timestamp: Option<bool>,
    timeout: Option<Duration>,
}

impl Overrides {
    fn apply(&self, flags: &mut Flags) {
        let console = &mut flags.console;
        console.minimal = self.minimal.unwrap_or(console.minimal);
        console.quiet = self
            .quiet
            .unwrap_or(console.quiet && self.minimal != Some(true));
        console.timestamp = self.timestamp.unwrap_or(console.timestamp);
        flags.select.recursive = self.recursive.unwrap_or(flags.select.recursive);
        flags.run.jobs = self.jobs.or(flags.run.jobs).filter(|&jobs| jobs > 0);
    }
}

impl Options {
    /// The tests of the current folder, one at a time, with full output. No `runtests.toml` is read.
    pub fn new() -> Self {
        Self::default()
    }

    /// This program's command line and the nearest `runtests.toml`, as `runtests` itself reads them.
    pub fn from_args() -> Result<Self, Error> {
        let options = Self::unchecked_args();
        resolve::parse(&options.args)?;
        Ok(options)
    }

    pub(crate) fn unchecked_args() -> Self {
        Self {
            args: std::env::args_os().skip(1).collect(),
            reads_config: true,
            ..Self::default()
        }
    }

    /// Adds any of the flags of `runtests`, such as `["--junit", "report.xml"]`.
    pub fn args(
        mut self,
        args: impl IntoIterator<Item = impl Into<OsString>>,
    ) -> Result<Self, Error> {
        // What follows `--` is for the scripts, and has to stay last.
        let for_scripts = |args: &mut Vec<OsString>| {
            let place = args.iter().position(|arg| arg == "--");
            place.map(|place| args.split_off(place))
        };
        let mut args = args.into_iter().map(Into::into).collect();
        let last = for_scripts(&mut args).or(for_scripts(&mut self.args));
        self.args
            .extend(args.into_iter().chain(last.into_iter().flatten()));
        resolve::parse(&self.args)?;
        Ok(self)
    }

    /// Adds a script, a folder or a wildcard.
    pub fn path(self, path: impl Into<PathBuf>) -> Self {
        self.paths([path])
    }

    /// Adds scripts, folders or wildcards.
    pub fn paths(mut self, paths: impl IntoIterator<Item = impl Into<PathBuf>>) -> Self {
        self.overrides
            .selectors
            .extend(paths.into_iter().map(|path| Selector::Path(path.into())));
        self
    }

    /// Adds what a suite file lists, as `-f` does.
    pub fn suite_file(mut self, path: impl Into<PathBuf>) -> Self {
        self.overrides.selectors.push(Selector::Suite(path.into()));
        self
    }

    /// Also looks in subfolders, as `-r` does.
    pub fn recursive(mut self, on: bool) -> Self {
        self.overrides.recursive = Some(on);
        self
    }

    /// Runs each script as this many users at once, as `-p` does. 0 turns that off.
    pub fn parallel(mut self, instances: u32) -> Self {
        self.overrides.parallel = Some(instances);
        self
    }

    /// Runs at most this many processes at a time, as `-j` does. 0 takes a `-j` away.
    pub fn jobs(mut self, jobs: usize) -> Self {
        self.overrides.jobs = Some(jobs as u64);
        self
    }

    /// Prints a character for each check, as `-m` does.
    pub fn minimal(mut self, on: bool) -> Self {
        self.overrides.minimal = Some(on);
        self
    }

    /// Prints only the overview, failures, errors and summary, as `-q` does.
    pub fn quiet(mut self, on: bool) -> Self {
        self.overrides.quiet = Some(on);
        self
    }

    /// Prints the time between scripts, as `-t` does.
    pub fn timestamp(mut self, on: bool) -> Self {
        self.overrides.timestamp = Some(on);
        self
    }

    /// Ends any script that runs for longer, as `--timeout` does.
    pub fn timeout(mut self, limit: Duration) -> Self {
        self.overrides.timeout = Some(limit.min(text::LONGEST_DURATION));
        self
    }

    /// Sends everything that would go to standard output here.
    pub fn output(mut self, writer: impl Write + Send + 'static) -> Self {
        self.output = Some(Arc::new(Mutex::new(writer)));
        self
    }

    /// Calls `listener` with each [`Event`] as it happens, on the thread that calls [`run`](Self::run).
    pub fn on_event(mut self, listener: impl FnMut(&Event<'_>) + Send + 'static) -> Self {
        self.listener = Some(Arc::new(Mutex::new(listener)));
        self
    }

    pub(crate) fn config(&self) -> Result<Config, Error> {
        Config::new(resolve::resolve(self)?)
    }
}

impl std::fmt::Debug for Options {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Options")
            .field("args", &self.args)
            .field("overrides", &self.overrides)
            .finish_non_exhaustive()
    }
}
