//! Lists a folder or a tree, sorted, with everything that could not be looked into.

use std::collections::HashSet;
use std::ffi::OsStr;
use std::path::{Path, PathBuf};
use std::sync::Mutex;

use super::tracked;
use crate::model::has_test_name;
use crate::text;

/// A search for a hint or a warning stops after this many entries.
pub(super) const MAX_LAZY_ENTRIES: usize = 20_000;

#[derive(Debug)]
pub(super) enum Found {
    File(PathBuf),
    /// A file or folder that a wildcard names, whatever it is called.
    Match(PathBuf),
    /// A file in which pytest finds a test.
    OfPytest(PathBuf),
    /// A folder that was looked into.
    Folder(PathBuf),
    Dangling(PathBuf),
    Loop(PathBuf),
    Unreadable(PathBuf, String),
}

impl Found {
    pub(super) fn path(&self) -> &Path {
        let (Self::File(path)
        | Self::Match(path)
        | Self::OfPytest(path)
        | Self::Folder(path)
        | Self::Dangling(path)
        | Self::Loop(path)
        | Self::Unreadable(path, _)) = self;
        path
    }
}

/// Whether `-r` and `**` stay out of a folder of this name.
fn is_passed_by(name: &OsStr) -> bool {
    name.as_encoded_bytes().starts_with(b".")
        || ["target", "node_modules", "__pycache__"]
            .iter()
            .any(|it| name == *it)
}

/// Whether a folder holds installed packages or a cache, and so nothing of the project's own.
fn is_foreign(folder: &Path) -> bool {
    folder.file_name().is_some_and(is_passed_by) || crate::os::holds_packages(folder)
}

/// The entries of one folder. Subfolders are given as files.
pub(super) fn folder(path: &Path) -> Vec<Found> {
    let entries = std::fs::read_dir(path).and_then(|entries| {
        entries
            .map(|entry| entry.and_then(|entry| Ok((entry.path(), entry.file_type()?))))
            .collect()
    });
    let mut entries: Vec<_> = match entries {
        Ok(entries) => entries,
        Err(error) => return vec![Found::Unreadable(path.into(), text::cause(&error))],
    };
    entries.sort_by(|(a, _), (b, _)| a.as_os_str().cmp(b.as_os_str()));
    let found =
        entries
            .into_iter()
            .filter_map(|(path, kind)| match kind.is_symlink() && !path.exists() {
                true => has_test_name(&path).then_some(Found::Dangling(path)),
                false => Some(Found::File(path)),
            });
    [Found::Folder(path.into())]
        .into_iter()
        .chain(found)
        .collect()
}

/// All that is in and below a folder, except what git ignores and what is not the project's own. A
/// file that git tracks is never left out.
pub(super) fn tree(root: &Path) -> Vec<Found> {
    let mut all = Vec::from_iter(lazily(root));
    let checkouts = if tracked::is_in_a_checkout(root) {
        vec![root]
    } else {
        let folders = all.iter().filter(|it| matches!(it, Found::Folder(_)));
        (folders
            .map(Found::path)
            .filter(|it| tracked::is_checkout(it)))
        .collect()
    };
    let lists: Option<Vec<_>> = checkouts.into_iter().map(tracked::files).collect();
    let Some(lists) = lists else {
        // Any ignored file may be a tracked one.
        return walk(root, false, None).collect();
    };
    let mut known: HashSet<_> = all.iter().map(|it| it.path().to_owned()).collect();
    let walked = all.len();
    for file in lists.into_iter().flatten() {
        if !known.contains(&file) && file.is_file() {
            let folders = file.ancestors().skip(1).take_while(|it| *it != root);
            let new = folders.filter(|it| known.insert(it.to_path_buf()));
            all.extend(new.map(|it| Found::Folder(it.to_owned())));
            all.push(Found::File(file));
        }
    }
    if all.len() > walked {
        all.sort_by(|a, b| a.path().cmp(b.path()));
    }
    all
}

/// Most of [`tree`], for a search that may stop early.
pub(super) fn lazily(root: &Path) -> impl Iterator<Item = Found> {
    walk(root, true, None)
}

/// The same for a folder and the folders that are directly in it.
pub(super) fn two_levels(root: &Path) -> impl Iterator<Item = Found> {
    walk(root, true, Some(2))
}

fn walk(root: &Path, obeys_gitignore: bool, levels: Option<usize>) -> impl Iterator<Item = Found> {
    // Links that fan out and meet again could otherwise make a walk take exponential time.
    let linked = Mutex::new(HashSet::new());
    let wanted = move |entry: &ignore::DirEntry| {
        let first_link_there = || {
            entry
                .path()
                .canonicalize()
                .is_ok_and(|target| linked.lock().is_ok_and(|mut linked| linked.insert(target)))
        };
        !entry.file_type().is_some_and(|kind| kind.is_dir())
            || (!is_foreign(entry.path()) && (!entry.path_is_symlink() || first_link_there()))
    };
    let mut walk = ignore::WalkBuilder::new(root);
    walk.ignore(false)
        .git_ignore(obeys_gitignore)
        .git_global(obeys_gitignore)
        .git_exclude(obeys_gitignore)
        .max_depth(levels)
        .follow_links(true)
        .sort_by_file_name(Ord::cmp)
        .filter_entry(wanted);
    walk.build().filter_map(|entry| match entry {
        Ok(entry) if entry.file_type().is_some_and(|kind| kind.is_dir()) => {
            Some(Found::Folder(entry.into_path()))
        }
        Ok(entry) => Some(Found::File(entry.into_path())),
        Err(error) => unreadable(&error, root)
            .filter(|found| !found.path().file_name().is_some_and(is_passed_by)),
    })
}

fn unreadable(error: &ignore::Error, path: &Path) -> Option<Found> {
    match error {
        ignore::Error::WithDepth { err, .. } => unreadable(err, path),
        ignore::Error::WithPath { path, err } => unreadable(err, path),
        ignore::Error::Loop { child, .. } => Some(Found::Loop(child.clone())),
        ignore::Error::Io(_) if path.is_symlink() && !path.exists() => {
            Some(Found::Dangling(path.into()))
        }
        ignore::Error::Io(error) => Some(Found::Unreadable(path.into(), error.kind().to_string())),
        // A bad line in an ignore file, which at worst lets more through.
        _ => None,
    }
}
