//! A script that has to be compiled, and the ways in which that can be done.

use std::collections::BTreeSet;
use std::path::{Path, PathBuf};

use serde::{Deserialize, Serialize};

use crate::compile::error::BuildFailure;
use crate::compile::rustc::ErrorPlace;
use crate::compile::source::{self, Module};
use crate::compile::unit::Unit;
use crate::os::Digest;
use crate::text::tokens::Token::{Punct, Word};

/// With whom a script can share a program, as far as the compiler has shown.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(crate) enum Sharing {
    #[default]
    Anyone,
    /// Scripts of its folder that name the same crates.
    Twins,
    Nobody,
}

/// What a script's last build leaves for the next.
#[derive(Clone, Copy, Default, Serialize, Deserialize)]
pub(crate) struct LastBuild {
    /// Of the text of all its files. `sharing` holds until that changes.
    pub(super) text: Digest,
    pub(super) sharing: Sharing,
    /// The key of the workshop that has its incremental state, and how many scripts that was for.
    pub(crate) workshop: Option<(Digest, usize)>,
}

pub(crate) struct BuildJob<'a> {
    /// Its index among all the units.
    pub(crate) index: usize,
    pub(crate) unit: &'a Unit,
    /// The name of the module round it in a batch. It stays when other scripts come and go.
    pub(crate) id: String,
    pub(crate) history: LastBuild,
    pub(super) modules: Vec<Module>,
    /// The dependencies that it seems to name. This only decides which scripts go together.
    pub(super) crates: BTreeSet<&'a str>,
}

pub(crate) enum Task<'a> {
    Alone(BuildJob<'a>),
    Together(Vec<BuildJob<'a>>),
    /// In a batch, each of these had errors at the same places, so one can speak for all.
    Alike(Vec<BuildJob<'a>>, BTreeSet<ErrorPlace>),
    Failed(Vec<BuildJob<'a>>, BuildFailure),
}

impl<'a> BuildJob<'a> {
    pub(crate) fn new(
        index: usize,
        unit: &'a Unit,
        mut history: LastBuild,
    ) -> Result<Self, BuildFailure> {
        let modules = source::modules(&unit.script, unit.package())?;
        let text = Digest::of(&Vec::from_iter(modules.iter().map(|it| &it.text)));
        if history.text != text {
            (history.text, history.sharing) = (text, Sharing::Anyone);
        }
        let pairs = modules.iter().flat_map(|it| it.tokens.windows(3));
        let words = BTreeSet::from_iter(pairs.filter_map(|tokens| match tokens {
            [Word(name), Punct(':'), Punct(':')] => Some(&**name),
            [Word(lead), Word(name), _] if lead == "use" || lead == "crate" => Some(name),
            _ => None,
        }));
        Ok(Self {
            index,
            unit,
            id: format!(
                "s{:.12}",
                Digest::of(&unit.script.path.as_os_str()).to_string()
            ),
            history,
            crates: unit
                .build_env
                .crate_names()
                .filter(|it| words.contains(it))
                .collect(),
            modules,
        })
    }

    /// Its own file, then its modules.
    pub(crate) fn files(&self) -> impl Iterator<Item = PathBuf> {
        self.modules.iter().map(|it| real(&it.file.path))
    }

    /// If it is now built alone, it stays alone until it is edited.
    pub(crate) fn for_itself(mut self) -> Self {
        self.history.sharing = Sharing::Nobody;
        self
    }

    pub(crate) fn apart(self) -> Task<'a> {
        Task::Alone(self.for_itself())
    }
}

/// The same file, in a folder with no `..` or symbolic link above it.
pub(super) fn real(file: &Path) -> PathBuf {
    let folder = file.parent().and_then(|it| it.canonicalize().ok());
    (folder.zip(file.file_name())).map_or(file.to_owned(), |(folder, name)| folder.join(name))
}

impl<'a> Task<'a> {
    pub(super) fn of(mut jobs: Vec<BuildJob<'a>>) -> Option<Self> {
        match jobs.len() {
            0 | 1 => jobs.pop().map(Self::Alone),
            _ => Some(Self::Together(jobs)),
        }
    }
}
