//! Where the project file goes, and how rust-analyzer comes to read it.
//!
//! rust-analyzer finds a `rust-project.json` by itself, but then looks for no `Cargo.toml`. So where
//! there is another project, ours goes in a hidden folder, and the setting `linkedProjects` names both.

use std::path::{Path, PathBuf};

use super::project::Project;
use crate::{os, text};

pub(super) const ALONE: &str = "rust-project.json";
pub(super) const LINKED: &str = ".runtests/rust-project.json";

/// The file that `--editor` wrote in or above a folder.
pub(super) fn find(folder: &Path) -> Option<PathBuf> {
    let mut files = (folder.ancestors()).flat_map(|above| [LINKED, ALONE].map(|it| above.join(it)));
    files.find(|file| Project::read(file).is_some() && !os::may_be_planted(file))
}

/// The projects that rust-analyzer would find by itself in this folder, were it not for ours.
pub(super) fn other_projects(root: &Path) -> Vec<PathBuf> {
    let nearest = |name: &str| {
        let mut files = root.ancestors().map(|above| above.join(name));
        files.find(|file| file.symlink_metadata().is_ok() && Project::read(file).is_none())
    };
    let names = [ALONE, ".rust-project.json", "Cargo.toml"];
    if let Some(file) = names.into_iter().find_map(nearest) {
        return vec![file];
    }
    let mut files = Vec::from_iter(os::entries(root).map(|it| it.join("Cargo.toml")));
    files.retain(|file| file.is_file());
    files.sort();
    files
}

/// Whether a file in `root` would hide a package from an editor that is opened further down.
pub(super) fn has_package_below(root: &Path) -> bool {
    let mut walk = ignore::Walk::new(root).flatten();
    walk.any(|entry| entry.file_name() == "Cargo.toml")
}

/// The value of `linkedProjects`. Ours is last, since the first project that has a file analyses it.
pub(super) fn linked_projects(root: &Path, others: &[PathBuf]) -> Vec<String> {
    let relative = |file: &PathBuf| {
        let mut folders = root.ancestors().enumerate();
        let way = folders.find_map(|(ups, above)| Some((ups, file.strip_prefix(above).ok()?)));
        let (ups, down) = way.unwrap_or((0, file));
        "../".repeat(ups) + &text::path(down)
    };
    let others = others.iter().map(relative);
    others.chain([LINKED.to_owned()]).collect()
}
