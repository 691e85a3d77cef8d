//! The files round a bats test: its suite's set-up, and its helper.

use std::path::{Path, PathBuf};

use super::walk;
use crate::model::{Harness, Kind, Script};

const OPTION: &str = "--setup-suite-file";

fn setup_in(folder: &Path) -> Option<PathBuf> {
    Some(folder.join("setup_suite.bash")).filter(|file| file.is_file())
}

/// The paths that were given, which is where bats looks for `setup_suite.bash`.
#[derive(Default)]
pub(super) struct Arguments {
    /// Each folder, with whether it was given itself or only a file in it.
    folders: Vec<(PathBuf, bool)>,
}

impl Arguments {
    pub(super) fn add(&mut self, path: &Path) {
        if path.is_dir() {
            self.folders.push((path.to_owned(), true));
        } else if path
            .extension()
            .is_some_and(|extension| extension == "bats")
        {
            self.folders
                .extend(path.parent().map(|folder| (folder.to_owned(), false)));
        }
    }

    /// bats sees only one file at a time here, so each is told the set-up of its suite.
    pub(super) fn name_setups(&self, scripts: &mut [Script], cwd: &Path) {
        let is_bats = |script: &&mut Script| script.kind.harness() == Some(Harness::Bats);
        for script in scripts.iter_mut().filter(is_bats) {
            if let Kind::Interpreted(command) = &mut script.kind
                && !command.iter().any(|word| word == OPTION)
                && let Some(setup) = self.setup_of(&cwd.join(&script.path), cwd)
            {
                command.extend([OPTION.into(), setup.into()]);
            }
        }
    }

    fn setup_of(&self, script: &Path, cwd: &Path) -> Option<PathBuf> {
        let all = self
            .folders
            .iter()
            .map(|(folder, is_given)| (cwd.join(folder), *is_given));
        let mut around = all
            .clone()
            .filter(|(folder, is_given)| *is_given && script.starts_with(folder));
        let own = script.parent()?;
        // Looking upwards lets one file of a suite be run again by its own name.
        let is_inside = |folder: &&Path| *folder == own || folder.starts_with(cwd);
        let found = around.find_map(|(folder, _)| setup_in(&folder));
        let found = found.or_else(|| own.ancestors().take_while(is_inside).find_map(setup_in));
        let found = found.or_else(|| all.clone().find_map(|(folder, _)| setup_in(&folder)))?;
        // One file must have one name, so that it is run once. A link keeps its own folder.
        Some(
            found
                .parent()?
                .canonicalize()
                .ok()?
                .join(found.file_name()?),
        )
    }
}

/// Whether this is the file that the bats tests near it load, and so no test despite its name.
pub(super) fn is_helper(path: &Path) -> bool {
    let name = path.file_name().unwrap_or_default();
    let is_bats = |hit: walk::Found| hit.path().extension().is_some_and(|it| it == "bats");
    (name == "test_helper.bash" || name == "test_helpers.bash")
        && Path::new(".")
            .join(path)
            .parent()
            .is_some_and(|folder| walk::lazily(folder).any(is_bats))
}
