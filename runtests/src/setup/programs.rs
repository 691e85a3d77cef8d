//! The programs of a set-up, by which `--watch` tells that it has to start again.

use std::collections::{BTreeMap, BTreeSet};
use std::path::{Path, PathBuf};

use crate::model::has_test_name;
use crate::os::{self, Environment, Snapshot};

/// The endings of programs that an interpreter runs, and that need not be executable.
const INTERPRETED: [&str; 10] = [
    "sh", "py", "js", "mjs", "ts", "rb", "pl", "php", "jar", "sql",
];

#[derive(Default)]
pub(super) struct Programs(BTreeMap<PathBuf, Snapshot>);

impl Programs {
    /// What a command is `running`, and the programs that it names by a path or by a variable.
    pub(super) fn of(line: &str, env: &Environment, folder: &Path, running: &[PathBuf]) -> Self {
        let words = line.split(|c: char| c.is_whitespace() || "\"';&|()<>=:".contains(c));
        let words = words.filter_map(|word| match word.strip_prefix('$') {
            Some(name) => env.get(name.trim_matches(['{', '}'])).map(Path::new),
            None => Some(Path::new(word)),
        });
        // A folder that it names may be where it goes, as in `cd app && python3 server.py`.
        let folders = words.clone().map(|word| folder.join(word));
        let folders: BTreeSet<_> = folders
            .filter(|it| it.is_dir())
            .chain([folder.into()])
            .collect();
        let named = folders
            .iter()
            .flat_map(|it| words.clone().map(|word| it.join(word)));
        let mut files = BTreeSet::new();
        for file in named.chain(running.to_vec()) {
            files.extend(sources(&file));
            if file.metadata().is_ok_and(|it| os::is_executable(&it)) {
                files.insert(file);
            }
        }
        let snapshot = |file: PathBuf| (file.clone(), Snapshot::quick(&file, None));
        Self(files.into_iter().map(snapshot).collect())
    }

    /// An edit while the command started may have come too late for it. So each file is taken as it
    /// was `before`, unless the command is seen to be `running` the present one.
    pub(super) fn since(mut self, before: Self, running: &[PathBuf]) -> Self {
        let is_running = |file: &Path| file.canonicalize().is_ok_and(|it| running.contains(&it));
        (self.0).extend(before.0.into_iter().filter(|it| !is_running(&it.0)));
        self
    }

    pub(super) fn files(&self) -> impl Iterator<Item = &Path> {
        self.0.keys().map(PathBuf::as_path)
    }

    /// A file that is missing is being replaced, and counts once it is back.
    pub(super) fn have_changed(&self) -> bool {
        self.0.iter().any(|(file, was)| {
            let now = Snapshot::quick(file, Some(was)).content;
            now.is_some() && now != was.content
        })
    }
}

/// The interpreted program of this name, whose ending may be left off as in `python3 -m server`. With
/// it come the files of its language beside it, which it may import.
fn sources(name: &Path) -> Vec<PathBuf> {
    let is_meant = |file: &PathBuf| (name.extension().is_none() || file == name) && file.is_file();
    let mut spellings = INTERPRETED.iter().map(|ending| name.with_extension(ending));
    let Some(program) = spellings.find(is_meant) else {
        return Vec::new();
    };
    let mut files = Vec::from_iter(os::entries(&program.with_file_name("")));
    files.retain(|file| file.extension() == program.extension() && !has_test_name(file));
    files.push(program);
    files
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_command_has_the_sources_that_it_names_and_those_beside_them() {
        let folder = tempfile::tempdir().unwrap();
        let root = folder.path();
        std::fs::create_dir(root.join("app")).unwrap();
        for file in [
            "app/server.py",
            "app/db.py",
            "app/test_a.py",
            "app/log.txt",
            "web.js",
            "schema.sql",
        ] {
            std::fs::write(root.join(file), "").unwrap();
        }
        for (line, files) in [
            (
                "cd app && exec python3 server.py > log.txt",
                &["app/db.py", "app/server.py"][..],
            ),
            ("node web", &["web.js"]),
            ("psql < schema.sql", &["schema.sql"]),
            ("nginx -c web.conf", &[]),
        ] {
            let programs = Programs::of(line, &Environment::default(), root, &[]);
            let expected: Vec<_> = files.iter().map(|file| root.join(file)).collect();
            assert_eq!(programs.files().collect::<Vec<_>>(), expected, "{line}");
        }
    }
}
