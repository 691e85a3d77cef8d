//! A script that has been selected, and the filter that chooses among its tests.

use std::ffi::{OsStr, OsString};
use std::path::{Path, PathBuf};

use super::{CargoTarget, Harness};
use crate::text;

#[derive(Clone, Debug)]
pub(crate) struct Script {
    /// As the user would type it.
    pub(crate) path: PathBuf,
    /// Absolute, with links resolved: the same however the script was reached.
    pub(crate) identity: PathBuf,
    pub(crate) kind: Kind,
    /// What tells it from other scripts of the same path: one test of a Cargo target in a load, or a
    /// second target with the same root.
    pub(crate) part: Option<String>,
    /// Present if its isolated tests are shared out among shards.
    pub(crate) shard_turn: Option<ShardTurn>,
}

/// Where this shard stands among those that share a script's tests.
#[derive(Clone, Copy, Debug)]
pub(crate) struct ShardTurn {
    /// 0 for the shard that also runs the tests which are not isolated.
    pub(crate) turn: u32,
    pub(crate) count: u32,
}

/// How a script is run.
#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Kind {
    Rust,
    /// A package's own tests, which cargo builds.
    Target(Box<CargoTarget>),
    Executable,
    /// The interpreter and its options.
    Interpreted(Vec<OsString>),
    /// A file of TAP.
    Recorded,
    Stdin,
    /// It should have been run, and this is why it cannot be.
    Unusable(String),
}

impl Kind {
    pub(crate) fn harness(&self) -> Option<Harness> {
        match self {
            Self::Interpreted(command) => Some(Harness::of(command)?.0),
            _ => None,
        }
    }
}

impl Script {
    pub(crate) fn new(path: PathBuf, identity: PathBuf, kind: Kind) -> Self {
        Self {
            path,
            identity,
            kind,
            part: None,
            shard_turn: None,
        }
    }

    pub(crate) fn name(&self) -> String {
        match (&self.part, self.target()) {
            (Some(part), _) => part.clone(),
            (_, Some(target)) => target.target.name.clone(),
            _ => text::path(self.path.file_stem().unwrap_or(self.path.as_os_str())),
        }
    }

    /// Its `path` in the Run.
    pub(crate) fn label(&self) -> String {
        self.label_at(&self.path)
    }

    /// The same, with another way to write its path.
    pub(crate) fn label_at(&self, path: &Path) -> String {
        match &self.part {
            Some(part) => format!("{}: {part}", text::path(path)),
            None => text::path(path),
        }
    }

    pub(crate) fn target(&self) -> Option<&CargoTarget> {
        match &self.kind {
            Kind::Target(target) => Some(target),
            _ => None,
        }
    }
}

/// The file in a script's [label](Script::label).
pub(crate) fn file_in_label(label: &str) -> &str {
    (label.find(".rs: ")).map_or(label, |at| &label[..at + ".rs".len()])
}

/// Whether a search of its folder takes this file for a script.
pub(crate) fn has_test_name(path: &Path) -> bool {
    let name = path.file_name().unwrap_or_default().as_encoded_bytes();
    let by_extension = name.ends_with(b".t") || name.ends_with(b".bats");
    name.starts_with(b"test_") || (by_extension && !name.starts_with(b"."))
}

pub(crate) fn is_perl(program: &OsStr) -> bool {
    let name = Path::new(program).file_name().unwrap_or_default();
    // `perl6` is another language.
    name == "perl" || name.as_encoded_bytes().starts_with(b"perl5")
}

/// `-k`, `--tag` and `--exclude-tag`.
#[derive(Clone, Debug, Default)]
pub(crate) struct Filter {
    pub(crate) names: Vec<String>,
    pub(crate) tags: Vec<String>,
    pub(crate) excluded_tags: Vec<String>,
}

impl Filter {
    /// Whether only some of the tests are asked for.
    pub(crate) fn is_set(&self) -> bool {
        !(self.names.is_empty() && self.tags.is_empty() && self.excluded_tags.is_empty())
    }

    /// Whether `-k` lets all of a script's tests through, going by its path.
    pub(crate) fn matches_path(&self, path: &str) -> bool {
        let path = path.to_lowercase();
        self.names.is_empty()
            || self
                .names
                .iter()
                .any(|name| path.contains(&name.to_lowercase()))
    }

    /// The tests of this script that `-k` gives as `--list-tests` prints them, after the script's path.
    pub(crate) fn whole_names(&self, path: &str) -> Vec<&str> {
        let path = path.trim_start_matches("./");
        let own = self.names.iter().map(|it| it.trim_start_matches("./"));
        own.filter_map(|it| it.strip_prefix(path)?.strip_prefix(": "))
            .collect()
    }

    /// Whether `-k` chooses a test of the script at this path.
    pub(crate) fn matches_test(&self, path: &str, test: &str) -> bool {
        self.matches_path(path) || self.matches_path(test) || self.whole_names(path).contains(&test)
    }

    /// Whether `--tag` and `--exclude-tag` let a test with this tag through.
    pub(crate) fn takes_tag(&self, tag: Option<&str>) -> bool {
        let is_among = |tags: &[String]| tags.iter().any(|it| Some(&**it) == tag);
        (self.tags.is_empty() || is_among(&self.tags)) && !is_among(&self.excluded_tags)
    }

    /// Whether a script with no groups is asked for. It counts as one test, which has no tag.
    pub(crate) fn takes_whole(&self, path: &str) -> bool {
        self.tags.is_empty() && self.matches_path(path)
    }
}
