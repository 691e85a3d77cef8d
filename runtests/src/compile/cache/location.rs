//! Where the cache is, and that only its user can read or change it.

use std::env;
use std::fs::{self, DirBuilder, Metadata, Permissions};
use std::os::unix::fs::{DirBuilderExt, MetadataExt, PermissionsExt};
use std::path::{Path, PathBuf};

use super::cache_error;
use crate::error::Error;
use crate::os;

const BUILDS: &str = "rust-scripts";
/// Where the runner remembers past runs.
pub(super) const HISTORY: &str = "history";
/// A copy of the library that users' own files may name, so it is never deleted.
pub(in crate::compile) const LIBRARY_COPY: &str = "cleartest-lib";

/// The user's private folder for everything that the runner caches or remembers, made if need be.
pub(crate) fn cache_dir() -> Result<PathBuf, Error> {
    let variable = |name| {
        env::var_os(name)
            .filter(|value| !value.is_empty())
            .map(PathBuf::from)
    };
    let usual = if cfg!(target_os = "macos") {
        "Library/Caches"
    } else {
        ".cache"
    };
    let chosen = variable("RUNTESTS_CACHE_DIR").or_else(|| {
        let base = variable("XDG_CACHE_HOME").filter(|base| base.is_absolute());
        Some(
            base.or_else(|| Some(env::home_dir()?.join(usual)))?
                .join("runtests"),
        )
    });
    let chosen = chosen.ok_or_else(|| {
        Error::usage("there is no home folder for the build cache; set RUNTESTS_CACHE_DIR")
    })?;
    let metadata = own_folder(&chosen)?;
    let folder = chosen
        .canonicalize()
        .map_err(cache_error(&chosen))
        .map_err(Error::usage)?;
    // A folder that also holds other things, as /tmp does, keeps its permissions.
    let ours = |entry: PathBuf| {
        [BUILDS, HISTORY, LIBRARY_COPY]
            .iter()
            .any(|it| entry.ends_with(it))
    };
    if metadata.mode() & 0o077 != 0 && metadata.mode() & 0o1000 == 0 {
        if super::entries(&folder).all(ours) {
            make_private(&folder)?;
        } else if metadata.mode() & 0o002 != 0 {
            return Err(refusal(&folder, "anyone can write to it"));
        }
    }
    Ok(folder)
}

/// The part of the cache that holds builds.
pub(super) fn builds_dir() -> Result<PathBuf, Error> {
    let folder = cache_dir()?.join(BUILDS);
    if folder
        .to_str()
        .is_none_or(|path| path.contains(char::is_control))
    {
        return Err(refusal(&folder, "rustc cannot take its path"));
    }
    if folder.is_symlink() {
        return Err(refusal(&folder, "it is a symbolic link"));
    }
    if own_folder(&folder)?.mode() & 0o077 != 0 {
        make_private(&folder)?;
    }
    Ok(folder)
}

fn own_folder(folder: &Path) -> Result<Metadata, Error> {
    let create = || DirBuilder::new().recursive(true).mode(0o700).create(folder);
    let metadata = (fs::metadata(folder))
        .or_else(|_| create().and_then(|()| fs::metadata(folder)))
        .map_err(cache_error(folder))
        .map_err(Error::usage)?;
    if !metadata.is_dir() {
        Err(refusal(folder, "it is not a folder"))
    } else if metadata.uid() != os::user_id() {
        Err(refusal(folder, "it belongs to another user"))
    } else {
        Ok(metadata)
    }
}

fn make_private(folder: &Path) -> Result<(), Error> {
    let closed = fs::set_permissions(folder, Permissions::from_mode(0o700));
    closed.map_err(cache_error(folder)).map_err(Error::usage)
}

fn refusal(folder: &Path, why: &str) -> Error {
    Error::usage(cache_error(folder)(std::io::Error::other(why)))
}
