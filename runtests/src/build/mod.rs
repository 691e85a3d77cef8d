//! Turns Rust scripts into programs, through a cache that is never stale.

use std::ffi::OsString;
use std::path::{Path, PathBuf};

use crate::Error;
use crate::os::Interrupts;

/// The flags that say how to build.
#[derive(Clone, Debug, Default, clap::Args)]
#[command(next_help_heading = "Building Rust scripts")]
pub(crate) struct BuildFlags {}

/// A script that is ready to start.
#[derive(Clone, Debug, Default)]
pub(crate) struct Built {
    /// An absolute path.
    pub(crate) program: PathBuf,
    /// What the program sees as its own name, if not `program`.
    pub(crate) arg0: Option<OsString>,
    pub(crate) env: Vec<(OsString, OsString)>,
    /// Where it starts, if not in the runner's directory.
    pub(crate) cwd: Option<PathBuf>,
    /// What the relative source paths in its failures and traces are relative to.
    pub(crate) source_root: PathBuf,
    /// The compiler's warnings, if it was compiled just now.
    pub(crate) warnings: Option<String>,
}

/// What became of one script.
#[derive(Clone, Debug)]
pub(crate) struct Outcome {
    /// The program, or the message that says why there is none.
    pub(crate) result: Result<Built, String>,
    /// The user's files that went into it, or would have, as absolute paths.
    pub(crate) inputs: Vec<PathBuf>,
}

/// What a build is busy with. Nothing is sent if nothing needs building.
#[derive(Clone, Debug)]
pub(crate) struct Progress {
    pub(crate) done: usize,
    pub(crate) total: usize,
    /// The script or crate in hand.
    pub(crate) current: String,
}

/// What [`build`] needs besides the scripts.
pub(crate) struct Context<'a> {
    pub(crate) flags: &'a BuildFlags,
    pub(crate) interrupts: &'a Interrupts,
    pub(crate) progress: &'a (dyn Fn(Progress) + Sync),
}

/// Builds the scripts, and returns an outcome for each, in order.
pub(crate) fn build(scripts: &[&Path], _context: &Context<'_>) -> Vec<Outcome> {
    let unbuilt = Outcome {
        result: Err("Rust scripts cannot be built yet".into()),
        inputs: Vec::new(),
    };
    vec![unbuilt; scripts.len()]
}

/// The user's private folder for everything that the runner caches or remembers, made if need be.
pub(crate) fn cache_dir() -> Result<PathBuf, Error> {
    std::env::var_os("RUNTESTS_CACHE_DIR")
        .map(PathBuf::from)
        .ok_or_else(|| Error::usage("no cache folder"))
}

/// Empties the cache, and says what it did.
pub(crate) fn clean() -> Result<String, Error> {
    Err(Error::usage("there is no cache yet"))
}
