//! Puts the files that a harness loads in the cache.

use std::io;
use std::path::PathBuf;

use crate::os;

/// A folder that has a file of this name and text. Two versions of the runner may share the cache.
pub(super) fn folder_with(name: &str, source: &str) -> io::Result<PathBuf> {
    let version = blake3::hash(source.as_bytes()).to_hex();
    let cache = os::cache_folder::cache_dir().map_err(io::Error::other)?;
    let folder = cache.join("harness").join(&version[..16]);
    os::write_if_changed(&folder.join(name), source.as_bytes()).map_err(io::Error::other)?;
    Ok(folder)
}
