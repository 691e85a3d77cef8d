//! Where the cache is, and that only its user can read or change it.

use std::env;
use std::fs::{self, DirBuilder, Metadata, Permissions};
use std::os::unix::fs::{DirBuilderExt, MetadataExt, PermissionsExt};
use std::path::{Path, PathBuf};

use super::files::entries;
use super::user_id;

/// What the runner keeps in the cache: builds, how scripts did last time, and a copy of the library.
pub(crate) const BUILDS: &str = "rust-scripts";
pub(crate) const HISTORY: &str = "history";
/// Users' own files may name this one, so it is never deleted.
pub(crate) const LIBRARY_COPY: &str = "cleartest-lib";

type Result<T> = std::result::Result<T, CacheError>;

#[derive(Clone, Debug, PartialEq, thiserror::Error)]
pub(crate) enum CacheError {
    #[error("cannot use the build cache at {}: {}; set RUNTESTS_CACHE_DIR to use another folder", .0.display(), .1)]
    Unusable(PathBuf, String),
    #[error("there is no home folder for the build cache; set RUNTESTS_CACHE_DIR")]
    NoHome,
}

impl CacheError {
    pub(crate) fn at(path: &Path, why: impl ToString) -> Self {
        Self::Unusable(path.to_owned(), why.to_string())
    }
}

/// The user's private folder for everything that the runner caches or remembers, made if need be.
pub(crate) fn cache_dir() -> Result<PathBuf> {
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
    let chosen = chosen.ok_or(CacheError::NoHome)?;
    let metadata = own_folder(&chosen)?;
    let folder = chosen
        .canonicalize()
        .map_err(|why| CacheError::at(&chosen, why))?;
    // A folder that also holds other things, as /tmp does, keeps its permissions.
    let ours = |entry: PathBuf| {
        [BUILDS, HISTORY, LIBRARY_COPY]
            .iter()
            .any(|it| entry.ends_with(it))
    };
    if metadata.mode() & 0o077 != 0 && metadata.mode() & 0o1000 == 0 {
        if entries(&folder).all(ours) {
            make_private(&folder)?;
        } else if metadata.mode() & 0o002 != 0 {
            return Err(CacheError::at(&folder, "anyone can write to it"));
        }
    }
    Ok(folder)
}

/// The part of the cache that holds builds.
pub(crate) fn builds_dir() -> Result<PathBuf> {
    let folder = cache_dir()?.join(BUILDS);
    if folder
        .to_str()
        .is_none_or(|path| path.contains(char::is_control))
    {
        return Err(CacheError::at(&folder, "rustc cannot take its path"));
    }
    if folder.is_symlink() {
        return Err(CacheError::at(&folder, "it is a symbolic link"));
    }
    if own_folder(&folder)?.mode() & 0o077 != 0 {
        make_private(&folder)?;
    }
    Ok(folder)
}

fn own_folder(folder: &Path) -> Result<Metadata> {
    let create = || DirBuilder::new().recursive(true).mode(0o700).create(folder);
    let metadata = (fs::metadata(folder))
        .or_else(|_| create().and_then(|()| fs::metadata(folder)))
        .map_err(|why| CacheError::at(folder, why))?;
    if !metadata.is_dir() {
        Err(CacheError::at(folder, "it is not a folder"))
    } else if metadata.uid() != user_id() {
        Err(CacheError::at(folder, "it belongs to another user"))
    } else {
        Ok(metadata)
    }
}

fn make_private(folder: &Path) -> Result<()> {
    let closed = fs::set_permissions(folder, Permissions::from_mode(0o700));
    closed.map_err(|why| CacheError::at(folder, why))
}
