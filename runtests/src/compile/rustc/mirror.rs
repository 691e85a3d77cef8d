//! A copy of the user's folder tree, made of links, in which scripts are replaced by edited copies.
//!
//! Links to everything else keep `mod helper;` and `include_str!("../data")` working, and rustc is
//! told to show the real paths. The user's own folders are never written to.

use std::collections::{BTreeMap, BTreeSet};
use std::fs;
use std::io;
use std::os::unix::fs::symlink;
use std::path::{Path, PathBuf};

use crate::compile::error::{Error, Result};
use crate::compile::paths::escaped;

pub(crate) struct Mirror {
    pub(crate) root: PathBuf,
    /// Each folder in the mirror, and the real one.
    folders: BTreeMap<PathBuf, PathBuf>,
    /// Each copy, and its original.
    copies: BTreeMap<PathBuf, PathBuf>,
}

impl Mirror {
    pub(crate) fn new(work: &Path) -> Self {
        Self {
            root: work.join("mirror"),
            folders: BTreeMap::new(),
            copies: BTreeMap::new(),
        }
    }

    fn inside(&self, real: &Path) -> PathBuf {
        self.root.join(escaped(real).trim_start_matches('/'))
    }

    /// Puts this text in the place of a script, and returns the path to give rustc.
    pub(crate) fn stage(&mut self, script: &Path, text: &str) -> Result<PathBuf> {
        let copy = self.inside(script);
        if let Some(folder) = copy.parent().filter(|it| !self.folders.contains_key(*it)) {
            fs::create_dir_all(folder).map_err(Error::cache(folder))?;
            for real in script.ancestors().skip(1) {
                self.folders.insert(self.inside(real), real.to_owned());
            }
        }
        fs::write(&copy, text).map_err(Error::cache(&copy))?;
        self.copies.insert(copy.clone(), script.to_owned());
        Ok(copy)
    }

    /// Links in what is beside and below the copies, and what is `above` them if that is asked for.
    /// Comes after the last [`Self::stage`].
    pub(crate) fn link(&self, above: bool) -> Result<()> {
        let homes = BTreeSet::from_iter(self.copies.keys().filter_map(|it| it.parent()));
        let is_reached = |folder: &Path| above || homes.iter().any(|it| folder.starts_with(it));
        for (folder, real) in self.folders.iter().filter(|it| is_reached(it.0)) {
            for entry in fs::read_dir(real).into_iter().flatten().flatten() {
                match symlink(entry.path(), folder.join(entry.file_name())) {
                    Err(error) if error.kind() == io::ErrorKind::AlreadyExists => {}
                    linked => linked.map_err(Error::cache(folder))?,
                }
            }
        }
        Ok(())
    }

    /// The flag that makes messages, `file!()` and traces show real paths.
    pub(crate) fn remap_flag(&self) -> String {
        format!("--remap-path-prefix={}=/", self.root.display())
    }

    /// The user's file behind a path that rustc read.
    pub(crate) fn real(&self, path: PathBuf) -> PathBuf {
        let through = |above: &Path| {
            let real = self.folders.get(above)?;
            Some(real.join(path.strip_prefix(above).ok()?))
        };
        let copied = self.copies.get(&path).cloned();
        copied
            .or_else(|| path.ancestors().find_map(through))
            .unwrap_or(path)
    }
}
