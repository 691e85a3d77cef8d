//! What all scripts are started with.

use std::collections::BTreeMap;
use std::ffi::OsString;
use std::path::PathBuf;

use crate::model::Filter;

#[derive(Default)]
pub(crate) struct Config {
    pub(crate) cwd: PathBuf,
    pub(crate) args: Vec<OsString>,
    /// The command of `--under` or `--debug`, which goes in front of each script's own.
    pub(crate) wrapper: Vec<OsString>,
    pub(crate) is_debugged: bool,
    /// The config file's `[env]`.
    pub(crate) env: BTreeMap<String, String>,
    /// The flags that run a script in the same way under `--update`.
    pub(crate) update_flags: Vec<String>,
    /// How many instances a script of weight 1 has, across all nodes.
    pub(crate) instances: u32,
    pub(crate) filter: Filter,
    pub(crate) seed: u64,
    pub(crate) shuffle: bool,
    pub(crate) list_tests: bool,
    pub(crate) interactive: bool,
    pub(crate) gui: bool,
    pub(crate) voice: bool,
    /// Absolute, since a script may change its directory.
    pub(crate) perl_libraries: Vec<PathBuf>,
}
