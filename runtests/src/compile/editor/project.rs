//! `rust-project.json`, in the format that rust-analyzer's manual gives for projects without cargo.

use std::collections::{BTreeMap, HashMap};
use std::path::{Path, PathBuf};

use serde::{Deserialize, Serialize};

#[derive(Default, Serialize, Deserialize)]
pub(super) struct Project {
    /// Marks the file as ours. rust-analyzer ignores it.
    pub(super) written_by_runtests: Settings,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(super) sysroot: Option<PathBuf>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(super) sysroot_src: Option<PathBuf>,
    pub(super) runnables: Vec<Runnable>,
    /// A crate comes after those that it uses.
    pub(super) crates: Vec<ProjectCrate>,
}

#[derive(Clone, Default, Serialize, Deserialize)]
pub(super) struct Settings {
    /// The build flags that `--editor` was given.
    pub(super) flags: Vec<String>,
}

#[derive(Clone, Serialize, Deserialize)]
pub(super) struct Runnable {
    pub(super) kind: String,
    pub(super) program: PathBuf,
    pub(super) args: Vec<String>,
    pub(super) cwd: PathBuf,
}

#[derive(Clone, Default, PartialEq, Serialize, Deserialize)]
pub(super) struct ProjectCrate {
    pub(super) display_name: String,
    pub(super) root_module: PathBuf,
    pub(super) edition: String,
    pub(super) deps: Vec<Dependency>,
    pub(super) is_workspace_member: bool,
    pub(super) source: SourceFolders,
    pub(super) cfg: Vec<String>,
    pub(super) env: BTreeMap<String, String>,
    pub(super) is_proc_macro: bool,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(super) proc_macro_dylib_path: Option<PathBuf>,
    /// Only a script has this.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(super) build: Option<BuildInfo>,
}

#[derive(Clone, PartialEq, Serialize, Deserialize)]
pub(super) struct Dependency {
    #[serde(rename = "crate")]
    pub(super) index: usize,
    pub(super) name: String,
}

#[derive(Clone, Default, PartialEq, Serialize, Deserialize)]
pub(super) struct SourceFolders {
    include_dirs: Vec<PathBuf>,
    exclude_dirs: Vec<PathBuf>,
}

#[derive(Clone, PartialEq, Serialize, Deserialize)]
pub(super) struct BuildInfo {
    label: PathBuf,
    build_file: PathBuf,
    target_kind: String,
}

impl SourceFolders {
    /// For a package this is what rust-analyzer takes from cargo. A smaller folder would cut the
    /// package's files in two sets, neither of which could name the other.
    pub(super) fn of(folder: &Path, env: &BTreeMap<String, String>) -> Self {
        let generated = env.get("OUT_DIR").map(PathBuf::from);
        Self {
            include_dirs: [folder.to_owned()].into_iter().chain(generated).collect(),
            exclude_dirs: [".git", "target"].map(|name| folder.join(name)).into(),
        }
    }
}

impl BuildInfo {
    /// `project` is the file that describes the script. rust-analyzer loads it again on a change.
    pub(super) fn of(script: &Path, project: &Path) -> Self {
        Self {
            label: script.to_owned(),
            build_file: project.to_owned(),
            target_kind: "bin".to_owned(),
        }
    }
}

impl Project {
    /// `None` unless the file is one that `--editor` wrote.
    pub(super) fn read(file: &Path) -> Option<Self> {
        let bytes = file.is_file().then(|| std::fs::read(file))?.ok()?;
        serde_json::from_slice(&bytes).ok()
    }

    pub(super) fn has_script(&self, path: &Path) -> bool {
        (self.crates.iter()).any(|it| it.build.is_some() && it.root_module == path)
    }

    /// Adds a library, unless the very same one is there. Returns its index.
    pub(super) fn add(&mut self, library: ProjectCrate) -> usize {
        let known = self.crates.iter().position(|it| *it == library);
        known.unwrap_or_else(|| {
            self.crates.push(library);
            self.crates.len() - 1
        })
    }

    /// Keeps the newest entry of each script that still exists, and the libraries that those use.
    /// The order then depends only on the content, so a file that is up to date is not rewritten.
    pub(super) fn tidy(&mut self) {
        let old = std::mem::take(&mut self.crates);
        let scripts = old.iter().enumerate().filter(|(_, it)| it.build.is_some());
        let newest = BTreeMap::from_iter(scripts.map(|(index, it)| (&it.root_module, index)));
        let mut moved = HashMap::new();
        for (_, index) in newest.into_iter().filter(|(path, _)| path.is_file()) {
            self.take_over(&old, index, &mut moved);
        }
    }

    fn take_over(
        &mut self,
        old: &[ProjectCrate],
        index: usize,
        moved: &mut HashMap<usize, usize>,
    ) -> usize {
        if let Some(&place) = moved.get(&index) {
            return place;
        }
        let mut entry = old[index].clone();
        // Only an edit by hand could make one point forwards, or in a circle.
        entry.deps.retain(|dependency| dependency.index < index);
        for dependency in &mut entry.deps {
            dependency.index = self.take_over(old, dependency.index, moved);
        }
        self.crates.push(entry);
        moved.insert(index, self.crates.len() - 1);
        self.crates.len() - 1
    }
}
