//! A copy of the user's folder tree, made of links, in which scripts are replaced by edited copies.
//!
//! Links to everything else keep `mod helper;` and `include_str!("../data")` working, and rustc is
//! told to show the real paths. The user's own folders are never written to.

use std::collections::BTreeMap;
use std::fs;
use std::io;
use std::os::unix::fs::symlink;
use std::path::{Path, PathBuf};

use super::diagnostics::escaped;

/// How far from its own folder a script may reach for other files.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Reach {
    #[default]
    Nowhere,
    Below,
    Anywhere,
}

pub(super) struct Mirror {
    root: PathBuf,
    /// Each folder in the mirror, and the real one.
    folders: BTreeMap<PathBuf, PathBuf>,
    /// Each copy, and its original.
    copies: BTreeMap<PathBuf, PathBuf>,
}

impl Mirror {
    pub(super) fn new(work: &Path) -> Self {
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
    pub(super) fn stage(&mut self, script: &Path, text: &str) -> io::Result<PathBuf> {
        let copy = self.inside(script);
        if let Some(folder) = copy
            .parent()
            .filter(|folder| !self.folders.contains_key(*folder))
        {
            fs::create_dir_all(folder)?;
            for real in script.ancestors().skip(1) {
                self.folders.insert(self.inside(real), real.to_owned());
            }
        }
        if !fs::read(&copy).is_ok_and(|kept| kept == text.as_bytes()) {
            fs::write(&copy, text)?;
        }
        self.copies.insert(copy.clone(), script.to_owned());
        Ok(copy)
    }

    /// Links in whatever the copies may reach. Comes after the last [`Self::stage`].
    pub(super) fn link(&self, reach: Reach) -> io::Result<()> {
        for (folder, real) in &self.folders {
            let below = || {
                self.copies
                    .keys()
                    .filter_map(|it| it.parent())
                    .any(|it| folder.starts_with(it))
            };
            if reach == Reach::Anywhere || (reach == Reach::Below && below()) {
                for entry in fs::read_dir(real).into_iter().flatten().flatten() {
                    match symlink(entry.path(), folder.join(entry.file_name())) {
                        Err(error) if error.kind() != io::ErrorKind::AlreadyExists => {
                            return Err(error);
                        }
                        _ => {}
                    }
                }
            }
        }
        Ok(())
    }

    /// The flag that makes messages, `file!()` and traces show real paths.
    pub(super) fn remap_flag(&self) -> String {
        format!("--remap-path-prefix={}=/", self.root.display())
    }

    /// The user's file behind a path that rustc read.
    pub(super) fn real(&self, path: PathBuf) -> PathBuf {
        let through_folder = || {
            path.ancestors().find_map(|above| {
                Some(
                    self.folders
                        .get(above)?
                        .join(path.strip_prefix(above).ok()?),
                )
            })
        };
        self.copies
            .get(&path)
            .cloned()
            .or_else(through_folder)
            .unwrap_or(path)
    }
}
