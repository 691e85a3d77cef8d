//! The files that a watch looks at, and how they have changed since the last look.

use std::collections::{BTreeMap, BTreeSet};
use std::path::{Path, PathBuf};
use std::time::SystemTime;

use crate::model::is_written;
use crate::os::{self, Snapshot};

/// Folders that hold nothing of the project's own, whether or not git ignores them.
const FOREIGN: [&str; 6] = [".git", ".hg", ".jj", ".svn", "node_modules", "__pycache__"];

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Reach {
    /// All that is there.
    Everything,
    /// What git does not ignore.
    Project,
    /// The file itself.
    File,
}

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Difference {
    New,
    Longer,
    Other,
}

pub(super) struct Files {
    roots: BTreeSet<(Reach, PathBuf)>,
    /// What the runner itself writes: see [`is_written`]. And its cache.
    written: Vec<PathBuf>,
    cache: Option<PathBuf>,
    known: BTreeMap<PathBuf, Snapshot>,
    /// Any change shows in one of these, as of the last look.
    pub(super) folders: BTreeSet<PathBuf>,
}

impl Files {
    pub(super) fn new(mut written: Vec<PathBuf>) -> Self {
        written.extend(
            ["/dev/stdout", "/dev/stderr"]
                .into_iter()
                .flat_map(std::fs::canonicalize),
        );
        Self {
            roots: BTreeSet::new(),
            written,
            cache: os::cache_folder::cache_dir().ok(),
            known: BTreeMap::new(),
            folders: BTreeSet::new(),
        }
    }

    /// Looks at these too from now on. What has been touched `since` is new at the next look.
    pub(super) fn add(
        &mut self,
        roots: impl IntoIterator<Item = (Reach, PathBuf)>,
        since: SystemTime,
    ) {
        let new = BTreeSet::from_iter(roots.into_iter().filter(|it| self.roots.insert(it.clone())));
        for file in self.list(&new).0 {
            if !self.known.contains_key(&file) {
                let snapshot = Snapshot::quick(&file, None);
                self.known
                    .extend((!os::touched_since(&file, since)).then_some((file, snapshot)));
            }
        }
    }

    /// Takes these files, as they are now, for unchanged ones.
    pub(super) fn accept(&mut self, files: Vec<PathBuf>) {
        if files.is_empty() {
            return;
        }
        let watched = self.list(&self.roots).0;
        for file in files.into_iter().filter(|it| watched.contains(it)) {
            let snapshot = Snapshot::quick(&file, None);
            self.known.insert(file, snapshot);
        }
    }

    /// Whether `--watch=PATH` or a build has asked for the file.
    pub(super) fn is_named(&self, file: &Path) -> bool {
        self.roots.contains(&(Reach::File, file.into()))
            || (file.ancestors()).any(|it| self.roots.contains(&(Reach::Everything, it.into())))
    }

    pub(super) fn look(&mut self) -> Vec<(PathBuf, Difference)> {
        let (mut before, mut changed) = (std::mem::take(&mut self.known), Vec::new());
        let files;
        (files, self.folders) = self.list(&self.roots);
        for file in files {
            let old = before.remove(&file);
            let new = Snapshot::quick(&file, old.as_ref());
            let difference = match old {
                None => Difference::New,
                Some(old) if new.size > old.size => Difference::Longer,
                Some(_) => Difference::Other,
            };
            if old.and_then(|it| it.content) != new.content {
                changed.push((file.clone(), difference));
            }
            self.known.insert(file, new);
        }
        changed.extend(before.into_keys().map(|it| (it, Difference::Other)));
        changed
    }

    /// The files, and the folders.
    fn list(&self, roots: &BTreeSet<(Reach, PathBuf)>) -> (BTreeSet<PathBuf>, BTreeSet<PathBuf>) {
        let (mut files, mut folders, mut above) = (BTreeSet::new(), BTreeSet::new(), Vec::new());
        for (reach, root) in roots {
            if *reach == Reach::File || !root.is_dir() {
                // It may be replaced, or be missing and come back.
                above.extend(
                    root.ancestors()
                        .skip(1)
                        .find(|it| it.is_dir())
                        .map(Path::to_owned),
                );
                files.extend(root.is_file().then(|| root.clone()));
            } else if !folders.contains(root) {
                let is_project = *reach == Reach::Project;
                let mut walk = ignore::WalkBuilder::new(root);
                (walk
                    .standard_filters(is_project)
                    .hidden(false)
                    .ignore(false))
                .require_git(false);
                let cache = self.cache.clone();
                walk.filter_entry(move |entry| match entry.path() {
                    path if !entry.file_type().is_some_and(|it| it.is_dir()) => {
                        !is_an_editors(path)
                    }
                    path if Some(path) == cache.as_deref() || path.ends_with(".git") => false,
                    path => {
                        !(is_project
                            && (FOREIGN.iter().any(|it| path.ends_with(it))
                                || os::holds_packages(path)))
                    }
                });
                for entry in walk.build().flatten() {
                    match entry.file_type().is_some_and(|it| it.is_dir()) {
                        true => folders.insert(entry.into_path()),
                        false => files.insert(entry.into_path()),
                    };
                }
            }
        }
        // A build keeps the editor's project up to date.
        files.retain(|it| !is_written(it, &self.written) && !it.ends_with("rust-project.json"));
        folders.extend(above);
        (files, folders)
    }
}

/// A copy, a lock or a swap file.
fn is_an_editors(path: &Path) -> bool {
    let name = path.file_name().unwrap_or_default().as_encoded_bytes();
    let ends = ["~", "#", ".swp", ".swx", ".bak", ".orig", ".rej", ".tmp"];
    name.starts_with(b".#") || ends.iter().any(|it| name.ends_with(it.as_bytes()))
}
