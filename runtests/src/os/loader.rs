//! Where the dynamic loader looks for libraries.

use std::env;
use std::ffi::{OsStr, OsString};
use std::path::PathBuf;

pub(crate) const LOADER_PATH: &str = if cfg!(target_os = "macos") {
    "DYLD_FALLBACK_LIBRARY_PATH"
} else {
    "LD_LIBRARY_PATH"
};

/// The loader's search path as cargo makes it: these folders, then the path that was set.
pub(crate) fn loader_path(folders: &[PathBuf], set: Option<&OsStr>) -> Option<OsString> {
    let rest: Vec<_> = match set.filter(|it| !it.is_empty()) {
        Some(set) => env::split_paths(set).collect(),
        // Setting the variable turns macOS's own default off.
        None if cfg!(target_os = "macos") => (env::home_dir().map(|home| home.join("lib")))
            .into_iter()
            .chain(["/usr/local/lib".into(), "/usr/lib".into()])
            .collect(),
        None => Vec::new(),
    };
    let path = env::join_paths(folders.iter().chain(&rest)).ok();
    path.filter(|_| !folders.is_empty())
}
