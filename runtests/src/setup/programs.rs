//! The programs of a set-up, by which `--watch` tells that it has to start again.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::time::SystemTime;

use crate::os::{self, Environment};

/// The endings of programs that an interpreter runs, and that need not be executable.
const INTERPRETED: [&str; 9] = ["sh", "py", "js", "mjs", "ts", "rb", "pl", "php", "jar"];

/// Each file, with its size and the time of its last change.
#[derive(Default)]
pub(super) struct Programs(BTreeMap<PathBuf, Option<(u64, SystemTime)>>);

impl Programs {
    /// What a command is `running`, and the programs that it names by a path or by a variable.
    pub(super) fn of(line: &str, env: &Environment, folder: &Path, running: Vec<PathBuf>) -> Self {
        let words = line.split(|c: char| c.is_whitespace() || "\"';&|()<>=".contains(c));
        let named = words.filter_map(|word| match word.strip_prefix('$') {
            Some(name) => Some(folder.join(env.get(name.trim_matches(['{', '}']))?)),
            None => Some(folder.join(word)),
        });
        let is_program = |file: &PathBuf| {
            let extension = file.extension().unwrap_or_default();
            let is_interpreted = INTERPRETED.iter().any(|known| extension == *known);
            (file.metadata()).is_ok_and(|it| is_interpreted || os::is_executable(&it))
        };
        let files = named.chain(running).filter(is_program);
        Self(files.map(|file| (file.clone(), stamp(&file))).collect())
    }

    pub(super) fn files(&self) -> impl Iterator<Item = &Path> {
        self.0.keys().map(PathBuf::as_path)
    }

    /// A file that is missing is being replaced, and counts once it is back.
    pub(super) fn have_changed(&self) -> bool {
        let mut files = self.0.iter();
        files.any(|(file, was)| stamp(file).is_some_and(|is| Some(is) != *was))
    }
}

fn stamp(file: &Path) -> Option<(u64, SystemTime)> {
    let metadata = file.metadata().ok()?;
    Some((metadata.len(), metadata.modified().ok()?))
}
