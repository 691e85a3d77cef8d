//! What a live runner may still start, which no other runner may delete.
//!
//! A lease is one locked file that lists folders, so it costs one descriptor however many scripts
//! there are, and it lapses by itself if its runner is killed.

use std::collections::HashSet;
use std::fs::{self, File};
use std::io::{self, Write};
use std::path::{Path, PathBuf};
use std::sync::Arc;

use tempfile::NamedTempFile;

use crate::os::entries;

pub(super) const LEASES: &str = "leases";

/// Lasts until its last clone is dropped.
#[derive(Clone, Debug, Default)]
pub(crate) struct Lease {
    _file: Option<Arc<NamedTempFile>>,
}

impl Lease {
    /// The caller holds the cache's lock, so no pruner sees the list half written.
    pub(super) fn take(root: &Path, folders: &[&Path]) -> io::Result<Self> {
        let parent = root.join(LEASES);
        let mut file = NamedTempFile::new_in(&parent).or_else(|_| {
            fs::create_dir_all(&parent)?;
            NamedTempFile::new_in(&parent)
        })?;
        file.as_file().lock()?;
        let lines: Vec<_> = folders
            .iter()
            .map(|it| it.as_os_str().as_encoded_bytes())
            .collect();
        file.write_all(&lines.join(&b'\n'))?;
        Ok(Self {
            _file: Some(Arc::new(file)),
        })
    }
}

/// Every leased folder, and the folder above it. Removes the leases that have lapsed.
pub(super) fn leased(root: &Path) -> HashSet<PathBuf> {
    let mut folders = HashSet::new();
    for path in entries(&root.join(LEASES)) {
        let Ok(file) = File::open(&path) else {
            continue;
        };
        if file.try_lock().is_ok() {
            let _ = fs::remove_file(path);
        } else if let Ok(list) = io::read_to_string(file) {
            let listed = list
                .lines()
                .flat_map(|line| Path::new(line).ancestors().take(2));
            folders.extend(listed.map(Path::to_owned));
        }
    }
    folders
}
