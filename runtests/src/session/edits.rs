//! Finds the edits to a tree of files for `--watch`, and tells them from what the run itself wrote.
//!
//! The system does not say who wrote a file, so the time decides. A change between rounds is an
//! edit. A change during a round is the run's own, unless the file is source code that was there
//! before. Even that is the run's own if it comes in every round, or a watch would never rest.

use std::collections::{BTreeMap, BTreeSet, HashMap};
use std::fs::File;
use std::path::{Path, PathBuf};
use std::time::{Duration, SystemTime};

use crate::select;

/// A program that copies the output, such as `tee`, may write this long after a round.
const AFTERMATH: Duration = Duration::from_secs(1);
/// A file that changes with more rounds in a row than this is the run's own.
const MAX_STREAK: u32 = 3;
/// A bigger file is compared by its size and time alone.
const MAX_READ: u64 = 4 << 20;
const SOURCE_CODE: [&str; 24] = [
    "js", "mjs", "cjs", "jsx", "ts", "tsx", "py", "pl", "pm", "t", "rb", "php", "lua", "sh",
    "bash", "bats", "c", "h", "cc", "cpp", "go", "rs", "sql", "toml",
];

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Reach {
    /// What git does not ignore, outside the folders that `-r` passes by.
    Project,
    /// All that is there, and all of it counts as source code.
    Everything,
}

#[derive(Clone, Copy)]
struct Content {
    stamp: (u64, Option<SystemTime>),
    digest: Option<blake3::Hash>,
}

/// A file that has changed with the latest rounds.
#[derive(Default)]
struct Suspect {
    round: u64,
    streak: u32,
    is_output: bool,
}

pub(super) struct Edits {
    roots: Vec<PathBuf>,
    reach: Reach,
    /// `None` before the first look.
    files: Option<BTreeMap<PathBuf, Content>>,
    /// Those that the last look went through.
    pub(super) folders: BTreeSet<PathBuf>,
    suspects: HashMap<PathBuf, Suspect>,
    /// Edits that came during the last round.
    waiting: Vec<PathBuf>,
    round: u64,
    pub(super) round_ended: SystemTime,
}

impl Edits {
    pub(super) fn new(roots: Vec<PathBuf>, reach: Reach) -> Self {
        Self {
            roots,
            reach,
            files: None,
            folders: BTreeSet::new(),
            suspects: HashMap::new(),
            waiting: Vec::new(),
            round: 0,
            round_ended: SystemTime::UNIX_EPOCH,
        }
    }

    /// Whether a file has been edited since the last round began. Files that `is_known` are not
    /// looked at: what becomes of those is decided elsewhere.
    pub(super) fn any(&mut self, is_known: &dyn Fn(&Path) -> bool) -> bool {
        let mut edited = std::mem::take(&mut self.waiting);
        for (path, _) in self.look(is_known) {
            let modified = path.metadata().and_then(|it| it.modified());
            if modified.unwrap_or_else(|_| SystemTime::now()) > self.round_ended + AFTERMATH {
                self.suspects.remove(&path);
            } else if self.is_source(&path) {
                if self.suspects.get(&path).is_some_and(|it| it.is_output) {
                    continue;
                }
            } else if self.suspect(&path).is_output {
                continue;
            }
            edited.push(path);
        }
        !edited.is_empty()
    }

    /// Sorts what has changed during a round. Returns the files that were there before it, and are
    /// now taken for the run's own.
    pub(super) fn after_round(&mut self, is_known: &dyn Fn(&Path) -> bool) -> Vec<PathBuf> {
        self.round += 1;
        let mut newly_output = Vec::new();
        if self.files.is_none() {
            return newly_output;
        }
        for (path, is_new) in self.look(is_known) {
            let may_be_edit = !is_new && self.is_source(&path);
            let was_output = self.suspects.get(&path).is_some_and(|it| it.is_output);
            let suspect = self.suspect(&path);
            suspect.is_output |= !may_be_edit;
            if !suspect.is_output {
                self.waiting.push(path);
            } else if !is_new && !was_output {
                newly_output.push(path);
            }
        }
        newly_output
    }

    fn is_source(&self, path: &Path) -> bool {
        let extension = path.extension().unwrap_or_default();
        self.reach == Reach::Everything || SOURCE_CODE.iter().any(|known| extension == *known)
    }

    /// Notes that a file has changed with this round.
    fn suspect(&mut self, path: &Path) -> &mut Suspect {
        let suspect = self.suspects.entry(path.to_owned()).or_default();
        match self.round - suspect.round {
            0 => {}
            1 => suspect.streak += 1,
            _ => suspect.streak = 1,
        }
        suspect.round = self.round;
        suspect.is_output |= suspect.streak > MAX_STREAK;
        suspect
    }

    /// The files that differ from the last look, each with whether it is new.
    fn look(&mut self, is_known: &dyn Fn(&Path) -> bool) -> Vec<(PathBuf, bool)> {
        let (is_first, mut before) = (self.files.is_none(), self.files.take().unwrap_or_default());
        let (mut files, mut changed) = (BTreeMap::new(), Vec::new());
        for path in self.list().into_iter().filter(|path| !is_known(path)) {
            let old = before.remove(&path);
            let Some(new) = content(&path, old) else {
                changed.extend(old.map(|_| (path, false)));
                continue;
            };
            let is_same = |old: Content| {
                old.stamp == new.stamp || (old.digest.is_some() && old.digest == new.digest)
            };
            if !is_first && !old.is_some_and(is_same) {
                changed.push((path.clone(), old.is_none()));
            }
            files.insert(path, new);
        }
        self.files = Some(files);
        let removed = before.into_keys().filter(|path| !is_known(path));
        changed.extend(removed.map(|path| (path, false)));
        changed
    }

    fn list(&mut self) -> BTreeSet<PathBuf> {
        let (is_project, mut files) = (self.reach == Reach::Project, BTreeSet::new());
        // An editor may replace a root that is a file.
        let parents = self
            .roots
            .iter()
            .filter(|_| !is_project)
            .filter_map(|root| root.parent());
        self.folders = parents.map(Path::to_owned).collect();
        for root in &self.roots {
            let mut walk = ignore::WalkBuilder::new(root);
            walk.standard_filters(is_project)
                .hidden(false)
                .ignore(false)
                .require_git(false);
            walk.filter_entry(move |entry| {
                match entry.file_type().is_some_and(|kind| kind.is_dir()) {
                    true if is_project => {
                        entry.file_name() != "__pycache__" && !select::is_foreign(entry.path())
                    }
                    true => entry.file_name() != ".git",
                    false => !is_an_editors(entry.path()),
                }
            });
            for entry in walk.build().flatten() {
                match entry.file_type().is_some_and(|kind| kind.is_dir()) {
                    true => self.folders.insert(entry.into_path()),
                    false => files.insert(entry.into_path()),
                };
            }
        }
        files
    }
}

/// A copy, a lock or a swap file.
fn is_an_editors(path: &Path) -> bool {
    let name = path.file_name().unwrap_or_default().as_encoded_bytes();
    select::is_leftover(path) || name.starts_with(b".#") || name.ends_with(b"#")
}

/// `None` if it is no plain file. It is read only if its stamp is not the `old` one.
fn content(path: &Path, old: Option<Content>) -> Option<Content> {
    let metadata = path.metadata().ok().filter(|metadata| metadata.is_file())?;
    let stamp = (metadata.len(), metadata.modified().ok());
    let read = || {
        let file = (stamp.0 <= MAX_READ).then(|| File::open(path).ok())??;
        Some(blake3::Hasher::new().update_reader(file).ok()?.finalize())
    };
    let unchanged = old.filter(|old| old.stamp == stamp);
    Some(unchanged.unwrap_or_else(|| Content {
        stamp,
        digest: read(),
    }))
}
